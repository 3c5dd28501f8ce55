"""Run a 3x3 rule over a plane. The scans own borders, vectors and threads; a rule only computes.

A rule maps a ``Site`` to the new values of its pixels. Making a scan costs nothing until it is
called, so one filter never compiles another.
"""

from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np

from spdenoise.frames.progress import in_ranges
from spdenoise.kernels.diagonals import LEAN, one_diagonal, pixel_at, read_diagonals, write_diagonals
from spdenoise.kernels.jit import (
    Kernel,
    aligned_zeros,
    helper,
    inline,
    named_kernel,
    prange,
    read_only,
    thread_count,
)
from spdenoise.kernels.native import lane_count, load, load_part
from spdenoise.kernels.selection import clamp
from spdenoise.kernels.simd import (
    VECTOR_BYTES,
    Vector,
    any_lane,
    append,
    full_like,
    is_whole,
    item,
    load_like,
    prepend,
    store,
    store_part,
    where,
)

# A multiple of any vector's lanes, and enough work for a tile to outweigh its launch.
_BAND_ROWS = 128
# The tile above and to the right must reach as far as a tile's first row, however that leans.
_NARROWEST_STRIPE = LEAN * _BAND_ROWS
# More than any lane's lag, and still a sample of every type.
_NO_LANE = 255
_LANE_NUMBERS = np.arange(VECTOR_BYTES, dtype=np.uint8)


class Site(NamedTuple):
    """Several pixels, one to a lane. A rule must treat each lane for itself."""

    window: Any
    """Nine vectors in raster order: [3] is the left neighbour, [4] the pixel itself."""
    first_column: Vector
    peak: Vector
    settings: Any


@inline
def load_run(plane: np.ndarray, row: int, column: int) -> Vector:
    """A vector of pixels; past the right edge, the last one repeats."""
    width = plane.shape[1]
    start = row * width + column
    if column + lane_count(plane) <= width:
        return load(plane, start)
    return load_part(plane, start, width - column, plane[row, width - 1])


@inline
def store_run(plane: np.ndarray, row: int, column: int, stop: int, pixels: Vector) -> None:
    start = row * plane.shape[1] + column
    if column + lane_count(plane) <= stop:
        store(plane, start, pixels)
    else:
        store_part(plane, start, stop - column, pixels)


@inline
def first_lanes(model: Vector, count: int) -> Vector:
    """True in the first ``count`` lanes."""
    return load_like(_LANE_NUMBERS, 0, model) < min(max(count, 0), _NO_LANE)


@helper
def _load_near_end(plane: np.ndarray, start: int) -> Vector:
    pixels = load_part(plane, 0, 1, 0)
    for lane in range(lane_count(plane)):
        pixels = append(pixels, item(plane, clamp(start + lane, plane.size)))
    return pixels


@inline
def _load_anywhere(plane: np.ndarray, start: int) -> Vector:
    """Lanes that fall outside the array hold anything."""
    return (
        load(plane, start) if 0 <= start <= plane.size - lane_count(plane) else _load_near_end(plane, start)
    )


@inline
def _load_three(plane: np.ndarray, row: int, column: int, channels: int) -> Any:
    width, start = plane.shape[1], row * plane.shape[1] + column
    if channels <= column <= width - lane_count(plane) - channels:
        return load(plane, start - channels), load(plane, start), load(plane, start + channels)
    middle = _load_anywhere(plane, start)
    left = where(first_lanes(middle, channels - column), middle, _load_anywhere(plane, start - channels))
    right = where(
        first_lanes(middle, width - channels - column), _load_anywhere(plane, start + channels), middle
    )
    return left, middle, right


@inline
def load_window(plane: np.ndarray, row: int, column: int, channels: int) -> Any:
    """The nine vectors around a run of a row's samples. Lanes past the right edge hold anything."""
    return (
        _load_three(plane, max(row - 1, 0), column, channels)
        + _load_three(plane, row, column, channels)
        + _load_three(plane, min(row + 1, plane.shape[0] - 1), column, channels)
    )


@inline
def is_clean(pixels: Vector, peak: Vector) -> Vector:
    # Unsigned zeros wrap round to the top.
    return pixels - 1 < peak - 1 if is_whole(pixels) else (pixels > 0) & (pixels < peak)


