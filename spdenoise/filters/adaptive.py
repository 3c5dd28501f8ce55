"""The filters in which an impulse takes a statistic of the smallest window that has clean samples.

``armf``, ``acmf``, ``damrmf`` and ``damf`` do so in passes, each with a smaller limit than the one before.
They differ in the statistic, the limits, and whether a pass rounds. Borders are mirrored.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.windows import in_bands, middle_of_first, window_scratch, with_margin
from spdenoise.kernels.jit import Kernel, inline, kernel, named_kernel, prange, read_only
from spdenoise.kernels.native import lane_count, load, load_square
from spdenoise.kernels.scan import first_lanes, is_clean, store_run
from spdenoise.kernels.simd import (
    Vector,
    any_lane,
    average,
    full_like,
    item,
    maximum,
    minimum,
    sort,
    store,
    where,
)
from spdenoise.kernels.sorting import network_for, sort_lanes

_MEAN_RADIUS, _MEDIAN_RADIUS = 5, 3
_MEAN_LIMITS = range(_MEAN_RADIUS, 0, -1)
_DOWN, _ACROSS = np.abs(np.mgrid[-_MEAN_RADIUS : _MEAN_RADIUS + 1, -_MEAN_RADIUS : _MEAN_RADIUS + 1])
# Divisible by 1 to 11, so that the weights are whole and a mean that ends in a half rounds exactly.
_COMMON_MULTIPLE = 27720
# Between these contrasts with its neighbours, nafsmf goes from leaving a pixel to replacing it.
_FUZZY_FROM, _FUZZY_TO = 10, 30


def armf(plane: Plane) -> np.ndarray:
    """The adaptive Riesz mean."""
    weights = (_COMMON_MULTIPLE / (1 + _DOWN + _ACROSS)) ** 2
    return _in_passes(plane, _mean_pass, _MEAN_LIMITS, read_only(weights), rounds=plane.is_whole)


def acmf(plane: Plane) -> np.ndarray:
    """The adaptive Cesaro mean."""
    return _in_passes(plane, _mean_pass, _MEAN_LIMITS, read_only(np.ones(_DOWN.shape)))


def damrmf(plane: Plane) -> np.ndarray:
    """The different adaptive modified Riesz mean."""
    return _in_passes(
        plane, _guarded_mean_pass, _MEAN_LIMITS, read_only(1 / (1 + _DOWN**2 + _ACROSS**2) ** 2)
    )


def damf(plane: Plane) -> np.ndarray:
    """The different applied median. A median needs no wider type than the samples'."""
    return _in_passes(plane, _median_pass, (_MEDIAN_RADIUS, 1), _networks(), dtype=plane.samples.dtype)


def nafsmf(plane: Plane) -> np.ndarray:
    """The noise adaptive fuzzy switching median."""

    def restore(band: np.ndarray) -> np.ndarray:
        restored, padded = (
            np.empty(band.shape),
            with_margin(band.astype(np.float64), _MEDIAN_RADIUS, "symmetric"),
        )
        _fuzzy_pass(padded, restored, float(plane.peak), _networks())
        return restored

    return in_bands(plane.samples, _MEDIAN_RADIUS, plane.peak, restore)


def _networks() -> tuple[np.ndarray, ...]:
    return tuple(map(network_for, range(1, _MEDIAN_RADIUS + 1)))


def _in_passes(
    plane: Plane,
    one_pass: Kernel,
    limits: Sequence[int],
    table: Any,
    dtype: Any = np.float64,
    rounds: bool = False,
) -> np.ndarray:
    def restore(band: np.ndarray) -> np.ndarray:
        restored, unsettled = band.astype(dtype), np.empty(len(band), np.bool_)
        for limit in limits:
            one_pass(
                with_margin(restored, limit, "symmetric"),
                restored,
                float(plane.peak),
                limit,
                table,
                unsettled,
            )
            if rounds:
                np.floor(np.add(restored, 0.5, out=restored), out=restored)
            if not unsettled.any():
                break
        return restored

    return in_bands(plane.samples, sum(limits), plane.peak, restore)


