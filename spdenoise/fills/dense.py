"""Fill the tiles that lack many samples: guess, and then learn the directions and solve, in turn."""

import numpy as np

from spdenoise.fills.groups import DENSITY, GAIN, SHARE, tile_kernel
from spdenoise.fills.solver import ESTIMATE, MISSING, PRODUCT, RESIDUAL, SEARCH, minimise, tension_for
from spdenoise.fills.steering import EVERYWHERE, start_steering, steer
from spdenoise.fills.survey import BLOCK, HOLES_BY_CHANCE
from spdenoise.fills.texture import raise_floors
from spdenoise.kernels.jit import allocating, helper
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import floats, lane_bits, load, store, where

# The constants of this file were set by measuring the PSNR of photographs.
# The first guess's Gaussian, in spacings of the known samples and in pixels; wider is steadier but blurs.
_SIGMA_PER_SPACING, _NARROWEST_SIGMA, _WIDEST_SIGMA = 0.45, 0.6, 5.0
# The guide counts for this much of a known sample: enough to rule in a hole, and not beside one.
_GUIDE_WEIGHT = 1e-3

# The solver's steps at 50% noise, before steering and after each; more are slower, and gain little.
_PLAIN_STEPS, _STEERED_STEPS = 2, 6
# They grow with the spacing of the known samples, up to a limit, and coupled channels converge more slowly.
_MOST_EFFORT, _COUPLED_EFFORT = 4.0, 1.5
# Each step carries the rim of a hole only a little further in.
_HOLE_STEPS = 120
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
def _first_guess(work: np.ndarray, channel: int, shape: tuple[int, int], density: float) -> None:
    """A Gaussian mean of the known samples, which falls back on the guide where there are none."""
    guard, width = shape
    sigma = min(max(_NARROWEST_SIGMA, _SIGMA_PER_SPACING / np.sqrt(1 - density + 1e-9)), _WIDEST_SIGMA)
    taps = np.empty(int(3 * sigma) + 1, np.float32)
    for tap in range(len(taps)):
        taps[tap] = np.exp(-0.5 * (tap / sigma) ** 2)
    estimate, missing = work[ESTIMATE, channel], work[MISSING, channel]
    totals, weights, spare = work[RESIDUAL, channel], work[SEARCH, channel], work[PRODUCT, channel]
    for at in range(guard, len(estimate) - guard, LANES):
        weight = where(load(missing, at) > 0, floats(_GUIDE_WEIGHT * (1 - density) + 1e-9), 1)
        store(weights, at, weight)
        store(totals, at, weight * load(estimate, at))
    for plane in (totals, weights):
        _blur(plane, taps, np.intp(1), guard, spare)
        _blur(spare, taps, width, guard, plane)
    for at in range(guard, len(estimate) - guard, LANES):
        store(
            estimate,
            at,
            where(load(missing, at) > 0, load(totals, at) / load(weights, at), load(estimate, at)),
        )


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


def _solve_dense(
    work: np.ndarray,
    shared: np.ndarray,
    traits: np.ndarray,
    count: int,
    shape: tuple[int, int],
    density: float,
) -> bool:
    gains, shares, guard, has_hole = traits[GAIN, :count], traits[SHARE, :count], shape[0], False
    for index in range(count):
        _first_guess(work, index, shape, traits[DENSITY, index])
        has_hole |= traits[DENSITY, index] < HOLES_BY_CHANCE and _has_hole(work[MISSING, index], shape)
    effort = min(np.sqrt(0.5 / (1 - density + 1e-9)), _MOST_EFFORT) * (_COUPLED_EFFORT if count > 1 else 1)
    tension = tension_for(density)
    floors, wanted = start_steering(shared, shape, EVERYWHERE)
    plain_steps = _HOLE_STEPS if has_hole else int(_PLAIN_STEPS * effort + 0.5)
    minimise(work, shared, gains, shape, tension, plain_steps)
    for turn in range(1 if density < _STEER_TWICE else 2 if density < _STEER_THRICE else 3):
        steer(work[ESTIMATE], shares, guard, floors, wanted, shared)
        if turn == 0 and density > _DOUBT_BEGINS:
            doubt = min((density - _DOUBT_BEGINS) / (_DOUBT_IS_FULL - _DOUBT_BEGINS), 1.0)
            raise_floors(work[ESTIMATE], shares, guard, doubt, floors)
        minimise(work, shared, gains, shape, tension, int(_STEERED_STEPS * effort + 0.5))
    return True


fill_dense_tiles = tile_kernel(_solve_dense, np.inf)
