"""Remove Gaussian grain from every pixel, once the impulses are gone."""

import numpy as np

from spdenoise.fills.shrinkage import REACH, shrink
from spdenoise.frames.grain import Grain, measure_grain
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, flagged_of, samples_of

# Brightness and two differences of colour, which is where a picture's detail is sparsest. It is orthonormal.
_OPPONENTS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The colours are taken to have at least this share of the grain, so that nothing is divided by zero.
_LEAST_IN_COLOURS = 0.05
# In deviations. float32 has no digits left for the grain beyond this.
_FARTHEST = 1e7


def remove_grain(work: Pieces[Work], search: Search) -> Pieces[Work]:
    pieces, flagged = samples_of(work, REACH), flagged_of(work.map(_with_hidden, search.hidden), REACH)
    return work.map(_remove, pieces, flagged, measure_grain(pieces, flagged, search.levels), search)


def _with_hidden(work: Work, hidden: np.ndarray | None) -> Work:
    """A stand-in says as little of the grain as a filled sample does."""
    return work._replace(gaps=union(work.gaps, hidden))


def _remove(work: Work, piece: Piece, flagged: Piece, grain: Grain, search: Search) -> Work:
    if not grain.deviation:
        return work._replace(grain=0.0)
    result, basis = np.empty_like(work.samples), _whitening(grain, piece.samples.shape[2])
    for outer, core, target in each_tile(piece, GRID, REACH):
        tile = np.moveaxis(outer.of(piece.samples), -1, 0)
        smooth = _without_grain(tile, np.moveaxis(outer.of(flagged.samples), -1, 0), basis, grain.replaced)
        smooth = np.minimum(
            np.maximum(smooth, np.minimum(tile, search.levels.low)), np.maximum(tile, search.levels.high)
        )
        target.of(result)[...] = cast_to(core.of(np.moveaxis(smooth, 0, -1)), result.dtype)
    return work._replace(samples=result, grain=grain.deviation)


def _whitening(grain: Grain, channels: int) -> np.ndarray:
    """From the channels to planes whose grain has a deviation of 1."""
    if channels != len(_OPPONENTS):
        return np.eye(channels) / grain.deviation
    colours = max(grain.in_colours, _LEAST_IN_COLOURS * grain.deviation)
    return _OPPONENTS / np.array([[np.sqrt(3 * grain.deviation**2 - 2 * colours**2)], [colours], [colours]])


def _without_grain(tile: np.ndarray, flagged: np.ndarray, basis: np.ndarray, replaced: float) -> np.ndarray:
    offset, inverse = np.median(tile[:, ::8, ::8], axis=(1, 2), keepdims=True), np.linalg.inv(basis)
    planes = np.nan_to_num(np.tensordot(basis, tile - offset, 1)).clip(-_FARTHEST, _FARTHEST)
    pilots = shrink(planes)
    if replaced:
        # A filled sample has its neighbours' grain. The first estimate has none, which leaves less in all.
        planes += np.tensordot(basis, np.tensordot(inverse, pilots - planes, 1) * flagged, 1)
    scale = 1 / np.sqrt(1 - replaced)
    return np.asarray(np.tensordot(inverse / scale, shrink(planes * scale, pilots * scale), 1) + offset)
