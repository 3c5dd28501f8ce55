"""The 3x3 filters that compute on a window's clean samples. They differ in four choices:

which pixels they touch, their statistic, their fallback when no sample is clean, and recursion.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import (
    Trimmed,
    by_polarity,
    is_uniform,
    mean,
    trim_window,
    trimmed_mean,
    trimmed_median,
    window_median,
    winsorized_mean,
)
from spdenoise.frames.progress import step
from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import Scan, Site
from spdenoise.kernels.simd import Vector, average, where

Filter = Callable[[Plane], np.ndarray]


@inline
def _median(site: Site, clean: Trimmed) -> Vector:
    return trimmed_median(site.window, site.peak, clean.size)


@inline
def _mean(site: Site, clean: Trimmed) -> Vector:
    return trimmed_mean(clean)


@inline
def _midpoint(site: Site, clean: Trimmed) -> Vector:
    return average(clean.smallest, clean.largest)


@inline
def _winsorized(site: Site, clean: Trimmed) -> Vector:
    return winsorized_mean(clean, 9)


@inline
def _stay(site: Site, clean: Trimmed) -> Vector:
    return site.window[4]


@inline
def _mean_of_nine(site: Site, clean: Trimmed) -> Vector:
    return mean(site.window)


@inline
def _global_mean_if_uniform(site: Site, clean: Trimmed) -> Vector:
    return where(is_uniform(clean), by_polarity(site.window[4], *site.settings), mean(site.window))


@inline
def _partial_or_global_mean(site: Site, clean: Trimmed) -> Vector:
    pixel = site.window[4]
    return where(
        is_uniform(clean), by_polarity(pixel, *site.settings[:2]), by_polarity(pixel, *site.settings[2:])
    )


def _scan(name: str, statistic: Any, fallback: Any, keeps_clean: bool = True) -> Scan:
    def rule(site: Site) -> Vector:
        clean = trim_window(site.window, site.peak)
        return where(clean.size > 0, statistic(site, clean), fallback(site, clean))

    rule.__name__ = rule.__qualname__ = name
    return Scan(rule, keeps_clean)


def _single(scan: Scan, settings: Callable[[Plane], tuple[float, ...]] = lambda plane: ()) -> Filter:
    return lambda plane: scan(plane.samples, plane.peak, *settings(plane))


@Scan
def _switching_median(site: Site) -> Vector:
    return window_median(site.window)


def _cascade(second: Scan) -> Filter:
    def cascade(plane: Plane) -> np.ndarray:
        with step(0, 2):
            first = _switching_median(plane.samples, plane.peak)
        with step(1, 2):
            return second(first, plane.peak, recursive=True)

    return cascade


utmf = _single(_scan("utmf", _median, _stay, keeps_clean=False))
utmean = _single(_scan("utmean", _mean, _stay, keeps_clean=False))
utmidpoint = _single(_scan("utmidpoint", _midpoint, _stay, keeps_clean=False))
dbutmf = _single(_scan("dbutmf", _median, _stay))
dbutwmf = _single(_scan("dbutwmf", _winsorized, _mean_of_nine))
mdbutmf_gm = _single(_scan("mdbutmf_gm", _median, _global_mean_if_uniform), Plane.global_fallbacks)
dbptgmf = _single(
    _scan("dbptgmf", _median, _partial_or_global_mean),
    # The reverse of pa4: a black window takes the mean without peaks, and a white one that without zeros.
    lambda plane: plane.partial_means()[::-1] + plane.global_fallbacks(),
)
cutmf = _cascade(_scan("cutmf", _mean, _stay))
cudbmpf = _cascade(_scan("cudbmpf", _midpoint, _stay))
