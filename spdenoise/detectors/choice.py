"""The default: exact impulses where they explain the picture, and the network where they are smeared."""

import numpy as np

from spdenoise.detectors.extremes.stages import find_extremes
from spdenoise.detectors.interface import Detection, Marks, Search
from spdenoise.detectors.smeared.judging import can_read
from spdenoise.detectors.smeared.stages import find_smeared_if_any
from spdenoise.detectors.specks.stages import add_specks
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces, total

# A step between neighbours beyond this many levels is stark. They are counted in about so many samples.
_STARK, _SAMPLES = 48, 1 << 14
# Flagged samples explain a picture that has fewer stark steps left than this for each of them.
_STARK_PER_IMPULSE = 0.4
# And no more than this share, which may grow as dense noise leaves few pairs to count.
_STARK_IN_TEXTURE, _STARK_SPARED = 0.04, 0.3
# Finding JPEG's impulses and filling them beats the network up to so many levels of ringing: a floor, and
# more with the density. In colour, JPEG smears even sparse impulses into their neighbours' hues.
_MILD_IN_GREY, _MILD_IN_COLOUR = (7.5, 14.0), (0.0, 40.0)
# The share of a picture that must look smeared: any patch of it, or much if it has plain impulses throughout.
_ANY_PATCH, _MUCH = 0.012, 0.1


def find_any(pieces: Pieces[Piece], search: Search) -> Detection:
    exact = add_specks(pieces, search, find_extremes(pieces, search))
    if search.options["tolerance"] is not None or search.options.get("mosaic"):
        return exact
    steps = pieces.zip(exact.marks).map(_count_stark_steps, pieces.shape, search.levels)
    explained = pieces.zip(exact.marks).map(_explained, exact.finding)
    smeared = find_smeared_if_any(pieces, explained, search, steps.reduce(_evidence_needed, exact.finding))
    finding = pieces.call(_either, exact.finding, smeared.finding)
    return Detection(exact.marks.zip(smeared.marks).map(_marks_of, finding), finding)


def _count_stark_steps(pair: tuple[Piece, Marks], frame_shape: tuple[int, int], levels: Levels) -> np.ndarray:
    """Whether the network could serve; and in some rows, pairs of unflagged neighbours, and stark ones."""
    piece, marks = pair
    if not can_read(piece.samples, levels):
        return np.zeros(3, np.int64)
    if marks.mask is None:
        return np.array([1, 0, 0])
    every = max(1, frame_shape[0] * frame_shape[1] // _SAMPLES) | 1
    rows = slice(-(piece.part.origin[0] + piece.part.top) % every, None, every)
    samples, spared = piece.core[rows].astype(np.int16), ~marks.mask[rows]
    pairs = spared[:, ::2][:, : spared.shape[1] // 2] & spared[:, 1::2]
    stark = np.abs(samples[:, ::2][:, : pairs.shape[1]] - samples[:, 1::2]) > _STARK
    return np.array([1, np.count_nonzero(pairs), np.count_nonzero(stark & pairs)])


def _rings_too_much(exact: Finding) -> bool:
    floor, rise = _MILD_IN_COLOUR if exact.per_pixel else _MILD_IN_GREY
    return (exact.ringing or 0) > floor + rise * exact.density


def _explained(pair: tuple[Piece, Marks], exact: Finding) -> np.ndarray:
    """The samples that a fill would mend well."""
    piece, marks = pair
    if marks.mask is None or _rings_too_much(exact):
        return np.broadcast_to(False, piece.core.shape)
    return marks.mask


def _evidence_needed(grid: list[list[np.ndarray]], exact: Finding) -> float | None:
    """None if the network is not to be asked."""
    is_served, pairs, stark = total(grid).tolist()
    if not is_served or exact.bilevel:
        return None
    if not exact.density or _rings_too_much(exact):
        return _ANY_PATCH
    allowed = min(_STARK_PER_IMPULSE * exact.density, _STARK_IN_TEXTURE + _STARK_SPARED * exact.density**2)
    if stark <= allowed * pairs:
        return None
    return _ANY_PATCH if exact.uneven else _MUCH


def _either(exact: Finding, smeared: Finding) -> Finding:
    if smeared.kind != "none":
        return smeared
    return exact.suggesting(smeared.suggested_detector) if smeared.suggested_detector else exact


def _marks_of(pair: tuple[Marks, Marks], finding: Finding) -> Marks:
    return pair[finding.kind == "smeared"]
