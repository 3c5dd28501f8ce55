"""The noise of a frame, measured block by block, since it varies with the glow or the light."""

import numpy as np

# A block of 32x32 samples gives its standard deviation to within about 2%.
_SIDE = 32
# Four Gaussian samples in five lie within this many standard deviations.
_FOUR_IN_FIVE = 1.28
# Samples beyond this many rough deviations are defects. Leaving them out lowers Gaussian noise by 0.3%.
_CLIP = 3.5


def block_noise(residuals: np.ndarray, floor: float) -> np.ndarray:
    """The standard deviation of (rows, columns, channels) around zero in each block, without NaN or outliers.

    It is at least ``floor``. A frame's last blocks overlap those before them, so that all are equally large.
    """
    height, width = (min(_SIDE, size) for size in residuals.shape[:2])
    columns = _starts(residuals.shape[1])[:, None] + np.arange(width)
    noise = []
    for top in _starts(len(residuals)):
        blocks = np.abs(residuals[top : top + height, columns]).transpose(1, 3, 0, 2)
        ranked = np.sort(blocks.reshape(*blocks.shape[:2], -1))
        known = np.count_nonzero(~np.isnan(ranked), axis=-1, keepdims=True)
        rough = np.fmax(np.take_along_axis(ranked, known * 4 // 5, axis=-1) / _FOUR_IN_FIVE, floor)
        kept = ranked <= _CLIP * rough
        squares = np.square(ranked, dtype=np.float64).sum(axis=-1, where=kept)
        noise.append(np.sqrt(squares / np.maximum(kept.sum(axis=-1), 1)))
    return np.maximum(noise, floor).astype(np.float32)


def at_each_pixel(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return blocks.repeat(_SIDE, axis=0).repeat(_SIDE, axis=1)[: shape[0], : shape[1]]


def _starts(size: int) -> np.ndarray:
    return np.minimum(np.arange(0, size, _SIDE), max(size - _SIDE, 0))