class Scan:
    """A rule, applied to the impulses of a plane."""

    def __init__(
        self, rule: Callable[[Site], Vector], keeps_clean: bool = True, fixed_border: bool = False
    ) -> None:
        """With ``fixed_border``, what repeats beyond the border of a recursive scan is the input's edge."""
        compiled, self._fixed_border = inline(rule), fixed_border

        @inline
        def apply(site: Site) -> Vector:
            if not keeps_clean:
                return compiled(site)
            clean = is_clean(site.window[4], site.peak)
            return where(clean, site.window[4], compiled(site)) if any_lane(~clean) else site.window[4]

        name, module = rule.__name__.strip("_"), rule.__module__
        self._direct = _direct_kernel(apply, f"{name}_direct", module)
        self._wavefront = _wavefront_kernel(apply, f"{name}_recursive", module, fixed_border)

    def __call__(
        self, plane: np.ndarray, peak: float, *settings: float, recursive: bool = False
    ) -> np.ndarray:
        """A scan that is not recursive also takes (rows, columns, channels), and keeps the channels apart."""
        constants = float(peak), tuple(map(float, settings))
        if recursive and self._fixed_border:
            return self._in_waves(np.pad(plane, 1, "edge"), constants)[1:-1, 1:-1].copy()
        if recursive:
            return self._in_waves(plane, constants)
        restored, channels = np.empty(plane.shape, plane.dtype), prod(plane.shape[2:])
        flat = read_only(plane).reshape(len(plane), -1), restored.reshape(len(plane), -1)
        for rows in in_ranges(len(plane), plane.size):
            self._direct(*flat, *constants, channels, *rows)
        return restored

    def _in_waves(self, plane: np.ndarray, constants: tuple[Any, ...]) -> np.ndarray:
        restored, room = np.empty(plane.shape, plane.dtype), plane.shape[1] // _NARROWEST_STRIPE
        stripes = min(2 * thread_count(), room) if room else 1
        squares = aligned_zeros(stripes, 2 * VECTOR_BYTES**2 // 4).view(plane.dtype)
        for waves in in_ranges(2 * -(-len(plane) // _BAND_ROWS) + stripes - 2, plane.size):
            self._wavefront(read_only(plane), restored, *constants, squares, *waves)
        return restored


def _direct_kernel(apply: Any, name: str, module: str) -> Kernel:
    @named_kernel(name, module)
    def scan(
        plane: np.ndarray,
        restored: np.ndarray,
        peak: float,
        settings: Any,
        channels: int,
        top: int,
        bottom: int,
    ) -> None:
        width = plane.shape[1]
        for index in prange(bottom - top):
            row = top + np.intp(index)
            for column in range(0, width, lane_count(plane)):
                window = load_window(plane, row, column, channels)
                first_column = first_lanes(window[4], channels - column)
                pixels = apply(Site(window, first_column, full_like(window[4], peak), settings))
                store_run(restored, row, column, width, pixels)

    return scan


@inline
def _on_rim(lags: Vector, top: int, step: int, shape: tuple[int, int]) -> Any:
    """The lanes in the first and last column, and row. ``lags`` is LEAN times the lane."""
    height, width = shape
    first = lags == min(step, _NO_LANE)
    last = lags == (step - width + 1 if step >= width - 1 else _NO_LANE)
    highest, lowest = lags == (_NO_LANE if top else 0), lags == min(LEAN * (height - 1 - top), _NO_LANE)
    return first, last, highest, lowest


@inline
def _with_borders(window: Any, rim: Any) -> Any:
    """Beyond the border the edge pixel repeats, as far as it is restored."""
    (first, last, highest, lowest), (up, here, down) = rim, window[1::3]
    left, right = where(first, here, window[3]), where(last, here, window[5])
    return (
        where(highest, left, where(first, up, window[0])),
        where(highest, here, up),
        where(highest, right, where(last, up, window[2])),
        left,
        here,
        right,
        where(lowest, left, where(first, down, window[6])),
        where(lowest, here, down),
        where(lowest, right, where(last, down, window[8])),
    )


def _wavefront_kernel(apply: Any, name: str, module: str, keeps_rim: bool) -> Kernel:
    """The recursive scan, with the bytes of the serial one.

    A pixel needs its left neighbour and the three above it restored. The pixels on a diagonal that leans
    left therefore need none of each other, and make one vector.

    Across threads, a tile is a stripe of a band of rows, and leans likewise. It needs the tile to its left
    and the one above and to the right, so the tiles with the same ``2 * band + stripe`` run in parallel.
    """

    # Merged into the kernel, since the sweeps of two rules would otherwise share a symbol.
    @inline
    def sweep(
        plane: np.ndarray,
        restored: np.ndarray,
        peak: float,
        settings: Any,
        top: int,
        steps: tuple[int, int],
        square: np.ndarray,
    ) -> None:
        """Move a diagonal to the right. Each step loads the window's new column, and keeps the other two."""
        (height, width), (start, stop), lanes = plane.shape, steps, lane_count(plane)
        bottom, lag = top + lanes, LEAN * (lanes - 1)
        up_left = prepend(one_diagonal(restored, top, start - 3), pixel_at(restored, top - 1, start - 1))
        up = prepend(one_diagonal(restored, top, start - 2), pixel_at(restored, top - 1, start))
        left, here = one_diagonal(restored, top, start - 1), one_diagonal(plane, top, start)
        right, ahead = one_diagonal(plane, top, start + 1), one_diagonal(plane, top, start + 2)
        down_left = append(right, pixel_at(plane, bottom, start - lag - 1))
        down = append(ahead, pixel_at(plane, bottom, start - lag))
        lags = peaks = full_like(here, peak)
        for lane in range(lanes):
            lags = append(lags, LEAN * lane)

        for first in range(start, stop, lanes):
            begin, count = read_diagonals(plane, top, first + 3, square), min(lanes, stop - first)
            meets_border = top == 0 or bottom >= height or first <= lag or first + lanes >= width
            for index in range(count):
                step, newest = first + index, load(square, begin + index * lanes)
                up_right = prepend(left, pixel_at(restored, top - 1, step + 1))
                down_right = append(newest, pixel_at(plane, bottom, step - lag + 1))
                window = up_left, up, up_right, left, here, right, down_left, down, down_right
                if meets_border and not keeps_rim:
                    window = _with_borders(window, _on_rim(lags, top, step, plane.shape))
                left = apply(Site(window, lags == min(step, _NO_LANE), peaks, settings))
                if meets_border and keeps_rim:
                    rim = _on_rim(lags, top, step, plane.shape)
                    left = where(rim[0] | rim[1] | rim[2] | rim[3], here, left)
                store(square, begin + index * lanes, left)
                up_left, up, down_left, down = up, up_right, down, down_right
                here, right, ahead = right, ahead, newest
            write_diagonals(restored, top, first, count, square, begin)

    @named_kernel(name, module)
    def scan(
        plane: np.ndarray,
        restored: np.ndarray,
        peak: float,
        settings: Any,
        squares: np.ndarray,
        first_wave: int,
        last_wave: int,
    ) -> None:
        (height, width), stripes = plane.shape, len(squares)
        for wave in range(first_wave, last_wave):
            for index in prange((stripes + 1) // 2):
                stripe = 2 * np.intp(index) + wave % 2
                band_top = (wave - stripe) // 2 * _BAND_ROWS
                if stripe >= stripes or band_top < 0:
                    continue
                for top in range(band_top, min(band_top + _BAND_ROWS, height), lane_count(plane)):
                    shift = LEAN * (_BAND_ROWS // 2 - (top - band_top))
                    start = stripe * width // stripes + shift if stripe else 0
                    stop = (stripe + 1) * width // stripes + shift
                    if stripe == stripes - 1:
                        stop = width + LEAN * (min(lane_count(plane), height - top) - 1)
                    sweep(plane, restored, peak, settings, top, (start, stop), squares[stripe])

    return scan


def every_pixel(rule: Callable[[Site], Vector]) -> Scan:
    """Make a scan whose rule applies to clean pixels too."""
    return Scan(rule, keeps_clean=False)
