"""Learn, around every pixel, how it is best predicted from its neighbours along four directions.

The weights w minimise the local mean square of sum(w[k] * second difference along k), with
sum(w) = 1. They favour the direction of an edge or a stripe, and are scaled down where no
direction predicts well. Planes are flat here: a row's end runs into the next, inside the halo.
"""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import allocating, helper, inline
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import Vector, floats, load, sqrt, store

# A Gaussian of 2.4 pixels: across columns, and down pairs of rows.
_ACROSS = (0.35, 0.67, 0.92, 1.0, 0.92, 0.67, 0.35)
_DOWN = (0.22, 0.68, 1.0, 0.68, 0.22)
_WINDOW_WEIGHT = 2 * sum(_ACROSS) * sum(_DOWN)
DIRECTIONS, FIRST_DIAGONAL = 4, 2
MOMENTS = 10
RING = len(_DOWN)

# These two make a direction pay for its own bend and slope; less follows finer lines, but also chance.
_DIAGONAL_LOADING, _SLOPE_SHARE = 0.4, 0.25
# On 0..255, squared: structure fainter than the floor has no direction, and no prediction beats the noise.
FLOOR, _NOISE = 15.0, 10.0
FLOOR_ROWS = 8
"""So many rows share one row of floors."""


@inline
def directions(width: int) -> tuple[int, int, int, int]:
    return 1, width, width + 1, width - 1


@inline
def differences(plane: np.ndarray, at: int, step: int, centre: Vector) -> Any:
    before, after = load(plane, at - step), load(plane, at + step)
    bend, slope = centre + centre - before - after, after - before
    return bend, bend * bend * (1 + _DIAGONAL_LOADING) + slope * slope * _SLOPE_SHARE


@helper
def _pair_moments(planes: np.ndarray, shares: np.ndarray, start: int, width: int, slot: np.ndarray) -> None:
    """The ten products of the second differences, summed over two rows and the channels."""
    steps = directions(width)
    for column in range(0, width, LANES):
        m00 = m10 = m11 = m20 = m21 = m22 = m30 = m31 = m32 = m33 = floats(0)
        for index in range(2 * len(shares)):
            at, share = (
                (index >> 1) * planes.shape[1] + start + (index & 1) * width + column,
                shares[index >> 1],
            )
            centre = load(planes, at)
            b0, e0 = differences(planes, at, steps[0], centre)
            b1, e1 = differences(planes, at, steps[1], centre)
            b2, e2 = differences(planes, at, steps[2], centre)
            b3, e3 = differences(planes, at, steps[3], centre)
            m00, m11, m22, m33 = m00 + share * e0, m11 + share * e1, m22 + share * e2, m33 + share * e3
            m10, m20, m30 = m10 + share * b0 * b1, m20 + share * b0 * b2, m30 + share * b0 * b3
            m21, m31, m32 = m21 + share * b1 * b2, m31 + share * b1 * b3, m32 + share * b2 * b3
        for index, moment in enumerate((m00, m10, m11, m20, m21, m22, m30, m31, m32, m33)):
            store(slot, index * (width + LANES) + column, moment)


@inline
def _across(line: np.ndarray, at: int) -> Vector:
    total = floats(0)
    for tap in range(len(_ACROSS)):
        total += _ACROSS[tap] * load(line, at + tap - len(_ACROSS) // 2)
    return total


@inline
def _solve(line: np.ndarray, at: int, pitch: int, floor: Vector) -> Any:
    """Solve M w = 1 by an LDL factorisation, and scale w by the inverse of its prediction error."""
    m10, m20, m30 = _across(line, at + pitch), _across(line, at + 3 * pitch), _across(line, at + 6 * pitch)
    i0 = 1 / (_across(line, at) + floor)
    l10, l20, l30 = m10 * i0, m20 * i0, m30 * i0
    i1 = 1 / (_across(line, at + 2 * pitch) + floor - l10 * m10)
    m21, m31 = _across(line, at + 4 * pitch) - l20 * m10, _across(line, at + 7 * pitch) - l30 * m10
    l21, l31 = m21 * i1, m31 * i1
    i2 = 1 / (_across(line, at + 5 * pitch) + 2 * floor - l20 * m20 - l21 * m21)
    m32 = _across(line, at + 8 * pitch) - l30 * m20 - l31 * m21
    l32 = m32 * i2
    i3 = 1 / (_across(line, at + 9 * pitch) + 2 * floor - l30 * m30 - l31 * m31 - l32 * m32)
    y1 = 1 - l10
    y2 = 1 - l20 - l21 * y1
    w3 = (1 - l30 - l31 * y1 - l32 * y2) * i3
    w2 = y2 * i2 - l32 * w3
    w1 = y1 * i1 - l21 * w2 - l31 * w3
    w0 = i0 - l10 * w1 - l20 * w2 - l30 * w3
    precision = w0 + w1 + w2 + w3
    scale = 1 / sqrt(precision + _NOISE * precision * precision)
    return w0 * scale, w1 * scale, w2 * scale, w3 * scale


@allocating
def steer(
    planes: np.ndarray, shares: np.ndarray, guard: int, floors: np.ndarray, weights: np.ndarray
) -> None:
    """Fill the four planes of ``weights``. ``shares`` says how much each channel counts."""
    width = floors.shape[1]
    pairs, length = (planes.shape[1] - 2 * guard) // (2 * width), MOMENTS * (width + LANES)
    # A vector of zeros follows each moment's row: blurring across them would make M indefinite.
    ring, line = np.zeros((RING, length), np.float32), np.zeros(length + 2 * LANES, np.float32)
    for pair in range(-(RING // 2), pairs):
        newest = pair + RING // 2
        _pair_moments(planes, shares, guard + 2 * min(newest, pairs - 1) * width, width, ring[newest % RING])
        if pair < 0:
            continue
        for at in range(0, length, LANES):
            total = floats(0)
            for tap in range(RING):
                total += _DOWN[tap] / _WINDOW_WEIGHT * load(ring, (newest + 1 + tap) % RING * length + at)
            store(line, LANES + at, total)
        for column in range(0, width, LANES):
            floor = load(floors, 2 * pair // FLOOR_ROWS * width + column)
            for direction, weight in enumerate(_solve(line, LANES + column, width + LANES, floor)):
                at = direction * weights.shape[1] + guard + 2 * pair * width + column
                store(weights, at, weight)
                store(weights, at + width, weight)
