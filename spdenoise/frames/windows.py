"""The surroundings of a few samples, for work whose cost should follow their number."""

import numpy as np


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
