"""pa2: the mean of unsymmetrical trimmed variants (Vasanth and Senthilkumar)."""

from fractions import Fraction
from math import floor

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import distance, middle_pair, trim_window, window_median
from spdenoise.kernels.scan import Site, every_pixel
from spdenoise.kernels.simd import Vector, cast_like, full_like, is_whole, maximum, to_float, where, widen

# Far below the gap between any two of the integer comparisons' fractions, and above their rounding.
_TIE_SLACK = 1 / 512


@every_pixel
def _pa2(site: Site) -> Vector:
    t, t1, global_mean, keep_from, keep_to, trust_from, trust_to = site.settings
    pixel, median = site.window[4], window_median(site.window)
    clean = trim_window(site.window, site.peak)
    lower, upper = middle_pair(site.window, site.peak, clean.size)

    # The estimate, (mean + midpoint + median) / 3, is kept as an exact fraction.
    size = widen(maximum(clean.size, 1))
    pairs = widen(clean.smallest) + widen(clean.largest) + widen(lower) + widen(upper)
    numerator, denominator = 2 * clean.total + size * pairs, 6 * size
    scale, slack = to_float(denominator), _TIE_SLACK if is_whole(pixel) else 0.0
    keep = to_float(distance(widen(pixel) * denominator, numerator)) <= scale * t + slack
    trust = to_float(distance(widen(median) * denominator, numerator)) <= scale * t1 + slack
    local = where(keep, pixel, where(trust, median, cast_like(to_float(numerator) / scale, pixel)))

    keep = (pixel >= keep_from) & (pixel <= keep_to)
    trust = (median >= trust_from) & (median <= trust_to)
    fallback = where(keep, pixel, where(trust, median, full_like(pixel, global_mean)))
    return where(clean.size > 0, local, fallback)


def pa2(plane: Plane, t: float, t1: float, recursive: bool) -> np.ndarray:
    """A pixel beyond T from the estimate takes the median or, if that is beyond T1, the estimate."""
    keep, trust = plane.scaled(min(t, 255)), plane.scaled(min(t1, 255))
    mean = plane.global_mean()
    if mean is None:
        return plane.samples.copy()
    truncated = floor(mean) if plane.is_whole else float(mean)
    bounds = (*_values_near(plane, mean, keep), *_values_near(plane, mean, trust))
    return _pa2(plane.samples, plane.peak, float(keep), float(trust), truncated, *bounds, recursive=recursive)


def _values_near(plane: Plane, centre: Fraction, reach: Fraction) -> tuple[float, float]:
    """The first and last sample values within reach of the centre."""
    # Plain integers over one denominator, since fractions take longer than a small frame's scan.
    (middle, middle_unit), (half, half_unit) = centre.as_integer_ratio(), reach.as_integer_ratio()
    middle, half, unit = middle * half_unit, half * middle_unit, middle_unit * half_unit
    if plane.is_whole:
        return max(-((half - middle) // unit), 0), min((middle + half) // unit, plane.peak)
    return max((middle - half) / unit, 0), min((middle + half) / unit, plane.peak)
