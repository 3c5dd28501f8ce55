"""The surroundings of a few samples, for work whose cost should follow their number."""

import numpy as np

BLOCK = 64
"""The side of the blocks in which a slow drift, such as a beam's, is measured."""


def windows_at(frame: np.ndarray, where: np.ndarray, reach: int) -> np.ndarray:
    """(places, side, side) floats around the samples that a mask marks, with NaN beyond the frame."""
    rows, columns, channels = (
        at[:, None, None] for at in np.unravel_index(np.flatnonzero(where), where.shape)
    )
    offsets = np.arange(-reach, reach + 1)
    rows, columns = rows + offsets[:, None], columns + offsets
    inside = rows.clip(0, frame.shape[0] - 1), columns.clip(0, frame.shape[1] - 1)
    samples = frame[*inside, channels].astype(np.float64)
    return np.where((rows == inside[0]) & (columns == inside[1]), samples, np.nan)


def finite_median(windows: np.ndarray) -> np.ndarray:
    """Of each window, without its NaN; NaN if that leaves nothing."""
    ranked = np.sort(windows.reshape(len(windows), np.prod(windows.shape[1:])))
    middles = np.count_nonzero(~np.isnan(ranked), axis=1) // 2
    return ranked[np.arange(len(ranked)), middles]


def block_medians(values: np.ndarray) -> np.ndarray:
    """The median of each block, at each of its samples."""
    height, width, channels = values.shape
    padded = np.pad(values, ((0, -height % BLOCK), (0, -width % BLOCK), (0, 0)), mode="symmetric")
    blocks = padded.reshape(-1, BLOCK, padded.shape[1] // BLOCK, BLOCK, channels).transpose(0, 2, 4, 1, 3)
    medians = finite_median(blocks[..., ::4, ::4].reshape(-1, BLOCK // 4, BLOCK // 4))
    return medians.reshape(blocks.shape[:3]).repeat(BLOCK, 0).repeat(BLOCK, 1)[:height, :width]
