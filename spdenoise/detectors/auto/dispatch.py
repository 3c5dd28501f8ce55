"""Run the detector that a frame's diagnosis calls for, or say why none was run."""

from typing import TypeVar

import numpy as np

from spdenoise.detectors.auto.diagnosis import EXACT, Diagnosis, diagnose
from spdenoise.detectors.extremes.codes import encode
from spdenoise.detectors.extremes.impulses import Expectation, find_expected, find_extremes
from spdenoise.detectors.interface import Detection, Marks, Search, combined
from spdenoise.detectors.smeared import Area, restore_area
from spdenoise.detectors.specks.pages import find_specks_if
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.networks.classifier import Kind

_Found = TypeVar("_Found", Marks, Finding)
_NOTES = {
    Kind.GRAIN: "the picture has grain, which is not impulse noise",
    Kind.COARSE: "the noise is too dense and was enlarged too much to be removed; try the original picture",
    Kind.SPECKS: "there are soft specks, which may be dust, or the picture's own stars, snow or glints",
}
# Denser impulses run together, and leave no blobs to judge.
_DENSEST_DIRT = 0.15
# After JPEG alone, the classifier gives exact impulses at least this chance, and the ringing decides.
# As measured, the fill beats the network up to so many levels of it: a floor, and more with the density.
_PERHAPS_EXACT, _MILD_IN_GREY, _MILD_IN_COLOUR = 0.05, (7.5, 14.0), (0.0, 40.0)
_IN_DOUBT = "this may be noise or the picture's own detail, so it was left"
_IS_DEEP = "the network that restores this noise is not for measurements, so it runs only on request"


def find_any(pieces: Pieces[Piece], search: Search) -> Detection:
    options = search.options
    # A tolerance says that there are impulses, and the size of a spot that there are specks.
    if options["tolerance"] is not None:
        found = [find_extremes(pieces, search)]
        return combined(found + [find_specks_if(pieces, search, True, False)] * bool(options["max_spot"]))
    codes = pieces.map(encode, search.levels)
    diagnosis = diagnose(pieces, codes, search.levels)
    is_picture = pieces.any(_is_picture, search)
    exact = find_expected(pieces, codes, search, pieces.call(_expected_impulses, diagnosis))
    area = pieces.call(_area_for_network, diagnosis, is_picture, exact.finding)
    has_specks = bool(options["max_spot"]) or pieces.call(_has_specks, diagnosis)
    marks, finding = combined(
        [
            Detection(
                exact.marks.map(_unless, area, Marks(None)),
                pieces.call(_unless, exact.finding, area, Finding("none")),
            ),
            find_specks_if(pieces, search, has_specks, is_picture),
            restore_area(pieces, search, area),
        ]
    )
    return Detection(marks, pieces.call(_explained, finding, diagnosis, is_picture, search.levels))


def has_soft_specks(frame: np.ndarray, levels: Levels) -> bool:
    pieces = Pieces.single(frame).overlapped(0)
    diagnosis = diagnose(pieces, pieces.map(encode, levels), levels)
    return diagnosis.is_sure and diagnosis.kind in (Kind.SMEARED, Kind.DEFECTS, Kind.SPECKS)


def _is_picture(piece: Piece, search: Search) -> bool:
    """The network estimates plausible pixels, so by default it is kept away from measurements."""
    samples = piece.samples
    is_8_bit = samples.dtype.name == "uint8" and search.levels.peak == 255
    return is_8_bit and samples.shape[2] in (1, 3) and not search.options["max_spot"]


def _expected_impulses(diagnosis: Diagnosis) -> Expectation | None:
    # A white impulse looks like a glint, and only its being exactly white tells them apart.
    if diagnosis.kind == Kind.SPECKS and diagnosis.is_sure:
        return Expectation()
    if diagnosis.kind == Kind.SMEARED and diagnosis.is_sure and diagnosis.exact_share > _PERHAPS_EXACT:
        return Expectation()
    if diagnosis.kind not in EXACT or not diagnosis.is_sure:
        return None
    # Of any other frame, the classifier saw single channels.
    per_pixel = diagnosis.kind == Kind.PIXELS if diagnosis.is_rgb else None
    return Expectation(diagnosis.blocks, diagnosis.rates, per_pixel)


def _has_specks(diagnosis: Diagnosis) -> bool:
    if not diagnosis.is_bilevel:
        return diagnosis.is_sure and diagnosis.kind == Kind.DEFECTS
    is_dense = diagnosis.kind in EXACT and (diagnosis.rates > _DENSEST_DIRT).any()
    return diagnosis.is_suspect and not is_dense


def _area_for_network(diagnosis: Diagnosis, is_picture: bool, exact: Finding) -> Area | None:
    is_smeared = diagnosis.is_sure and diagnosis.kind == Kind.SMEARED and not diagnosis.is_bilevel
    floor, rise = _MILD_IN_COLOUR if exact.per_pixel else _MILD_IN_GREY
    is_mild = exact.kind == "near-extremes" and (exact.ringing or 0) <= floor + rise * exact.density
    return Area(diagnosis.blocks) if is_smeared and is_picture and not is_mild else None


def _unless(found: _Found, area: Area | None, nothing: _Found) -> _Found:
    return nothing if area else found


def _explained(finding: Finding, diagnosis: Diagnosis, is_picture: bool, levels: Levels) -> Finding:
    kind = diagnosis.kind
    if finding.kind != "none" or finding.suggested_flags or kind == Kind.CLEAN:
        return finding
    if kind in (Kind.GRAIN, Kind.COARSE):
        return finding._replace(note=_NOTES[kind])
    # A bilevel frame that was suspect has had a second opinion, from the detector of specks.
    if diagnosis.is_bilevel and diagnosis.is_suspect:
        return finding
    if kind in EXACT:
        return finding if diagnosis.is_sure else finding.suggesting("extremes")._replace(note=_IN_DOUBT)
    if is_picture:
        detector = "smeared" if kind == Kind.SMEARED else "specks"
        return finding.suggesting(detector)._replace(note=_NOTES.get(kind, _IN_DOUBT))
    # In deep data, soft spots are more often the signal than not.
    if kind == Kind.SMEARED and diagnosis.is_sure and not levels.measured:
        return finding.suggesting("smeared")._replace(note=_IS_DEEP)
    return finding
