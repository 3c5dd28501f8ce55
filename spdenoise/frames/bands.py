"""Solid bands of one value in a noisy frame: margins, padding, and the gaps between a detector's modules.

Noise never repeats a value for long, so a long run of one value was written there and not measured. Such a
band says nothing about the noise, and nothing about the samples beside it. Sparse counts and drawings have
long runs too, but there the same value goes on between the events or the strokes.
"""

import numpy as np

from spdenoise.frames.masks import union

# A run of 40 always holds five probes that lie 8 apart, and noise rarely makes five samples equal.
_PROBE_STEP, _PROBES = 8, 5
RUN = _PROBE_STEP * _PROBES
# Detectors have at most this many flag values, such as Pilatus's -1 and -2 beside a margin of 0.
_MOST_VALUES = 3
# Just outside a band, its value is rarer than this. Measured: sparse counts give over 0.4.
_RECURRENCE = 0.25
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
