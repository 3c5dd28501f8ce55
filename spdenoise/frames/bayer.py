"""A raw Bayer frame as four channels of half the size, so that no stage mixes its colours."""

from math import isqrt, prod
from typing import Any

import numpy as np

from spdenoise.frames.pieces import Piece, Pieces

# So many cells of 4x4 are read. The limits below were set by measurement on raw frames and clean pictures.
_CELLS, _FEWEST_CELLS = 100, 36
# In a mosaic, neighbours differ this many times as much as samples of one colour, which lie further apart.
_CONTRAST = 2.0
# And they differ more in so many more cells than chance allows, in standard deviations.
_SURE = 3.5
# A dither or a halftone alternates too, but between few values.
_FEWEST_VALUES = 17
# Noise makes nearly all of a raw frame's cells differ, where a tiled texture repeats them.
_DISTINCT = 0.9


def separate(samples: np.ndarray) -> np.ndarray:
    """An odd size is made even with a copy of the nearest samples of the right colour."""
    rows, columns, channels = samples.shape
    if channels > 1:
        raise ValueError(f"a mosaic has one channel, but this image has {channels}")
    plane = np.pad(samples[..., 0], ((0, rows % 2), (0, columns % 2)), mode="reflect")
    return np.stack([plane[row::2, column::2] for row, column in np.ndindex(2, 2)], axis=-1)


def interleave(planes: np.ndarray) -> np.ndarray:
    rows, columns, _ = planes.shape
    return planes.reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(2 * rows, 2 * columns, 1)


def split(frame: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
    """The frame must be cut at even rows and columns."""
    rows, columns = ([-(-cut // 2) for cut in cuts] for cuts in frame.cuts)
    return Pieces(frame.map(separate).grid, (rows, columns), frame.defer)


def join(planes: Pieces[np.ndarray], frame: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
    return planes.map(_join_like, frame)


def _join_like(planes: np.ndarray, original: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(interleave(planes)[: original.shape[0], : original.shape[1]])


def guess_pattern(frame: Pieces[np.ndarray]) -> str | None:
    """A value for ``--mosaic`` if the frame plainly is one. Red and blue may be swapped, harmlessly."""
    stride = 4 * max(isqrt(prod(frame.shape) // (16 * _CELLS)), 1)
    return frame.call(_recognise, frame.overlapped(0).gather(_sample_cells, stride))


def favours_colours(masks: Pieces[Any], pattern: str | None) -> bool:
    """Whether the frame is a mosaic whose marks favour some colours. Noise hits them all alike."""
    if masks.rules_out(pattern):
        return False
    return masks.choose(True, masks.call(_is_lopsided, masks.when(pattern).sum(_count_by_colour)), False)


def _count_by_colour(mask: np.ndarray | None) -> np.ndarray:
    """A frame is cut at even rows and columns, so the colours lie alike in all pieces."""
    if mask is None:
        return np.zeros(4, np.intp)
    return np.array([np.count_nonzero(mask[row::2, column::2]) for row, column in np.ndindex(2, 2)])


def _is_lopsided(counts: np.ndarray) -> bool:
    return bool(counts.max() > 2 * counts.min() + _SURE * np.sqrt(counts.max()))


def warn_of(pattern: str | None) -> tuple[str, ...]:
    if pattern is None:
        return ()
    patterns = {"RGGB": "RGGB or BGGR", "GRBG": "GRBG or GBRG"}[pattern]
    return (f"this looks like a raw Bayer mosaic, whose colours get mixed without --mosaic ({patterns})",)


def _sample_cells(piece: Piece, stride: int) -> np.ndarray:
    top, left = (-origin % stride for origin in piece.part.origin)
    plane = piece.samples[top:, left:, 0]
    if piece.samples.shape[2] > 1 or min(plane.shape) < 4:
        return np.empty((0, 4, 4))
    shape, (down, across) = [(size - 4) // stride + 1 for size in plane.shape], plane.strides
    cells = np.lib.stride_tricks.as_strided(
        plane, (*shape, 4, 4), (stride * down, stride * across, down, across)
    )
    return cells.reshape(-1, 4, 4)


def _holds_by_cell(steps: np.ndarray) -> bool:
    """Where impulses spoil half of the pairs, a median is either small or huge, by chance."""
    larger, smaller = (compare(steps[:, :4], steps[:, 4:5]).sum(axis=0) for compare in (np.greater, np.less))
    lead = (larger - smaller) / np.sqrt(len(steps))
    return bool(min(lead[::2].max(), lead[1::2].max()) > _SURE)


def _is_tiled(cells: np.ndarray) -> bool:
    """A cell with four values or fewer may be clipped, and is left out."""
    ranked = np.sort(cells.reshape(-1, 16))
    varied = ranked[np.count_nonzero(ranked[:, 1:] != ranked[:, :-1], axis=1) >= 4]
    return len(varied) < _FEWEST_CELLS / 2 or len(np.unique(varied, axis=0)) < _DISTINCT * len(varied)


def _recognise(by_piece: list[np.ndarray]) -> str | None:
    cells = np.concatenate(by_piece, dtype=np.float64)
    if len(cells) < _FEWEST_CELLS:
        return None
    with np.errstate(all="ignore"):
        # Neighbours in a cell's four pairs, then like colours, then the two diagonals.
        first = cells[:, (0, 0, 1, 0, 0, 1, 0, 0), (0, 0, 0, 1, 0, 1, 0, 1)]
        second = cells[:, (0, 1, 1, 1, 0, 3, 1, 1), (1, 0, 1, 1, 2, 1, 1, 0)]
        steps = np.abs(first - second)
        typical = np.sort(steps, axis=0)[len(cells) // 2].tolist()
    unlike, like, (falling, rising) = typical[:4], max(typical[4:6]), typical[6:]
    is_mosaic = min(max(unlike[::2]), max(unlike[1::2])) > _CONTRAST * max(like, min(falling, rising))
    if (
        not is_mosaic
        or not _holds_by_cell(steps)
        or len(np.unique(cells)) < _FEWEST_VALUES
        or _is_tiled(cells)
    ):
        return None
    # The two greens lie on a diagonal, and agree.
    return "RGGB" if rising <= falling else "GRBG"
