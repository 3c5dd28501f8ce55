"""A 3x3 layer in a quarter of the multiplications, by Winograd's F(4x4, 3x3) (Lavin and Gray, CVPR 2016).

Each square of 6x6 pixels is mixed into 36 terms. Each term passes through a matrix of its own, and the 36
results mix back into 4x4 pixels.
"""

from typing import Any

import numpy as np

from spdenoise.kernels.jit import aligned_zeros, helper, inline, kernel, prange, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import Vector, atomic_increment, load, maximum, prefetch, register_floats, store
from spdenoise.networks.convolution import PIXELS, Layer, Map, add_products

_SIDE, _SQUARE = 6, 4
_TERMS = _SIDE * _SIDE
_TAP_MIXES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
# A block of this many successive squares keeps its terms and its results in the cache.
_BLOCK = 2 * PIXELS


def mixed_taps(taps: np.ndarray) -> np.ndarray:
    """From (3, 3, inputs, outputs) to the (6, 6, inputs, outputs) that ``convolve_3x3`` takes."""
    return np.einsum("tr,rsio->tsio", _TAP_MIXES, np.einsum("sc,rcio->rsio", _TAP_MIXES, taps))


def convolve_3x3(source: Map, layer: Layer, target: Map, *, adds: bool = False, rectify: bool = False) -> Map:
    """As ``convolution.convolve``, with a border of zeros around the source."""
    terms, results = (
        aligned_zeros(thread_count(), _TERMS + 1, max(_BLOCK * channels, _TERMS * LANES) + LANES)
        for channels in (source.channels, target.channels)
    )
    floor = 0.0 if rectify else -np.inf
    _convolve(source, layer, target, adds, floor, terms, results, np.zeros(1, np.intp))
    return target


@inline
def _six(values: np.ndarray, at: int, step: int) -> Any:
    first = load(values, at), load(values, at + step), load(values, at + 2 * step)
    return *first, load(values, at + 3 * step), load(values, at + 4 * step), load(values, at + 5 * step)


@inline
def _mix(source: np.ndarray, at: int, step: int, target: np.ndarray, to: int, stride: int) -> None:
    d0, d1, d2, d3, d4, d5 = _six(source, at, step)
    near_even, near_odd, far_even, far_odd = d4 - 4 * d2, d3 - 4 * d1, d4 - d2, 2 * (d3 - d1)
    store(target, to, 4 * (d0 - d2) + far_even)
    store(target, to + stride, near_even + near_odd)
    store(target, to + 2 * stride, near_even - near_odd)
    store(target, to + 3 * stride, far_even + far_odd)
    store(target, to + 4 * stride, far_even - far_odd)
    store(target, to + 5 * stride, d5 - d3 - 2 * far_odd)


@inline
def _unmixed(values: np.ndarray, at: int, step: int) -> Any:
    m0, m1, m2, m3, m4, m5 = _six(values, at, step)
    near_sum, near_gap, far_sum, far_gap = m1 + m2, m1 - m2, m3 + m4, m3 - m4
    return (
        m0 + near_sum + far_sum,
        near_gap + 2 * far_gap,
        near_sum + 4 * far_sum,
        near_gap + 8 * far_gap + m5,
    )


@helper
def _mix_square(source: Map, top: int, left: int, terms: np.ndarray, square: int) -> None:
    """A vector may run past a square's channels; the next square overwrites the excess."""
    channels, pitch = source.channels, terms.shape[1]
    corner, spare = source.start + (top - 1) * source.row_step + (left - 1) * channels, _TERMS * pitch
    for channel in range(0, channels, LANES):
        for row in range(_SIDE):
            at = corner + row * source.row_step + channel
            _mix(source.buffer, at, channels, terms, spare + row * _SIDE * LANES, LANES)
        for column in range(_SIDE):
            to = column * pitch + square * channels + channel
            _mix(terms, spare + column * LANES, _SIDE * LANES, terms, to, _SIDE * pitch)


