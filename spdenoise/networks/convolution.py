"""One layer of a network, on float32 maps of (rows, columns, channels).

Eight pixels and a vector of output channels are summed at once, in registers. Each sum runs in a fixed order,
so the result does not depend on the threads.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spdenoise.kernels.jit import aligned_zeros, helper, inline, kernel, prange
from spdenoise.kernels.simd import FLOAT_LANES as LINE
from spdenoise.kernels.simd import Vector, item, load_like, maximum, prefetch, register_floats, store

WEIGHTS = Path(__file__).parent / "weights"
# Layers are padded to this many outputs.
OUTPUT_STEP = 16
PIXELS = 8
# Kernels work on whole blocks, and so read this far past the end of a map.
_SPARE_ROWS, _SPARE_PIXELS = 3, 5 * PIXELS


class Layer(NamedTuple):
    taps: np.ndarray
    """(rows, columns, inputs, outputs)"""
    bias: np.ndarray


def stored_layers(network: str) -> dict[str, Layer]:
    with np.load(WEIGHTS / f"{network}.npz", allow_pickle=False) as stored:
        names = [key.removesuffix(".taps") for key in stored if key.endswith(".taps")]
        return {name: Layer(stored[f"{name}.taps"], stored[f"{name}.bias"]) for name in names}


def make_layer(taps: np.ndarray, bias: np.ndarray) -> Layer:
    """Aligned and padded, as the kernels need it."""
    outputs = -(-len(bias) // OUTPUT_STEP) * OUTPUT_STEP
    layer = Layer(aligned_zeros(*taps.shape[:3], outputs), aligned_zeros(outputs))
    layer.taps[..., : len(bias)], layer.bias[: len(bias)] = taps, bias
    return layer


class Map(NamedTuple):
    """A strided view of (rows, columns, channels) in a flat buffer, whose channels are contiguous."""

    buffer: np.ndarray
    start: int
    rows: int
    columns: int
    channels: int
    row_step: int

    @classmethod
    def blank(cls, rows: int, columns: int, channels: int) -> "Map":
        """With a border of zeros."""
        row_step = (columns + 2) * channels
        buffer = aligned_zeros((rows + 2 + _SPARE_ROWS) * row_step + _SPARE_PIXELS * channels + OUTPUT_STEP)
        return cls(buffer, row_step + channels, rows, columns, channels, row_step)

    @classmethod
    def holding(cls, values: np.ndarray) -> "Map":
        made = cls.blank(*values.shape)
        made.values[...] = values
        return made

    @property
    def values(self) -> np.ndarray:
        rows = self.buffer[self.start :][: self.rows * self.row_step].reshape(self.rows, -1)
        return rows[:, : self.columns * self.channels].reshape(self.rows, self.columns, self.channels)

    def pixel_pairs(self, first_row: int) -> "Map":
        """Every other row, with each two pixels as one of twice the channels."""
        start = self.start + first_row * self.row_step
        return Map(
            self.buffer, start, self.rows // 2, self.columns // 2, 2 * self.channels, 2 * self.row_step
        )


def convolve(
    source: Map, layer: Layer, target: Map | None = None, *, adds: bool = False, rectify: bool = False
) -> Map:
    """Apply a layer wherever its window fits. An odd window slides; an even one steps by its width.

    With ``adds``, the result is added to the target. With ``rectify``, negative values then become 0.
    """
    side = len(layer.taps)
    stride = 1 if side % 2 else side
    rows, columns = ((size - side) // stride + 1 for size in (source.rows, source.columns))
    target = target or Map.blank(rows, columns, len(layer.bias))
    _convolve(source, stride, layer, target, adds, 0.0 if rectify else -np.inf)
    return target


@inline
def add_products(
    sums: Any, values: np.ndarray, at: int, step: int, count: int, taps: np.ndarray, first_tap: int
) -> Any:
    """For eight pixels, ``step`` apart, add ``count`` successive values times their taps."""
    s0, s1, s2, s3, s4, s5, s6, s7 = sums
    for place in range(at, at + count):
        weights = load_like(taps, first_tap, s0)
        first_tap += taps.shape[-1]
        s0, s1 = s0 + item(values, place) * weights, s1 + item(values, place + step) * weights
        s2, s3 = s2 + item(values, place + 2 * step) * weights, s3 + item(values, place + 3 * step) * weights
        s4, s5 = s4 + item(values, place + 4 * step) * weights, s5 + item(values, place + 5 * step) * weights
        s6, s7 = s6 + item(values, place + 6 * step) * weights, s7 + item(values, place + 7 * step) * weights
    return s0, s1, s2, s3, s4, s5, s6, s7


@inline
def _sum_pixels(source: Map, at: int, step: int, layer: Layer, output: int, like: Vector) -> Any:
    side, _, inputs, outputs = layer.taps.shape
    bias = load_like(layer.bias, output, like)
    sums = bias, bias, bias, bias, bias, bias, bias, bias
    for row in range(side):
        first_tap = row * side * inputs * outputs + output
        sums = add_products(
            sums, source.buffer, at + row * source.row_step, step, side * inputs, layer.taps, first_tap
        )
    return sums


@helper
def _convolve_row(
    source: Map,
    stride: int,
    layer: Layer,
    target: Map,
    adds: bool,
    floor: float,
    row: int,
    output: int,
    like: Vector,
) -> None:
    step = stride * source.channels
    for column in range(0, target.columns, PIXELS):
        corner = source.start + stride * row * source.row_step + column * step
        # The maps are too large for the cache, so the next row is fetched while this one is summed.
        for down in range(stride, 2 * stride if output == 0 else 0):
            for ahead in range(0, PIXELS * step, LINE):
                prefetch(source.buffer, corner + down * source.row_step + ahead)
        sums = _sum_pixels(source, corner, step, layer, output, like)
        for pixel in range(PIXELS):
            if column + pixel < target.columns:
                at = target.start + row * target.row_step + (column + pixel) * target.channels + output
                prefetch(target.buffer, at + target.row_step)
                prefetch(target.buffer, at + target.row_step + LINE)
                total = sums[pixel] + load_like(target.buffer, at, like) if adds else sums[pixel]
                store(target.buffer, at, maximum(total, floor))


@kernel
def _convolve(source: Map, stride: int, layer: Layer, target: Map, adds: bool, floor: float) -> None:
    for index in prange(target.rows):
        row, output = np.intp(index), 0
        (wide, wide_lanes), (narrow, narrow_lanes) = register_floats(2), register_floats(1)
        while output + wide_lanes <= target.channels:
            _convolve_row(source, stride, layer, target, adds, floor, row, output, wide)
            output += wide_lanes
        while output < target.channels:
            _convolve_row(source, stride, layer, target, adds, floor, row, output, narrow)
            output += narrow_lanes
