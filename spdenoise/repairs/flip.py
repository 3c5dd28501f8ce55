"""In a picture of black and white alone, a flagged sample simply has the other value."""

import numpy as np

from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work


def flip(work: Pieces[Work], search: Search) -> Pieces[Work]:
    return work.map(_flip, search)


def _flip(work: Work, search: Search) -> Work:
    if work.gaps is None:
        return work
    low, high = np.array(search.levels[:2], work.samples.dtype)
    flipped = work.samples.copy()
    flipped[work.gaps] = np.where(flipped[work.gaps] == low, high, low)
    return work.mended(flipped, work.gaps)
