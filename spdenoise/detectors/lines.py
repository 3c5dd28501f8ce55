"""Dead, saturated and warm rows and columns, whole or in part.

A cheap vote names the suspects. Each is then judged along its whole length, however the frame is cut.
Rows are judged as the columns of the transposed frame.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.interface import Detection, Marks, Search, counted
from spdenoise.detectors.line_runs import SIDE, Run, find_runs
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Part, Piece, Pieces, flattened
from spdenoise.frames.samples import cast_to

_BLOCK = 8
# A vote's variance in plain noise, and the deviations by which a suspect's votes must lean.
_VOTE_VARIANCE, _LEAN = 2 / 3, 4.2


class _Line(NamedTuple):
    is_row: bool
    place: int
    channel: int


def find_lines(pieces: Pieces[Piece], search: Search) -> Detection:
    suspects = pieces.map(_vote).reduce(_name_suspects)
    runs = pieces.map(_cut_strips, suspects).reduce(_judge)
    marks = pieces.map(_mend, runs, search.levels)
    return counted(marks, Finding("lines"))


def _turned(piece: Piece, is_row: bool) -> Piece:
    if not is_row:
        return piece
    top, left, bottom, right, origin = piece.part
    return Piece(piece.samples.swapaxes(0, 1), Part(left, top, right, bottom, (origin[1], origin[0])))


def _mirrored(columns: np.ndarray, width: int) -> np.ndarray:
    return np.clip(width - 1 - np.abs(width - 1 - np.abs(columns)), 0, width - 1)


def _vote(piece: Piece) -> list[np.ndarray]:
    """For columns and for rows: in each block, how often a sample is above its neighbours, less below."""
    tallies = []
    for samples, part in (_turned(piece, is_row) for is_row in (False, True)):
        rows = samples[part.top : part.bottom]
        rises = (rows[:, 1:] > rows[:, :-1]).view(np.int8) - (rows[:, 1:] < rows[:, :-1]).view(np.int8)
        votes = np.zeros_like(rows, np.int8)
        votes[:, 1:] += rises
        votes[:, :-1] -= rises
        votes = np.sign(votes[:, part.left : part.right])
        tally = votes[::_BLOCK].copy(order="K")
        for row in range(1, _BLOCK):
            tally[: len(votes[row::_BLOCK])] += votes[row::_BLOCK]
        tallies.append(tally)
    return tallies


def _name_suspects(grid: list[list[list[np.ndarray]]]) -> list[_Line]:
    suspects = []
    for is_row, rows in ((False, grid), (True, list(zip(*grid, strict=True)))):
        tally = np.concatenate([np.concatenate([both[is_row] for both in row], axis=1) for row in rows])
        sums = np.cumsum(np.concatenate([np.zeros_like(tally[:1]), tally]), axis=0, dtype=np.int32)
        leans = np.zeros(tally.shape[1:], np.bool_)
        for blocks in {min(2**power, len(tally)) for power in range(1, len(tally).bit_length() + 1)}:
            limit = _LEAN * np.sqrt(_VOTE_VARIANCE * blocks * _BLOCK)
            leans |= np.abs(sums[blocks:] - sums[:-blocks]).max(axis=0) > limit
        suspects += [_Line(is_row, *where) for where in np.argwhere(leans).tolist()]
    return suspects


def _cut_strips(piece: Piece, suspects: list[_Line]) -> dict[_Line, np.ndarray]:
    strips = {}
    for line in suspects:
        samples, part = _turned(piece, line.is_row)
        if part.left <= (column := line.place - part.origin[1]) < part.right:
            columns = _mirrored(column + np.arange(-SIDE, SIDE + 1), samples.shape[1])
            strips[line] = samples[part.top : part.bottom, columns, line.channel]
    return strips


def _judge(grid: list[list[dict[_Line, np.ndarray]]]) -> list[tuple[_Line, Run]]:
    parts = defaultdict(list)
    for strips in flattened(grid):
        for line, strip in strips.items():
            parts[line].append(strip)
    return [(line, run) for line in sorted(parts) for run in find_runs(np.concatenate(parts[line]))]


def _mend(piece: Piece, runs: list[tuple[_Line, Run]], levels: Levels) -> Marks:
    """An offset is taken off. The rest is left to the fill, with a stand-in for other detectors to see."""
    if not runs:
        return Marks(np.zeros(piece.core.shape, np.bool_))
    values, mask, gaps = piece.samples.copy(), *np.zeros((2, *piece.samples.shape), np.bool_)
    for line, run in runs:
        turned, part = _turned(Piece(values, piece.part), line.is_row)
        plane, column = turned[..., line.channel], line.place - part.origin[1]
        rows = slice(max(run.start - part.origin[0], 0), max(run.stop - part.origin[0], 0))
        left, right = column + run.left, column + run.right
        columns = slice(max(left + 1, 0), max(right, 0))
        band = plane[rows, columns]
        with np.errstate(all="ignore"):
            # A clipped sample has lost the offset along with its light.
            is_lost = (run.offset is None) | (band == levels.low) | (band == levels.high)
            flanks = plane[rows][:, _mirrored(np.array([left, right]), plane.shape[1])]
            between = flanks.mean(axis=1, keepdims=True, dtype=np.float64)
            mended = np.where(is_lost, between, band - np.float64(run.offset or 0))
        np.copyto(band, cast_to(mended, band.dtype), where=np.isfinite(band) & np.isfinite(mended))
        for marked, chosen in ((mask, True), (gaps, is_lost)):
            (marked.swapaxes(0, 1) if line.is_row else marked)[rows, columns, line.channel] |= chosen
    return Marks(*(piece.part.of(array) for array in (mask, values, gaps)))
