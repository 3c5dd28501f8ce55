"""Between a Bayer mosaic and its four planes, which are channels of half the size."""

import numpy as np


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
