"""Run the detectors that a frame's diagnosis calls for, or say why none was run."""

from operator import contains
from typing import NamedTuple

from spdenoise.detectors.auto.diagnosis import EXACT, Diagnosis, diagnose
from spdenoise.detectors.auto.few_values import are_own_dots, needs_scrubbing
from spdenoise.detectors.auto.reconsidering import reconsider
from spdenoise.detectors.extremes.codes import encode
from spdenoise.detectors.extremes.impulses import Expectation, find_expected, find_extremes
from spdenoise.detectors.interface import Detection, combined, detect_if, only_if
from spdenoise.detectors.labels.few_values import Values, count_values
from spdenoise.detectors.smeared import leave_to_network
from spdenoise.detectors.specks.pages import clean_page, find_specks, read_page
from spdenoise.detectors.specks.tones import is_matte
from spdenoise.frames.bayer import favours_colours
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.piles import at_own_levels
from spdenoise.frames.search import Search
from spdenoise.networks.classifier import Kind
from spdenoise.repairs.interface import Repair

_IN_DOUBT = "this may be noise or the picture's own detail, so it was left"
_SOFT_SPECKS = (
    "there are soft specks, which may be dust or hot pixels, or the picture's own stars, snow or glints"
)
_IS_DEEP = "the network that restores this noise is not for measurements, so it runs only on request"


class _Decision(NamedTuple):
    runs: tuple[str, ...] = ()
    """The detectors to run if the classifier is sure."""
    suggests: str | None = None
    """The one to name if nothing was changed."""
    note: str | None = None


_DECISIONS = {
    Kind.CLEAN: _Decision(),
    Kind.GRAIN: _Decision(note="the picture has grain, which is not impulse noise"),
    Kind.SAMPLES: _Decision(("extremes",), "extremes", _IN_DOUBT),
    Kind.PIXELS: _Decision(("extremes",), "extremes", _IN_DOUBT),
    # After mild JPEG the fill beats the network, so the ringing that ``extremes`` measures decides.
    Kind.SMEARED: _Decision(("extremes", "smeared"), "smeared", _IN_DOUBT),
    Kind.DEFECTS: _Decision(("specks",), "specks", _SOFT_SPECKS),
    # A white impulse looks like a glint, and only its being exactly white tells them apart.
    Kind.SPECKS: _Decision(("extremes",), "specks", _SOFT_SPECKS),
    Kind.COARSE: _Decision(
        note="the noise is too dense and was enlarged too much to be removed; try the original picture"
    ),
}
# Denser impulses run together, and leave no blobs to judge.
_DENSEST_DIRT = 0.15
# After JPEG alone, the classifier gives exact impulses at least this chance.
_PERHAPS_EXACT = 0.05
# As measured, the fill beats the network up to so many levels of ringing: a floor, and more with the density.
_MILD_IN_GREY, _MILD_IN_COLOUR = (7.5, 14.0), (0.0, 40.0)


class _Signs(NamedTuple):
    """All that the choice of detectors rests on."""

    diagnosis: Diagnosis
    exact: Finding
    """What ``extremes`` would take."""
    values: Values
    is_picture: bool
    in_stack: bool
    are_own_dots: bool = False
    is_grimy: bool = False


def find_any(pieces: Pieces[Piece], search: Search) -> Detection:
    max_spot = search.options["max_spot"]
    # A tolerance says that there are impulses, and the size of a spot that there are specks.
    if search.options["tolerance"] is not None:
        specks = detect_if(max_spot, find_specks, pieces, search, False)
        return combined(_unless_clipped_colour(find_extremes(pieces, search), search), specks)
    exact, signs = _examine(pieces, search)
    chosen = pieces.call(_decide, signs)
    runs = {name: pieces.call(contains, chosen, name) for name in ("extremes", "specks", "smeared")}
    masks, finding, repairs = combined(
        only_if(runs["extremes"], exact),
        find_specks(pieces, search, False)
        if max_spot
        else detect_if(runs["specks"], _find_dirt, pieces, search, signs),
        detect_if(
            runs["smeared"], leave_to_network, pieces, "smeared", pieces.part_of(signs, "diagnosis.blocks")
        ),
    )
    vote = Repair("vote", (pieces.part_of(signs, "values.palette"),), pieces.part_of(signs, "values.are_few"))
    found = Detection(masks, pieces.call(_explained, finding, signs, search.levels), (*repairs, vote))
    return reconsider(
        found, pieces, search, pieces.part_of(signs, "diagnosis"), pieces.part_of(signs, "is_picture")
    )


def _decide(signs: _Signs) -> set[str]:
    """The detectors whose marks count. ``_DECISIONS`` holds, except for pictures of a few values."""
    diagnosis = signs.diagnosis
    # Dense dirt on a page or a code is taken for impulses, exact or smeared, and neither repair would do.
    if signs.is_grimy:
        return {"specks"}
    if _needs_network(signs):
        return {"smeared"}
    if signs.are_own_dots:
        return set()
    # A class map's small areas may be real, so it is for the user to say that they are not.
    if signs.values.are_labels(signs.in_stack):
        return {"extremes"}
    # For a picture of two values, the detector of specks has a test of its own.
    if diagnosis.is_bilevel:
        is_dense = diagnosis.kind in EXACT and (diagnosis.rates > _DENSEST_DIRT).any()
        return {"extremes", "specks"} if diagnosis.is_suspect and not is_dense else {"extremes"}
    return {"specks"} if _calls_for("specks", diagnosis) else {"extremes"}


