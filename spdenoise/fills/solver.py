"""Choose the missing samples of a tile so that the steered prediction errors are least.

The energy is the square of those errors plus a little of the slope along the same directions, with
the part that all channels share made cheap. Preconditioned conjugate gradients minimise it.
"""

import numpy as np

from spdenoise.fills.steering import DIRECTIONS, directions
from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import Vector, floats, lane_sum, load, maximum, store

# The planes of the work array that each channel has.
ESTIMATE, MISSING, RESIDUAL, SEARCH, PRODUCT, PER_CHANNEL = range(6)
# The planes that the channels share, after the four weights.
ERRORS, SCALING, SHARED = range(DIRECTIONS, DIRECTIONS + 3)


@helper
def _apply_energy(
    source: np.ndarray, shared: np.ndarray, guard: int, width: int, tension: float, out: np.ndarray
) -> None:
    """The gradient of one channel's energy."""
    size, steps = shared.shape[1], directions(width)
    for at in range(guard, size - guard, LANES):
        twice, error = 2 * load(source, at), floats(0)
        for direction in range(DIRECTIONS):
            bend = twice - load(source, at - steps[direction]) - load(source, at + steps[direction])
            error += load(shared, direction * size + at) * bend
        store(shared, ERRORS * size + at, error)
    for at in range(guard, size - guard, LANES):
        centre, twice, total, pull = (
            load(source, at),
            2 * load(shared, ERRORS * size + at),
            floats(0),
            floats(0),
        )
        for direction in range(DIRECTIONS):
            weight = load(shared, direction * size + at)
            total += weight * twice
            for step in (steps[direction], -steps[direction]):
                other = load(shared, direction * size + at + step)
                total -= other * load(shared, ERRORS * size + at + step)
                pull += maximum(weight * other, 0) * (centre - load(source, at + step))
        store(out, at, total + tension * pull)


@inline
def _plane(work: np.ndarray, plane: int, channel: int) -> int:
    return (plane * work.shape[1] + channel) * work.shape[2]


@helper
def _gradient(
    work: np.ndarray,
    plane: int,
    shared: np.ndarray,
    gains: np.ndarray,
    shape: tuple[int, int],
    tension: float,
) -> float:
    """Set PRODUCT to the coupled gradient at ``plane``, on the missing samples; return their dot product."""
    guard, width = shape
    norm, dot = 1.0, floats(0)
    for channel in range(len(gains)):
        _apply_energy(work[plane, channel], shared, guard, width, tension, work[PRODUCT, channel])
        norm += gains[channel] ** 2
    for at in range(guard, work.shape[2] - guard, LANES):
        common = floats(0)
        for channel in range(len(gains)):
            common += gains[channel] * load(work, _plane(work, PRODUCT, channel) + at)
        common *= 1 / norm
        for channel in range(len(gains)):
            place = _plane(work, PRODUCT, channel) + at
            product = (load(work, place) - gains[channel] * common) * load(
                work, _plane(work, MISSING, channel) + at
            )
            store(work, place, product)
            dot += product * load(work, _plane(work, plane, channel) + at)
    return lane_sum(dot)


@inline
def _descend_at(
    work: np.ndarray, shared: np.ndarray, gains: np.ndarray, at: int, step: float, keep: float
) -> Vector:
    common, norm, dot = floats(0), floats(1), floats(0)
    for channel in range(len(gains)):
        place = _plane(work, RESIDUAL, channel) + at
        residual = keep * load(work, place) - step * load(work, _plane(work, PRODUCT, channel) + at)
        store(work, place, residual)
        common += gains[channel] * residual
        norm += gains[channel] * gains[channel] * (1 - load(work, _plane(work, MISSING, channel) + at))
    common /= norm
    for channel in range(len(gains)):
        residual = load(work, _plane(work, RESIDUAL, channel) + at)
        lifted = residual + gains[channel] * common * load(work, _plane(work, MISSING, channel) + at)
        lifted *= load(shared, SCALING * shared.shape[1] + at)
        store(work, _plane(work, PRODUCT, channel) + at, lifted)
        dot += residual * lifted
    return dot


@helper
def _descend(
    work: np.ndarray, shared: np.ndarray, gains: np.ndarray, guard: int, step: float, keep: float
) -> float:
    """Update the residual, and precondition it into PRODUCT, pixel by pixel (Sherman-Morrison)."""
    dot = floats(0)
    for at in range(guard, work.shape[2] - guard, LANES):
        dot += _descend_at(work, shared, gains, at, step, keep)
    return lane_sum(dot)


@helper
def _advance(work: np.ndarray, channels: int, guard: int, step: float, turn: float) -> None:
    for channel in range(channels):
        estimate, search, lifted = work[ESTIMATE, channel], work[SEARCH, channel], work[PRODUCT, channel]
        for at in range(guard, len(estimate) - guard, LANES):
            direction = load(search, at)
            store(estimate, at, load(estimate, at) + step * direction)
            store(search, at, load(lifted, at) + turn * direction)


@helper
def _set_scaling(shared: np.ndarray, guard: int) -> None:
    size = shared.shape[1]
    for at in range(guard, size - guard, LANES):
        total = squares = floats(0)
        for direction in range(DIRECTIONS):
            weight = load(shared, direction * size + at)
            total, squares = total + weight, squares + weight * weight
        store(shared, SCALING * size + at, 1 / (2 * total * total + squares))


@helper
def minimise(
    work: np.ndarray,
    shared: np.ndarray,
    gains: np.ndarray,
    shape: tuple[int, int],
    tension: float,
    steps: int,
) -> None:
    """Improve ESTIMATE. ``gains`` is each channel's common part, in units of its own part."""
    guard = shape[0]
    _set_scaling(shared, guard)
    energy = 0.0
    # The first round only sets the residual and the search direction up.
    for iteration in range(steps + 1):
        curvature = _gradient(work, SEARCH if iteration else ESTIMATE, shared, gains, shape, tension)
        if iteration and not (curvature > 0 and energy > 1e-6):
            return
        step, previous = energy / curvature if iteration else 1.0, energy
        energy = _descend(work, shared, gains, guard, step, 1.0 * (iteration > 0))
        _advance(work, len(gains), guard, step if iteration else 0.0, energy / previous if iteration else 0.0)
