"""Choose the missing samples of a tile so that the steered prediction errors are least.

The energy is the square of those errors plus a little of the slope along the same directions, with
the part that all channels share made cheap. Preconditioned conjugate gradients minimise it.
"""

import numpy as np

from spdenoise.fills.steering import DIRECTIONS, directions
from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import Vector, item, lane_sum, maximum, store

# The planes of the work array that each channel has.
ESTIMATE, MISSING, RESIDUAL, SEARCH, PRODUCT, PER_CHANNEL = range(6)
# The planes that the channels share, after the four weights.
ERRORS, SCALING, SHARED = range(DIRECTIONS, DIRECTIONS + 3)
# The sparser the samples, the more a bending plate overshoots between them. Tension stops that, but blurs.
# Both were set by measuring the PSNR of photographs.
_LEAST_TENSION, _DENSE_TENSION = 0.05, 0.9
# SCALING is about twice the inverse of the energy's diagonal.
_JACOBI_STEP = 0.49
# As shares of the typical energy: close enough to stop, and a start so far off that the measure is unsound.
_CLOSE, _FAR = 0.07, 3.0
# So many rows from a missing sample, a known one's gradient does not feel it.
_APART = 4


@inline
def tension_for(density: float) -> float:
    return _LEAST_TENSION + _DENSE_TENSION * (density * density) * (density * density)


@inline
def store_errors(source: np.ndarray, shared: np.ndarray, at: int, width: int) -> None:
    """Set a vector of ERRORS: how far the samples are from their steered prediction."""
    size, steps = shared.shape[1], directions(width)
    twice = 2 * load(source, at)
    error = load(shared, at) * (twice - load(source, at - 1) - load(source, at + 1))
    for direction in range(1, DIRECTIONS):
        bend = twice - load(source, at - steps[direction]) - load(source, at + steps[direction])
        error += load(shared, direction * size + at) * bend
    store(shared, ERRORS * size + at, error)


@inline
def _gradient_at(source: np.ndarray, shared: np.ndarray, at: int, width: int, tension: float) -> Vector:
    size, steps, centre = shared.shape[1], directions(width), load(source, at)
    weights = spread = pull = floats(0)
    for direction in range(DIRECTIONS):
        weight = load(shared, direction * size + at)
        weights = weights + weight if direction else weight
        for side in range(2):
            step = -steps[direction] if side else steps[direction]
            other = load(shared, direction * size + at + step)
            spread += other * load(shared, ERRORS * size + at + step)
            pull += maximum(weight * other, 0) * (centre - load(source, at + step))
    return (weights + weights) * load(shared, ERRORS * size + at) - spread + tension * pull


@helper
def _apply_energy(
    source: np.ndarray, shared: np.ndarray, shape: tuple[int, int], tension: float, out: np.ndarray
) -> float:
    """Set ``out`` to the gradient of one channel's energy, and return its dot product with ``source``."""
    (guard, width), dot = shape, floats(0)
    # The errors run only a few rows ahead of the gradient, so that the weights are still in the cache.
    # With ``range`` in these loops, LLVM keeps a pointer for every neighbour, and runs out of registers.
    at, ahead, end = guard, guard, len(source) - guard
    while at < end:
        stop = min(at + 2 * guard, end)
        while ahead < min(stop + guard, end):
            store_errors(source, shared, ahead, width)
            ahead += LANES
        while at < stop:
            gradient = _gradient_at(source, shared, at, width, tension)
            store(out, at, gradient)
            dot += gradient * load(source, at)
            at += LANES
    return lane_sum(dot)


@helper
def _cheapen_common(sources: np.ndarray, gains: np.ndarray, guard: int, gradients: np.ndarray) -> float:
    """Take the channels' common part out of their gradients, and return what the dot product loses."""
    size, norm, loss = sources.shape[1], 1.0, floats(0)
    for gain in gains:
        norm += gain * gain
    for at in range(guard, size - guard, LANES):
        common = floats(0)
        for channel in range(len(gains)):
            common += item(gains, channel) * load(gradients, channel * size + at)
        common *= 1 / norm
        for channel in range(len(gains)):
            place, part = channel * size + at, item(gains, channel) * common
            store(gradients, place, load(gradients, place) - part)
            loss += part * load(sources, place)
    return lane_sum(loss)


