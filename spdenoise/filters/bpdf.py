"""The filter based on pixel density: an impulse takes the commonest value of its window."""

from math import ceil, floor

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import ordered, trim_window
from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import Scan, Site, is_clean
from spdenoise.kernels.simd import Vector, full_like, maximum, where

# Beside a clean sample this dark, or this light, black or white may be a part of the picture.
_DARK, _LIGHT = 10, 245


@inline
def _votes(value: Vector, copies: Vector, peak: Vector, takes_zeros: Vector, takes_peaks: Vector) -> Vector:
    is_candidate = is_clean(value, peak) | (takes_zeros & (value == 0)) | (takes_peaks & (value == peak))
    return where(is_candidate, copies, 0)


def _bpdf(site: Site) -> Vector:
    (dark, light), clean, ranked = site.settings, trim_window(site.window, site.peak), ordered(site.window)
    takes_zeros = (clean.size == 0) | (clean.smallest <= dark)
    takes_peaks = (clean.size == 0) | (clean.largest >= light)
    one = full_like(site.peak, 1)

    # In sorted order, the copies of a value so far reach the greatest count once for each tied value.
    most = ties = copies = one - 1
    previous = ranked[0]
    for value in ranked:
        copies, previous = where(value == previous, copies + 1, one), value
        votes = _votes(value, copies, site.peak, takes_zeros, takes_peaks)
        ties = where(votes > most, one, where(votes == most, ties + 1, ties))
        most = maximum(most, votes)

    passed = copies = one - 1
    previous = commonest = ranked[0]
    for value in ranked:
        copies, previous = where(value == previous, copies + 1, one), value
        is_tied = _votes(value, copies, site.peak, takes_zeros, takes_peaks) == most
        commonest = where(is_tied & (passed < ties), value, commonest)
        passed = where(is_tied, passed + 2, passed)
    return commonest


_scan = Scan(_bpdf, fixed_border=True)


def bpdf(plane: Plane) -> np.ndarray:
    """Of tied values, it takes the lower median."""
    dark, light = plane.scaled(_DARK), plane.scaled(_LIGHT)
    bounds = (floor(dark), ceil(light)) if plane.is_whole else (float(dark), float(light))
    return _scan(plane.samples, plane.peak, *bounds, recursive=True)
