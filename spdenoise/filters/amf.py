"""The adaptive median filter (Hwang and Haddad)."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.frames.progress import in_steps
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.selection import select

# Ctrl-C waits for the kernel, and flat areas grow every window to the limit.
_ROWS_PER_CALL = 128


def amf(plane: Plane, max_window: int) -> np.ndarray:
    """Grow the window until its median lies strictly between its extremes."""
    padded = np.pad(plane.samples, max_window // 2, mode="edge")
    restored = np.empty(plane.samples.shape, plane.samples.dtype)
    for top in in_steps(range(0, len(restored), _ROWS_PER_CALL)):
        rows = padded[top : top + _ROWS_PER_CALL + max_window - 1]
        _adaptive_median(read_only(rows), restored[top : top + _ROWS_PER_CALL], max_window // 2)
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
def _adaptive_median(padded: np.ndarray, restored: np.ndarray, limit: int) -> None:
    for row in prange(restored.shape[0]):
        values = np.empty((2 * limit + 1) ** 2)
        for column in range(restored.shape[1]):
            restored[row, column] = _restore_pixel(
                padded, np.intp(row) + limit, column + limit, limit, values
            )
