"""The connected areas of a tile, in each of the two tones, found from its runs."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.kernels.jit import helper, kernel, prange, read_only

CELL = 8
# The columns of the table of blobs. The bottom and the right lie just outside.
TOP, LEFT, BOTTOM, RIGHT, AREA, CROSSINGS, TONE, SPACING = range(8)
# A dot has too few others around it to say, or they lie at all distances, or all at about one.
ALONE, SCATTERED, EVEN = range(3)
WIDEST_DOT = 9
_NEIGHBOURHOOD = 24


class Blobs(NamedTuple):
    table: np.ndarray
    """A row for each run. That of a blob's first run describes it, and the others have no area."""
    owners: np.ndarray
    """Each run's row in the table."""
    runs: np.ndarray
    """Each run's start and end in the flattened marks, which have one more column."""
    cells: np.ndarray
    """For each tone and cell: the samples of large blobs, and those of all."""

    def painted(self, chosen: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The samples of the chosen rows of the table, as (tone, rows, columns)."""
        starts, ends = self.runs[chosen[self.owners]].T
        mask = np.zeros((2, shape[0], shape[1] + 1), np.bool_)
        for offset in range((ends - starts).max(initial=0)):
            mask.reshape(-1)[np.minimum(starts + offset, ends - 1)] = True
        return mask[..., :-1]


def extents(table: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(table[:, BOTTOM] - table[:, TOP], table[:, RIGHT] - table[:, LEFT]))


def find_blobs(marks: np.ndarray, widest_speck: int) -> Blobs:
    """In (tone, rows, columns). Samples that touch at a corner are connected."""
    _, height, width = marks.shape
    changes = np.empty((2, height, width + 1), np.bool_)
    np.not_equal(marks[..., 1:], marks[..., :-1], out=changes[..., 1:-1])
    changes[..., 0], changes[..., -1] = marks[..., 0], marks[..., -1]
    runs = np.flatnonzero(changes).reshape(-1, 2)
    firsts = np.searchsorted(runs[:, 0], np.arange(2 * height + 1) * (width + 1))
    cells = np.zeros((2, -(-height // CELL), -(-width // CELL), 2), np.uint8)
    blobs = Blobs(np.empty((len(runs), 8), np.int32), np.empty(len(runs), np.int32), runs, cells)
    centres = np.zeros((2, height + 2 * _NEIGHBOURHOOD, width + 2 * _NEIGHBOURHOOD), np.bool_)
    _describe(*blobs, firsts, width + 1, widest_speck, centres, _offsets())
    return blobs


@cache
def _offsets() -> np.ndarray:
    """Down, across and the squared distance, the nearest first."""
    offsets = np.indices((2 * _NEIGHBOURHOOD + 1,) * 2).reshape(2, -1).T - _NEIGHBOURHOOD
    squares = (offsets**2).sum(axis=1)
    order = np.argsort(squares, kind="stable")[1 : np.count_nonzero(squares <= _NEIGHBOURHOOD**2)]
    return read_only(np.column_stack([offsets, squares])[order])


@helper
def _root(owners: np.ndarray, run: int) -> int:
    while owners[run] != run:
        owners[run] = owners[owners[run]]
        run = owners[run]
    return run


@helper
def _connect(table: np.ndarray, owners: np.ndarray, runs: np.ndarray, firsts: np.ndarray, pitch: int) -> None:
    """Join each run to those above that it touches, and count the runs, across and down, that it begins."""
    for row in range(len(firsts) - 1):
        above = firsts[max(row - 1, 0)]
        for run in range(firsts[row], firsts[row + 1]):
            start, end = runs[run, 0] - pitch, runs[run, 1] - pitch
            owners[run], crossings = run, 1 + end - start
            while above < firsts[row] and runs[above, 1] < start:
                above += 1
            for other in range(above, firsts[row]):
                if runs[other, 0] > end:
                    break
                crossings -= min(end, runs[other, 1]) - max(start, runs[other, 0])
                ours, theirs = _root(owners, run), _root(owners, other)
                owners[max(ours, theirs)] = min(ours, theirs)
            table[run, CROSSINGS] = crossings


@helper
def _measure(
    table: np.ndarray, owners: np.ndarray, runs: np.ndarray, firsts: np.ndarray, pitch: int, tone: int
) -> None:
    for row in range(len(firsts) - 1):
        for run in range(firsts[row], firsts[row + 1]):
            left = runs[run, 0] - (tone * (len(firsts) - 1) + row) * pitch
            right, blob = left + runs[run, 1] - runs[run, 0], _root(owners, run)
            owners[run], table[run, AREA] = blob, 0
            if blob == run:
                table[run, TOP], table[run, LEFT], table[run, RIGHT] = row, left, right
                table[run, TONE], table[run, SPACING] = tone, ALONE
            else:
                table[blob, CROSSINGS] += table[run, CROSSINGS]
            table[blob, LEFT], table[blob, RIGHT] = (
                min(table[blob, LEFT], left),
                max(table[blob, RIGHT], right),
            )
            table[blob, BOTTOM] = row + 1
            table[blob, AREA] += right - left


@helper
def _extent(table: np.ndarray, blob: int) -> int:
    return max(table[blob, BOTTOM] - table[blob, TOP], table[blob, RIGHT] - table[blob, LEFT])


@helper
def _centre(table: np.ndarray, blob: int) -> tuple[int, int]:
    row, column = table[blob, TOP] + table[blob, BOTTOM], table[blob, LEFT] + table[blob, RIGHT]
    return (row - 1) // 2 + _NEIGHBOURHOOD, (column - 1) // 2 + _NEIGHBOURHOOD


@helper
def _spacing(centres: np.ndarray, row: int, column: int, extent: int, offsets: np.ndarray) -> int:
    """By chance, the nearest of three lies in the outer half of their area one time in four.

    A screen that has lost many dots still has some exactly opposite each other.
    """
    found = nearest = 0
    for index in range(len(offsets)):
        down, across, square = offsets[index, 0], offsets[index, 1], offsets[index, 2]
        if centres[np.uintp(row + down), np.uintp(column + across)]:
            if centres[np.uintp(row - down), np.uintp(column - across)]:
                return EVEN
            found, nearest = found + 1, nearest if found else square
            if found == 3:
                # Within its own width no other can lie.
                taken = min((extent + 0.6) ** 2, 0.7 * nearest)
                return EVEN if 2 * (nearest - taken) >= square - taken else SCATTERED
    return ALONE


@kernel
def _describe(
    table: np.ndarray,
    owners: np.ndarray,
    runs: np.ndarray,
    cells: np.ndarray,
    all_firsts: np.ndarray,
    pitch: int,
    widest_speck: int,
    centres: np.ndarray,
    offsets: np.ndarray,
) -> None:
    height = len(all_firsts) // 2
    for index in prange(2):
        tone = np.intp(index)
        firsts = all_firsts[tone * height : (tone + 1) * height + 1]
        _connect(table, owners, runs, firsts, pitch)
        _measure(table, owners, runs, firsts, pitch, tone)
        for row in range(height):
            line, start = cells[tone, row // CELL], (tone * height + row) * pitch
            for run in range(firsts[row], firsts[row + 1]):
                left, right, extent = runs[run, 0] - start, runs[run, 1] - start, _extent(table, owners[run])
                for cell in range(left // CELL, (right - 1) // CELL + 1):
                    length = min(right, (cell + 1) * CELL) - max(left, cell * CELL)
                    line[np.uintp(cell), 0] += length * (extent > widest_speck)
                    line[np.uintp(cell), 1] += length
                if owners[run] == run and extent <= WIDEST_DOT:
                    middle = _centre(table, run)
                    centres[tone, middle[0], middle[1]] = True
        for run in range(firsts[0], firsts[height]):
            if owners[run] == run and _extent(table, run) <= WIDEST_DOT:
                middle = _centre(table, run)
                table[run, SPACING] = _spacing(
                    centres[tone], middle[0], middle[1], _extent(table, run), offsets
                )
