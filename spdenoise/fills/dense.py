"""Fill the tiles that lack many samples: guess, and then learn the directions and solve, in turn."""

import numpy as np

from spdenoise.fills.groups import DENSITY, GAIN, SHARE, tile_kernel
from spdenoise.fills.solver import ESTIMATE, MISSING, PRODUCT, RESIDUAL, SEARCH, minimise, tension_for
from spdenoise.fills.steering import EVERYWHERE, start_steering, steer
from spdenoise.fills.survey import BLOCK, HOLES_BY_CHANCE
from spdenoise.fills.texture import raise_floors
from spdenoise.kernels.jit import allocating, helper
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import any_lane, floats, item, lane_bits, lane_sum, load, store, where

# The constants of this file were set by measuring the PSNR of photographs.
# The first guess's Gaussian, in spacings of the known samples and in pixels; wider is steadier but blurs.
_SIGMA_PER_SPACING, _NARROWEST_SIGMA, _WIDEST_SIGMA = 0.45, 0.6, 5.0
# The guide counts for this much of a known sample: enough to rule in a hole, and not beside one.
_GUIDE_WEIGHT = 1e-3

# The solver's steps at 50% noise, before steering and after each; more are slower, and gain little.
_PLAIN_STEPS, _STEERED_STEPS = 2, 6
# They grow with the spacing of the known samples, up to a limit, and coupled channels converge more slowly.
_MOST_EFFORT, _COUPLED_EFFORT = 4.0, 1.5
# Scattered samples settle sooner. Below each difficulty, so many gradients come before steering, and
# at least so many after.
_FEW_GRADIENTS = (0.025, 2, 2), (0.035, 2, 4), (0.085, 2, 5), (0.17, 3, 6)
# Each step carries the rim of a hole only a little further in.
_HOLE_STEPS = 120
_NO_EARLY_STOP = _HOLE_STEPS + 2
# From these densities on, the directions are learnt a second and a third time, from the better fill.
_STEER_TWICE, _STEER_THRICE = 0.25, 0.65
# Between these densities, the directions that are learnt in fine texture become mere chance.
_DOUBT_BEGINS, _DOUBT_IS_FULL = 0.58, 0.7


