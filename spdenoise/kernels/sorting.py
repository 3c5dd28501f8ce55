"""Sorting networks that run from a table, on vectors in memory.

Unlike ``simd.sort``, one small loop serves windows of every size.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from spdenoise.kernels.jit import helper, read_only
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.simd import item, maximum, minimum, store


def merge_exchanges(count: int) -> Iterator[tuple[int, int]]:
    """The comparators of Batcher's odd-even merge sort."""
    run = 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for low in range(start, min(start + gap, count - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        yield low, low + gap
            gap //= 2
        run *= 2


@cache
def network_for(radius: int) -> np.ndarray:
    """The table that sorts a square window."""
    return read_only(np.array(list(merge_exchanges((2 * radius + 1) ** 2)), np.uint16).reshape(-1, 2))


@helper
def sort_lanes(vectors: np.ndarray, network: np.ndarray) -> None:
    """Sort the ``native`` vectors that lie end to end in an array, each lane for itself."""
    lanes = lane_count(vectors)
    for pair in range(len(network)):
        low, high = np.intp(item(network, 2 * pair)) * lanes, np.intp(item(network, 2 * pair + 1)) * lanes
        first, second = load(vectors, low), load(vectors, high)
        store(vectors, low, minimum(first, second))
        store(vectors, high, maximum(first, second))
