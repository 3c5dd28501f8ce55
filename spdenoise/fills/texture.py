"""Keep the steering from drawing false streaks in texture that has no direction.

Among few known samples, any small window seems to run some way, and the fill then confirms it. A wide window
tells such chance from an edge: it is rough alike in all directions. There, that roughness becomes the floor
that a direction must stand out from.
"""

import numpy as np

from spdenoise.fills.steering import DIRECTIONS, FLOOR_ROWS, differences, directions
from spdenoise.kernels.jit import allocating, helper
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import store

_BLOCK = FLOOR_ROWS
# The floor rises by a constant and by a multiple of the roughness; more is calmer, but frays edges.
# Both were set by measuring the PSNR of photographs.
_RISE, _RISE_PER_ROUGHNESS = 25.0, 1.6


@helper
def _measure_blocks(
    planes: np.ndarray, shares: np.ndarray, guard: int, line: np.ndarray, roughness: np.ndarray
) -> None:
    """The root mean square bend of each block along each direction."""
    width = len(line)
    for direction, step in enumerate(directions(width)):
        for band in range(roughness.shape[1]):
            for column in range(0, width, LANES):
                total = floats(0)
                for channel in range(len(shares)):
                    start = channel * planes.shape[1] + guard + band * _BLOCK * width + column
                    for at in range(start, start + _BLOCK * width, width):
                        total += shares[channel] * differences(planes, at, step, load(planes, at))[1]
                store(line, column, total)
            for block in range(roughness.shape[2]):
                energy = 1e-3
                for column in range(_BLOCK):
                    energy += line[np.uintp(block * _BLOCK + column)]
                roughness[direction, band, block] = np.sqrt(energy) / _BLOCK


@helper
def _energy_around(roughness: np.ndarray, band: int, block: int) -> float:
    """Over three blocks by three. Averaging the roots keeps one strong edge from ruling."""
    total, count = 0.0, 0
    for row in range(max(band - 1, 0), min(band + 2, roughness.shape[0])):
        for column in range(max(block - 1, 0), min(block + 2, roughness.shape[1])):
            total, count = total + roughness[row, column], count + 1
    return (total / count) ** 2


@allocating
def raise_floors(
    planes: np.ndarray, shares: np.ndarray, guard: int, doubt: float, floors: np.ndarray
) -> None:
    """``planes`` is a fill that was not steered. ``doubt`` scales the rise, from 0 to 1."""
    bands, width = floors.shape
    roughness = np.empty((DIRECTIONS, bands, width // _BLOCK), np.float32)
    _measure_blocks(planes, shares, guard, np.empty(width, np.float32), roughness)
    for band in range(bands):
        for block in range(width // _BLOCK):
            across, down = (
                _energy_around(roughness[0], band, block),
                _energy_around(roughness[1], band, block),
            )
            falling, rising = (
                _energy_around(roughness[2], band, block),
                _energy_around(roughness[3], band, block),
            )
            likeness = min(across, down) / max(across, down) * min(falling, rising) / max(falling, rising)
            least = min(across, down, falling / 2, rising / 2)
            for column in range(block * _BLOCK, (block + 1) * _BLOCK):
                floors[band, column] += doubt * (_RISE + _RISE_PER_ROUGHNESS * likeness * least)
