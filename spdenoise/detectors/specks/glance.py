"""A quick look for lone dots, which spares most clean pages the survey of their blobs."""

import numpy as np

from spdenoise.detectors.specks.tones import Tones
from spdenoise.frames.pieces import GRID, Piece, each_tile

_CELL = 4


def count_lone_dots(piece: Piece, tones: Tones | None) -> int:
    """The cells, of two sizes, that hold a mark while the eight around them hold none."""
    if tones is None:
        return 0
    count = 0
    for outer, _, _ in each_tile(piece, GRID, 0):
        samples = outer.of(piece.samples)
        height, width = (size - size % (2 * _CELL) for size in samples.shape[:2])
        middle = samples.shape[2] // 2
        marks = tones.marks(samples[:height, :width, middle : middle + 1]).view(np.uint32)
        fine = (marks[:, 0::4] | marks[:, 1::4] | marks[:, 2::4] | marks[:, 3::4]) != 0
        coarse = (fine[:, 0::2] | fine[:, 1::2]).view(np.uint16) != 0
        count += max(_count_lone(fine), _count_lone(coarse))
    return count


def _count_lone(cells: np.ndarray) -> int:
    beside = cells[..., :-2] | cells[..., 2:]
    across = beside | cells[..., 1:-1]
    return int(np.count_nonzero(cells[:, 1:-1, 1:-1] > (across[:, :-2] | across[:, 2:] | beside[:, 1:-1])))
