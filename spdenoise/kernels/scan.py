"""Run a 3x3 rule over a plane. The scans own borders, vectors and threads; a rule only computes.

A rule maps a ``Site`` to the new values of its pixels. Making a scan costs nothing until it is
called, so one filter never compiles another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spdenoise.frames.progress import in_ranges
from spdenoise.kernels.diagonals import LEAN, one_diagonal, pixel_at, read_diagonals, write_diagonals
from spdenoise.kernels.jit import (
    Kernel,
    aligned_zeros,
    inline,
    named_kernel,
    prange,
    read_only,
    thread_count,
)
from spdenoise.kernels.native import lane_count, load, load_part
from spdenoise.kernels.simd import (
    VECTOR_BYTES,
    Vector,
    any_lane,
    append,
    full_like,
    is_whole,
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
def _load_three(plane: np.ndarray, row: int, column: int) -> Any:
    width, lanes = plane.shape[1], lane_count(plane)
    if column > 0 and column + lanes < width:
        start = row * width + column
        return load(plane, start - 1), load(plane, start), load(plane, start + 1)
    middle = load_run(plane, row, column)
    before, after = (
        plane[row, np.uintp(max(column - 1, 0))],
        plane[row, np.uintp(min(column + lanes, width - 1))],
    )
    return prepend(middle, before), middle, append(middle, after)


@inline
def load_window(plane: np.ndarray, row: int, column: int) -> Any:
    """The nine vectors around a run of a row's pixels."""
    return (
        _load_three(plane, max(row - 1, 0), column)
        + _load_three(plane, row, column)
        + _load_three(plane, min(row + 1, plane.shape[0] - 1), column)
    )


@inline
def is_clean(pixels: Vector, peak: Vector) -> Vector:
    # Unsigned zeros wrap round to the top.
    return pixels - 1 < peak - 1 if is_whole(pixels) else (pixels > 0) & (pixels < peak)


class Scan:
    """A rule, applied to the impulses of a plane."""

    def __init__(self, rule: Callable[[Site], Vector], keeps_clean: bool = True) -> None:
        compiled = inline(rule)

        @inline
        def apply(site: Site) -> Vector:
            if not keeps_clean:
                return compiled(site)
            clean = is_clean(site.window[4], site.peak)
            return where(clean, site.window[4], compiled(site)) if any_lane(~clean) else site.window[4]

        name, module = rule.__name__.strip("_"), rule.__module__
        self._direct = _direct_kernel(apply, f"{name}_direct", module)
        self._wavefront = _wavefront_kernel(apply, f"{name}_recursive", module)

    def __call__(
        self, plane: np.ndarray, peak: float, *settings: float, recursive: bool = False
    ) -> np.ndarray:
        restored = np.empty(plane.shape, plane.dtype)
        arguments = read_only(plane), restored, float(peak), tuple(map(float, settings))
        if recursive:
            stripes = max(1, min(2 * thread_count(), plane.shape[1] // _NARROWEST_STRIPE))
            squares = aligned_zeros(stripes, 2 * VECTOR_BYTES**2 // 4).view(plane.dtype)
            for waves in in_ranges(2 * -(-len(plane) // _BAND_ROWS) + stripes - 2, plane.size):
                self._wavefront(*arguments, squares, *waves)
        else:
            for rows in in_ranges(len(plane), plane.size):
                self._direct(*arguments, *rows)
        return restored


def _direct_kernel(apply: Any, name: str, module: str) -> Kernel:
    @named_kernel(name, module)
    def scan(
        plane: np.ndarray, restored: np.ndarray, peak: float, settings: Any, top: int, bottom: int
    ) -> None:
        width = plane.shape[1]
        for index in prange(bottom - top):
            row = top + np.intp(index)
            for column in range(0, width, lane_count(plane)):
                window = load_window(plane, row, column)
                first_column = prepend(full_like(window[4], 0), column == 0) > 0
                pixels = apply(Site(window, first_column, full_like(window[4], peak), settings))
                store_run(restored, row, column, width, pixels)

    return scan


@inline
def _with_borders(window: Any, lags: Vector, top: int, step: int, shape: tuple[int, int]) -> Any:
    """Beyond the border the edge pixel repeats, as far as it is restored. ``lags`` is LEAN times the lane."""
    height, width = shape
    first = lags == min(step, _NO_LANE)
    last = lags == (step - width + 1 if step >= width - 1 else _NO_LANE)
    highest, lowest = lags == (_NO_LANE if top else 0), lags == min(LEAN * (height - 1 - top), _NO_LANE)
    up, here, down = window[1::3]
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


def _wavefront_kernel(apply: Any, name: str, module: str) -> Kernel:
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
                if meets_border:
                    window = _with_borders(window, lags, top, step, plane.shape)
                left = apply(Site(window, lags == min(step, _NO_LANE), peaks, settings))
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
                        stop = width + LEAN * (lane_count(plane) - 1)
                    sweep(plane, restored, peak, settings, top, (start, stop), squares[stripe])

    return scan


def every_pixel(rule: Callable[[Site], Vector]) -> Scan:
    """Make a scan whose rule applies to clean pixels too."""
    return Scan(rule, keeps_clean=False)
