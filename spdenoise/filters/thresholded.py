"""mean-det and med-det: a pixel that is far from its window's mean, or median, takes the median."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import distance, window_median
from spdenoise.kernels.scan import Site, every_pixel
from spdenoise.kernels.simd import Vector, full_like, to_float, where, widen


@every_pixel
def _mean_det(site: Site) -> Vector:
    pixel, total = site.window[4], widen(full_like(site.window[4], 0))
    for sample in site.window:
        total += widen(sample)
    # Nine times the distance, so that the mean is not rounded.
    is_far = to_float(distance(9 * widen(pixel), total)) > site.settings[0]
    return where(is_far, window_median(site.window), pixel)


def mean_det(plane: Plane, t: float) -> np.ndarray:
    return _mean_det(plane.samples, plane.peak, _limit(plane, t, 9))


@every_pixel
def _med_det(site: Site) -> Vector:
    pixel, median = site.window[4], window_median(site.window)
    return where(to_float(distance(pixel, median)) > site.settings[0], median, pixel)


def med_det(plane: Plane, t: float) -> np.ndarray:
    return _med_det(plane.samples, plane.peak, _limit(plane, t, 1))


def _limit(plane: Plane, t: float, times: int) -> float:
    return plane.whole_limit(times * plane.scaled(t)) if np.isfinite(t) else t
