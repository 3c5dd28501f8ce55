"""The standard deviation of a frame's Gaussian grain, from the samples that were not replaced.

In the flattest blocks, the diagonal detail of 2x2 samples is nearly all grain. White noise gives their slopes
the same size, so larger slopes show how much of that detail is texture.
"""

from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Piece, Pieces

SIDE, _BLOCKS = 16, 1024
# The flattest blocks are taken up to this share of the known cells, and to this number.
_FLATTEST, _FEWEST_CELLS = 0.2, 400
# Four Gaussian samples in five lie within this many deviations. Beyond the second lie edges and impulses.
_FOUR_IN_FIVE, _CLIP = 1.28, 3.5
# Texture has larger slopes than diagonal detail, and adds at least this share of the excess to that detail.
# At half the size a picture has more detail of its own, so more is taken for texture.
_TEXTURE = {1: 0.35, 2: 1.0}
# The grain is measured there if that gives so many times as much, up to so many times the faintest.
_COARSER, _COARSEST = 1.25, 9
# As a share of the picture's own range. Clean photographs measure up to this.
_FAINTEST = 3 / 255
# A block with fewer samples between black and white is print, and one with more equal pairs is a drawing.
_LEAST_KNOWN, _MOST_EQUAL = 0.4, 0.25
# Channels whose differences keep this share of the deviation have each their own grain.
_INDEPENDENT = 0.7


class Grain(NamedTuple):
    """Standard deviations, in the image's units. They are 0 where grain cannot be told from texture."""

    deviation: float = 0.0
    in_colours: float = 0.0
    """That of the differences between the channels, which is less if they share their grain."""
    replaced: float = 0.0
    """The share of the samples that were replaced, where it was measured."""


def measure_grain(pieces: Pieces[Piece], replaced: Pieces[Piece], levels: Levels) -> Grain:
    """The pieces overlap by ``SIDE``."""
    stride = SIDE * max(isqrt(prod(pieces.shape) // _BLOCKS) // SIDE, 1)
    return pieces.call(_fit, pieces.gather(_cut_blocks, replaced, stride, pieces.shape), levels)


def _cut_blocks(piece: Piece, replaced: Piece, stride: int, shape: tuple[int, int]) -> np.ndarray:
    """(2, channels, blocks, rows, columns): the samples, and whether each was replaced."""
    rows, columns = (
        (starts[starts + origin + side <= size, None] + np.arange(side))
        for starts, origin, size in zip(piece.part.lattice(stride), piece.part.origin, shape, strict=True)
        for side in [min(SIDE, size)]
    )
    at = rows[:, None, :, None], columns[None, :, None, :]
    blocks = np.array([piece.samples[at], replaced.samples[at]], np.float64)
    return np.moveaxis(blocks.reshape(2, len(rows) * len(columns), *blocks.shape[3:]), -1, 1)


def _fit(by_piece: list[np.ndarray], levels: Levels) -> Grain:
    samples, replaced = np.concatenate(by_piece, axis=2)
    # Black and white may be clipped, and so have lost their grain.
    known = (replaced == 0) & (samples != levels.low) & (samples != levels.high)
    samples = np.nan_to_num(samples).clip(-1e150, 1e150)
    is_mostly_known = (known | (replaced > 0)).mean(axis=(2, 3), keepdims=True) > _LEAST_KNOWN
    is_cell = np.logical_and.reduce(_corners(known)) & is_mostly_known
    if not is_cell.any() or is_mostly_known.mean() < _LEAST_KNOWN / 4:
        return Grain()
    is_cell &= _flattest(samples, is_cell, levels)[:, None, None]
    faintest = _FAINTEST * np.ptp(np.quantile(samples[known][::7], (0.005, 0.995)))
    deviation, step = _deviation(samples, is_cell, 1), 1
    # JPEG and enlarging take the finest grain away, and leave the rest white at half the size.
    halved = np.sum(_corners(samples), axis=0) / 2
    is_wide_cell = np.logical_and.reduce(_corners(is_cell, 2)) if min(is_cell.shape[2:]) > 2 else is_cell[:0]
    if np.count_nonzero(is_wide_cell) > _FEWEST_CELLS:
        coarse = _deviation(halved, is_wide_cell, 2)
        if _COARSER * deviation < coarse < _COARSEST * faintest:
            samples, is_cell, deviation, step = halved, is_wide_cell, coarse, 2
    if deviation <= step * faintest:
        return Grain()
    in_colours, is_pair = deviation, is_cell[1:] & is_cell[:-1]
    if len(samples) == 3 and np.count_nonzero(is_pair) > _FEWEST_CELLS / 4:
        in_colours = min(_deviation(np.diff(samples, axis=0) / np.sqrt(2), is_pair, step), deviation)
    # Then what the brightness has beyond the colours is texture.
    deviation = in_colours if in_colours > _INDEPENDENT * deviation else deviation
    return Grain(deviation, in_colours, float(replaced[:, is_cell.any(axis=(0, 2, 3))].mean()))


def _corners(blocks: np.ndarray, step: int = 1) -> list[np.ndarray]:
    sides = slice(-step), slice(step, None)
    return [blocks[..., rows, columns] for rows in sides for columns in sides]


def _flattest(samples: np.ndarray, is_cell: np.ndarray, levels: Levels) -> np.ndarray:
    means, spreads = samples.mean(axis=(2, 3)), samples.std(axis=(2, 3))
    # A constant block is a margin or a caption, and one near black or white has lost some of its grain.
    is_clipped = (np.minimum(means - levels.low, levels.high - means) < 2 * spreads).any(axis=0)
    spread, counts = spreads.sum(axis=0), is_cell.sum(axis=(0, 2, 3))
    order = np.lexsort((means[0], spread, is_clipped & (not levels.measured), spread == 0))
    chosen = np.zeros(len(order), np.bool_)
    chosen[order] = counts[order].cumsum() - counts[order] < max(_FLATTEST * counts.sum(), _FEWEST_CELLS)
    return chosen


def _deviation(samples: np.ndarray, is_cell: np.ndarray, step: int) -> float:
    a, b, c, d = (corner[is_cell] for corner in _corners(samples, step))
    if np.mean(a == b) > _MOST_EQUAL:
        return 0.0
    diagonal, slopes = _variance((a + d - b - c) / 2), _variance(np.r_[a + b - c - d, a + c - b - d] / 2)
    return float(np.sqrt(max(diagonal - _TEXTURE[step] * max(slopes - diagonal, 0), 0)))


def _variance(details: np.ndarray) -> float:
    sizes = np.abs(details)
    rough = np.partition(sizes, len(sizes) * 4 // 5)[len(sizes) * 4 // 5] / _FOUR_IN_FIVE
    return float(np.mean(sizes[sizes <= _CLIP * rough] ** 2))
