"""Take the offset off a warm row or column, so that the line keeps its own data."""

from typing import NamedTuple

import numpy as np

from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, samples_of

# The good columns beside the widest band lie within this.
_REACH = 16


class BadLine(NamedTuple):
    """Rows are treated as the columns of the transposed frame."""

    is_row: bool
    channel: int
    start: int
    stop: int
    left: int
    right: int
    """The good columns beside it."""
    offset: float | None
    """What was added to its samples; None if they hold nothing of use."""

    def rows(self, array: np.ndarray, origin: tuple[int, int]) -> tuple[np.ndarray, int, int]:
        """A view of its rows in an array that begins at ``origin``, and its good columns there."""
        plane, (top, left) = (array.swapaxes(0, 1), origin[::-1]) if self.is_row else (array, origin)
        rows = plane[max(self.start - top, 0) : max(self.stop - top, 0), :, self.channel]
        return rows, self.left - left, self.right - left

    def of(self, array: np.ndarray, origin: tuple[int, int]) -> np.ndarray:
        rows, left, right = self.rows(array, origin)
        return rows[:, max(left + 1, 0) : max(right, 0)]


def mirrored(columns: np.ndarray, width: int) -> np.ndarray:
    return np.clip(width - 1 - np.abs(width - 1 - np.abs(columns)), 0, width - 1)


def subtract_offsets(work: Pieces[Work], search: Search, lines: list[BadLine]) -> Pieces[Work]:
    return work.map(_subtract, samples_of(work, _REACH), lines, search)


def _subtract(work: Work, piece: Piece, lines: list[BadLine], search: Search) -> Work:
    """The rest is left to the fill, with the mean of its flanks for other detectors to see."""
    values, origin = piece.samples.copy(), piece.part.origin
    is_lost = np.zeros(values.shape, np.bool_)
    for line in lines:
        band, (rows, *beside) = line.of(values, origin), line.rows(values, origin)
        # A clipped sample has lost the offset along with its light.
        lost = (line.offset is None) | (band == search.levels.low) | (band == search.levels.high)
        with np.errstate(all="ignore"):
            flanks = rows[:, mirrored(np.array(beside), rows.shape[1])]
            between = flanks.mean(axis=1, keepdims=True, dtype=np.float64)
            mended = np.where(lost, between, band - np.float64(line.offset or 0))
        np.copyto(band, cast_to(mended, band.dtype), where=np.isfinite(mended))
        line.of(is_lost, origin)[...] |= lost
    if work.gaps is None:
        return work
    return work.mended(piece.part.of(values), work.gaps & ~piece.part.of(is_lost))
