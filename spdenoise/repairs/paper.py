"""Paint a page's specks with the paper, or the ink, around them. A fill would smear the strokes nearby."""

from itertools import product
from typing import Protocol

import numpy as np

from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, samples_of

_REACH = 6


class Tones(Protocol):
    @property
    def dark(self) -> float: ...

    @property
    def light(self) -> float: ...

    def marks(self, samples: np.ndarray) -> np.ndarray: ...


def paint_paper(work: Pieces[Work], search: Search, dirt: Pieces[np.ndarray], tones: Tones) -> Pieces[Work]:
    """``dirt`` has a channel for the dark specks, and one for the light ones."""
    return work.map(_paint, samples_of(work, _REACH), dirt.overlapped(_REACH), tones)


def _paint(work: Work, piece: Piece, dirt: Piece, tones: Tones) -> Work:
    values = work.samples.copy()
    for outer, core, target in each_tile(piece, GRID, _REACH):
        samples = outer.of(piece.samples)
        for tone, (marks, ground) in enumerate(
            zip(tones.marks(samples), (tones.light, tones.dark), strict=True)
        ):
            specks = outer.of(dirt.samples)[..., tone]
            rows, columns = np.nonzero(core.of(specks))
            target.of(values)[rows, columns] = _ground(
                samples, ~marks & ~specks, rows + core.top, columns + core.left, ground
            )
    return work.mended(values, np.broadcast_to(dirt.core[..., :1] | dirt.core[..., 1:], values.shape))


def _ground(
    samples: np.ndarray, known: np.ndarray, rows: np.ndarray, columns: np.ndarray, tone: float
) -> np.ndarray:
    """The mean of the known samples around each place."""
    sums, counts = np.zeros((len(rows), samples.shape[2])), np.zeros((len(rows), 1))
    for down, across in product(range(-_REACH, _REACH + 1, 3), repeat=2):
        place = (rows + down).clip(0, samples.shape[0] - 1), (columns + across).clip(0, samples.shape[1] - 1)
        counted = known[place][:, None]
        sums += np.where(counted, samples[place] - np.float64(tone), 0)
        counts += counted
    return cast_to(tone + sums / np.maximum(counts, 1), samples.dtype)