@helper
def _blur(source: np.ndarray, taps: np.ndarray, step: int, guard: int, out: np.ndarray) -> None:
    size = len(source)
    for at in range(guard, size - guard, LANES):
        total = taps[0] * load(source, at)
        for tap in range(1, min(len(taps), min(at, size - LANES - at) // step + 1)):
            total += taps[tap] * (load(source, at - tap * step) + load(source, at + tap * step))
        store(out, at, total)


@allocating
def _first_guess(
    work: np.ndarray, channels: range, gains: np.ndarray, shape: tuple[int, int], density: float
) -> float:
    """A Gaussian mean of the pixels that have all these channels, or the guide where there are none.

    A pixel that has some of them lends the others their common detail. Returns the share of the missing
    samples' variance that this leaves unexplained.
    """
    (guard, width), size = shape, work.shape[2]
    sigma = min(max(_NARROWEST_SIGMA, _SIGMA_PER_SPACING / np.sqrt(1 - density + 1e-9)), _WIDEST_SIGMA)
    taps = np.empty(int(3 * sigma) + 1, np.float32)
    for tap in range(len(taps)):
        taps[tap] = np.exp(-0.5 * (tap / sigma) ** 2)
    estimate, missing, totals = work[ESTIMATE], work[MISSING], work[RESIDUAL]
    weights, spare = work[SEARCH, 0], work[PRODUCT, 0]
    for at in range(guard, size - guard, LANES):
        weight = floats(1)
        for channel in channels:
            weight = where(
                load(missing, channel * size + at) > 0, _GUIDE_WEIGHT * (1 - density) + 1e-9, weight
            )
        store(weights, at, weight)
        for channel in channels:
            store(totals, channel * size + at, weight * load(estimate, channel * size + at))
    for channel in range(channels.start, channels.stop + 1):
        plane = totals[channel] if channel < channels.stop else weights
        _blur(plane, taps, np.intp(1), guard, spare)
        _blur(spare, taps, width, guard, plane)
    unexplained = whole = floats(0)
    for at in range(guard, size - guard, LANES):
        common, norm = floats(0), floats(1)
        for channel in channels:
            place = channel * size + at
            mean, gain = (
                load(totals, place) / load(weights, at),
                item(gains, channel) * (1 - load(missing, place)),
            )
            common, norm = common + gain * (load(estimate, place) - mean), norm + gain * gain
            store(totals, place, mean)
        for channel in channels:
            place, gain = channel * size + at, item(gains, channel)
            lacks, guess = load(missing, place), load(totals, place) + gain * (common / norm)
            store(estimate, place, where(lacks > 0, guess, load(estimate, place)))
            unexplained, whole = (
                unexplained + lacks * (1 + gain * gain / norm),
                whole + lacks * (1 + gain * gain),
            )
    return lane_sum(unexplained) / (lane_sum(whole) + 1e-9)


@helper
def _has_hole(missing: np.ndarray, shape: tuple[int, int]) -> bool:
    """Whether a whole block is missing."""
    guard, width = shape
    for top in range(guard, len(missing) - guard, BLOCK * width):
        for left in range(top, top + width, LANES):
            empty = lane_bits(floats(1) > 0)
            for row in range(BLOCK):
                empty &= lane_bits(load(missing, left + row * width) > 0)
            # Leaves a bit set only where a block's width of them were.
            for shift in (1, 2, 4):
                empty &= empty >> np.uint64(shift)
            if empty:
                return True
    return False


@helper
def _crowding(missing: np.ndarray, shape: tuple[int, int]) -> float:
    """The share of a missing sample's neighbours that are missing too; 1 if any 3x3 window is all missing."""
    guard, width = shape
    count = pairs = clumps = floats(0)
    for at in range(guard, len(missing) - guard, LANES):
        here, right, below = load(missing, at), load(missing, at + 1), load(missing, at + width)
        count, pairs = count + here, pairs + here * (right + below)
        clump = here * right * below * load(missing, at - 1) * load(missing, at - width)
        if any_lane(clump > 0):
            for step in (width - 1, width + 1):
                clump *= load(missing, at - step) * load(missing, at + step)
            clumps += clump
    return 1.0 if lane_sum(clumps) else lane_sum(pairs) / (2 * lane_sum(count) + 1e-9)


@allocating
def _guess_group(
    work: np.ndarray, traits: np.ndarray, count: int, shape: tuple[int, int], density: float
) -> float:
    """Give the missing samples a first value. Returns how hard the rest is, from 0 to 1."""
    gains, crowding = traits[GAIN, :count], density
    for index in range(count if density < _STEER_TWICE else 0):
        crowding = max(crowding, _crowding(work[MISSING, index], shape))
    # Among crowded samples, too few pixels have all their channels.
    together, unexplained = count if crowding < _STEER_TWICE else 1, 1.0
    for index in range(0, count, together):
        unexplained = _first_guess(work, range(index, index + together), gains, shape, traits[DENSITY, index])
    return crowding * np.sqrt(unexplained) if crowding < _STEER_TWICE else 1.0


def _solve_dense(
    work: np.ndarray,
    shared: np.ndarray,
    traits: np.ndarray,
    count: int,
    shape: tuple[int, int],
    density: float,
) -> bool:
    gains, shares, guard, has_hole = traits[GAIN, :count], traits[SHARE, :count], shape[0], False
    difficulty, tension = _guess_group(work, traits, count, shape, density), tension_for(density)
    floors, wanted = start_steering(shared, shape, EVERYWHERE)
    for index in range(count if difficulty == 1 else 0):
        has_hole |= traits[DENSITY, index] < HOLES_BY_CHANCE and _has_hole(work[MISSING, index], shape)
    effort = min(np.sqrt(0.5 / (1 - density + 1e-9)), _MOST_EFFORT) * (_COUPLED_EFFORT if count > 1 else 1)
    plain = 1 + (_HOLE_STEPS if has_hole else int(_PLAIN_STEPS * effort + 0.5))
    steered = 1 + int(_STEERED_STEPS * effort + 0.5)
    fewest_plain = fewest_steered = _NO_EARLY_STOP
    for hardest, few_plain, few_steered in _FEW_GRADIENTS:
        if difficulty < hardest:
            steered += plain - few_plain
            plain, fewest_plain, fewest_steered = few_plain, few_plain, few_steered
            break
    minimise(work, shared, gains, shape, tension, fewest_plain, plain)
    for turn in range(1 if density < _STEER_TWICE else 2 if density < _STEER_THRICE else 3):
        steer(work[ESTIMATE], shares, guard, floors, wanted, shared)
        if turn == 0 and density > _DOUBT_BEGINS:
            doubt = min((density - _DOUBT_BEGINS) / (_DOUBT_IS_FULL - _DOUBT_BEGINS), 1.0)
            raise_floors(work[ESTIMATE], shares, guard, doubt, floors)
        minimise(work, shared, gains, shape, tension, fewest_steered, steered)
    return True


fill_dense_tiles = tile_kernel(_solve_dense, np.inf)
