"""pa3: BDND detection in a wide window, then a weighted trimmed median, in passes."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import trim_window
from spdenoise.frames.progress import in_ranges, in_steps
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.scan import is_clean, load_run, load_window, store_run
from spdenoise.kernels.simd import (
    VECTOR_BYTES,
    Vector,
    any_lane,
    average,
    full_like,
    lane_count,
    load_like,
    minimum,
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
def _weight(sample: Vector, peak: Vector, weight: int) -> Vector:
    return where(is_clean(sample, peak), full_like(sample, weight), 0)


@inline
def _weighted_median(window: Any, peak: Vector) -> Vector:
    samples = window[1::2] + window[0:3:2] + window[6:9:2]
    total = full_like(peak, 0)
    for place in range(8):
        total += _weight(samples[place], peak, _NEAR if place < 4 else _DIAGONAL)
    lower = upper = peak
    for candidate in samples:
        below = _weight_up_to(candidate, samples, peak)
        # A 0 has no weight at or below it, so it never qualifies.
        lower = where(below + below >= total, minimum(lower, candidate), lower)
        upper = where(below + below > total, minimum(upper, candidate), upper)
    return average(lower, upper)


@inline
def _weight_up_to(candidate: Vector, samples: Any, peak: Vector) -> Vector:
    below = full_like(peak, 0)
    for place in range(8):
        weight = _weight(samples[place], peak, _NEAR if place < 4 else _DIAGONAL)
        below = where(samples[place] <= candidate, below + weight, below)
    return below


@helper
def _count_row(plane: np.ndarray, row: int, peak: float, step: int, counts: np.ndarray, radius: int) -> None:
    """Add a row's zeros and peaks to the running column counts, or with a step of -1 take them away."""
    row = min(max(row, 0), plane.shape[0] - 1)
    for column in range(0, plane.shape[1], lane_count(plane)):
        pixels = load_run(plane, row, column)
        for polarity in range(2):
            place = polarity * counts.shape[1] + radius + column
            running = load_like(counts, place, pixels)
            store(counts, place, where(pixels == polarity * peak, running + step, running))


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
        for row in range(top - radius, top + radius):
            _count_row(plane, row, peak, 1, counts, radius)
        strip_changed = False
        for row in range(top, min(top + _STRIP_ROWS, height)):
            _count_row(plane, row + radius, peak, 1, counts, radius)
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
                    around = load_window(plane, plane, row, column)
                    clean = trim_window(around, peaks)
                    majority = where(clean.zeros > 4, 0, peaks)
                    pixels = where(
                        stays, pixels, where(clean.size > 0, _weighted_median(around, peaks), majority)
                    )
                    strip_changed |= any_lane(pixels != around[4])
                store_run(restored, row, column, width, pixels)
            _count_row(plane, row - radius, peak, -1, counts, radius)
        changed[strip] = strip_changed
