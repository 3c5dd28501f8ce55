"""Run the detectors that a frame's diagnosis calls for, or say why none was run."""

from operator import attrgetter
from typing import NamedTuple

from spdenoise.detectors.auto.diagnosis import EXACT, Diagnosis, diagnose
from spdenoise.detectors.auto.few_values import are_own_dots, needs_scrubbing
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


def find_any(pieces: Pieces[Piece], search: Search) -> Detection:
    options = search.options
    # A tolerance says that there are impulses, and the size of a spot that there are specks.
    if options["tolerance"] is not None:
        specks = detect_if(options["max_spot"], find_specks, pieces, search, False)
        return combined(_unless_clipped_colour(find_extremes(pieces, search), search), specks)
    levelled = at_own_levels(pieces, search.levels)
    codes = levelled.map(encode, search.levels)
    shown = at_own_levels(search.visible.overlapped(0), search.levels) if search.visible else levelled
    diagnosis = diagnose(shown, shown.map(encode, search.levels) if search.visible else codes, search.levels)
    is_picture = pieces.any(_is_picture, search)

    has_impulses, expected = pieces.call(_has_impulses, diagnosis), pieces.call(_expectation, diagnosis)
    exact = detect_if(has_impulses, find_expected, levelled, codes.when(has_impulses), search, expected)
    values = count_values(pieces.when(pieces.any(_may_change, diagnosis, search.hidden)), exact.masks)
    has_few_values = pieces.call(attrgetter("are_few"), values)
    may_use_network = pieces.choose(has_few_values, False, is_picture)

    is_smeared = pieces.call(_is_smeared, diagnosis, may_use_network, exact.finding)
    are_own = are_own_dots(pieces, exact, values, search)
    exact = _unless(pieces.choose(are_own, True, is_smeared), _unless_clipped_colour(exact, search))
    has_specks = pieces.choose(are_own, False, pieces.call(_has_specks, diagnosis, values, search.in_stack))
    # Dense dirt on a page or a code is taken for either of those, and neither repair would do.
    is_grimy = needs_scrubbing(pieces, exact, is_smeared, search)
    exact, is_smeared = _unless(is_grimy, exact), pieces.choose(is_grimy, False, is_smeared)
    if options["max_spot"]:
        specks = find_specks(pieces, search, False)
    else:
        has_specks = pieces.choose(is_grimy, True, has_specks)
        specks = detect_if(has_specks, _find_dirt, pieces, search, exact.finding, may_use_network)
    smeared = detect_if(
        is_smeared, leave_to_network, pieces, "smeared", pieces.call(_noisy_blocks, diagnosis)
    )

    masks, finding, repairs = combined(exact, specks, smeared)
    finding = pieces.call(
        _explained, finding, diagnosis, is_picture, search.levels, pieces.choose(are_own, True, False)
    )
    vote = Repair("vote", (pieces.call(attrgetter("palette"), values),), has_few_values)
    return Detection(masks, finding, (*repairs, vote))


def _unless(condition: object, detection: Detection) -> Detection:
    return only_if(detection.masks.choose(condition, False, True), detection)


def _may_change(piece: Piece, diagnosis: Diagnosis, hidden: object) -> bool:
    return diagnosis.kind not in (Kind.CLEAN, Kind.GRAIN) or diagnosis.is_suspect or hidden is not None


def _find_dirt(pieces: Pieces[Piece], search: Search, exact: Finding, may_use_network: bool) -> Detection:
    """On a page or a matte only: in a photograph, one frame cannot tell hot pixels from stars.

    A tint may be meant, and salt and pepper is best left to ``extremes``, however dense it is.
    """
    page = read_page(pieces, search, takes_grime=pieces.call(_is_nothing, exact))
    on_matte = is_matte(pieces.when(pieces.choose(page, False, may_use_network)))
    return combined(clean_page(pieces, page, search), detect_if(on_matte, leave_to_network, pieces, "specks"))


def _is_nothing(finding: Finding) -> bool:
    return finding.kind == "none"


def _calls_for(detector: str, diagnosis: Diagnosis) -> bool:
    return diagnosis.is_sure and detector in _DECISIONS[diagnosis.kind].runs


def _has_impulses(diagnosis: Diagnosis) -> bool:
    is_too_smeared = diagnosis.kind == Kind.SMEARED and diagnosis.exact_share <= _PERHAPS_EXACT
    return _calls_for("extremes", diagnosis) and not is_too_smeared


def _has_specks(diagnosis: Diagnosis, values: Values, in_stack: bool) -> bool:
    # A class map's small areas may be real, so it is for the user to say that they are not.
    if values.are_labels(in_stack):
        return False
    if not diagnosis.is_bilevel:
        return _calls_for("specks", diagnosis)
    # For a picture of two values, the detector of specks has a test of its own.
    is_dense = diagnosis.kind in EXACT and (diagnosis.rates > _DENSEST_DIRT).any()
    return diagnosis.is_suspect and not is_dense


def _is_smeared(diagnosis: Diagnosis, is_picture: bool, exact: Finding) -> bool:
    floor, rise = _MILD_IN_COLOUR if exact.per_pixel else _MILD_IN_GREY
    is_mild = exact.kind == "near-extremes" and (exact.ringing or 0) <= floor + rise * exact.density
    return _calls_for("smeared", diagnosis) and is_picture and not diagnosis.is_bilevel and not is_mild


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


def _noisy_blocks(diagnosis: Diagnosis) -> object:
    return diagnosis.blocks


def _unless_clipped_colour(exact: Detection, search: Search) -> Detection:
    """Where a highlight clips a mosaic's green but not its red, the green samples look like salt."""
    is_clipped = favours_colours(exact.masks, search.pattern)
    return exact._replace(masks=_unless(is_clipped, exact).masks)


def _explained(
    finding: Finding, diagnosis: Diagnosis, is_picture: bool, levels: Levels, are_own: bool
) -> Finding:
    kind, (_, detector, note) = diagnosis.kind, _DECISIONS[diagnosis.kind]
    if finding.kind != "none" or finding.suggested_flags:
        return finding
    if detector is None or are_own:
        return finding._replace(note=note)
    # Such a frame has had a second opinion, from the detector that would be named.
    if (diagnosis.is_bilevel and diagnosis.is_suspect) or (kind in EXACT and diagnosis.is_sure):
        return finding
    if is_picture or kind in EXACT:
        return finding.suggesting(detector)._replace(note=note)
    # In deep data, soft spots are more often the signal than not.
    if kind == Kind.SMEARED and diagnosis.is_sure and not levels.measured:
        return finding.suggesting(detector)._replace(note=_IS_DEEP)
    return finding
