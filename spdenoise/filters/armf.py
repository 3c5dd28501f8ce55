"""The adaptive Riesz mean filter (Enginoglu et al.)."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.frames.progress import in_steps
from spdenoise.kernels.jit import kernel, prange, read_only
from spdenoise.kernels.selection import rounded_for

_LARGEST_RADIUS = 5
# Divisible by 1 to 11, so that the weights are whole and a mean that ends in a half rounds exactly.
_COMMON_MULTIPLE = 27720


def armf(plane: Plane) -> np.ndarray:
    """Passes of a distance-weighted mean over the smallest window that holds a clean sample."""
    restored = plane.samples.copy()
    for limit in in_steps(range(_LARGEST_RADIUS, 0, -1)):
        _riesz_pass(read_only(np.pad(restored, limit, mode="symmetric")), restored, float(plane.peak), limit)
    return restored


@kernel
def _riesz_pass(padded: np.ndarray, restored: np.ndarray, peak: float, limit: int) -> None:
    for index in prange(restored.shape[0]):
        row = np.intp(index)
        for column in range(restored.shape[1]):
            if 0 < restored[row, column] < peak:
                continue
            for radius in range(1, limit + 1):
                total = weights = 0.0
                for down in range(-radius, radius + 1):
                    for across in range(-radius, radius + 1):
                        value = padded[row + limit + down, column + limit + across]
                        root = _COMMON_MULTIPLE / (1 + abs(down) + abs(across))
                        weight = root * root * ((value > 0) & (value < peak))
                        total += weight * value
                        weights += weight
                if weights:
                    restored[row, column] = rounded_for(restored, total / weights)
                    break
