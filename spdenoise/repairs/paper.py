"""Paint a page's specks with the paper, or the ink, around them. A fill would smear the strokes nearby."""

from typing import Protocol

import numpy as np

from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, samples_of

_REACH = 8
_STEPS = np.array([-_REACH, -4, -1, 0, 1, 4, _REACH])


class Tones(Protocol):
    def marks(self, samples: np.ndarray) -> np.ndarray: ...


def paint_paper(work: Pieces[Work], search: Search, dirt: Pieces[np.ndarray], tones: Tones) -> Pieces[Work]:
    """``dirt`` has a channel for the dark specks, and one for the light ones."""
    return work.map(_paint, samples_of(work, _REACH), dirt.overlapped(_REACH), tones)


def _paint(work: Work, piece: Piece, dirt: Piece, tones: Tones) -> Work:
    values = work.samples.copy()
    for outer, core, target in each_tile(piece, GRID, _REACH):
        samples = outer.of(piece.samples)
        for tone, marks in enumerate(tones.marks(samples)):
            specks = outer.of(dirt.samples)[..., tone]
            rows, columns = np.nonzero(core.of(specks))
            ground = _ground(samples, ~marks & ~specks, rows + core.top, columns + core.left)
            target.of(values)[rows, columns] = ground
    return work.mended(values, np.broadcast_to(dirt.core[..., :1] | dirt.core[..., 1:], values.shape))


def _ground(samples: np.ndarray, known: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each place, the known pixel of median brightness around it, so that the page gains no new value."""
    down = (rows[:, None] + _STEPS.repeat(len(_STEPS))).clip(0, samples.shape[0] - 1)
    across = (columns[:, None] + np.tile(_STEPS, len(_STEPS))).clip(0, samples.shape[1] - 1)
    counted, each = known[down, across], np.arange(len(rows))
    brightness = np.where(counted, samples.sum(axis=2, dtype=np.float32)[down, across], np.inf)
    middle = np.argsort(brightness, kind="stable")[each, counted.sum(axis=1) // 2]
    ground = samples[down[each, middle], across[each, middle]]
    return np.where(counted.any(axis=1, keepdims=True), ground, samples[rows, columns])