@helper
def _descend(
    work: np.ndarray, channel: int, scaling: np.ndarray, guard: int, step: float, keep: float
) -> float:
    """Update a channel's residual, precondition it into PRODUCT, and return the dot product of the two."""
    residuals, products, missing = work[RESIDUAL, channel], work[PRODUCT, channel], work[MISSING, channel]
    dot = floats(0)
    for at in range(guard, len(scaling) - guard, LANES):
        residual = (keep * load(residuals, at) - step * load(products, at)) * load(missing, at)
        scaled = residual * load(scaling, at)
        store(residuals, at, residual)
        store(products, at, scaled)
        dot += residual * scaled
    return lane_sum(dot)


@helper
def _move_together(work: np.ndarray, scaling: np.ndarray, gains: np.ndarray, guard: int) -> float:
    """Precondition the channels that a pixel lacks as one (Sherman-Morrison). Returns the dot's gain."""
    residuals, products, missing = work[RESIDUAL], work[PRODUCT], work[MISSING]
    size, dot = len(scaling), floats(0)
    for at in range(guard, size - guard, LANES):
        common, norm = floats(0), floats(1)
        for channel in range(len(gains)):
            place, gain = channel * size + at, item(gains, channel)
            common += gain * load(residuals, place)
            norm += gain * gain * (1 - load(missing, place))
        lift = common * load(scaling, at) / norm
        for channel in range(len(gains)):
            place = channel * size + at
            store(products, place, load(products, place) + item(gains, channel) * lift * load(missing, place))
        dot += common * lift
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
def _finish(work: np.ndarray, channels: int, guard: int, step: float) -> None:
    for channel in range(channels):
        estimate, search, lifted = work[ESTIMATE, channel], work[SEARCH, channel], work[PRODUCT, channel]
        for at in range(guard, len(estimate) - guard, LANES):
            store(
                estimate, at, load(estimate, at) + step * load(search, at) + _JACOBI_STEP * load(lifted, at)
            )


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
def _typical_energy(work: np.ndarray, channels: int, scaling: np.ndarray, shape: tuple[int, int]) -> float:
    """What the residual's energy would be if the missing samples held their true values.

    It is taken from the gradients at as many known samples: those some rows below, which are off the rim.
    """
    (guard, width), total = shape, floats(0)
    for channel in range(channels):
        gradients, missing = work[PRODUCT, channel], work[MISSING, channel]
        for at in range(guard + _APART * width, len(scaling) - guard - _APART * width, LANES):
            gradient = load(gradients, at) * load(missing, at - _APART * width) * (1 - load(missing, at))
            total += gradient * gradient * load(scaling, at)
    return lane_sum(total)


@helper
def minimise(
    work: np.ndarray,
    shared: np.ndarray,
    gains: np.ndarray,
    shape: tuple[int, int],
    tension: float,
    fewest: int,
    most: int,
) -> None:
    """Improve ESTIMATE. ``gains`` is each channel's common part, in units of its own part.

    It takes ``most`` gradients, and each but the first gives a step. From the ``fewest`` on, it stops once it
    is close, and ends in a Jacobi step. That needs no further gradient, but suits only scattered samples.
    """
    guard, channels, scaling, energy, typical = shape[0], len(gains), shared[SCALING], 0.0, 0.0
    _set_scaling(shared, guard)
    # The first round only sets the residual and the search direction up.
    for iteration in range(most):
        sources, curvature = work[SEARCH if iteration else ESTIMATE], 0.0
        for channel in range(channels):
            curvature += _apply_energy(sources[channel], shared, shape, tension, work[PRODUCT, channel])
        if channels > 1:
            curvature -= _cheapen_common(sources, gains, guard, work[PRODUCT])
        if iteration and not (curvature > 0 and energy > 1e-6):
            return
        if not iteration and fewest < most:
            typical = _typical_energy(work, channels, scaling, shape)
        step, previous, energy = energy / curvature if iteration else 1.0, energy, 0.0
        is_last, may_stop = iteration == most - 1, iteration >= fewest - 1
        # No round follows the last, so it needs no new direction.
        if may_stop or not is_last:
            for channel in range(channels):
                energy += _descend(work, channel, scaling, guard, step, 1.0 * (iteration > 0))
            if channels > 1:
                energy += _move_together(work, scaling, gains, guard)
        if not iteration and energy > _FAR * typical:
            typical = 0.0
        if may_stop and (is_last or energy < _CLOSE * typical):
            _finish(work, channels, guard, step if iteration else 0.0)
            return
        _advance(work, channels, guard, step if iteration else 0.0, energy / previous if iteration else 0.0)