@inline
def _mean(
    padded: np.ndarray, centre: int, radius: int, peak: Vector, weights: np.ndarray, _: np.ndarray
) -> Any:
    """Like each statistic, it returns its value and the lanes that have one."""
    total = mass = full_like(peak, 0)
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            sample = load(padded, centre + down * padded.shape[1] + across)
            weight = item(weights, weights.size // 2 + down * len(weights) + across)
            clean_weight = where(is_clean(sample, peak), full_like(peak, weight), 0)
            total, mass = total + clean_weight * sample, mass + clean_weight
    return total / mass, mass > 0


@inline
def _guarded_mean(
    padded: np.ndarray, centre: int, radius: int, peak: Vector, weights: np.ndarray, scratch: np.ndarray
) -> Any:
    """The median of the columns' medians must be clean. A median is 0, or the peak, if most samples are."""
    black_columns = white_columns = full_like(peak, 0)
    for across in range(-radius, radius + 1):
        zeros = peaks = full_like(peak, 0)
        for down in range(-radius, radius + 1):
            sample = load(padded, centre + down * padded.shape[1] + across)
            zeros, peaks = where(sample <= 0, zeros + 1, zeros), where(sample >= peak, peaks + 1, peaks)
        black_columns = where(zeros > radius, black_columns + 1, black_columns)
        white_columns = where(peaks > radius, white_columns + 1, white_columns)
    mean = _mean(padded, centre, radius, peak, weights, scratch)[0]
    return mean, maximum(black_columns, white_columns) <= radius


@inline
def _median(
    padded: np.ndarray, centre: int, radius: int, peak: Vector, networks: Any, ranked: np.ndarray
) -> Any:
    count, places = full_like(peak, 0), 0
    for down in range(-radius, radius + 1):
        for across in range(-radius, radius + 1):
            sample = load(padded, centre + down * padded.shape[1] + across)
            clean = is_clean(sample, peak)
            store(ranked, places * lane_count(padded), where(clean, sample, peak))
            count, places = where(clean, count + 1, count), places + 1
    sort_lanes(ranked, networks[radius - 1])
    lower, upper = middle_of_first(ranked, count, places)
    return average(lower, upper), count > 0


def _from_smallest_window(statistic: Any) -> Any:
    @inline
    def grow(
        padded: np.ndarray, centre: int, count: int, limit: int, peak: float, table: Any, scratch: np.ndarray
    ) -> Any:
        """A run of ``count`` pixels with its impulses replaced, and the lanes that found no window."""
        pixels, radius = load(padded, centre), 1
        peaks = full_like(pixels, peak)
        unsettled = ~is_clean(pixels, peaks) & first_lanes(pixels, count)
        while radius <= limit and any_lane(unsettled):
            value, found = statistic(padded, centre, radius, peaks, table, scratch)
            pixels, unsettled, radius = (
                where(unsettled & found, value, pixels),
                unsettled & ~found,
                radius + 1,
            )
        return pixels, unsettled

    return grow


def _pass_kernel(name: str, grow: Callable[..., Any]) -> Kernel:
    @named_kernel(name, __name__)
    def one_pass(
        padded: np.ndarray, restored: np.ndarray, peak: float, limit: int, table: Any, unsettled: np.ndarray
    ) -> None:
        height, width = restored.shape
        for index in prange(height):
            row, scratch, any_left = np.intp(index), window_scratch(padded, _MEDIAN_RADIUS), False
            for column in range(0, width, lane_count(padded)):
                centre = (row + limit) * padded.shape[1] + limit + column
                pixels, left = grow(padded, centre, width - column, limit, peak, table, scratch)
                store_run(restored, row, column, width, pixels)
                any_left |= any_lane(left)
            unsettled[row] = any_left

    return one_pass


_nearest_median = _from_smallest_window(_median)
_median_pass = _pass_kernel("median_pass", _nearest_median)
_mean_pass = _pass_kernel("mean_pass", _from_smallest_window(_mean))
_guarded_mean_pass = _pass_kernel("guarded_mean_pass", _from_smallest_window(_guarded_mean))


@kernel
def _fuzzy_pass(padded: np.ndarray, restored: np.ndarray, peak: float, networks: Any) -> None:
    (height, width), pitch = restored.shape, padded.shape[1]
    for index in prange(height):
        row, scratch = np.intp(index), window_scratch(padded, _MEDIAN_RADIUS)
        for column in range(0, width, lane_count(padded)):
            centre = (row + _MEDIAN_RADIUS) * pitch + _MEDIAN_RADIUS + column
            median, left = _nearest_median(
                padded, centre, width - column, _MEDIAN_RADIUS, peak, networks, scratch
            )
            window = load_square(padded, centre - pitch - 1, pitch, 3)
            passed = sort((window[0], window[3], window[6], window[1]))
            median, pixel, ranked = (
                where(left, average(passed[1], passed[2]), median),
                window[4],
                sort(window),
            )
            contrast = maximum(ranked[8] - pixel, pixel - ranked[0]) * (255 / peak)
            share = minimum(maximum((contrast - _FUZZY_FROM) / (_FUZZY_TO - _FUZZY_FROM), 0), 1)
            store_run(restored, row, column, width, pixel + share * (median - pixel))
