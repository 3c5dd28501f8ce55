"""pa3: BDND detection in a wide window, then a weighted trimmed median, in passes."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import from_key, to_key, trim_window
from spdenoise.frames.progress import in_ranges, in_steps
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.native import lane_count
from spdenoise.kernels.scan import first_lanes, is_clean, load_run, load_window, store_run
from spdenoise.kernels.selection import clamp
from spdenoise.kernels.simd import (
    VECTOR_BYTES,
    Vector,
    any_lane,
    average,
    cast_like,
    full_like,
    load_like,
    minimum,
    sort,
    store,
    where,
)

_STRIP_ROWS = 128
# 10 : 7 orders every sum of weights as 1 : 1/sqrt(2) does.
_NEAR, _DIAGONAL = 10, 7


def pa3(plane: Plane, nmax: int | None, window: int) -> np.ndarray:
    """Each pass reads the one before, and the passes stop early when one changes nothing."""
    current, spare = plane.samples, None
    changed = np.empty(-(-len(current) // _STRIP_ROWS), np.bool_)
    # Counts that stop just above half of a window fit in bytes, which halves the work on them.
    count_type = np.empty(0, np.uint8 if window * window // 2 + window < 255 else np.uint16)
    for _ in in_steps(range(nmax or _default_passes(plane))):
        restored = np.empty(current.shape, current.dtype) if spare is None else spare
        for strips in in_ranges(len(changed), current.size):
            _one_pass(read_only(current), restored, float(plane.peak), window, count_type, changed, *strips)
        current, spare = restored, None if current is plane.samples else current
        if not changed.any():
            break
    return current


def _default_passes(plane: Plane) -> int:
    size = plane.census.zeros + plane.census.peaks + plane.census.clean
    noisy = 100 * (size - plane.census.clean)
    return 1 if noisy < 30 * size else 3 if noisy <= 75 * size else 4 if noisy <= 85 * size else 5


@inline
def _weigh(samples: Any, peak: Vector, weight: int) -> Any:
    """The sorted keys of four neighbours, and the weight of the clean ones."""
    total = full_like(peak, 0)
    for sample in samples:
        total += where(is_clean(sample, peak), full_like(peak, weight), 0)
    first, second, third, fourth = samples
    return sort((to_key(first, peak), to_key(second, peak), to_key(third, peak), to_key(fourth, peak))), total


@inline
def _past_half(keys: Any, weight: int, others: Any, other_weight: int, total: Vector, peak: Vector) -> Any:
    """The first of these keys at which the weight so far reaches half the total, and the first beyond it."""
    lower = upper = peak
    for rank in range(3, -1, -1):
        twice = full_like(total, 2 * weight * (rank + 1))
        for other in others:
            twice += where(other <= keys[rank], full_like(total, 2 * other_weight), 0)
        lower, upper = where(twice >= total, keys[rank], lower), where(twice > total, keys[rank], upper)
    return lower, upper


@inline
def _estimate(window: Any, peak: Vector) -> Vector:
    """The weighted median of the clean neighbours or, with none, whichever extreme most of the window has."""
    near, near_total = _weigh(window[1::2], peak, _NEAR)
    diagonal, diagonal_total = _weigh(window[0:3:2] + window[6:9:2], peak, _DIAGONAL)
    total = near_total + diagonal_total
    first = _past_half(near, _NEAR, diagonal, _DIAGONAL, total, peak)
    second = _past_half(diagonal, _DIAGONAL, near, _NEAR, total, peak)
    median = average(from_key(minimum(first[0], second[0])), from_key(minimum(first[1], second[1])))
    if not any_lane(total == 0):
        return median
    return where(total > 0, median, where(trim_window(window, peak).zeros > 4, 0, peak))


@helper
def _move_counts(
    plane: np.ndarray, entering: int, leaving: int, peak: float, counts: np.ndarray, radius: int
) -> None:
    """Add one row's zeros and peaks to the running counts of each column, and take another's away."""
    entering, leaving = clamp(entering, len(plane)), clamp(leaving, len(plane))
    for column in range(0, plane.shape[1], lane_count(plane)):
        new, old = load_run(plane, entering, column), load_run(plane, leaving, column)
        for polarity in range(2):
            place = polarity * counts.shape[1] + radius + column
            running = load_like(counts, place, new)
            gained, lost = (
                cast_like(new == polarity * peak, running),
                cast_like(old == polarity * peak, running),
            )
            store(counts, place, running + gained - lost)


@inline
def _fills_half(counts: np.ndarray, start: int, window: int, like: Vector) -> Vector:
    total, half = load_like(counts, start, like), window * window // 2
    for offset in range(1, window):
        total = minimum(total, half + 1) + load_like(counts, start + offset, like)
    return total > half


@kernel
def _one_pass(
    plane: np.ndarray,
    restored: np.ndarray,
    peak: float,
    window: int,
    count_type: np.ndarray,
    changed: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Sorting the window keeps a 0 or a peak exactly when that value is its median, so counts will do."""
    height, width = plane.shape
    radius = window // 2
    for index in prange(last - first):
        strip = first + np.intp(index)
        top = strip * _STRIP_ROWS
        counts = np.zeros((2, width + window + VECTOR_BYTES), count_type.dtype)
        # Start from a window of nothing but its first row, and replace the copies one by one.
        oldest = clamp(top - radius - 1, height)
        for column in range(width):
            counts[0, radius + column] = window * (plane[oldest, column] == 0)
            counts[1, radius + column] = window * (plane[oldest, column] == peak)
        for row in range(top - radius, top + radius):
            _move_counts(plane, row, oldest, peak, counts, radius)
        strip_changed = False
        for row in range(top, min(top + _STRIP_ROWS, height)):
            _move_counts(plane, row + radius, row - radius - 1, peak, counts, radius)
            for polarity in range(2):
                for offset in range(radius):
                    counts[polarity, offset] = counts[polarity, radius]
                    counts[polarity, radius + width + offset] = counts[polarity, radius + width - 1]
            for column in range(0, width, lane_count(plane)):
                pixels = load_run(plane, row, column)
                peaks = full_like(pixels, peak)
                if any_lane(~is_clean(pixels, peaks)):
                    stays = is_clean(pixels, peaks)
                    stays |= (pixels == 0) & _fills_half(counts, column, window, pixels)
                    stays |= (pixels == peaks) & _fills_half(counts, counts.shape[1] + column, window, pixels)
                    around = load_window(plane, row, column, 1)
                    pixels = where(stays, pixels, _estimate(around, peaks))
                    strip_changed |= any_lane((pixels != around[4]) & first_lanes(pixels, width - column))
                store_run(restored, row, column, width, pixels)
        changed[strip] = strip_changed
