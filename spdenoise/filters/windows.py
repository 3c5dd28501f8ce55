"""Square windows of any radius on a padded plane, a lane to a pixel."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from spdenoise.frames.progress import in_steps
from spdenoise.kernels.jit import allocating, inline, read_only
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.simd import VECTOR_BYTES, Vector, cast_like, store, where
from spdenoise.kernels.sorting import sort_lanes

# A band's working copies stay near the cache, and Ctrl-C gets through between bands.
_BAND_PIXELS = 1 << 19
# So that the rows which two bands share add little work.
_REACHES_PER_BAND = 8
# As a share of the peak: above the error of a float64 mean, which must not decide how an exact half rounds.
_TIE_SLACK = 2.0**-44


def with_margin(samples: np.ndarray, radius: int, mode: Literal["edge", "symmetric"] = "edge") -> np.ndarray:
    """Padded by the radius, and on the right by another vector, so that a row's last run can be loaded."""
    height, width = samples.shape
    rows, columns = (np.pad(np.arange(length), radius, mode) for length in samples.shape)
    padded = np.empty((len(rows), len(columns) + VECTOR_BYTES // samples.itemsize), samples.dtype)
    inner, right = padded[radius : radius + height], radius + width
    inner[:, :radius], inner[:, radius:right] = samples[:, columns[:radius]], samples
    inner[:, right : len(columns)], inner[:, len(columns) :] = samples[:, columns[right:]], 0
    padded[:radius], padded[radius + height :] = inner[rows[:radius]], inner[rows[radius + height :]]
    return read_only(padded)


def in_bands(
    samples: np.ndarray, reach: int, peak: float, restore: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Restore bands of rows, each with those within its reach. Floats are rounded for whole samples."""
    restored = np.empty(samples.shape, samples.dtype)
    rows = max(_BAND_PIXELS // samples.shape[1], _REACHES_PER_BAND * reach, 1)
    for top in in_steps(range(0, len(samples), rows)):
        start = max(top - reach, 0)
        band = restore(samples[start : top + rows + reach])[top - start :][:rows]
        needs_rounding = band.dtype.kind == "f" and samples.dtype.kind == "u"
        restored[top : top + rows] = band + (0.5 + _TIE_SLACK * peak) if needs_rounding else band
    return restored


@allocating
def window_scratch(samples: np.ndarray, radius: int) -> np.ndarray:
    """Room for a window's vectors, starting on a cache line."""
    spare = np.zeros(((2 * radius + 1) ** 2 + 1) * VECTOR_BYTES // samples.itemsize, samples.dtype)
    return spare[-np.intp(spare.ctypes.data) % VECTOR_BYTES // samples.itemsize :]


@inline
def sort_window(
    padded: np.ndarray, centre: int, radius: int, network: np.ndarray, ranked: np.ndarray
) -> None:
    """``centre`` counts through the flattened array, here and below."""
    place = 0
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            store(ranked, place, load(padded, centre + down * padded.shape[1] + across))
            place += lane_count(padded)
    sort_lanes(ranked, network)


@inline
def middle_of_first(ranked: np.ndarray, count: Vector, most: int) -> Any:
    """The two samples whose mean is the median of each lane's first ``count``, which is under 256."""
    lower = upper = load(ranked, 0)
    counts = cast_like(count, lower)
    for rank in range(1, most // 2 + 1):
        sample = load(ranked, rank * lane_count(ranked))
        lower, upper = where(counts > 2 * rank, sample, lower), where(counts >= 2 * rank, sample, upper)
    return lower, upper
