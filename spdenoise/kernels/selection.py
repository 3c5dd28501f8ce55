"""Scalar order statistics, for the windows that are too large or too irregular for a sorting network."""

import numpy as np

from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.simd import is_whole


@inline
def clamp(index: int, size: int) -> int:
    return min(max(index, 0), size - 1)


@helper
def select(values: np.ndarray, count: int, rank: int) -> float:
    """The value of a rank among the first ``count``; smaller ones end up before it (Hoare's FIND)."""
    first, last = 0, count - 1
    while first < last:
        pivot, low, high = values[rank], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]


@helper
def median_of(values: np.ndarray, count: int) -> float:
    """The median of the first ``count`` values, which are reordered."""
    upper = select(values, count, count // 2)
    return upper if count % 2 else (upper + select(values, count // 2, count // 2 - 1)) / 2


@inline
def rounded_for(samples: np.ndarray, value: float) -> float:
    return np.floor(value + 0.5) if is_whole(samples) else value
