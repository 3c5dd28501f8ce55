"""What the networks for smeared impulses see of a picture. Training uses the same function."""

import numpy as np

from spdenoise.kernels.jit import kernel, prange, read_only
from spdenoise.kernels.simd import VECTOR_BYTES as LANES
from spdenoise.kernels.simd import item, load_square, sort, store

COLOURS = 3
# Each comes once for each colour: the sample less its 3x3 median; that less the 5x5 median; the 5x5 median;
# and whether the sample is black (-1) or white (1).
SPIKE, BUMP, LEVEL, EXTREME, INPUTS = range(0, 5 * COLOURS, COLOURS)
# Brings the differences from a median to about the size of the other inputs.
DETAIL_GAIN = 4
_RADIUS = 2


def smear_inputs(picture: np.ndarray) -> np.ndarray:
    """From 8-bit grey or RGB, as (rows, columns, channels), to (rows, columns, INPUTS)."""
    margins = (0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS + LANES)
    inputs = np.empty((*picture.shape[:2], INPUTS), np.float32)
    _measure(read_only(np.pad(picture.transpose(2, 0, 1), margins, mode="edge")), inputs)
    return inputs


@kernel
def _measure(planes: np.ndarray, inputs: np.ndarray) -> None:
    height, width = inputs.shape[:2]
    pitch, flat = planes.shape[2], inputs.reshape(-1)
    for index in prange(height):
        medians = np.empty((2, width + LANES), np.uint8)
        for colour in range(COLOURS):
            channel = min(colour, len(planes) - 1)
            start = (channel * planes.shape[1] + np.intp(index) + _RADIUS) * pitch + _RADIUS
            for column in range(0, width if channel == colour else 0, LANES):
                at = start + column
                store(medians, column, sort(load_square(planes, at - pitch - 1, pitch, 3))[4])
                store(
                    medians,
                    width + LANES + column,
                    sort(load_square(planes, at - 2 * pitch - 2, pitch, 5))[12],
                )
            for column in range(width):
                sample, at = (
                    np.float32(item(planes, start + column)),
                    (np.intp(index) * width + column) * INPUTS + colour,
                )
                narrow, wide = (
                    np.float32(item(medians, column)),
                    np.float32(item(medians, width + LANES + column)),
                )
                flat[np.uintp(at + SPIKE)] = (sample - narrow) * np.float32(DETAIL_GAIN / 255)
                flat[np.uintp(at + BUMP)] = (narrow - wide) * np.float32(DETAIL_GAIN / 255)
                flat[np.uintp(at + LEVEL)] = wide * np.float32(2 / 255) - np.float32(1)
                flat[np.uintp(at + EXTREME)] = np.float32(sample == 255) - np.float32(sample == 0)
