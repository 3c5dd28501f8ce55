"""The textbook smoothers, which treat every pixel and every sample alike."""

from collections.abc import Callable

import numpy as np

from spdenoise.filters import statistics
from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import divide, ordered
from spdenoise.filters.windows import in_bands, sort_window, window_scratch, with_margin
from spdenoise.kernels.jit import kernel, prange
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.scan import Site, every_pixel
from spdenoise.kernels.simd import Vector, average, cast_like, full_like, store_part, widen
from spdenoise.kernels.sorting import network_for


def _in_padded_bands(plane: Plane, size: int, restore: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    reach = size // 2
    return in_bands(plane.samples, reach, plane.peak, lambda band: restore(np.pad(band, reach, "edge")))


def _over_windows(combine: np.ufunc, padded: np.ndarray, size: int) -> np.ndarray:
    """Down the columns and then along the rows, in runs that double, so that the cost grows as log(size)."""
    for _ in range(2):
        length = len(padded) - size + 1
        total, covered, runs, run = padded[:length], 1, padded, 1
        while covered < size:
            if (size - 1) & run:
                total, covered = combine(total, runs[covered : covered + length]), covered + run
            runs, run = combine(runs[:-run], runs[run:]) if covered < size else runs, 2 * run
        padded = total.T
    return padded


def min_filter(plane: Plane, size: int) -> np.ndarray:
    return _in_padded_bands(plane, size, lambda padded: _over_windows(np.minimum, padded, size))


def max_filter(plane: Plane, size: int) -> np.ndarray:
    return _in_padded_bands(plane, size, lambda padded: _over_windows(np.maximum, padded, size))


@every_pixel
def _mean(site: Site) -> Vector:
    return statistics.mean(site.window)


def mean(plane: Plane, size: int) -> np.ndarray:
    if size == 3:
        return _mean(plane.samples, plane.peak)
    return _in_padded_bands(
        plane, size, lambda padded: _over_windows(np.add, padded.astype(float), size) / size**2
    )


@every_pixel
def _midpoint(site: Site) -> Vector:
    ranked = ordered(site.window)
    return average(ranked[0], ranked[8])


def midpoint(plane: Plane, size: int) -> np.ndarray:
    def restore(padded: np.ndarray) -> np.ndarray:
        return _over_windows(np.minimum, padded, size) / 2 + _over_windows(np.maximum, padded, size) / 2

    return _midpoint(plane.samples, plane.peak) if size == 3 else _in_padded_bands(plane, size, restore)


def contraharmonic(plane: Plane, order: float, size: int) -> np.ndarray:
    """The sum of the samples to the power ``order + 1``, over their sum to the power ``order``."""

    def restore(padded: np.ndarray) -> np.ndarray:
        shades = np.maximum((padded - np.float64(plane.black)) / plane.peak, 0)
        with np.errstate(all="ignore"):
            powers = shades**order
            ratio = _over_windows(np.add, powers * shades, size) / _over_windows(np.add, powers, size)
        # Where zeros leave the ratio undefined, its limit is 0.
        return np.where(np.isfinite(ratio), ratio * plane.peak, 0) + plane.black

    return _in_padded_bands(plane, size, restore)


@every_pixel
def _atmf(site: Site) -> Vector:
    cut, ranked = int(site.settings[0]) // 2, ordered(site.window)
    total = widen(full_like(ranked[0], 0))
    for rank in range(9):
        if cut <= rank < 9 - cut:
            total += widen(ranked[rank])
    return divide(total, full_like(total, 9 - 2 * cut), ranked[0])


def atmf(plane: Plane, alpha: int, size: int) -> np.ndarray:
    """The mean of the window less its ``alpha`` most extreme samples, half from each end."""

    def restore(band: np.ndarray) -> np.ndarray:
        means = np.empty(band.shape)
        _trimmed_means(with_margin(band, size // 2), means, size // 2, alpha // 2, network_for(size // 2))
        return means

    if size == 3:
        return _atmf(plane.samples, plane.peak, alpha)
    return in_bands(plane.samples, size // 2, plane.peak, restore)


@kernel
def _trimmed_means(padded: np.ndarray, means: np.ndarray, radius: int, cut: int, network: np.ndarray) -> None:
    (height, width), kept = means.shape, (2 * radius + 1) ** 2 - 2 * cut
    for index in prange(height):
        row, ranked, lanes = np.intp(index), window_scratch(padded, radius), lane_count(padded)
        for column in range(0, width, lanes):
            sort_window(padded, (row + radius) * padded.shape[1] + radius + column, radius, network, ranked)
            total = cast_like(load(ranked, cut * lanes), means)
            for rank in range(cut + 1, cut + kept):
                total += cast_like(load(ranked, rank * lanes), means)
            store_part(means, row * width + column, min(lanes, width - column), total / kept)
