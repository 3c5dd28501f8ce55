"""The classic 3x3 smoothers, which treat every pixel and every sample alike."""

import numpy as np

from spdenoise.filters import statistics
from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import divide, ordered
from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import Site, every_pixel
from spdenoise.kernels.simd import Vector, average, full_like, maximum, minimum, sort, widen


@every_pixel
def _mean(site: Site) -> Vector:
    return statistics.mean(site.window)


def mean(plane: Plane) -> np.ndarray:
    return _mean(plane.samples, plane.peak)


@every_pixel
def _midpoint(site: Site) -> Vector:
    ranked = ordered(site.window)
    return average(ranked[0], ranked[8])


def midpoint(plane: Plane) -> np.ndarray:
    return _midpoint(plane.samples, plane.peak)


@every_pixel
def _atmf(site: Site) -> Vector:
    cut, ranked = int(site.settings[0]) // 2, ordered(site.window)
    total = widen(full_like(ranked[0], 0))
    for rank in range(9):
        if cut <= rank < 9 - cut:
            total += widen(ranked[rank])
    return divide(total, full_like(total, 9 - 2 * cut), ranked[0])


def atmf(plane: Plane, alpha: int) -> np.ndarray:
    """The mean of the window less its ``alpha`` most extreme samples, half from each end."""
    return _atmf(plane.samples, plane.peak, alpha)


@inline
def _weighted_rank(site: Site, rank: int, weight: int) -> Vector:
    """Copies of the centre shift the neighbours' ranks, so the result is the centre, clamped."""
    neighbours = sort(site.window[:4] + site.window[5:])
    result = site.window[4]
    if rank >= weight:
        result = maximum(result, neighbours[rank - weight])
    if rank < 8:
        result = minimum(result, neighbours[rank])
    return result


@every_pixel
def _cwm(site: Site) -> Vector:
    weight = int(site.settings[0])
    return average(
        _weighted_rank(site, (7 + weight) // 2, weight), _weighted_rank(site, (8 + weight) // 2, weight)
    )


def cwm(plane: Plane, weight: int) -> np.ndarray:
    """The median with the centre counted ``weight`` times. From 9 on, the centre always wins."""
    return _cwm(plane.samples, plane.peak, min(weight, 9))
