"""Learn, around every pixel, how it is best predicted from its neighbours along four directions.

The weights w minimise the local mean square of sum(w[k] * second difference along k), with
sum(w) = 1. They favour the direction of an edge or a stripe, and are scaled down where no
direction predicts well. Planes are flat here: a row's end runs into the next, inside the halo.
"""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import allocating, helper, inline
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import Vector, lowest_bit, sqrt, store

# A Gaussian of 2.4 pixels: across columns to either side of the middle, and down pairs of rows.
_ACROSS = (0.92, 0.67, 0.35)
_DOWN = (0.22, 0.68, 1.0, 0.68, 0.22)
_WINDOW_WEIGHT = 2 * (1 + 2 * sum(_ACROSS)) * sum(_DOWN)
DIRECTIONS, _FIRST_DIAGONAL = 4, 2
MOMENTS = 10
RING = len(_DOWN)

# The next four were set by measuring the PSNR of photographs.
# These two make a direction pay for its own bend and slope; less follows finer lines, but also chance.
_DIAGONAL_LOADING, _SLOPE_SHARE = 0.4, 0.25
# On 0..255, squared: structure fainter than the floor has no direction, and no prediction beats the noise.
_FLOOR, _NOISE = 15.0, 10.0
FLOOR_ROWS = 8
"""So many rows share one row of floors."""
EVERYWHERE, NOWHERE = -1, 0
"""Where weights are wanted is a word for each pair of rows, with a bit for each vector."""


@inline
def directions(width: int) -> tuple[int, int, int, int]:
    return 1, width, width + 1, width - 1


@inline
def differences(plane: np.ndarray, at: int, step: int, centre: Vector) -> Any:
    before, after = load(plane, at - step), load(plane, at + step)
    bend, slope = centre + centre - before - after, after - before
    return bend, bend * bend * (1 + _DIAGONAL_LOADING) + slope * slope * _SLOPE_SHARE


@inline
def _next_column(bits: int) -> tuple[int, int]:
    """The column of the lowest bit's vector, and the other bits."""
    return LANES * lowest_bit(np.uint64(bits)), bits & (bits - 1)


@helper
def _pair_moments(
    planes: np.ndarray, shares: np.ndarray, start: int, width: int, bits: int, slot: np.ndarray
) -> None:
    """The ten products of the second differences, summed over two rows and the channels."""
    steps = directions(width)
    while bits:
        column, bits = _next_column(bits)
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
    total = load(line, at)
    for tap in range(len(_ACROSS)):
        total += _ACROSS[tap] * load(line, at - tap - 1)
        total += _ACROSS[tap] * load(line, at + tap + 1)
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
def start_steering(weights: np.ndarray, shape: tuple[int, int], bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Let rows and columns count alike, and diagonals not at all. Returns ``floors`` and ``wanted``."""
    (guard, width), size = shape, weights.shape[1]
    for direction in range(DIRECTIONS):
        for at in range(guard, size - guard, LANES):
            store(weights, direction * size + at, floats(0.5 if direction < _FIRST_DIAGONAL else 0.0))
    rows = (size - 2 * guard) // width
    floors, wanted = np.empty((rows // FLOOR_ROWS, width), np.float32), np.empty(rows // 2, np.intp)
    for at in range(0, floors.size, LANES):
        store(floors, at, floats(_FLOOR))
    for pair in range(len(wanted)):
        wanted[pair] = bits
    return floors, wanted


@inline
def want_around(wanted: np.ndarray, row: int, column: int) -> None:
    """Ask for the weights at a pixel and its eight neighbours."""
    bits = 1 << (column - 1) // LANES | 1 << (column + 1) // LANES
    wanted[(row - 1) // 2] |= bits
    wanted[(row + 1) // 2] |= bits


@allocating
def steer(
    planes: np.ndarray,
    shares: np.ndarray,
    guard: int,
    floors: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Set the four planes of ``weights`` where wanted. ``shares`` says how much each channel counts."""
    width, pairs = floors.shape[1], len(wanted)
    # A vector of zeros follows each moment's row: blurring across them would make M indefinite.
    pitch, inside = width + LANES, (1 << width // LANES) - 1
    length = MOMENTS * pitch
    ring, line = np.zeros((RING, length), np.float32), np.zeros((1, length + LANES), np.float32)
    for pair in range(-(RING // 2), pairs):
        newest, near = pair + RING // 2, 0
        for other in range(max(pair, 0), min(pair + RING, pairs)):
            near |= wanted[other]
        start, near = guard + 2 * min(newest, pairs - 1) * width, (near | near << 1 | near >> 1) & inside
        _pair_moments(planes, shares, start, width, near, ring[newest % RING])
        bits = wanted[pair] & inside if pair >= 0 else 0
        near = (bits | bits << 1 | bits >> 1) & inside
        while near:
            column, near = _next_column(near)
            for moment in range(MOMENTS):
                at, total = moment * pitch + column, floats(0)
                for tap in range(RING):
                    total += _DOWN[tap] / _WINDOW_WEIGHT * load(ring, (newest + 1 + tap) % RING * length + at)
                store(line, LANES + at, total)
        while bits:
            column, bits = _next_column(bits)
            floor = load(floors, 2 * pair // FLOOR_ROWS * width + column)
            for direction, weight in enumerate(_solve(line, LANES + column, pitch, floor)):
                at = direction * weights.shape[1] + guard + 2 * pair * width + column
                store(weights, at, weight)
                store(weights, at + width, weight)
