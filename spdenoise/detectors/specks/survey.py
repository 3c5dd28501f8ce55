"""A page's dots, which are its small connected areas of either tone, and how much print lies around them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.labels.areas import (
    ABSENT,
    BOTTOM,
    LEFT,
    RIGHT,
    START,
    TOP,
    WIDTH,
    areas_in,
    areas_of,
)
from spdenoise.detectors.specks.tones import Tones
from spdenoise.frames.pieces import GRID, Piece, each_tile
from spdenoise.kernels.jit import helper, kernel, prange, read_only

CELL, HALO = 8, 32
# An area that is wider than the first is print, but up to the second it may be a halftone's dot.
WIDEST_SPECK, WIDEST_DOT = 6, 9
# The table of dots has two more columns than that of areas.
TONE, SPACING = WIDTH + 1, WIDTH + 2
# A dot has too few others around it to say, or they lie at all distances, or all at about one.
ALONE, SCATTERED, EVEN = range(3)
# What is counted in each cell: all pixels, those of print, and the runs of print that begin, across and down.
ALL, PRINT, RUNS = range(3)
# Rows and columns both cross a slanted stroke.
DIAGONALS = 1.15
_NEIGHBOURHOOD = 24


class Survey(NamedTuple):
    dots: np.ndarray
    """Placed in the frame."""
    cells: np.ndarray
    """As (what is counted, tone, rows, columns)."""


def survey_page(piece: Piece, tones: Tones, widest: int) -> Survey:
    found, cells = [], np.empty((3, 2, *(-(-size // CELL) for size in piece.core.shape[:2])), np.uint8)
    for outer, core, target in each_tile(piece, GRID, HALO):
        for tone, marks in enumerate(tones.marks(outer.of(piece.samples))):
            numbers, table = areas_in(marks, widest)
            counts = np.zeros((*(-(-size // CELL) for size in marks.shape), 3), np.uint8)
            _count(np.ascontiguousarray(numbers), table, counts)
            target.coarse(CELL).of(np.moveaxis(cells[:, tone], 0, -1))[...] = core.coarse(CELL).of(counts)
            dots = areas_of(table, core)
            dots = np.column_stack([dots, np.full(len(dots), tone), _spacings(dots, table, marks.shape)])
            dots[:, (TOP, BOTTOM)] += core.origin[0]
            dots[:, (LEFT, RIGHT, START)] += core.origin[1]
            found.append(dots.astype(np.int32))
    return Survey(np.concatenate(found), cells)


def joined(surveys: list[list[Survey]]) -> Survey:
    dots = np.concatenate([survey.dots for row in surveys for survey in row])
    # In one order, however the frame was cut.
    order = np.lexsort((dots[:, TONE], dots[:, START], dots[:, TOP]))
    return Survey(dots[order], np.block([[survey.cells for survey in row] for row in surveys]))


def stroke_width(blocks: np.ndarray) -> float:
    """Of the finer third of the print, by its length. A stroke's area is its width times its runs."""
    _, pixels, runs = blocks[:, blocks[RUNS] > 0]
    if not len(runs):
        return 0.0
    widths = DIAGONALS * pixels / runs
    order = np.argsort(widths)
    lengths = np.cumsum(runs[order])
    return float(widths[order[np.searchsorted(lengths, lengths[-1] / 3)]])


@kernel
def _count(numbers: np.ndarray, table: np.ndarray, counts: np.ndarray) -> None:
    for band in prange(len(counts)):
        top = int(np.intp(band) * CELL)
        for row in range(top, min(top + CELL, len(numbers))):
            line, above = numbers[row], numbers[max(row - 1, 0)]
            for column in range(len(line)):
                if line[column] != ABSENT:
                    cell = counts[band, column // CELL]
                    cell[ALL] += 1
                    if not 0 < table[line[column], WIDTH] <= WIDEST_SPECK:
                        cell[PRINT] += 1
                        cell[RUNS] += (line[max(column - 1, 0)] == ABSENT) + (above[column] == ABSENT)


def _centres(dots: np.ndarray) -> np.ndarray:
    return np.asarray((dots[:, (TOP, LEFT)] + dots[:, (BOTTOM, RIGHT)] - 1) // 2 + _NEIGHBOURHOOD)


def _spacings(dots: np.ndarray, table: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    centres, spacings = np.zeros(np.add(shape, 2 * _NEIGHBOURHOOD), np.bool_), np.empty(len(dots), np.intp)
    centres[*_centres(table[(table[:, WIDTH] > 0) & (table[:, WIDTH] <= WIDEST_DOT)]).T] = True
    _space(centres, read_only(np.column_stack([_centres(dots), dots[:, WIDTH]])), _offsets(), spacings)
    return spacings


@kernel
def _space(centres: np.ndarray, dots: np.ndarray, offsets: np.ndarray, spacings: np.ndarray) -> None:
    for dot in prange(len(dots)):
        spacings[dot] = _spacing(centres, dots[dot, 0], dots[dot, 1], dots[dot, 2], offsets)


@cache
def _offsets() -> np.ndarray:
    """Down, across and the squared distance, the nearest first."""
    offsets = np.indices((2 * _NEIGHBOURHOOD + 1,) * 2).reshape(2, -1).T - _NEIGHBOURHOOD
    squares = (offsets**2).sum(axis=1)
    order = np.argsort(squares, kind="stable")[1 : np.count_nonzero(squares <= _NEIGHBOURHOOD**2)]
    return read_only(np.column_stack([offsets, squares])[order])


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
