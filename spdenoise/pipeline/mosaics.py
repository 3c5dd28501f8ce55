"""A raw Bayer frame as four channels of half the size, so that no stage mixes its colours."""

from math import isqrt, prod

import numpy as np

from spdenoise.frames.bayer import interleave, separate
from spdenoise.frames.pieces import Piece, Pieces, flattened

_CELLS, _FEWEST_CELLS = 100, 36
# In a mosaic, neighbours differ this many times as much as samples of one colour, which lie further apart.
_CONTRAST = 2.0
# And they differ more in so many more cells than chance allows, in standard deviations.
_SURE = 3.5
# A dither or a halftone alternates too, but between few values.
_FEWEST_VALUES = 17


def split(frame: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
    """The frame must be cut at even rows and columns."""
    rows, columns = ([-(-cut // 2) for cut in cuts] for cuts in frame.cuts)
    return Pieces(frame.map(separate).grid, (rows, columns), frame.defer)


def join(planes: Pieces[np.ndarray], frame: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
    return frame.zip(planes).map(_join_like)


def _join_like(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(interleave(pair[1])[: pair[0].shape[0], : pair[0].shape[1]])


def notice_mosaic(frame: Pieces[np.ndarray]) -> tuple[str, ...]:
    """A warning if the frame plainly is one. It reads about a hundred cells of 4x4."""
    stride = 4 * max(isqrt(prod(frame.shape) // (16 * _CELLS)), 1)
    return frame.overlapped(0).map(_sample_cells, stride).reduce(_recognise)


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


def _recognise(grid: list[list[np.ndarray]]) -> tuple[str, ...]:
    cells = np.concatenate(flattened(grid), dtype=np.float64)
    if len(cells) < _FEWEST_CELLS:
        return ()
    with np.errstate(all="ignore"):
        # Neighbours in a cell's four pairs, then like colours, then the two diagonals.
        first = cells[:, (0, 0, 1, 0, 0, 1, 0, 0), (0, 0, 0, 1, 0, 1, 0, 1)]
        second = cells[:, (0, 1, 1, 1, 0, 3, 1, 1), (1, 0, 1, 1, 2, 1, 1, 0)]
        steps = np.abs(first - second)
        typical = np.sort(steps, axis=0)[len(cells) // 2].tolist()
    unlike, like, (falling, rising) = typical[:4], max(typical[4:6]), typical[6:]
    is_mosaic = min(max(unlike[::2]), max(unlike[1::2])) > _CONTRAST * max(like, min(falling, rising))
    if not is_mosaic or not _holds_by_cell(steps) or len(np.unique(cells)) < _FEWEST_VALUES:
        return ()
    patterns = "RGGB or BGGR" if rising <= falling else "GRBG or GBRG"
    return (f"this looks like a raw Bayer mosaic, whose colours get mixed without --mosaic ({patterns})",)
