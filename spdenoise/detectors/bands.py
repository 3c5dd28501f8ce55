"""Solid bands of one value in a noisy frame: margins, padding, and the gaps between a detector's modules.

Noise never repeats a value for long, so a long run of one value was written there and not measured. Such a
band says nothing about the noise, and nothing about the samples beside it. Sparse counts and drawings have
long runs too, but there the same value goes on between the events or the strokes.
"""

import numpy as np

from spdenoise.detectors.interface import Marks
from spdenoise.frames.masks import grown, union
from spdenoise.frames.pieces import GRID, Piece, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.windows import finite_median, windows_at

# A run of 40 always holds five probes that lie 8 apart, and noise rarely makes five samples equal.
_PROBE_STEP, _PROBES = 8, 5
RUN = _PROBE_STEP * _PROBES
# Detectors have at most this many flag values, such as Pilatus's -1 and -2 beside a margin of 0.
_MOST_VALUES = 3
# Just outside a band, its value is rarer than this. Measured: sparse counts give over 0.4.
_RECURRENCE = 0.25
# The fills feel a sample from this far away (measured with a band of 2^32 - 1).
_FILL_REACH = 4
# A NumPy scalar, since NumPy 2.0 to 2.2.0 can crash on a Python integer that is beyond a plane's type.
HIGHEST_COUNT = np.float64(2**24)
"""No sensor counts this high, so a band of a higher value marks a gap, and is no saturated light."""


def find_bands(plane: np.ndarray) -> np.ndarray | None:
    """Their mask, or None if the plane has none."""
    bands = None
    for value in _repeated_values(plane):
        is_equal = plane == value
        runs = _in_runs(is_equal) | _in_runs(is_equal.T).T
        if runs.any() and not _recurs_outside(runs, is_equal):
            bands = union(bands, runs)
    return bands


def _repeated_values(plane: np.ndarray) -> np.ndarray:
    """The commonest values that could form a run. Most frames have none, and cost no more than this."""
    repeated = []
    # Gathering the columns before turning them is kinder to the cache.
    for probes in (plane[::_PROBE_STEP], plane[:, ::_PROBE_STEP].copy().T.copy()):
        starts = _run_starts(probes[1:] == probes[:-1], _PROBES - 1)
        repeated.append(probes[: len(starts)][starts])
    values, counts = np.unique(np.concatenate(repeated), return_counts=True)
    return np.asarray(values[np.argsort(-counts, kind="stable")[:_MOST_VALUES]])


def _doublings(length: int) -> list[int]:
    """The shifts that take a run of one sample to that length."""
    return [min(2**power, length - 2**power) for power in range((length - 1).bit_length())]


def _run_starts(mask: np.ndarray, length: int) -> np.ndarray:
    for shift in _doublings(length):
        mask = mask[shift:] & mask[:-shift]
    return mask


def _in_runs(mask: np.ndarray) -> np.ndarray:
    """The samples that belong to a long run down a column."""
    starts, runs = _run_starts(mask, RUN), np.zeros_like(mask)
    runs[: len(starts)] = starts
    for shift in _doublings(RUN):
        runs[shift:] |= runs[:-shift]
    return runs


def _recurs_outside(runs: np.ndarray, is_equal: np.ndarray) -> bool:
    """Whether the value is common three steps beyond the runs' edges, which is past a thin stroke."""
    edges = recurrences = 0
    for inside, equal in ((runs, is_equal), (runs.T, is_equal.T)):
        for way in (1, -1):
            leaves = inside[::way][:-3] & ~inside[::way][1:-2]
            edges += int(np.count_nonzero(leaves))
            recurrences += int(np.count_nonzero(leaves & equal[::way][3:]))
    return recurrences > _RECURRENCE * edges


def mend_beside_bands(piece: Piece, to_fill: Piece) -> Marks:
    """Give the median of the good samples nearby to those that a fill would mix with a band."""
    mended = values = None
    for outer, core, target in each_tile(piece, GRID, RUN):
        for channel in range(piece.samples.shape[2]):
            plane, holes = (outer.of(whole.samples)[..., channel] for whole in (piece, to_fill))
            if not holes.any() or (bands := find_bands(plane)) is None:
                continue
            if mended is None or values is None:
                mended, values = np.zeros(piece.core.shape, np.bool_), piece.core.copy()
            medians = core.of(_medians_beside(plane, holes, bands & ~holes))
            target.of(mended)[..., channel] = is_known = ~np.isnan(medians)
            target.of(values)[is_known, channel] = cast_to(medians[is_known], values.dtype)
    return Marks(mended, values)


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
