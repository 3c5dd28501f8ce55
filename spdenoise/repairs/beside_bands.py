"""Give the median of the good samples nearby to those that a fill would mix with a solid band."""

import numpy as np

from spdenoise.frames.bands import RUN, find_bands
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.frames.windows import finite_median, windows_at
from spdenoise.repairs.interface import Work, gaps_of, samples_of

# The fills feel a sample from this far away (measured with a band of 2^32 - 1).
_FILL_REACH = 4


def mend_beside_bands(work: Pieces[Work], search: Search) -> Pieces[Work]:
    return work.map(_mend, samples_of(work, RUN), gaps_of(work, RUN))


def _mend(work: Work, piece: Piece, gaps: Piece) -> Work:
    mended, values = np.zeros(work.samples.shape, np.bool_), work.samples
    for outer, core, target in each_tile(piece, GRID, RUN):
        for channel in range(piece.samples.shape[2]):
            plane, holes = (outer.of(whole.samples)[..., channel] for whole in (piece, gaps))
            if not holes.any() or (bands := find_bands(plane)) is None:
                continue
            values = values.copy() if values is work.samples else values
            medians = core.of(_medians_beside(plane, holes, bands & ~holes))
            target.of(mended)[..., channel] = is_known = ~np.isnan(medians)
            target.of(values)[is_known, channel] = cast_to(medians[is_known], values.dtype)
    return work if values is work.samples else work.mended(values, mended)


def _medians_beside(plane: np.ndarray, holes: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """A plane with a value for each hole that a band would spoil, and NaN elsewhere."""
    near = holes & grown(bands, _FILL_REACH) & np.isfinite(plane)
    windows, in_band, in_hole = (
        windows_at(array[..., None], near[..., None], _FILL_REACH) for array in (plane, bands, holes)
    )
    good = np.where((in_band == 0) & (in_hole == 0) & np.isfinite(windows), windows, np.nan)
    lowest, highest = (extreme.reduce(good, axis=(1, 2), keepdims=True) for extreme in (np.fmin, np.fmax))
    is_spoilt = ((in_band == 1) & ((windows < lowest) | (windows > highest))).any(axis=(1, 2))
    nearest = good[:, _FILL_REACH - 2 : _FILL_REACH + 3, _FILL_REACH - 2 : _FILL_REACH + 3]
    estimates = np.where(is_spoilt, finite_median(nearest), np.nan)
    # A hole between two samples of a band is a part of it.
    for axis in (1, 2):
        line, is_band = (array.take(_FILL_REACH, axis) for array in (windows, in_band))
        is_within = (is_band[:, _FILL_REACH - 1] == 1) & (is_band[:, _FILL_REACH + 1] == 1)
        estimates[is_within] = line[is_within, _FILL_REACH - 1]
    medians = np.full(plane.shape, np.nan)
    medians[near] = estimates
    return medians
