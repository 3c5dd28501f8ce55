"""Operations on boolean masks."""

from functools import reduce

import numpy as np

from spdenoise.frames.pieces import Part

BLOCK = 32
"""The side of the squares by which noise is placed."""


def union(*masks: np.ndarray | None) -> np.ndarray | None:
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


def grown(mask: np.ndarray, reach: int = 1) -> np.ndarray:
    """A plane's mask, and all within a square ``reach`` of it."""
    for _ in range(2):
        padded = np.pad(mask, ((reach, reach), (0, 0)))
        mask = reduce(np.logical_or, (padded[shift:][: len(mask)] for shift in range(2 * reach + 1))).T
    return mask


def blocks_over(blocks: np.ndarray, side: int, part: Part) -> np.ndarray:
    """A frame's mask of blocks, at each sample of a part that begins where a block does."""
    placed = part.within(Part(-part.origin[0], -part.origin[1], 0, 0))
    samples = placed.coarse(side).of(blocks).repeat(side, axis=0).repeat(side, axis=1)
    return samples[: part.bottom - part.top, : part.right - part.left]


def flooded(seeds: np.ndarray, passable: np.ndarray) -> np.ndarray:
    """The seeds, and all that is passable and connected to them."""
    while not np.array_equal(wider := seeds | (passable & (sum_around(seeds) > 0)), seeds):
        seeds = wider
    return seeds


def sum_around(values: np.ndarray) -> np.ndarray:
    """Each element with its eight neighbours on the last two axes."""
    rows = values.astype(np.result_type(values, np.int32))
    rows[..., 1:] += values[..., :-1]
    rows[..., :-1] += values[..., 1:]
    total = rows.copy()
    total[..., 1:, :] += rows[..., :-1, :]
    total[..., :-1, :] += rows[..., 1:, :]
    return total