def _examine(pieces: Pieces[Piece], search: Search) -> tuple[Detection, _Signs]:
    """Ask the classifier, run ``extremes`` if that calls for it, and see what the other samples are like."""
    levelled = at_own_levels(pieces, search.levels)
    codes = levelled.map(encode, search.levels)
    shown = at_own_levels(search.visible.overlapped(0), search.levels) if search.visible else levelled
    diagnosis = diagnose(shown, shown.map(encode, search.levels) if search.visible else codes, search.levels)
    has_impulses, expected = pieces.call(_has_impulses, diagnosis), pieces.call(_expectation, diagnosis)
    exact = detect_if(has_impulses, find_expected, levelled, codes.when(has_impulses), search, expected)
    values = count_values(pieces.when(pieces.any(_may_change, diagnosis, search.hidden)), exact.masks)
    values = pieces.choose(True, values, Values())
    known = diagnosis, exact.finding, values, pieces.any(_is_picture, search), search.in_stack
    are_own = pieces.choose(are_own_dots(pieces, exact, values, search), True, False)
    exact = _unless(are_own, _unless_clipped_colour(exact, search))
    is_grimy = needs_scrubbing(
        pieces, exact, pieces.call(_needs_network, pieces.call(_Signs, *known)), search
    )
    return exact, pieces.call(_Signs, *known, are_own, pieces.choose(is_grimy, True, False))


def _unless(condition: object, detection: Detection) -> Detection:
    return only_if(detection.masks.choose(condition, False, True), detection)


def _may_change(piece: Piece, diagnosis: Diagnosis, hidden: object) -> bool:
    return diagnosis.kind not in (Kind.CLEAN, Kind.GRAIN) or diagnosis.is_suspect or hidden is not None


def _find_dirt(pieces: Pieces[Piece], search: Search, signs: _Signs) -> Detection:
    """On a page or a matte only: in a photograph, one frame cannot tell hot pixels from stars.

    A tint may be meant, and salt and pepper is best left to ``extremes``, however dense it is.
    """
    page = read_page(pieces, search, takes_grime=pieces.call(_may_be_grime, signs))
    on_matte = is_matte(pieces.when(pieces.choose(page, False, pieces.call(_allows_network, signs))))
    return combined(clean_page(pieces, page, search), detect_if(on_matte, leave_to_network, pieces, "specks"))


def _may_be_grime(signs: _Signs) -> bool:
    return signs.is_grimy or signs.exact.kind == "none"


def _calls_for(detector: str, diagnosis: Diagnosis) -> bool:
    return diagnosis.is_sure and detector in _DECISIONS[diagnosis.kind].runs


def _has_impulses(diagnosis: Diagnosis) -> bool:
    is_too_smeared = diagnosis.kind == Kind.SMEARED and diagnosis.exact_share <= _PERHAPS_EXACT
    return _calls_for("extremes", diagnosis) and not is_too_smeared


def _needs_network(signs: _Signs) -> bool:
    exact, diagnosis = signs.exact, signs.diagnosis
    floor, rise = _MILD_IN_COLOUR if exact.per_pixel else _MILD_IN_GREY
    is_mild = exact.kind == "near-extremes" and (exact.ringing or 0) <= floor + rise * exact.density
    return (
        _calls_for("smeared", diagnosis) and _allows_network(signs) and not (diagnosis.is_bilevel or is_mild)
    )


def _allows_network(signs: _Signs) -> bool:
    return signs.is_picture and not signs.values.are_few


def _is_picture(piece: Piece, search: Search) -> bool:
    """The network estimates plausible pixels, so by default it is kept away from measurements."""
    samples = piece.samples
    is_8_bit = samples.dtype.name == "uint8" and search.levels.peak == 255
    return is_8_bit and samples.shape[2] in (1, 3) and not search.options["max_spot"]


def _expectation(diagnosis: Diagnosis) -> Expectation:
    if diagnosis.kind not in EXACT:
        return Expectation()
    # Of any other frame, the classifier saw single channels.
    per_pixel = diagnosis.kind == Kind.PIXELS if diagnosis.is_rgb else None
    return Expectation(diagnosis.blocks, diagnosis.rates, per_pixel)


def _unless_clipped_colour(exact: Detection, search: Search) -> Detection:
    """Where a highlight clips a mosaic's green but not its red, the green samples look like salt."""
    is_clipped = favours_colours(exact.masks, search.pattern)
    return exact._replace(masks=_unless(is_clipped, exact).masks)


def _explained(finding: Finding, signs: _Signs, levels: Levels) -> Finding:
    diagnosis = signs.diagnosis
    kind, (_, detector, note) = diagnosis.kind, _DECISIONS[diagnosis.kind]
    if finding.kind != "none" or finding.suggested_flags:
        return finding
    if detector is None or signs.are_own_dots:
        return finding._replace(note=diagnosis.note or note)
    # Such a frame has had a second opinion, from the detector that would be named.
    if (diagnosis.is_bilevel and diagnosis.is_suspect) or (kind in EXACT and diagnosis.is_sure):
        return finding
    if signs.is_picture or kind in EXACT:
        return finding.suggesting(detector)._replace(note=note)
    # In deep data, soft spots are more often the signal than not.
    if kind == Kind.SMEARED and diagnosis.is_sure and not levels.measured:
        return finding.suggesting(detector)._replace(note=_IS_DEEP)
    return finding
