"""How far each sample stands from its surroundings, and how far noise alone would put it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import floats, lane_bits, lane_sum, load, lowest_bit, maximum, minimum, store

_SAMPLES = 8000
_LEVEL_BINS, _FEWEST_IN_BIN = 12, 200
# The least noise, in steps of the data: for rounding, and for counts, whose tail is longer than a Gaussian's.
_ROUNDING, _COUNTING = 0.6, 1.0
# Steps rarer than this share of the samples are the spots themselves.
_COMMON = 0.004
_TEXTURE_SIGMA, _TEXTURE_REACH = 4.0, 10
_WINDOW_WIDTH = 2 * LANES
# Texture is measured only around the samples that stand out by this many deviations; no other is a spot.
_NOTABLE = 2.9


class Residual(NamedTuple):
    values: np.ndarray
    excess: np.ndarray
    """Over the local median."""
    noise: np.ndarray
    """The local standard deviation of the excess."""


def measure(plane: np.ndarray, max_spot: int, step: float, may_be_counts: bool = True) -> Residual:
    """``step`` is the least difference that the data's type can show."""
    # Mirrored, since a repeated edge would let a spot on the border outvote its surroundings.
    radius = max(2, max_spot - 1)
    if plane.dtype in (np.uint8, np.uint16):
        samples, offset, finite = plane, 0.0, None
    else:
        samples, offset, finite = _centred(plane)
    background = median(Plane(np.pad(samples, radius, mode="reflect"), 1), 2 * radius + 1)
    values = samples.astype(np.float32, order="C", copy=False)
    excess = values - background[radius:-radius, radius:-radius]
    if finite is not None:
        excess *= finite
    stride = max(1, int((values.size / _SAMPLES) ** 0.5)) | 1
    seen, deviations = values[::stride, ::stride].ravel(), excess[::stride, ::stride].ravel()
    resolution = 1e-6 * (float(np.abs(seen - deviations).max()) + abs(offset)) + 1e-30
    quantum = _quantum(seen + np.float64(offset), step) if may_be_counts else 0.0
    floor = max(_ROUNDING * step, _COUNTING * quantum, resolution)
    curve = _noise_by_level(seen - deviations, np.abs(deviations), floor)
    return Residual(values, excess, _local_noise(values, excess, curve))


