"""The adaptive weighted mean: a pixel at an extreme of its window takes the mean of the other values."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.windows import in_bands, with_margin
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.scan import first_lanes, store_run
from spdenoise.kernels.simd import (
    Vector,
    any_lane,
    cast_like,
    full_like,
    is_whole,
    maximum,
    minimum,
    where,
    widen,
)

_LIMIT = 39
_MARGIN = _LIMIT + 1
_DOUBLE = np.zeros(1)


def awmf(plane: Plane) -> np.ndarray:
    """The window is the first whose extremes the next one shares, and that has a sample between them."""

    def restore(band: np.ndarray) -> np.ndarray:
        # To cut windows at the border: a repeated edge adds no extreme, and the least value is in no mean.
        repeated = with_margin(band, _MARGIN)
        cut = np.full_like(repeated, 0 if plane.is_whole else -np.inf)
        cut[_MARGIN:-_MARGIN, _MARGIN : _MARGIN + band.shape[1]] = band
        restored = np.empty(band.shape, band.dtype)
        _weighted_means(repeated, read_only(cut), restored)
        return restored

    return in_bands(plane.samples, _MARGIN, plane.peak, restore)


@inline
def _with_ring(padded: np.ndarray, centre: int, radius: int, smallest: Vector, largest: Vector) -> Any:
    pitch = padded.shape[1]
    for along in range(-radius, radius):
        for offset in (along - radius * pitch, along * pitch + radius):
            one, opposite = load(padded, centre + offset), load(padded, centre - offset)
            smallest, largest = (
                minimum(smallest, minimum(one, opposite)),
                maximum(largest, maximum(one, opposite)),
            )
    return smallest, largest


@inline
def _mean_between(cut: np.ndarray, centre: int, radius: int, smallest: Vector, largest: Vector) -> Any:
    """The mean of the samples strictly between the extremes, and the lanes that have any."""
    total = count = full_like(cast_like(smallest, _DOUBLE), 0)
    for down in range(-radius, radius + 1):
        # One row's sum and count fit a narrow type.
        row_count = full_like(smallest, 0)
        row_total = widen(row_count)
        for across in range(-radius, radius + 1):
            sample = load(cut, centre + down * cut.shape[1] + across)
            between = (smallest < sample) & (sample < largest)
            row_total += widen(where(between, sample, 0))
            row_count = where(between, row_count + 1, row_count)
        total, count = total + cast_like(row_total, total), count + cast_like(row_count, total)
    mean = total / maximum(count, 1)
    return cast_like(mean + 0.5 if is_whole(smallest) else mean, smallest), count > 0


@helper
def _restore_run(repeated: np.ndarray, cut: np.ndarray, centre: int, count: int) -> Vector:
    pixels = restored = load(repeated, centre)
    smallest, largest = _with_ring(repeated, centre, 1, pixels, pixels)
    unsettled = first_lanes(pixels, count)
    for radius in range(1, _LIMIT + 1):
        # A pixel that lies between one window's extremes lies between those of every wider one, and stays.
        unsettled &= (pixels == smallest) | (pixels == largest)
        if not any_lane(unsettled):
            break
        next_smallest, next_largest = _with_ring(repeated, centre, radius + 1, smallest, largest)
        steady = unsettled & (smallest == next_smallest) & (largest == next_largest) & (smallest < largest)
        if any_lane(steady):
            mean, found = _mean_between(cut, centre, radius, smallest, largest)
            restored, unsettled = where(steady & found, mean, restored), unsettled & ~(steady & found)
        smallest, largest = next_smallest, next_largest
    return restored


@kernel
def _weighted_means(repeated: np.ndarray, cut: np.ndarray, restored: np.ndarray) -> None:
    height, width = restored.shape
    for index in prange(height):
        row = np.intp(index)
        for column in range(0, width, lane_count(cut)):
            centre = (row + _MARGIN) * cut.shape[1] + _MARGIN + column
            store_run(restored, row, column, width, _restore_run(repeated, cut, centre, width - column))
