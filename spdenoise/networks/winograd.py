"""A 3x3 layer in half the multiplications, by Winograd's F(4, 3) along the rows.

Each six pixels are mixed into six terms, each term is convolved down the column alone, and the six results
mix back into four pixels.
"""

import numpy as np

from spdenoise.kernels.jit import aligned_zeros, helper, kernel, prange, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import Vector, floats, load, maximum, register_floats, store
from spdenoise.kernels.tickets import next_ticket
from spdenoise.networks.convolution import PIXELS, Layer, Map, add_products

_TERMS, _RUN = 6, 4
_TAP_MIXES = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
# A block of this many rows and PIXELS runs keeps its terms and its results in the cache.
_ROWS = 16


def convolve_3x3(source: Map, layer: Layer, *, onto: Map | None = None, rectify: bool = False) -> Map:
    """As ``convolution.convolve``, with a border of zeros around the source."""
    target = onto or Map.blank(source.rows, source.columns, len(layer.bias))
    taps = aligned_zeros(_TERMS, 3, *layer.taps.shape[2:])
    taps[...] = np.einsum("tc,rcio->trio", _TAP_MIXES, layer.taps)
    terms = aligned_zeros(thread_count(), _TERMS * PIXELS, (_ROWS + 2) * source.channels + LANES)
    results = aligned_zeros(len(terms), _TERMS, _ROWS * PIXELS * target.channels)
    floor, tickets = 0.0 if rectify else -np.inf, np.zeros(1, np.intp)
    _convolve(
        source.with_border(),
        Layer(taps, layer.bias),
        target,
        onto is not None,
        floor,
        terms,
        results,
        tickets,
    )
    return target


@helper
def _mix_pixels(source: Map, corner: int, rows: int, terms: np.ndarray) -> None:
    """A vector may run past a pixel's channels; the next row overwrites the excess."""
    channels, apart = source.channels, PIXELS * terms.shape[1]
    for run in range(PIXELS):
        for row in range(rows + 2):
            for channel in range(0, channels, LANES):
                at = corner + row * source.row_step + run * _RUN * channels + channel
                d0, d1, d2 = (
                    load(source.buffer, at),
                    load(source.buffer, at + channels),
                    load(source.buffer, at + 2 * channels),
                )
                at += 3 * channels
                d3, d4, d5 = (
                    load(source.buffer, at),
                    load(source.buffer, at + channels),
                    load(source.buffer, at + 2 * channels),
                )
                near_even, near_odd, far_even, far_odd = d4 - 4 * d2, d3 - 4 * d1, d4 - d2, 2 * (d3 - d1)
                mixed = (
                    4 * (d0 - d2) + far_even,
                    near_even + near_odd,
                    near_even - near_odd,
                    far_even + far_odd,
                    far_even - far_odd,
                    d5 - d3 - 2 * far_odd,
                )
                for term in range(_TERMS):
                    store(terms, term * apart + run * terms.shape[1] + row * channels + channel, mixed[term])


@helper
def _convolve_term(
    terms: np.ndarray, taps: np.ndarray, term: int, rows: int, output: int, like: Vector, results: np.ndarray
) -> None:
    _, side, inputs, outputs = taps.shape
    zero, step = like * 0, terms.shape[1]
    for row in range(rows):
        sums = zero, zero, zero, zero, zero, zero, zero, zero
        at, first_tap = term * PIXELS * step + row * inputs, term * side * inputs * outputs + output
        sums = add_products(sums, terms, at, step, side * inputs, taps, first_tap)
        for run in range(PIXELS):
            store(results, term * results.shape[1] + (row * PIXELS + run) * outputs + output, sums[run])


@helper
def _unmix(
    results: np.ndarray,
    bias: np.ndarray,
    target: Map,
    top: int,
    left: int,
    rows: int,
    adds: bool,
    floor: float,
) -> None:
    channels, apart = target.channels, results.shape[1]
    for row in range(rows):
        for run in range(PIXELS):
            column = left + run * _RUN
            for channel in range(0, channels, LANES):
                at = (row * PIXELS + run) * channels + channel
                m0, m1, m2 = load(results, at), load(results, at + apart), load(results, at + 2 * apart)
                at += 3 * apart
                m3, m4, m5 = load(results, at), load(results, at + apart), load(results, at + 2 * apart)
                near_sum, near_gap, far_sum, far_gap = m1 + m2, m1 - m2, m3 + m4, m3 - m4
                pixels = (
                    m0 + near_sum + far_sum,
                    near_gap + 2 * far_gap,
                    near_sum + 4 * far_sum,
                    near_gap + 8 * far_gap + m5,
                )
                for pixel in range(_RUN):
                    if column + pixel < target.columns:
                        at = (
                            target.start
                            + (top + row) * target.row_step
                            + (column + pixel) * channels
                            + channel
                        )
                        total = (
                            pixels[pixel]
                            + load(bias, channel)
                            + (load(target.buffer, at) if adds else floats(0))
                        )
                        store(target.buffer, at, maximum(total, floor))


@kernel
def _convolve(
    source: Map,
    layer: Layer,
    target: Map,
    adds: bool,
    floor: float,
    terms: np.ndarray,
    results: np.ndarray,
    tickets: np.ndarray,
) -> None:
    across = (target.columns + PIXELS * _RUN - 1) // (PIXELS * _RUN)
    blocks = across * ((target.rows + _ROWS - 1) // _ROWS)
    for worker in prange(len(terms)):
        (wide, wide_lanes), (narrow, narrow_lanes) = register_floats(2), register_floats(1)
        own_terms, own_results = terms[worker], results[worker]
        for _ in range(blocks):
            block = next_ticket(tickets)
            if block >= blocks:
                break
            top, left = block // across * _ROWS, block % across * PIXELS * _RUN
            rows = min(_ROWS, target.rows - top)
            _mix_pixels(
                source, source.start + top * source.row_step + left * source.channels, rows, own_terms
            )
            for term in range(_TERMS):
                output = 0
                while output + wide_lanes <= target.channels:
                    _convolve_term(own_terms, layer.taps, term, rows, output, wide, own_results)
                    output += wide_lanes
                while output < target.channels:
                    _convolve_term(own_terms, layer.taps, term, rows, output, narrow, own_results)
                    output += narrow_lanes
            _unmix(own_results, layer.bias, target, top, left, rows, adds, floor)
