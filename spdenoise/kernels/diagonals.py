"""Move pixels between a plane and the vectors of the recursive scan, which lie across rows.

Lane ``i`` of the diagonal at ``step`` is the pixel in row ``top + i`` and column ``step - LEAN * i``. Lanes
that fall outside the plane hold anything when read, and are left out when written.
"""

import numpy as np

from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.native import lane_count, load, load_part
from spdenoise.kernels.selection import clamp
from spdenoise.kernels.simd import Vector, append, interleave, item, store

LEAN = 2
"""Each row trails the one above by two pixels, so that its upper right neighbour is a step old."""


@inline
def pixel_at(plane: np.ndarray, row: int, column: int) -> float:
    """Beyond the border, the edge pixel repeats."""
    return item(plane, clamp(row, plane.shape[0]) * plane.shape[1] + clamp(column, plane.shape[1]))


@helper
def one_diagonal(plane: np.ndarray, top: int, step: int) -> Vector:
    pixels = load_part(plane, 0, 1, 0)
    for lane in range(lane_count(plane)):
        pixels = append(pixels, pixel_at(plane, top + lane, step - LEAN * lane))
    return pixels


@inline
def _transpose(square: np.ndarray, start: int) -> int:
    """Each pass interleaves the first half of the vectors with the second, into the other half of ``square``.

    That rotates the bits of every pixel's index by one. Returns where the result begins.
    """
    lanes = lane_count(square)
    size, rotated = lanes * lanes, 1
    while rotated < lanes:
        for at in range(0, size // 2, lanes):
            low, high = interleave(load(square, start + at), load(square, start + size // 2 + at))
            store(square, size - start + 2 * at, low)
            store(square, size - start + 2 * at + lanes, high)
        start, rotated = size - start, 2 * rotated
    return start


@helper
def read_diagonals(plane: np.ndarray, top: int, step: int, square: np.ndarray) -> int:
    """Put as many diagonals as there are lanes into ``square``, and return where they begin."""
    (height, width), lanes = plane.shape, lane_count(plane)
    first, pitch = top * width + step, width - LEAN
    if pitch >= 0 and first + (lanes - 1) * pitch + lanes <= plane.size:
        for lane in range(lanes):
            store(square, lane * lanes, load(plane, first + lane * pitch))
        return _transpose(square, 0)
    for lane in range(lanes):
        row, column = min(top + lane, height - 1), step - LEAN * lane
        if 0 <= column <= width - lanes:
            store(square, lane * lanes, load(plane, row * width + column))
        else:
            for across in range(max(0, -column), min(lanes, width - column)):
                square[lane * lanes + across] = item(plane, row * width + column + across)
    return _transpose(square, 0)


@helper
def write_diagonals(
    plane: np.ndarray, top: int, step: int, count: int, square: np.ndarray, start: int
) -> None:
    """Write the first ``count`` diagonals from ``start`` in ``square``."""
    (height, width), lanes = plane.shape, lane_count(plane)
    start = _transpose(square, start)
    if count == lanes and top + lanes <= height and LEAN * lanes <= step <= width - lanes:
        for lane in range(lanes):
            store(plane, (top + lane) * width + step - LEAN * lane, load(square, start + lane * lanes))
        return
    for lane in range(min(lanes, height - top)):
        column = step - LEAN * lane
        for across in range(max(0, -column), min(count, width - column)):
            plane[np.uintp(top + lane), np.uintp(column + across)] = item(
                square, start + lane * lanes + across
            )
