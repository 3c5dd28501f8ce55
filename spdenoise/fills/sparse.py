"""The solver for a tile with few missing samples, whose work follows their number and not the area.

It lowers the energy of ``solver`` one pixel at a time (Gauss-Seidel). That is exact at once for a sample with
no other missing near it, and too slow for clumps over 4 pixels wide, which are left to ``solver``.
"""

import numpy as np

from spdenoise.fills.solver import ESTIMATE, MISSING, RESIDUAL
from spdenoise.fills.steering import DIRECTIONS, directions
from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import floats, item, lane_bits, load, lowest_bit

# Of the eight neighbours; with fewer known, a sample is in a clump.
_FEWEST_KNOWN = 4
# The sweeps before the directions are learnt and after. A clump's middle is reached only by degrees.
_SWEEPS, _CLUMP_SWEEPS = (2, 3), (3, 6)


@helper
def list_sparse(work: np.ndarray, channels: int, shape: tuple[int, int], places: np.ndarray) -> int:
    """List the pixels that lack a sample, and count them; -1 if they do not fit in ``places``."""
    guard, count = shape[0], 0
    for start in range(guard, work.shape[2] - guard, LANES):
        lacking = floats(0)
        for channel in range(channels):
            lacking += load(work, (MISSING * work.shape[1] + channel) * work.shape[2] + start)
        bits = lane_bits(lacking > 0)
        while bits:
            if count == len(places):
                return -1
            places[count] = start + lowest_bit(bits)
            count += 1
            bits &= bits - np.uint64(1)
    return count


@inline
def _known_ring(
    estimate: np.ndarray, missing: np.ndarray, at: int, width: int, radius: int
) -> tuple[np.float32, np.float32]:
    """The sum and the number of the known samples among eight around a place."""
    total = known = np.float32(0)
    for step in directions(width):
        before, after = at - radius * step, at + radius * step
        first, second = np.float32(1) - item(missing, before), np.float32(1) - item(missing, after)
        total += first * item(estimate, before) + second * item(estimate, after)
        known += first + second
    return total, known


@helper
def guess(work: np.ndarray, channels: int, places: np.ndarray, width: int) -> tuple[int, int]:
    """Give the missing samples a first value, and return how many sweeps they need.

    If a clump is too wide, nothing changes and there are no sweeps.
    """
    sweeps = _SWEEPS
    # All are checked before any is changed, since ``solver`` starts from the guide.
    for guessing in range(2):
        for channel in range(channels):
            estimate, missing = work[ESTIMATE, channel], work[MISSING, channel]
            for at in places:
                if not item(missing, at):
                    continue
                total, known = _known_ring(estimate, missing, at, width, 1)
                sweeps = _CLUMP_SWEEPS if known < _FEWEST_KNOWN else sweeps
                if not known:
                    total, known = _known_ring(estimate, missing, at, width, 2)
                if not known:
                    return 0, 0
                if guessing:
                    estimate[at] = total / known
    return sweeps


@inline
def _error(plane: np.ndarray, weights: np.ndarray, at: int, width: int) -> np.float32:
    steps, twice, error = directions(width), item(plane, at) + item(plane, at), np.float32(0)
    for direction in range(DIRECTIONS):
        bend = twice - item(plane, at - steps[direction]) - item(plane, at + steps[direction])
        error += item(weights, direction * weights.shape[1] + at) * bend
    return error


@helper
def _slope(
    plane: np.ndarray, weights: np.ndarray, at: int, width: int, tension: float
) -> tuple[np.float32, np.float32]:
    """The gradient of one channel's energy at a sample, and its curvature."""
    steps, own, gradient, curvature = directions(width), np.float32(0), np.float32(0), np.float32(0)
    for side in range(2 * DIRECTIONS):
        step, start = steps[side >> 1] * (1 - 2 * (side & 1)), (side >> 1) * weights.shape[1] + at
        weight, other = item(weights, start), item(weights, start + step)
        pull = np.float32(tension) * max(weight * other, np.float32(0))
        gradient += pull * (item(plane, at) - item(plane, at + step)) - other * _error(
            plane, weights, at + step, width
        )
        own, curvature = own + weight, curvature + other * other + pull
    return gradient + own * _error(plane, weights, at, width), curvature + own * own


@helper
def sweep(
    work: np.ndarray, weights: np.ndarray, gains: np.ndarray, places: np.ndarray, width: int, tension: float
) -> None:
    """Set each pixel's missing samples to their best values, given all others."""
    norm = 1.0
    for gain in gains:
        norm += gain * gain
    for at in places:
        common, curvature = 0.0, np.float32(1)
        for channel in range(len(gains)):
            gradient, curvature = _slope(work[ESTIMATE, channel], weights, at, width, tension)
            work[RESIDUAL, channel, at] = gradient
            common += gains[channel] * gradient / norm
        # The channels that are missing together move together (Sherman-Morrison).
        together, known = 0.0, 1.0
        for channel in range(len(gains)):
            lacks = work[MISSING, channel, at]
            work[RESIDUAL, channel, at] = lacks * (work[RESIDUAL, channel, at] - gains[channel] * common)
            together += gains[channel] * work[RESIDUAL, channel, at]
            known += gains[channel] ** 2 * (1 - lacks)
        for channel in range(len(gains)):
            lifted = (
                work[RESIDUAL, channel, at] + work[MISSING, channel, at] * gains[channel] * together / known
            )
            work[ESTIMATE, channel, at] -= lifted / curvature
