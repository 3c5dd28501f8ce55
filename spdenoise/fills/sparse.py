"""The solver for a tile with few missing samples, whose work follows their number and not the area.

It lowers the energy of ``solver`` one pixel at a time (Gauss-Seidel). That is exact at once for a sample with
no other missing near it, and too slow for clumps over 4 pixels wide, which are left to ``dense``.
"""

import numpy as np

from spdenoise.fills.groups import GAIN, SHARE, tile_kernel
from spdenoise.fills.solver import ERRORS, ESTIMATE, MISSING, RESIDUAL, store_errors, tension_for
from spdenoise.fills.steering import DIRECTIONS, NOWHERE, directions, start_steering, steer, want_around
from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import count_bits, item, lane_bits, load, lowest_bit

SPARSE_SHARE = 0.04
"""Up to this share of a tile's pixels, visiting them one by one was measured to be the quicker way."""
# Of the eight neighbours; with fewer known, a sample is in a clump.
_FEWEST_KNOWN = 4
# The sweeps before the directions are learnt and after. A clump's middle is reached only by degrees.
_SWEEPS, _CLUMP_SWEEPS = (2, 3), (3, 6)


@inline
def _lacking(missing: np.ndarray, channels: int, at: int) -> np.uint64:
    """A bit for each pixel of a vector that lacks a sample."""
    bits = np.uint64(0)
    for channel in range(channels):
        bits |= lane_bits(load(missing, channel * missing.shape[1] + at) > 0)
    return bits


@helper
def _list_places(missing: np.ndarray, channels: int, guard: int, places: np.ndarray) -> int:
    """List the pixels that lack a sample, and count them; -1 if they do not fit in ``places``."""
    count = 0
    for start in range(guard, missing.shape[1] - guard, LANES):
        bits = _lacking(missing, channels, start)
        while bits:
            if count == len(places):
                return -1
            places[count] = start + lowest_bit(bits)
            count += 1
            bits &= bits - np.uint64(1)
    return count


@helper
def _crowded_first(missing: np.ndarray, channels: int, width: int, places: np.ndarray) -> int:
    """Move the places that have another in their 5x5 window to the front, and count them."""
    count = 0
    for index in range(len(places)):
        at, around = places[index], 0
        for row in range(-2, 3):
            around += count_bits(_lacking(missing, channels, at + row * width - 2) & np.uint64(0b11111))
        if around > 1:
            places[index], places[count] = places[count], at
            count += 1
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
def _guess(work: np.ndarray, channels: int, places: np.ndarray, width: int) -> tuple[int, int]:
    """Give the missing samples a first value, and return how many sweeps they need.

    If a clump is too wide, nothing changes and there are no sweeps.
    """
    sweeps = _SWEEPS
    # All are checked before any is changed, since ``dense`` starts from the guide.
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
def _slope(
    plane: np.ndarray, shared: np.ndarray, at: int, width: int, tension: float
) -> tuple[np.float32, np.float32]:
    """The gradient of one channel's energy at a sample, and its curvature."""
    for row in range(-1, 2):
        store_errors(plane, shared, at + row * width - 1, width)
    steps, errors = directions(width), ERRORS * shared.shape[1] + at
    own = gradient = curvature = np.float32(0)
    for side in range(2 * DIRECTIONS):
        step, start = steps[side >> 1] * (1 - 2 * (side & 1)), (side >> 1) * shared.shape[1] + at
        weight, other = item(shared, start), item(shared, start + step)
        pull = np.float32(tension) * max(weight * other, np.float32(0))
        gradient += pull * (item(plane, at) - item(plane, at + step)) - other * item(shared, errors + step)
        own, curvature = own + weight, curvature + other * other + pull
    return gradient + own * item(shared, errors), curvature + own * own


@helper
def _sweep(
    work: np.ndarray, shared: np.ndarray, gains: np.ndarray, places: np.ndarray, width: int, tension: float
) -> None:
    """Set each pixel's missing samples to their best values, given all others."""
    norm = 1.0
    for gain in gains:
        norm += gain * gain
    for at in places:
        common, curvature = 0.0, np.float32(1)
        for channel in range(len(gains)):
            gradient, curvature = _slope(work[ESTIMATE, channel], shared, at, width, tension)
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


def _solve_sparse(
    work: np.ndarray,
    shared: np.ndarray,
    traits: np.ndarray,
    count: int,
    shape: tuple[int, int],
    density: float,
) -> bool:
    (guard, width), gains, shares = shape, traits[GAIN, :count], traits[SHARE, :count]
    room = np.empty(int(SPARSE_SHARE * (shared.shape[1] - 2 * guard)), np.intp)
    found = _list_places(work[MISSING], count, guard, room)
    if found < 0:
        return False
    places = room[:found]
    crowded = places[: _crowded_first(work[MISSING], count, width, places)]
    plain_sweeps, steered_sweeps = _guess(work, count, crowded, width)
    if not plain_sweeps:
        return False
    floors, wanted = start_steering(shared, shape, NOWHERE)
    for at in places:
        want_around(wanted, (at - guard) // width, (at - guard) % width)
    for turn in range(plain_sweeps + steered_sweeps):
        if turn == plain_sweeps:
            steer(work[ESTIMATE], shares, guard, floors, wanted, shared)
        # A lone place is settled by its first sweep with each set of weights.
        is_first = turn == 0 or turn == plain_sweeps
        _sweep(work, shared, gains, places if is_first else crowded, width, tension_for(density))
    return True


fill_sparse_tiles = tile_kernel(_solve_sparse, SPARSE_SHARE)
