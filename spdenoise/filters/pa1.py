"""pa1: the modified decision based unsymmetric trimmed median (Esakkirajan et al., 2011)."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import mean, trim_window, trimmed_median
from spdenoise.kernels.scan import Scan, Site
from spdenoise.kernels.simd import Vector, any_lane, where


@Scan
def _pa1(site: Site) -> Vector:
    size = trim_window(site.window, site.peak).size
    median = trimmed_median(site.window, site.peak, size)
    # The mean costs as much as the median, and is seldom needed.
    return where(size > 0, median, mean(site.window)) if any_lane(size == 0) else median


def pa1(plane: Plane, recursive: bool) -> np.ndarray:
    """An impulse takes the median of its window's clean samples or, with none, the mean of all nine."""
    return _pa1(plane.samples, plane.peak, recursive=recursive)
