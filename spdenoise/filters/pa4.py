"""pa4: a trimmed global mean, then a Winsorized mean (IJSREM 8(4), 2024).

The paper's flow chart and its numbered steps describe different filters; both are here.
"""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import (
    by_polarity,
    is_uniform,
    trim,
    trim_window,
    trimmed_mean,
    winsorized_mean,
)
from spdenoise.frames.progress import step
from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import Scan, Site
from spdenoise.kernels.simd import Vector, where


@Scan
def _flowchart_phase_one(site: Site) -> Vector:
    pixel, clean = site.window[4], trim_window(site.window, site.peak)
    fallback = where(is_uniform(clean), by_polarity(pixel, *site.settings), pixel)
    return where(clean.size > 0, winsorized_mean(clean, 9), fallback)


@Scan
def _steps_phase_one(site: Site) -> Vector:
    clean = trim_window(site.window, site.peak)
    return where(clean.size > 0, trimmed_mean(clean), site.window[4])


@inline
def _phase_two(site: Site, neighbours: Any) -> Vector:
    clean = trim(neighbours, site.peak)
    global_mean = by_polarity(site.window[4], *site.settings)
    return where(clean.size > 0, winsorized_mean(clean, len(neighbours)), global_mean)


@Scan
def _flowchart_phase_two(site: Site) -> Vector:
    return _phase_two(site, site.window[0:3:2] + site.window[6:9:2])


@Scan
def _steps_phase_two(site: Site) -> Vector:
    return _phase_two(site, site.window[:3] + site.window[5:] + site.window[3:4])


def pa4(plane: Plane, variant: str) -> np.ndarray:
    """Phase I reads the input; phase II is recursive, on what is still not clean."""
    is_flowchart = variant == "flowchart"
    with step(0, 2):
        if is_flowchart:
            first = _flowchart_phase_one(plane.samples, plane.peak, *plane.partial_means())
        else:
            first = _steps_phase_one(plane.samples, plane.peak)
    with step(1, 2):
        phase_two = _flowchart_phase_two if is_flowchart else _steps_phase_two
        return phase_two(first, plane.peak, *plane.global_fallbacks(), recursive=True)
