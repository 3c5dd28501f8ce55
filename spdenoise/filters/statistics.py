"""Statistics of a window, a lane to a pixel. Integer results round half up.

The left neighbour enters last, because a recursive scan has only just computed it.
"""

from typing import Any, NamedTuple

from spdenoise.kernels.jit import inline
from spdenoise.kernels.scan import is_clean
from spdenoise.kernels.simd import (
    Vector,
    average,
    cast_like,
    full_like,
    insert_sorted,
    is_whole,
    maximum,
    minimum,
    pick,
    sort,
    to_float,
    where,
    widen,
)


class Trimmed(NamedTuple):
    """The clean samples of a window. The other fields mean nothing where ``size`` is 0."""

    size: Vector
    total: Vector
    smallest: Vector
    largest: Vector
    zeros: Vector


@inline
def left_last(window: Any) -> Any:
    return window[:3] + window[4:] + window[3:4]


@inline
def distance(first: Vector, second: Vector) -> Vector:
    return maximum(first, second) - minimum(first, second)


@inline
def divide(total: Vector, count: Vector, like: Vector) -> Vector:
    # Floats divide these small integers exactly, and CPUs have no vector integer division.
    quotient = to_float(total) / to_float(cast_like(maximum(count, 1), total))
    return cast_like(quotient + 0.5 if is_whole(like) else quotient, like)


@inline
def ordered(window: Any) -> Any:
    return insert_sorted(sort(left_last(window)[:8]), window[3])


@inline
def window_median(window: Any) -> Vector:
    """With each row sorted, only three samples can still be the median."""
    top, middle, bottom = sort(window[:3]), sort(window[3:6]), sort(window[6:])
    largest_low = maximum(maximum(top[0], middle[0]), bottom[0])
    smallest_high = minimum(minimum(top[2], middle[2]), bottom[2])
    return sort((largest_low, sort((top[1], middle[1], bottom[1]))[1], smallest_high))[1]


@inline
def mean(window: Any) -> Vector:
    total = widen(full_like(window[4], 0))
    for sample in left_last(window):
        total += widen(sample)
    return divide(total, full_like(total, 9), window[4])


@inline
def trim(samples: Any, peak: Vector) -> Trimmed:
    size = zeros = largest = full_like(peak, 0)
    smallest, total = peak, widen(size)
    for sample in samples:
        clean = is_clean(sample, peak)
        size = where(clean, size + 1, size)
        zeros = where(sample == 0, zeros + 1, zeros)
        total += widen(where(clean, sample, 0))
        smallest = minimum(smallest, where(clean, sample, peak))
        largest = maximum(largest, where(clean, sample, 0))
    return Trimmed(size, total, smallest, largest, zeros)


@inline
def trim_window(window: Any, peak: Vector) -> Trimmed:
    return trim(left_last(window), peak)


@inline
def trimmed_mean(clean: Trimmed) -> Vector:
    return divide(clean.total, clean.size, clean.size)


@inline
def winsorized_mean(clean: Trimmed, places: int) -> Vector:
    """The mean with each 0 counted as the smallest clean sample, and each peak as the largest."""
    peaks = places - clean.size - clean.zeros
    total = clean.total + widen(clean.zeros) * widen(clean.smallest) + widen(peaks) * widen(clean.largest)
    return divide(total, full_like(total, places), clean.size)


@inline
def to_key(sample: Vector, peak: Vector) -> Vector:
    """A sort key that puts the zeros with the peaks, behind the clean samples. Integers wrap round."""
    return sample - 1 if is_whole(sample) else where(sample == 0, peak, sample)


@inline
def from_key(key: Vector) -> Vector:
    """The clean sample that has this key."""
    return key + 1 if is_whole(key) else key


@inline
def middle_pair(window: Any, peak: Vector, size: Vector) -> Any:
    """The two clean samples whose mean is the trimmed median; the same one twice for an odd count."""
    upper_row = to_key(window[0], peak), to_key(window[1], peak), to_key(window[2], peak)
    own_row = to_key(window[3], peak), to_key(window[4], peak), to_key(window[5], peak)
    lower_row = to_key(window[6], peak), to_key(window[7], peak), to_key(window[8], peak)
    front = ordered(upper_row + own_row + lower_row)
    by_size = (
        front[0],
        front[0],
        front[0],
        front[1],
        front[1],
        front[2],
        front[2],
        front[3],
        front[3],
        front[4],
    )
    return from_key(pick(by_size, size)), from_key(pick(by_size, size + 1))


@inline
def trimmed_median(window: Any, peak: Vector, size: Vector) -> Vector:
    lower, upper = middle_pair(window, peak, size)
    return average(lower, upper)


@inline
def by_polarity(pixels: Vector, for_zero: float, for_peak: float) -> Vector:
    return where(pixels == 0, full_like(pixels, for_zero), for_peak)


@inline
def is_uniform(clean: Trimmed) -> Vector:
    """Whether a window without clean samples is all 0 or all peak."""
    return (clean.zeros == 0) | (clean.zeros == 9)