def _centred(plane: np.ndarray) -> tuple[np.ndarray, float, np.ndarray | None]:
    """Without its offset, data of any type fits float32. Also the offset, and what is finite, if not all."""
    finite = np.isfinite(plane)
    known = plane[::5, ::5][finite[::5, ::5]] if finite[::5, ::5].any() else plane[finite]
    offset = np.partition(known, len(known) // 2)[len(known) // 2] if len(known) else plane.dtype.type(0)
    wide = np.float32 if plane.dtype == np.float32 and abs(offset) < 1e30 else np.float64
    values = np.subtract(plane, offset, dtype=wide).clip(-1e18, 1e18).astype(np.float32, copy=False)
    if finite.all():
        return values, float(offset), None
    return np.where(finite, values, np.float32(0)), float(offset), finite


def _quantum(samples: np.ndarray, step: float) -> float:
    """The height of one event, in data that is made of few; otherwise 0.

    Such data rests on a floor. That is zero, or else the events climb from it in equal steps.
    """
    ordered = np.sort(samples)
    floor, top = ordered[len(ordered) // 50], ordered[-1 - int(_COMMON * len(ordered))]
    slack = 1e-3 * (top - floor) if not step else 0
    first, last = np.searchsorted(ordered, floor - slack), np.searchsorted(ordered, floor + slack, "right")
    events = ordered[last:] - floor
    if last - first < 0.1 * len(ordered) or first > 0.01 * len(ordered) or top == floor or not len(events):
        return 0.0
    one = float(events[len(events) // 8])
    if abs(floor) > slack + 1e-6 * top:
        return one if np.any(np.abs(events - 2 * one) < 0.01 * one) else 0.0
    # Where events differ in height, or come in bursts, the high ones are no outliers either.
    return max(one, float(events[len(events) * 7 // 8]) * (last > 0.7 * len(ordered)))


def _noise_by_level(levels: np.ndarray, deviations: np.ndarray, floor: float) -> np.ndarray:
    """Noise grows with the signal. The rows are levels, the noise at each, and its slope up to the next."""
    bins = min(_LEVEL_BINS, max(1, len(levels) // _FEWEST_IN_BIN))
    size = len(levels) // bins
    order = np.argsort(levels)[len(levels) - bins * size :].reshape(bins, size)
    # The 80th percentile of |x| is 1.28 standard deviations, and survives counts that are mostly equal.
    spreads = np.maximum(np.sort(deviations[order], axis=1)[:, size * 4 // 5] / 1.28, floor)
    knots, first, repeats = np.unique(levels[order[:, size // 2]], return_index=True, return_counts=True)
    spreads = np.add.reduceat(spreads, first) / repeats
    return np.array([knots, spreads, [*np.diff(spreads) / np.diff(knots), 0]], np.float32)


def _local_noise(values: np.ndarray, excess: np.ndarray, curve: np.ndarray) -> np.ndarray:
    height, width = values.shape
    pitch = -(-width // LANES) * LANES
    if pitch > width:
        values, excess = (np.pad(part, ((0, 0), (0, pitch - width))) for part in (values, excess))
    noise = np.empty((height, pitch), np.float32)
    ratios = np.empty((height + 2 * _TEXTURE_REACH, pitch + _WINDOW_WIDTH), np.float32)
    ratios[:, :_TEXTURE_REACH] = ratios[:, pitch + _TEXTURE_REACH :] = 0
    _follow_levels(read_only(values), read_only(excess), curve, noise, ratios)
    _mirror_margins(ratios, height, width)
    _add_texture(ratios, _window(), noise)
    return np.ascontiguousarray(noise[:, :width])


def _mirror_margins(ratios: np.ndarray, height: int, width: int) -> None:
    reach = _TEXTURE_REACH
    for view, size in ((ratios, height), (ratios.T, width)):
        inwards = np.minimum(np.arange(reach), size - 1)
        view[:reach] = view[reach + inwards[::-1]]
        view[reach + size : 2 * reach + size] = view[reach + size - 1 - inwards]


@cache
def _window() -> np.ndarray:
    taps = np.exp(-0.5 * (np.arange(-_TEXTURE_REACH, _TEXTURE_REACH + 1) / _TEXTURE_SIGMA) ** 2)
    weights = np.outer(taps, taps) / taps.sum() ** 2
    return read_only(np.pad(weights, ((0, 0), (0, _WINDOW_WIDTH - len(taps)))).astype(np.float32))


@kernel
def _follow_levels(
    values: np.ndarray, excess: np.ndarray, curve: np.ndarray, noise: np.ndarray, ratios: np.ndarray
) -> None:
    height, pitch = values.shape
    for index in prange(height):
        row = np.intp(index)
        for column in range(0, pitch, LANES):
            deviation = load(excess, row * pitch + column)
            level, spread = load(values, row * pitch + column) - deviation, floats(curve[1, 0])
            for knot in range(curve.shape[1] - 1):
                start, end = curve[0, knot], curve[0, knot + 1]
                spread += (minimum(maximum(level, start), end) - start) * curve[2, knot]
            store(noise, row * pitch + column, spread)
            at = (row + _TEXTURE_REACH) * ratios.shape[1] + column + _TEXTURE_REACH
            store(ratios, at, maximum(deviation, 0 - deviation) / spread)


@helper
def _texture(ratios: np.ndarray, window: np.ndarray, corner: int) -> float:
    """How much rougher than its level a place is. Ratios are clipped, so that spots do not count."""
    factor = 1.0
    for _ in range(3):
        left = right = floats(0)
        for row in range(len(window)):
            at, weights = corner + row * ratios.shape[1], row * _WINDOW_WIDTH
            left += minimum(load(ratios, at), 2.5 * factor) * load(window, weights)
            right += minimum(load(ratios, at + LANES), 2.5 * factor) * load(window, weights + LANES)
        factor = lane_sum(left + right) / 0.85
        if factor <= 1:
            return 1.0
    return factor


@kernel
def _add_texture(ratios: np.ndarray, window: np.ndarray, noise: np.ndarray) -> None:
    for index in prange(len(noise)):
        row = np.intp(index)
        for start in range(0, noise.shape[1], LANES):
            at = (row + _TEXTURE_REACH) * ratios.shape[1] + start + _TEXTURE_REACH
            bits = lane_bits(load(ratios, at) > _NOTABLE)
            while bits:
                column = start + lowest_bit(bits)
                factor = _texture(ratios, window, row * ratios.shape[1] + column)
                # Texture has longer tails than noise, so it counts for more than its size.
                noise[row, column] *= factor * np.sqrt(factor)
                bits &= bits - np.uint64(1)
