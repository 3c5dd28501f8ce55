"""Solve (P + X'X) a = b for the small systems of the patch fill, without forming X'X apart."""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import helper, inline
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import item, lane_sum, store

_PANEL = 8


@inline
def _panel_products(matrix: np.ndarray, rows: int, pitch: int, first: int, column: int) -> Any:
    """Eight rows and one vector of columns of M'M."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = floats(0)
    for row in range(rows):
        vector, at = load(matrix, row * pitch + column), row * pitch + first
        s0, s1 = s0 + item(matrix, at) * vector, s1 + item(matrix, at + 1) * vector
        s2, s3 = s2 + item(matrix, at + 2) * vector, s3 + item(matrix, at + 3) * vector
        s4, s5 = s4 + item(matrix, at + 4) * vector, s5 + item(matrix, at + 5) * vector
        s6, s7 = s6 + item(matrix, at + 6) * vector, s7 + item(matrix, at + 7) * vector
    return s0, s1, s2, s3, s4, s5, s6, s7


@inline
def dot(first: np.ndarray, start: int, second: np.ndarray, begin: int, end: int) -> float:
    total = floats(0)
    for at in range(begin, end, LANES):
        total += load(first, start + at) * load(second, at)
    return lane_sum(total)


@helper
def solve(
    system: np.ndarray, samples: np.ndarray, count: int, size: int, pitch: int, solution: np.ndarray
) -> float:
    """Return b'a. Both matrices are flat, with rows ``pitch`` apart.

    ``system`` holds P with b as column ``size``, and becomes the upper Cholesky factor.
    ``samples`` holds the ``count`` rows of X, zero from column ``size`` on.
    """
    end = (size // LANES + 1) * LANES
    for first in range(0, size, _PANEL):
        begin, last = first // LANES * LANES, min(first + _PANEL, size)
        for column in range(begin, end, LANES):
            added = _panel_products(samples, count, pitch, first, column)
            for row in range(_PANEL):
                at = (first + row) * pitch + column
                store(system, at, load(system, at) + added[row])
            taken = _panel_products(system, first, pitch, first, column)
            for row in range(_PANEL):
                at = (first + row) * pitch + column
                store(system, at, load(system, at) - taken[row])
        for row in range(first, last):
            scale = np.float32(1) / np.sqrt(max(item(system, row * pitch + row), np.float32(1e-3)))
            for column in range(begin, end, LANES):
                store(system, row * pitch + column, scale * load(system, row * pitch + column))
            for below in range(row + 1, last):
                factor = item(system, row * pitch + below)
                for column in range(begin, end, LANES):
                    at = below * pitch + column
                    store(system, at, load(system, at) - factor * load(system, row * pitch + column))

    for at in range(0, end, LANES):
        store(solution, at, floats(0))
    surprise = 0.0
    for row in range(size - 1, -1, -1):
        reduced = item(system, row * pitch + size)
        rest = dot(system, row * pitch, solution, row // LANES * LANES, end)
        solution[np.uintp(row)] = (reduced - rest) / max(item(system, row * pitch + row), np.float32(1e-2))
        surprise += reduced * reduced
    return surprise
