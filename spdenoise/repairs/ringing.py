"""Calm the ringing that JPEG leaves around impulses."""

import numpy as np

from spdenoise.fills.shrinkage import REACH, SIDE, shrink
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, gaps_of, samples_of

_TILE = 256


def calm_ringing(work: Pieces[Work], search: Search, spread: float) -> Pieces[Work]:
    return work.map(_calm, samples_of(work, REACH), gaps_of(work, REACH), spread, search)


def _calm(work: Work, filled: Piece, gaps: Piece, spread: float, search: Search) -> Work:
    """It smooths within a JPEG block's reach of the gaps."""
    mask, bounds = gaps.samples, search.levels[:2]
    calmed = filled.core.copy()
    for outer, core, target in each_tile(filled, _TILE, REACH):
        tile = outer.of(filled.samples)
        # JPEG keeps little colour detail, so it is the brightness that rings.
        brightness = np.nan_to_num(tile.mean(axis=2, dtype=np.float64) / spread).astype(np.float32)
        smooth = shrink(brightness[None], shrink(brightness[None]))[0]
        correction = (
            (smooth - brightness)
            * grown(np.asarray(outer.of(mask).any(axis=2)), SIDE - 1)
            * np.float64(spread)
        )
        corrected = cast_to(np.clip(tile + correction[..., None], *bounds), tile.dtype)
        target.of(calmed)[...] = core.of(np.where(correction[..., None] != 0, corrected, tile))
    return work._replace(samples=calmed)
