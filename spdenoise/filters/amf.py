"""The adaptive median filter (Hwang and Haddad)."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.windows import sort_window, window_scratch, with_margin
from spdenoise.frames.progress import in_steps
from spdenoise.kernels.jit import helper, kernel, prange
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.scan import first_lanes, store_run
from spdenoise.kernels.selection import select
from spdenoise.kernels.simd import any_lane, lane_bits, lowest_bit, where
from spdenoise.kernels.sorting import network_for

# Ctrl-C waits for the kernel, and flat areas grow every window to the limit.
_ROWS_PER_CALL = 128
# Windows up to this radius are sorted, a vector of pixels at once. Few pixels need more.
_SORTED_RADIUS = 3


def amf(plane: Plane, max_window: int) -> np.ndarray:
    """Grow the window until its median lies strictly between its extremes."""
    limit, networks = max_window // 2, tuple(map(network_for, range(1, _SORTED_RADIUS + 1)))
    padded, restored = with_margin(plane.samples, limit), np.empty(plane.samples.shape, plane.samples.dtype)
    for top in in_steps(range(0, len(restored), _ROWS_PER_CALL)):
        _adaptive_median(padded[top:], restored[top : top + _ROWS_PER_CALL], limit, networks)
    return restored


@helper
def _restore_pixel(padded: np.ndarray, row: int, column: int, limit: int, values: np.ndarray) -> float:
    pixel = smallest = largest = values[0] = np.float64(padded[row, column])
    count = at_smallest = at_largest = 1
    for radius in range(1, limit + 1):
        for down in range(-radius, radius + 1):
            for across in range(-radius, radius + 1, 1 if abs(down) == radius else 2 * radius):
                value = values[count] = np.float64(padded[row + down, column + across])
                count += 1
                at_smallest = 1 if value < smallest else at_smallest + (value == smallest)
                at_largest = 1 if value > largest else at_largest + (value == largest)
                smallest, largest = min(smallest, value), max(largest, value)
        # The median equals an extreme exactly when that value fills over half of the window.
        if max(at_smallest, at_largest) <= count // 2:
            return pixel if smallest < pixel < largest else select(values, count, count // 2)
    return smallest if at_smallest > count // 2 else largest


@kernel
def _adaptive_median(padded: np.ndarray, restored: np.ndarray, limit: int, networks: Any) -> None:
    height, width = restored.shape
    for index in prange(height):
        row, lanes = np.intp(index), lane_count(padded)
        ranked, values = window_scratch(padded, _SORTED_RADIUS), np.empty((2 * limit + 1) ** 2)
        for column in range(0, width, lanes):
            centre = (row + limit) * padded.shape[1] + limit + column
            pixels, radius = load(padded, centre), 1
            unsettled = first_lanes(pixels, width - column)
            while radius <= min(limit, _SORTED_RADIUS) and any_lane(unsettled):
                sort_window(padded, centre, radius, networks[radius - 1], ranked)
                middle = (2 * radius + 1) ** 2 // 2 * lanes
                smallest, median, largest = load(ranked, 0), load(ranked, middle), load(ranked, 2 * middle)
                settles = unsettled & (smallest < median) & (median < largest)
                pixels = where(settles & ((pixels == smallest) | (pixels == largest)), median, pixels)
                unsettled, radius = unsettled & ~settles, radius + 1
            store_run(restored, row, column, width, pixels)
            bits = lane_bits(unsettled)
            while bits:
                place, bits = column + lowest_bit(bits), bits & (bits - np.uint64(1))
                restored[row, place] = _restore_pixel(padded, row + limit, place + limit, limit, values)
