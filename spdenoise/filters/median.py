"""The median of every window. Beyond the border the edge pixel repeats."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.statistics import window_median
from spdenoise.frames.progress import in_ranges
from spdenoise.kernels.jit import Kernel, inline, kernel, named_kernel, prange, read_only
from spdenoise.kernels.native import lane_count, load_square
from spdenoise.kernels.scan import Site, every_pixel, store_run
from spdenoise.kernels.simd import VECTOR_BYTES, Vector, sort

_STRIP_ROWS = 16
_RANK_TILE = 192
_COARSE_SHIFT = 6


def median(plane: Plane, size: int) -> np.ndarray:
    """Sorting networks up to 9x9, and beyond that a sliding histogram, whose cost grows as ``size``."""
    if size == 1:
        return plane.samples.copy()
    if size == 3:
        return _median_of_nine(plane.samples, plane.peak)
    radius = size // 2
    restored = np.empty(plane.samples.shape, plane.samples.dtype)
    spare = VECTOR_BYTES * (size in _SORTING_MEDIANS)
    padded = read_only(np.pad(plane.samples, ((radius, radius), (radius, radius + spare)), mode="edge"))
    for top, bottom in in_ranges(len(restored), restored.size * size):
        rows, target = padded[top : bottom + size - 1], restored[top:bottom]
        if size in _SORTING_MEDIANS:
            _SORTING_MEDIANS[size](rows, target)
        elif restored.itemsize <= 2:
            _sliding_median(rows, target, 1 << 8 * restored.itemsize)
        else:
            _median_by_rank(rows, target, size)
    return restored


def _median_by_rank(padded: np.ndarray, restored: np.ndarray, size: int) -> None:
    """Wide samples do not fit a histogram, but their ranks within a tile do."""
    for top in range(0, restored.shape[0], _RANK_TILE):
        for left in range(0, restored.shape[1], _RANK_TILE):
            target = restored[top : top + _RANK_TILE, left : left + _RANK_TILE]
            tile = padded[top : top + _RANK_TILE + size - 1, left : left + _RANK_TILE + size - 1]
            values, ranks = np.unique(tile, return_inverse=True)
            medians = np.empty(target.shape, np.uint32)
            _sliding_median(read_only(ranks.reshape(tile.shape).astype(np.uint32)), medians, len(values))
            target[...] = values[medians]


@every_pixel
def _median_of_nine(site: Site) -> Vector:
    return window_median(site.window)


def _sorting_median(size: int) -> Kernel:
    @named_kernel(f"median_of_{size * size}", __name__)
    def scan(padded: np.ndarray, restored: np.ndarray) -> None:
        (height, width), pitch = restored.shape, padded.shape[1]
        for index in prange(height):
            row = np.intp(index)
            for column in range(0, width, lane_count(padded)):
                ranked = sort(load_square(padded, row * pitch + column, pitch, size))
                store_run(restored, row, column, width, ranked[size * size // 2])

    return scan


_SORTING_MEDIANS = {size: _sorting_median(size) for size in (5, 7, 9)}


@inline
def _tally(padded: np.ndarray, rows: range, column: int, step: int, histogram: Any, level: int) -> int:
    """Add or remove a column of the window; return the change in the count below ``level``."""
    fine, coarse = histogram
    below = 0
    for row in rows:
        value = np.uintp(padded[np.uintp(row), np.uintp(column)])
        fine[value] += step
        coarse[value >> np.uintp(_COARSE_SHIFT)] += step
        below += 1 if np.intp(value) < level else 0
    return step * below


@kernel
def _sliding_median(padded: np.ndarray, restored: np.ndarray, bins: int) -> None:
    """Huang's running median, with a second histogram to cross empty stretches in long steps."""
    height, width = restored.shape
    size = padded.shape[0] - height + 1
    rank, block = size * size // 2, 1 << _COARSE_SHIFT
    for strip in prange((height + _STRIP_ROWS - 1) // _STRIP_ROWS):
        fine, coarse = np.zeros(bins, np.int32), np.zeros(bins // block + 1, np.int32)
        level = below = 0
        top = np.intp(strip) * _STRIP_ROWS
        for row in range(top, min(top + _STRIP_ROWS, height)):
            rows = range(row, row + size)
            for column in range(size - 1):
                below += _tally(padded, rows, column, 1, (fine, coarse), level)
            for column in range(width):
                below += _tally(padded, rows, column + size - 1, 1, (fine, coarse), level)
                while below > rank:
                    if level & (block - 1) == 0 and below - coarse[(level >> _COARSE_SHIFT) - 1] > rank:
                        level -= block
                        below -= coarse[level >> _COARSE_SHIFT]
                    else:
                        level -= 1
                        below -= fine[level]
                while below + fine[level] <= rank:
                    if level & (block - 1) == 0 and below + coarse[level >> _COARSE_SHIFT] <= rank:
                        below += coarse[level >> _COARSE_SHIFT]
                        level += block
                    else:
                        below += fine[level]
                        level += 1
                restored[row, column] = level
                below += _tally(padded, rows, column, -1, (fine, coarse), level)
            for column in range(width, width + size - 1):
                below += _tally(padded, rows, column, -1, (fine, coarse), level)
