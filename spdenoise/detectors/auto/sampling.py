"""Divide a frame into cells, and show the classifier the patch of each cell that has the most spots."""

from typing import NamedTuple

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes, code_values
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import BLOCK
from spdenoise.frames.pieces import Piece
from spdenoise.kernels.jit import inline, kernel, prange, read_only
from spdenoise.kernels.simd import VECTOR_BYTES as LANES
from spdenoise.kernels.simd import Vector, cast_like, load, load_like, maximum, minimum, store, where, widen
from spdenoise.networks.classifier_inputs import PATCH

# A spot is compared with the samples this far away, which lie outside a speck of up to 8 pixels.
_SPOT_RADIUS = 4
# In levels. Lower spots are texture.
_LEAST_HEIGHT = 16
# A lone black or white sample counts as this many samples of a soft spot.
_IMPULSE_WEIGHT = 6
# Deep data whose bright end lies below the first share of white is brightened to the second.
_DIM, _BRIGHTENED = 0.25, 0.4
_BRIGHT_END = 0.995


class Cells(NamedTuple):
    side: int
    """In blocks."""
    chosen: np.ndarray
    """For each cell, the row and the column of the block that stands for it."""
    blocks: tuple[int, ...]
    """The frame's rows and columns of blocks."""


def count_spots(codes: Codes) -> np.ndarray:
    """For each block, the summed heights of the samples that stand above or below their surroundings.

    Then its flickers: the places where black or white gives way to a far other value for just one sample, or
    the reverse, along a row or a column.
    """
    height, width = codes.shape
    sums = np.zeros((2, len(codes.planes), -(-height // BLOCK), width + LANES), np.uint16)
    _sum_heights(read_only(codes.planes), height, width, sums)
    return np.add.reduceat(sums[..., :width].max(axis=1), np.arange(0, width, BLOCK), axis=2, dtype=np.int32)


@inline
def _height(planes: np.ndarray, at: int, radius: int) -> tuple[Vector, Vector]:
    """How far a sample lies outside the range of the four at that distance, and the width of that range."""
    step = radius * planes.shape[2]
    left, right = load(planes, at - radius), load(planes, at + radius)
    above, below = load(planes, at - step), load(planes, at + step)
    low, high = (
        minimum(minimum(left, right), minimum(above, below)),
        maximum(maximum(left, right), maximum(above, below)),
    )
    centre = load(planes, at)
    return (maximum(centre, high) - high) | (low - minimum(centre, low)), high - low


@inline
def _flickers(planes: np.ndarray, at: int, step: int) -> Vector:
    before, centre, after = load(planes, at - step), load(planes, at), load(planes, at + step)
    low, high = minimum(before, after), maximum(before, after)
    is_spike = ((centre == 0) & (low > _LEAST_HEIGHT)) | ((centre == 255) & (high < 255 - _LEAST_HEIGHT))
    return (
        is_spike | ((high == 0) & (centre > _LEAST_HEIGHT)) | ((low == 255) & (centre < 255 - _LEAST_HEIGHT))
    )


@kernel
def _sum_heights(planes: np.ndarray, height: int, width: int, sums: np.ndarray) -> None:
    bands = sums.shape[2]
    for index in prange(len(planes) * bands):
        plane, band = np.intp(index) // bands, np.intp(index) % bands
        for row in range(band * BLOCK, min((band + 1) * BLOCK, height)):
            start = (plane * planes.shape[1] + row + MARGIN) * planes.shape[2] + MARGIN
            for column in range(0, width, LANES):
                centre, target = load(planes, start + column), np.intp(index) * sums.shape[3] + column
                sharp, _ = _height(planes, start + column, 1)
                soft, spread = _height(planes, start + column, _SPOT_RADIUS)
                soft -= minimum(soft, maximum(spread, _LEAST_HEIGHT))
                heights = widen(soft) + _IMPULSE_WEIGHT * widen(
                    where((centre == 0) | (centre == 255), sharp, 0)
                )
                store(sums, target, load_like(sums, target, heights) + heights)
                flickers = _flickers(planes, start + column, 1) | _flickers(
                    planes, start + column, planes.shape[2]
                )
                target += sums[0].size
                store(sums, target, load_like(sums, target, heights) + cast_like(flickers, heights))


def choose_blocks(spots: np.ndarray, most_cells: int) -> Cells:
    """The cells are square where the frame is wide enough, and as small as that number allows."""
    rows, columns = spots.shape
    side = max(int(np.sqrt(spots.size / most_cells)), 1)
    while -(-rows // side) * -(-columns // side) > most_cells:
        side += 1
    down, across = -(-rows // side), -(-columns // side)
    # The cells of a long thin frame are no thicker than it is.
    tall, wide = min(side, rows), min(side, columns)
    padded = np.full((down * tall, across * wide), -1)
    padded[:rows, :columns] = spots
    best = padded.reshape(down, tall, across, wide).swapaxes(1, 2).reshape(down, across, -1).argmax(axis=2)
    return Cells(side, side * np.indices(best.shape) + np.divmod(best, wide), spots.shape)


def cut_patches(piece: Piece, cells: Cells | None, shape: tuple[int, int]) -> dict[int, np.ndarray]:
    """The patches around the chosen blocks that lie in this piece, by the number of their cell."""
    if cells is None:
        return {}
    part, corners = piece.part, cells.chosen.reshape(2, -1).T * BLOCK
    places = corners - part.origin
    is_here = ((places >= part[:2]) & (places < part[2:4])).all(axis=1)
    starts = (
        np.maximum(np.minimum(corners - (PATCH - BLOCK) // 2, np.subtract(shape, PATCH)), 0) - part.origin
    )
    return {
        number: piece.samples[top : top + PATCH, left : left + PATCH]
        for number, (top, left) in enumerate(starts.tolist())
        if is_here[number]
    }


def as_bytes(patches: np.ndarray, levels: Levels) -> np.ndarray:
    """(patches, rows, columns, channels) as 8-bit grey or RGB, in which only true extremes are 0 and 255."""
    if patches.shape[3] not in (1, 3):
        numbers = np.arange(len(patches))
        patches = patches[numbers, :, :, numbers % patches.shape[3], None]
    if patches.dtype == np.uint8 and levels.peak == 255:
        return patches
    values = patches.astype(np.float64)
    known = np.isfinite(values)
    ordinary = values[known & (values != levels.low) & (values != levels.high)]
    if not len(ordinary):
        return code_values(np.where(known, values, levels.low), levels)
    middle, bright = np.quantile(ordinary[:: len(ordinary) // PATCH**2 + 1], (0.5, _BRIGHT_END))
    share = (bright - levels.low) / levels.peak
    return code_values(
        np.where(known, values, middle), levels, gain=_BRIGHTENED / share if 0 < share < _DIM else 1
    )
