"""The decision based algorithms: an impulse takes its window's median if that is clean."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import divide, window_median
from spdenoise.kernels.scan import Scan, Site, is_clean
from spdenoise.kernels.simd import Vector, full_like, where, widen


@Scan
def _dba(site: Site) -> Vector:
    median = window_median(site.window)
    return where(
        is_clean(median, site.peak), median, where(site.first_column, site.window[1], site.window[3])
    )


def dba(plane: Plane) -> np.ndarray:
    """Falls back on the left neighbour, or in the first column on the one above."""
    return _dba(plane.samples, plane.peak, recursive=True)


@Scan
def _mdba(site: Site) -> Vector:
    window, median = site.window, window_median(site.window)
    processed = widen(window[0]) + widen(window[1]) + widen(window[2]) + widen(window[3])
    return where(is_clean(median, site.peak), median, divide(processed, full_like(processed, 4), median))


def mdba(plane: Plane) -> np.ndarray:
    """Falls back on the mean of the four neighbours that the scan has passed."""
    return _mdba(plane.samples, plane.peak, recursive=True)