@helper
def _multiply(
    terms: np.ndarray, taps: np.ndarray, term: int, output: int, like: Vector, results: np.ndarray
) -> None:
    inputs, outputs = taps.shape[2:]
    zero = like * 0
    for first in range(0, _BLOCK, PIXELS):
        sums = zero, zero, zero, zero, zero, zero, zero, zero
        at, first_tap = term * terms.shape[1] + first * inputs, term * inputs * outputs + output
        sums = add_products(sums, terms, at, inputs, inputs, taps, first_tap)
        for square in range(PIXELS):
            store(results, term * results.shape[1] + (first + square) * outputs + output, sums[square])


@helper
def _unmix_square(
    results: np.ndarray,
    square: int,
    bias: np.ndarray,
    target: Map,
    top: int,
    left: int,
    adds: bool,
    floor: float,
) -> None:
    channels, pitch = target.channels, results.shape[1]
    spare = _TERMS * pitch
    for channel in range(0, channels, LANES):
        for column in range(_SIDE):
            rows = _unmixed(results, column * pitch + square * channels + channel, _SIDE * pitch)
            for row in range(_SQUARE):
                store(results, spare + (row * _SIDE + column) * LANES, rows[row])
        for row in range(min(_SQUARE, target.rows - top)):
            pixels = _unmixed(results, spare + row * _SIDE * LANES, LANES)
            for column in range(_SQUARE):
                if left + column < target.columns:
                    at = target.start + (top + row) * target.row_step + (left + column) * channels + channel
                    total = pixels[column] + load(bias, channel)
                    store(
                        target.buffer, at, maximum(total + load(target.buffer, at) if adds else total, floor)
                    )


@helper
def _prefetch_part(values: Map, square: int, across: int, term: int) -> None:
    """A block's pixels are fetched in 36 parts, one beside each term's products, which hide the wait."""
    row, length = square // across * _SQUARE + term // _SIDE - 1, (_BLOCK * _SQUARE + 2) * values.channels
    start = values.start + row * values.row_step + (square % across * _SQUARE - 1) * values.channels
    for at in range(term % _SIDE * LANES, length, _SIDE * LANES):
        prefetch(values.buffer, start + at)


@kernel
def _convolve(
    source: Map,
    layer: Layer,
    target: Map,
    adds: bool,
    floor: float,
    terms: np.ndarray,
    results: np.ndarray,
    next_block: np.ndarray,
) -> None:
    across = (target.columns + _SQUARE - 1) // _SQUARE
    squares = across * ((target.rows + _SQUARE - 1) // _SQUARE)
    for worker in prange(len(terms)):
        (wide, wide_lanes), (narrow, narrow_lanes) = register_floats(2), register_floats(1)
        own_terms, own_results = terms[worker], results[worker]
        following = _BLOCK * atomic_increment(next_block)
        for _ in range(squares):
            first, following = following, _BLOCK * atomic_increment(next_block)
            if first >= squares:
                break
            for square in range(min(_BLOCK, squares - first)):
                top, left = (first + square) // across * _SQUARE, (first + square) % across * _SQUARE
                _mix_square(source, top, left, own_terms, square)
            for term in range(_TERMS):
                _prefetch_part(source, following, across, term)
                if _SIDE <= term < _TERMS - _SIDE:
                    _prefetch_part(target, first, across, term)
                output = 0
                while output + wide_lanes <= target.channels:
                    _multiply(own_terms, layer.taps, term, output, wide, own_results)
                    output += wide_lanes
                while output < target.channels:
                    _multiply(own_terms, layer.taps, term, output, narrow, own_results)
                    output += narrow_lanes
            for square in range(min(_BLOCK, squares - first)):
                top, left = (first + square) // across * _SQUARE, (first + square) % across * _SQUARE
                _unmix_square(own_results, square, layer.bias, target, top, left, adds, floor)
