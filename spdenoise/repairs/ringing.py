"""Calm the ringing that JPEG leaves around impulses, by shrinking the coefficients of sliding 8x8 DCTs."""

from collections.abc import Callable

import numpy as np

from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Work, gaps_of, samples_of

_SIDE, _STEP = 8, 2
_TILE, HALO = 256, 2 * _SIDE
_THRESHOLD = 2.7


def calm_ringing(work: Pieces[Work], search: Search, spread: float) -> Pieces[Work]:
    return work.map(_calm, samples_of(work, HALO), gaps_of(work, HALO), spread, search)


def _calm(work: Work, filled: Piece, gaps: Piece, spread: float, search: Search) -> Work:
    """It smooths within a JPEG block's reach of the gaps."""
    mask, bounds = gaps.samples, search.levels[:2]
    calmed = filled.core.copy()
    for outer, core, target in each_tile(filled, _TILE, HALO):
        tile = outer.of(filled.samples)
        # JPEG keeps little colour detail, so it is the brightness that rings.
        brightness = np.nan_to_num(tile.mean(axis=2, dtype=np.float64) / spread).astype(np.float32)
        rough = _shrink(brightness, brightness, lambda pilot: np.abs(pilot) > _THRESHOLD)
        smooth = _shrink(brightness, rough, lambda pilot: pilot**2 / (pilot**2 + 1))
        correction = (
            (smooth - brightness)
            * grown(np.asarray(outer.of(mask).any(axis=2)), _SIDE - 1)
            * np.float64(spread)
        )
        corrected = cast_to(np.clip(tile + correction[..., None], *bounds), tile.dtype)
        target.of(calmed)[...] = core.of(np.where(correction[..., None] != 0, corrected, tile))
    return work._replace(samples=calmed)


def _shrink(plane: np.ndarray, pilot: np.ndarray, gain_of: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Scale each block's coefficients by the gain of the pilot's, and blend, favouring sparse blocks."""
    place = np.arange(_SIDE)
    cosines = (
        np.cos(np.pi * np.outer(place, place + 0.5) / _SIDE) * np.sqrt(np.where(place, 2, 1) / _SIDE)[:, None]
    )
    basis = np.kron(cosines, cosines).astype(np.float32)
    rows, columns = (-(-size // _SIDE) + 1 for size in plane.shape)
    margins = [
        (_SIDE, count * _SIDE - size) for count, size in zip((rows, columns), plane.shape, strict=True)
    ]
    padded = np.pad([plane, pilot], [(0, 0), *margins], mode="symmetric")
    sums = np.zeros_like(padded)
    for down, across in np.ndindex(_SIDE // _STEP, _SIDE // _STEP):
        # Off JPEG's own grid, where its errors would pass for detail.
        window = np.s_[:, 1 + _STEP * down :, 1 + _STEP * across :]
        blocks, target = (_as_blocks(array[window], rows, columns) for array in (padded, sums))
        own, guide = blocks.reshape(2, -1, _SIDE**2) @ basis.T
        gain = gain_of(guide).astype(np.float32)
        gain[:, 0] = 1
        weight = 1 / (gain**2).sum(axis=1, keepdims=True)
        target[0] += ((own * gain * weight) @ basis).reshape(target.shape[1:])
        target[1] += weight.reshape(rows, columns, 1, 1)
    total, weights = sums[:, _SIDE:, _SIDE:][:, : plane.shape[0], : plane.shape[1]]
    return np.asarray(total / weights)


def _as_blocks(planes: np.ndarray, rows: int, columns: int) -> np.ndarray:
    return planes[:, : rows * _SIDE, : columns * _SIDE].reshape(2, rows, _SIDE, columns, _SIDE).swapaxes(2, 3)
