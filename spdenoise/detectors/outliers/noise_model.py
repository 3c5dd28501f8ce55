"""How far each sample stands from its local median, and how far noise alone would put it.

The noise is measured on a lattice of samples, as a function of the level of the signal. Around a sample that
stands out, it is raised if the surroundings are rougher than their level explains.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.filters.median import median
from spdenoise.filters.plane import Plane
from spdenoise.frames.bands import HIGHEST_COUNT, RUN, find_bands
from spdenoise.frames.masks import grown
from spdenoise.frames.windows import finite_median, windows_at
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import floats, item, lane_sum, load, maximum, minimum, store

# The lattice has about this many samples, so that each bin of levels gives its noise to about 5%.
_SAMPLES = 8000
_LEVEL_BINS, _FEWEST_IN_BIN = 12, 200
# The least noise, in steps of the data: for rounding, and for counts, whose tail is longer than a Gaussian's.
# These and the constants below were set by measurement.
_ROUNDING, _COUNTING = 0.6, 1.0
# Values that are rarer than this share of the samples are the spots themselves.
_COMMON = 0.004
# Texture is averaged in a Gaussian window, whose rows are padded to whole vectors.
_TEXTURE_SIGMA, _TEXTURE_REACH = 4.0, 10
_WINDOW_WIDTH = -(-(2 * _TEXTURE_REACH + 1) // LANES) * LANES

Places = tuple[np.ndarray, np.ndarray]
"""Rows and columns."""


class NoiseCurve(NamedTuple):
    """The standard deviation at some levels of the signal. It is linear between them."""

    levels: np.ndarray
    deviations: np.ndarray

    def at(self, levels: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(levels, self.levels, self.deviations))


class Residual(NamedTuple):
    """One plane against its local median."""

    samples: np.ndarray
    background: np.ndarray
    curve: NoiseCurve
    scores: np.ndarray
    """The size of each sample's excess in deviations of the curve, with a margin for the texture's window."""

    def excess_at(self, places: Places) -> np.ndarray:
        return np.asarray(self.samples[places].astype(np.float32) - self.background[places])

    def noise_at(self, places: Places) -> np.ndarray:
        factors = np.empty(len(places[0]))
        _measure_texture(self.scores, _window(), places[0] * self.scores.shape[1] + places[1], factors)
        # Texture has longer tails than noise, so it counts for more than its size.
        return np.asarray(self.curve.at(self.background[places]) * factors**1.5)

    @property
    def inner_scores(self) -> np.ndarray:
        return self.scores[_TEXTURE_REACH:, _TEXTURE_REACH:][: len(self.samples), : self.samples.shape[1]]


def measure(plane: np.ndarray, max_spot: int, step: float, may_be_counts: bool = True) -> Residual:
    """``step`` is the least difference that the data's type can show."""
    ignored = find_bands(plane) if may_be_counts else None
    lattice = _lattice(plane.shape, ignored)
    samples, offset = (plane, 0.0) if plane.dtype in (np.uint8, np.uint16) else _centred(plane, lattice)

    # The border is mirrored, since a repeated edge would let a spot there outvote its surroundings.
    radius = max(2, max_spot - 1)
    inner = np.s_[radius:-radius, radius:-radius]
    padded = np.pad(samples, radius, mode="reflect")
    background = median(Plane(padded, 1), 2 * radius + 1)
    if ignored is not None:
        _leave_out(ignored, samples, background[inner], radius)

    seen, levels = (array[lattice].astype(np.float32).ravel() for array in (samples, background[inner]))
    # Differences below a millionth of the bright samples are the rounding errors of float32.
    bright = np.partition(np.abs(levels), len(levels) * 49 // 50)[len(levels) * 49 // 50]
    resolution = 1e-6 * (float(bright) + abs(offset)) + 1e-30
    quantum = _quantum(seen + np.float64(offset), step) if may_be_counts else 0.0
    curve = noise_by_level(
        levels, np.abs(seen - levels), max(_ROUNDING * step, _COUNTING * quantum, resolution)
    )
    if ignored is not None and (is_gap := ignored & ((plane < 0) | (plane > HIGHEST_COUNT))).any():
        # A spot beside a gap must not seem to run on into it.
        samples = np.where(is_gap, np.float32(np.nan), samples)
    return Residual(samples, background[inner], curve, _scores(padded, background, radius, curve))


def _leave_out(ignored: np.ndarray, samples: np.ndarray, background: np.ndarray, radius: int) -> None:
    """Ignored samples get no excess. Where they outvote the rest, as in a corner, the median is redone."""
    outvoted = grown(ignored, radius) & ~ignored
    outvoted[outvoted.copy()] = np.isin(background[outvoted], samples[ignored][:: RUN // 2])
    windows, is_ignored = (
        windows_at(array[..., None], outvoted[..., None], 2 * radius) for array in (samples, ignored)
    )
    # A corner has a quarter of the window. What has less is a spot within a band, and does stand out.
    is_corner = np.mean(is_ignored == 0, axis=(1, 2)) > 0.25
    medians = finite_median(np.where(is_ignored == 0, windows, np.nan))
    background[outvoted] = np.where(is_corner, medians, background[outvoted])
    np.copyto(background, samples, where=ignored)


def _lattice(shape: tuple[int, ...], ignored: np.ndarray | None = None) -> tuple[slice, slice] | Places:
    """An index of evenly spread samples. It leaves out the ignored ones, unless too few others remain."""
    size = shape[0] * shape[1] - (0 if ignored is None else int(np.count_nonzero(ignored)))
    stride = max(1, int((size / _SAMPLES) ** 0.5)) | 1
    if ignored is None or size < _FEWEST_IN_BIN:
        stride = max(1, int((shape[0] * shape[1] / _SAMPLES) ** 0.5)) | 1
        return np.s_[::stride, ::stride]
    rows, columns = np.nonzero(~ignored[::stride, ::stride])
    return (rows * stride, columns * stride) if len(rows) else np.s_[::stride, ::stride]


def _centred(plane: np.ndarray, lattice: tuple[slice, slice] | Places) -> tuple[np.ndarray, float]:
    """Data of any type fits float32 once its median is taken off."""
    known = plane[lattice].ravel()
    offset = np.partition(known, len(known) // 2)[len(known) // 2]
    wide = np.float32 if plane.dtype == np.float32 and abs(offset) < 1e30 else np.float64
    values = np.subtract(plane, offset, dtype=wide).clip(-1e18, 1e18).astype(np.float32, copy=False)
    return values, float(offset)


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


def noise_by_level(levels: np.ndarray, errors: np.ndarray, floor: float) -> NoiseCurve:
    """``errors`` are the sizes of the noise in some samples, and ``levels`` the signal there."""
    bins = min(_LEVEL_BINS, max(1, len(levels) // _FEWEST_IN_BIN))
    size = len(levels) // bins
    order = np.argsort(levels)[len(levels) - bins * size :].reshape(bins, size)
    # The 80th percentile of |x| is 1.28 standard deviations, and survives counts that are mostly equal.
    spreads = np.maximum(np.sort(errors[order], axis=1)[:, size * 4 // 5] / 1.28, floor)
    knots, first, repeats = np.unique(levels[order[:, size // 2]], return_index=True, return_counts=True)
    return NoiseCurve(knots, np.add.reduceat(spreads, first) / repeats)


def _scores(padded: np.ndarray, background: np.ndarray, radius: int, curve: NoiseCurve) -> np.ndarray:
    (height, width), reach = (size - 2 * radius for size in padded.shape), _TEXTURE_REACH
    scores = np.empty((height + 2 * reach, width + _WINDOW_WIDTH), np.float32)
    knots = curve.levels.astype(np.float32)
    slopes = (np.diff(curve.deviations) / np.diff(curve.levels)).astype(np.float32)
    first = np.float32(curve.deviations[0])
    _score_samples(read_only(padded), background, radius, first, knots, slopes, scores)
    for view, size in ((scores, height), (scores.T, width)):
        inwards = np.minimum(np.arange(reach), size - 1)
        view[:reach] = view[reach + inwards[::-1]]
        view[reach + size : 2 * reach + size] = view[reach + size - 1 - inwards]
    return scores


@kernel
def _score_samples(
    padded: np.ndarray,
    background: np.ndarray,
    radius: int,
    first: np.float32,
    knots: np.ndarray,
    slopes: np.ndarray,
    scores: np.ndarray,
) -> None:
    for index in prange(len(padded) - 2 * radius):
        row, width = np.intp(index), padded.shape[1] - 2 * radius
        samples, levels = padded[row + radius, radius:], background[row + radius, radius:]
        target = scores[row + _TEXTURE_REACH, _TEXTURE_REACH:]
        # The row has room for whole vectors, so it holds the levels, then their deviations, then the scores.
        for column in range(width):
            target[column] = levels[column]
        for column in range(0, width, LANES):
            level, deviation = load(target, column), floats(first)
            for knot in range(len(slopes)):
                low, high = item(knots, knot), item(knots, knot + 1)
                deviation += (minimum(maximum(level, low), high) - low) * item(slopes, knot)
            store(target, column, deviation)
        for column in range(width):
            target[column] = abs(np.float32(samples[column]) - np.float32(levels[column])) / target[column]
        target[width:] = 0


@cache
def _window() -> np.ndarray:
    taps = np.exp(-0.5 * (np.arange(-_TEXTURE_REACH, _TEXTURE_REACH + 1) / _TEXTURE_SIGMA) ** 2)
    weights = np.outer(taps, taps) / taps.sum() ** 2
    return read_only(np.pad(weights, ((0, 0), (0, _WINDOW_WIDTH - len(taps)))).astype(np.float32))


@helper
def _texture(scores: np.ndarray, window: np.ndarray, corner: int) -> float:
    """How much rougher than its level a place is. Scores are clipped, so that spots do not count."""
    factor = 1.0
    for _ in range(3):
        total = floats(0)
        for row in range(len(window)):
            for column in range(0, _WINDOW_WIDTH, LANES):
                clipped = minimum(load(scores, corner + row * scores.shape[1] + column), 2.5 * factor)
                total += clipped * load(window, row * _WINDOW_WIDTH + column)
        # Plain noise gives a mean score of 0.8, and a little more is let pass.
        factor = lane_sum(total) / 0.85
        if factor <= 1:
            return 1.0
    return factor


@kernel
def _measure_texture(
    scores: np.ndarray, window: np.ndarray, corners: np.ndarray, factors: np.ndarray
) -> None:
    for index in prange(len(corners)):
        factors[index] = _texture(scores, window, corners[index])
