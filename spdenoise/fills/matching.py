"""Find the patches that are most like a given one. Planes are flat, and a patch is its corner's index."""

import numpy as np

from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import count_bits, item, lane_bits, lane_sum, lowest_bit, store

# Whole pairs of vectors on any CPU, and whole blocks of rows.
SEARCH_COLUMNS, SEARCH_ROWS = 32, 28
CANDIDATES = SEARCH_ROWS * SEARCH_COLUMNS
_ROWS_AT_ONCE = 4
_BISECTIONS = 14
_WORD_BITS = 64


@helper
def measure_distances(
    values: np.ndarray, corner: int, offsets: np.ndarray, roots: np.ndarray, count: int, distances: np.ndarray
) -> None:
    """Squared distances to every patch of the search window, over the ``count`` samples at ``offsets``.

    ``roots`` are the square roots of those samples' weights.
    """
    width, across = values.shape[2], SEARCH_COLUMNS // (2 * LANES)
    # Eight sums, for four rows of two vectors, fit in the registers of any CPU.
    for block in range(SEARCH_ROWS // _ROWS_AT_ONCE * across):
        row, column = block // across * _ROWS_AT_ONCE, block % across * 2 * LANES
        start = corner + (row - SEARCH_ROWS // 2) * width + column - SEARCH_COLUMNS // 2
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = floats(0)
        for sample in range(count):
            at, root = start + item(offsets, sample), item(roots, sample)
            own = floats(root * item(values, corner + item(offsets, sample)))
            d0, d1 = root * load(values, at) - own, root * load(values, at + LANES) - own
            d2, d3 = root * load(values, at + width) - own, root * load(values, at + width + LANES) - own
            at += 2 * width
            d4, d5 = root * load(values, at) - own, root * load(values, at + LANES) - own
            d6, d7 = root * load(values, at + width) - own, root * load(values, at + width + LANES) - own
            s0, s1, s2, s3 = s0 + d0 * d0, s1 + d1 * d1, s2 + d2 * d2, s3 + d3 * d3
            s4, s5, s6, s7 = s4 + d4 * d4, s5 + d5 * d5, s6 + d6 * d6, s7 + d7 * d7
        for index, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7)):
            store(distances, (row + index // 2) * SEARCH_COLUMNS + column + index % 2 * LANES, total)


@inline
def _count_within(distances: np.ndarray, limit: float) -> int:
    count = 0
    for at in range(0, CANDIDATES, LANES):
        count += count_bits(lane_bits(load(distances, at) <= limit))
    return count


@helper
def choose_nearest(distances: np.ndarray, width: int, shifts: np.ndarray, nearest: np.ndarray) -> int:
    """List about ``len(shifts)`` of the nearest patches, the patch itself left out; return how many.

    Bisecting for a distance limit is much quicker than sorting, and the exact count does not matter.
    """
    total = floats(0)
    for at in range(0, CANDIDATES, LANES):
        total += load(distances, at)
    distances[SEARCH_ROWS // 2 * SEARCH_COLUMNS + SEARCH_COLUMNS // 2] = np.inf
    wanted, low, high = len(shifts), 0.0, 2.0 * lane_sum(total) / CANDIDATES
    limit = high
    for _ in range(_BISECTIONS):
        limit = low + (high - low) * (0.5 if low else 0.25)
        count = _count_within(distances, limit)
        if count > wanted:
            high = limit
        elif 8 * count < 7 * wanted:
            low = limit
        else:
            break
        limit = high

    count = 0
    # Several vectors to a word, since it is the end of each word's loop that the CPU mispredicts.
    for at in range(0, CANDIDATES, _WORD_BITS):
        bits = np.uint64(0)
        for start in range(0, _WORD_BITS, LANES):
            bits |= lane_bits(load(distances, at + start) <= limit) << np.uint64(start)
        while bits and count < wanted:
            index = np.uintp(at + lowest_bit(bits))
            row, column = divmod(np.intp(index), SEARCH_COLUMNS)
            shifts[np.uintp(count)] = (row - SEARCH_ROWS // 2) * width + column - SEARCH_COLUMNS // 2
            nearest[np.uintp(count)] = distances[index]
            count += 1
            bits &= bits - np.uint64(1)
    return count
