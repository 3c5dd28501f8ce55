"""The structural similarity of two planes.

Each form returns the sum over its windows and their count, so that planes can be pooled.
Samples where the reference is not finite take no part.
"""

from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_WINDOW = 11
_SIGMA = 1.5
# Wang et al.'s (K1 L)^2 and (K2 L)^2, for samples scaled so that L is 1.
_C1, _C2 = 0.01**2, 0.03**2
# Small enough that the temporaries stay in the processor's cache.
_TILE_ROWS, _TILE_COLUMNS = 96, 160


def gaussian_ssim(reference: np.ndarray, restored: np.ndarray, peak: float) -> tuple[float, int]:
    """Over every 11x11 Gaussian window that fits. Along a shorter axis, the window is cut to fit."""
    down, across = (_gaussian(min(_WINDOW, length)) for length in reference.shape)
    total, windows = 0.0, 0
    for x, y in _scaled_tiles(reference, restored, peak, (len(down) - 1, len(across) - 1)):
        mean_x, mean_y, squares, product = (
            _smooth(_smooth(moment, down).T.copy(), across) for moment in (x, y, x * x + y * y, x * y)
        )
        squared_means, product_of_means = mean_x * mean_x + mean_y * mean_y, mean_x * mean_y
        index = _index(squared_means, product_of_means, squares - squared_means, product - product_of_means)
        whole = np.isfinite(mean_x)
        total += float(index.sum(where=whole))
        windows += int(np.count_nonzero(whole))
    return total, windows


def global_ssim(reference: np.ndarray, restored: np.ndarray, peak: float) -> tuple[float, int]:
    """With the whole plane as the one window."""

    def known_samples() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for x, y in _scaled_tiles(reference, restored, peak, (0, 0)):
            known = np.isfinite(x)
            yield x[known], y[known]

    count, sum_x, sum_y = np.sum([(x.size, x.sum(), y.sum()) for x, y in known_samples()], axis=0)
    if not count:
        return 0.0, 0
    mean_x, mean_y = sum_x / count, sum_y / count
    centred = ((x - mean_x, y - mean_y) for x, y in known_samples())
    variances, covariance = np.sum([((x * x + y * y).sum(), (x * y).sum()) for x, y in centred], axis=0)
    return float(_index(mean_x**2 + mean_y**2, mean_x * mean_y, variances / count, covariance / count)), 1


_Value = TypeVar("_Value", float, np.ndarray)


def _index(squared_means: _Value, product_of_means: _Value, variances: _Value, covariance: _Value) -> _Value:
    return (2 * product_of_means + _C1) * (2 * covariance + _C2) / ((squared_means + _C1) * (variances + _C2))


def _scaled_tiles(
    reference: np.ndarray, restored: np.ndarray, peak: float, overlap: tuple[int, int]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    rows, columns = reference.shape
    for top in range(0, rows - overlap[0], _TILE_ROWS):
        for left in range(0, columns - overlap[1], _TILE_COLUMNS):
            tile = np.s_[top : top + _TILE_ROWS + overlap[0], left : left + _TILE_COLUMNS + overlap[1]]
            yield (
                reference[tile].astype(np.float64, "C") / peak,
                restored[tile].astype(np.float64, "C") / peak,
            )


def _gaussian(length: int) -> np.ndarray:
    weights = np.exp(-0.5 * ((np.arange(length) - (length - 1) / 2) / _SIGMA) ** 2)
    return weights / weights.sum()


def _smooth(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Correlate down the rows, where the window's strides let NumPy hand the work to BLAS."""
    return sliding_window_view(values, len(weights), axis=0) @ weights
