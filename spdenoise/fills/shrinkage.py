"""Remove white noise by shrinking the coefficients of sliding 8x8 DCTs.

A first stage drops the small coefficients, and its result sets the Wiener gains of a second. Blocks are
blended in favour of the sparse ones.
"""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import inline, kernel, prange
from spdenoise.kernels.native import FLOAT_LANES as LANES
from spdenoise.kernels.native import floats, load
from spdenoise.kernels.simd import store, where

SIDE = 8
REACH = 2 * SIDE
# In deviations. The first stage keeps the coefficients above this.
_THRESHOLD = 2.7
# A thread takes so many blocks across, whose coefficients fit its cache. The margins are whole vectors.
_BLOCKS, _MARGIN = 128, 16
_STRIP, _PITCH = _BLOCKS - _MARGIN, _BLOCKS + _MARGIN
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (np.cos(np.pi * np.arange(1, SIDE) / 16) / 2).tolist()


def shrink(planes: np.ndarray, pilots: np.ndarray | None = None) -> np.ndarray:
    """One stage, on (planes, rows, columns) whose noise has a deviation of 1. The second takes ``pilots``."""
    count, height, width = planes.shape
    columns = -(-width // _STRIP) * _STRIP
    margins = (0, 0), (SIDE - 1, SIDE - 1), (SIDE - 1, columns - width + 2 * _MARGIN)
    noisy = np.pad(planes.astype(np.float32, copy=False), margins, mode="symmetric")
    guides = (
        noisy if pilots is None else np.pad(pilots.astype(np.float32, copy=False), margins, mode="symmetric")
    )
    sums = np.zeros((2, count, noisy.shape[1], columns), np.float32)
    _shrink_strips(noisy, guides, pilots is None, sums[0], sums[1])
    total, weights = sums[..., SIDE - 1 : SIDE - 1 + height, :width]
    return np.asarray(total / weights)


@inline
def _eight(array: np.ndarray, at: int, step: int) -> Any:
    first = load(array, at), load(array, at + step), load(array, at + 2 * step), load(array, at + 3 * step)
    at += 4 * step
    return (
        *first,
        load(array, at),
        load(array, at + step),
        load(array, at + 2 * step),
        load(array, at + 3 * step),
    )


@inline
def _odd_half(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Its matrix is symmetric, so it serves both directions."""
    return (
        _C1 * a + _C3 * b + _C5 * c + _C7 * d,
        _C3 * a - _C7 * b - _C1 * c - _C5 * d,
        _C5 * a - _C1 * b + _C7 * c + _C3 * d,
        _C7 * a - _C5 * b + _C3 * c - _C1 * d,
    )


@inline
def _dct(x: Any) -> Any:
    a, b, c, d = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    odd = _odd_half(x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4])
    mean, fourth = _C4 * ((a + d) + (b + c)), _C4 * ((a + d) - (b + c))
    second, sixth = _C2 * (a - d) + _C6 * (b - c), _C6 * (a - d) - _C2 * (b - c)
    return mean, odd[0], second, odd[1], fourth, odd[2], sixth, odd[3]


@inline
def _inverse_dct(x: Any) -> Any:
    outer, inner = _C4 * (x[0] + x[4]), _C4 * (x[0] - x[4])
    wide, narrow = _C2 * x[2] + _C6 * x[6], _C6 * x[2] - _C2 * x[6]
    a, b, c, d = outer + wide, inner + narrow, inner - narrow, outer - wide
    odd = _odd_half(x[1], x[3], x[5], x[7])
    return a + odd[0], b + odd[1], c + odd[2], d + odd[3], d - odd[3], c - odd[2], b - odd[1], a - odd[0]


@inline
def _store_eight(array: np.ndarray, at: int, step: int, vectors: Any) -> None:
    for index, vector in enumerate(vectors):
        store(array, at + index * step, vector)


@inline
def _shrink_blocks(spectra: np.ndarray, is_first: bool, shrunk: np.ndarray, weights: np.ndarray) -> None:
    """From the spectra of columns, own and pilot's, to each block's shrunk ones and its weight."""
    for column in range(0, _BLOCKS, LANES):
        energy = floats(0)
        for down in range(SIDE):
            at = down * SIDE * _PITCH + column
            own = _dct(_eight(spectra, down * _PITCH + column, 1))
            pilot = own if is_first else _dct(_eight(spectra, (SIDE + down) * _PITCH + column, 1))
            for across in range(SIDE):
                power = pilot[across] * pilot[across]
                gain = where(power > _THRESHOLD**2, floats(1), 0) if is_first else power / (power + 1)
                gain = gain if down + across else floats(1)
                store(shrunk, at + across * _PITCH, own[across] * gain)
                energy += gain * gain
            _store_eight(shrunk, at, _PITCH, _inverse_dct(_eight(shrunk, at, _PITCH)))
        store(weights, column, 1 / energy)


@inline
def _blend(shrunk: np.ndarray, weights: np.ndarray, column: int, spectrum: np.ndarray) -> Any:
    """The weighted sum of the eight blocks that cover each column, and that of their weights."""
    column += SIDE - 1
    w = _eight(weights, column, -1)
    for down in range(SIDE):
        x = _eight(shrunk, down * SIDE * _PITCH + column, _PITCH - 1)
        total = x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3]
        store(spectrum, down * _MARGIN, total + x[4] * w[4] + x[5] * w[5] + x[6] * w[6] + x[7] * w[7])
    return _inverse_dct(_eight(spectrum, 0, _MARGIN)), w[0] + w[1] + w[2] + w[3] + w[4] + w[5] + w[6] + w[7]


@kernel
def _shrink_strips(
    noisy: np.ndarray, pilots: np.ndarray, is_first: bool, sums: np.ndarray, totals: np.ndarray
) -> None:
    """Blocks start at every column and every second row: off JPEG's grid, whose errors pass for detail."""
    (count, height, pitch), width = noisy.shape, sums.shape[2]
    for index in prange(count * (width // _STRIP)):
        plane, left = np.intp(index) % count, np.intp(index) // count * _STRIP
        spectra, shrunk = np.empty(2 * SIDE * _PITCH, np.float32), np.empty(SIDE**2 * _PITCH, np.float32)
        weights, spectrum = np.empty(_PITCH, np.float32), np.empty(SIDE * _MARGIN, np.float32)
        for row in range(plane * height, (plane + 1) * height - SIDE + 1, 2):
            for column in range(0, _PITCH, LANES):
                at = row * pitch + left + column
                _store_eight(spectra, column, _PITCH, _dct(_eight(noisy, at, pitch)))
                _store_eight(spectra, SIDE * _PITCH + column, _PITCH, _dct(_eight(pilots, at, pitch)))
            _shrink_blocks(spectra, is_first, shrunk, weights)
            for column in range(0, _STRIP, LANES):
                rows, weight = _blend(shrunk, weights, column, spectrum)
                for down in range(SIDE):
                    at = (row + down) * width + left + column
                    store(sums, at, load(sums, at) + rows[down])
                    store(totals, at, load(totals, at) + weight)
