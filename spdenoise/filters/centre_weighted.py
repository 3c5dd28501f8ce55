"""The medians that count the centre several times."""

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import distance, ordered
from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import Scan, Site, every_pixel
from spdenoise.kernels.simd import Vector, average, maximum, minimum, sort, to_float, where

# For acwmf, by how many more pairs of copies the centre has.
_THRESHOLDS = (40, 25, 10, 5)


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


@inline
def _stands_out(site: Site, pairs: int, deviation: Vector) -> Vector:
    """The test is in tenths, so that it is exact for whole samples."""
    gap = distance(_weighted_rank(site, 4 + pairs, 1 + 2 * pairs), site.window[4])
    return 10 * to_float(gap) - 3 * to_float(deviation) > site.settings[pairs]


def _acwmf(site: Site) -> Vector:
    ranked = ordered(site.window)
    median = ranked[4]
    # The five samples nearest to the median are neighbours in sorted order.
    deviation = median - ranked[0]
    for first in range(1, 5):
        deviation = minimum(deviation, maximum(median - ranked[first], ranked[first + 4] - median))
    is_noise = _stands_out(site, 0, deviation) | _stands_out(site, 1, deviation)
    is_noise |= _stands_out(site, 2, deviation) | _stands_out(site, 3, deviation)
    return where(is_noise, median, site.window[4])


_adaptive_scan = Scan(_acwmf, keeps_clean=False, fixed_border=True)


def acwmf(plane: Plane) -> np.ndarray:
    """The adaptive centre-weighted median, which is meant for impulses of any value."""
    limits = [plane.whole_limit(10 * plane.scaled(threshold)) for threshold in _THRESHOLDS]
    return _adaptive_scan(plane.samples, plane.peak, *limits, recursive=True)
