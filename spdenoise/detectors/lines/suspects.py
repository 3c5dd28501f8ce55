"""Bad rows and columns, whole or in part: dead, saturated, warm or erratic.

In plain noise a sample is as often above both of its neighbours as below them, and between them a third of
the time. A sign test names the lines that break this rule. ``runs`` then examines each along its whole
length, however the frame is cut. Rows are treated as the columns of the transposed frame.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.interface import Detection, counted
from spdenoise.detectors.lines.runs import SIDE, find_runs
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Part, Piece, Pieces
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair
from spdenoise.repairs.offsets import BadLine, mirrored

_BLOCK = 8
# In plain noise, this share of the samples is above or below both neighbours.
_PEAKS_OR_PITS = 2 / 3
# A suspect is this many deviations from chance, which a sound line is about once in 40,000 tests.
_SUSPECT = 4.2


class _Line(NamedTuple):
    is_row: bool
    place: int
    channel: int


def find_lines(pieces: Pieces[Piece], search: Search) -> Detection:
    suspects = pieces.call(_name_suspects, *(pieces.stitch(_count_signs, is_row) for is_row in (False, True)))
    lines = pieces.call(_find_faults, pieces.gather(_cut_strips, suspects))
    return counted(pieces.map(_mark, lines), Finding("lines"), Repair("subtract", (lines,), lines))


def _turned(piece: Piece, is_row: bool) -> Piece:
    if not is_row:
        return piece
    top, left, bottom, right, origin = piece.part
    return Piece(piece.samples.swapaxes(0, 1), Part(left, top, right, bottom, (origin[1], origin[0])))


def _count_signs(piece: Piece, is_row: bool) -> np.ndarray:
    """In each block along a line, the peaks less the pits, and their sum: (2, channels, rows, columns)."""
    samples, part = _turned(piece, is_row)
    rows = samples[part.top : part.bottom]
    rises = (rows[:, 1:] > rows[:, :-1]).view(np.int8) - (rows[:, 1:] < rows[:, :-1]).view(np.int8)
    signs = np.zeros_like(rows, np.int8)
    signs[:, 1:] += rises
    signs[:, :-1] -= rises
    signs = np.sign(signs[:, part.left : part.right])
    counts = []
    for votes in (signs, np.abs(signs)):
        counts.append(votes[::_BLOCK].copy(order="K"))
        for row in range(1, _BLOCK):
            counts[-1][: len(votes[row::_BLOCK])] += votes[row::_BLOCK]
    return np.transpose(counts, (0, 3, 2, 1) if is_row else (0, 3, 1, 2))


def _name_suspects(of_columns: np.ndarray, of_rows: np.ndarray) -> list[_Line]:
    suspects = []
    for is_row, counts in ((False, of_columns), (True, of_rows.swapaxes(2, 3))):
        balance, extremes = np.moveaxis(counts, 1, -1)
        # An erratic line is a peak or a pit nearly everywhere, though the two may cancel.
        length = len(balance) * _BLOCK
        spread = np.sqrt(_PEAKS_OR_PITS * (1 - _PEAKS_OR_PITS) * length)
        is_suspect = extremes.sum(axis=0) > _PEAKS_OR_PITS * length + _SUSPECT * spread
        sums = np.cumsum(np.concatenate([np.zeros_like(balance[:1]), balance]), axis=0, dtype=np.int32)
        for blocks in {min(2**power, len(balance)) for power in range(1, len(balance).bit_length() + 1)}:
            limit = _SUSPECT * np.sqrt(_PEAKS_OR_PITS * blocks * _BLOCK)
            is_suspect |= np.abs(sums[blocks:] - sums[:-blocks]).max(axis=0) > limit
        suspects += [_Line(is_row, *where) for where in np.argwhere(is_suspect).tolist()]
    return suspects


def _cut_strips(piece: Piece, suspects: list[_Line]) -> dict[_Line, np.ndarray]:
    strips = {}
    for line in suspects:
        samples, part = _turned(piece, line.is_row)
        if part.left <= (column := line.place - part.origin[1]) < part.right:
            columns = mirrored(column + np.arange(-SIDE, SIDE + 1), samples.shape[1])
            strips[line] = samples[part.top : part.bottom, columns, line.channel]
    return strips


def _find_faults(by_piece: list[dict[_Line, np.ndarray]]) -> list[BadLine]:
    parts = defaultdict(list)
    for strips in by_piece:
        for line, strip in strips.items():
            parts[line].append(strip)
    return [
        BadLine(is_row, channel, run.start, run.stop, place + run.left, place + run.right, run.offset)
        for (is_row, place, channel), strips in sorted(parts.items())
        for run in find_runs(np.concatenate(strips))
    ]


def _mark(piece: Piece, lines: list[BadLine]) -> np.ndarray:
    mask = np.zeros(piece.samples.shape, np.bool_)
    for line in lines:
        line.of(mask, piece.part.origin)[...] = True
    return piece.part.of(mask)
