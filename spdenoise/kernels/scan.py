"""Run a 3x3 rule over a plane. The scans own borders, vectors and threads; a rule only computes.

A rule maps a ``Site`` to the new values of its pixels. Making a scan costs nothing until it is
called, so one filter never compiles another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spdenoise.frames.progress import in_ranges
from spdenoise.kernels.jit import Kernel, inline, named_kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import (
    Vector,
    any_lane,
    append,
    full_like,
    is_whole,
    lane_count,
    load,
    load_part,
    prepend,
    store,
    store_part,
    where,
)

_BAND_ROWS = 128
_NARROWEST_STRIPE = 2 * _BAND_ROWS


class Site(NamedTuple):
    """A run of neighbouring pixels, one to a lane."""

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
def load_window(above: np.ndarray, plane: np.ndarray, row: int, column: int) -> Any:
    """The nine vectors around a run, the upper three taken from ``above``."""
    return (
        _load_three(above, max(row - 1, 0), column)
        + _load_three(plane, row, column)
        + _load_three(plane, min(row + 1, plane.shape[0] - 1), column)
    )


@inline
def _site(window: Any, column: int, peak: float, settings: Any) -> Site:
    first_column = prepend(full_like(window[4], 0), column == 0) > 0
    return Site(window, first_column, full_like(window[4], peak), settings)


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
            return where(is_clean(site.window[4], site.peak), site.window[4], compiled(site))

        name, module = rule.__name__.strip("_"), rule.__module__
        self._direct = _direct_kernel(apply, keeps_clean, f"{name}_direct", module)
        self._wavefront = _wavefront_kernel(apply, keeps_clean, f"{name}_recursive", module)

    def __call__(
        self, plane: np.ndarray, peak: float, *settings: float, recursive: bool = False
    ) -> np.ndarray:
        restored = np.empty(plane.shape, plane.dtype)
        arguments = read_only(plane), restored, float(peak), tuple(map(float, settings))
        if recursive:
            stripes = max(1, min(2 * thread_count(), plane.shape[1] // _NARROWEST_STRIPE))
            for waves in in_ranges(2 * -(-len(plane) // _BAND_ROWS) + stripes - 2, plane.size):
                self._wavefront(*arguments, read_only(restored), stripes, *waves)
        else:
            for rows in in_ranges(len(plane), plane.size):
                self._direct(*arguments, *rows)
        return restored


def _direct_kernel(apply: Any, keeps_clean: bool, name: str, module: str) -> Kernel:
    @named_kernel(name, module)
    def scan(
        plane: np.ndarray, restored: np.ndarray, peak: float, settings: Any, top: int, bottom: int
    ) -> None:
        width = plane.shape[1]
        for index in prange(bottom - top):
            row = top + np.intp(index)
            for column in range(0, width, lane_count(plane)):
                site = _site(load_window(plane, plane, row, column), column, peak, settings)
                pixels = site.window[4]
                if not keeps_clean or any_lane(~is_clean(pixels, site.peak)):
                    pixels = apply(site)
                store_run(restored, row, column, width, pixels)

    return scan


def _wavefront_kernel(apply: Any, keeps_clean: bool, name: str, module: str) -> Kernel:
    """The recursive scan, with the bytes of the serial one.

    Within a vector, each pixel waits for its left neighbour. Evaluating the rule on all lanes until
    nothing changes reaches the serial result, since each round settles at least one more lane. It
    takes about as many rounds as the longest run of impulses.

    Across threads, a tile is a stripe of a band of rows, leaning left by a pixel a row so that the
    upper right neighbour is always done. It needs the tile to its left and the one above and to the
    right, so the tiles with the same ``2 * band + stripe`` form a wave that runs in parallel.
    """

    @inline
    def settle(site: Site, before: Any, top: bool, bottom: bool, lanes: int) -> Vector:
        given = site.window
        pixels = given[4]
        for _ in range(lanes):
            left = prepend(pixels, before)
            # Beyond the top and bottom edges the row repeats, with what is restored of it.
            corners = (left if top else given[0]), (left if bottom else given[6])
            window = corners[0], given[1], given[2], left, given[4], given[5], corners[1], given[7], given[8]
            previous, pixels = pixels, apply(Site(window, site.first_column, site.peak, site.settings))
            if not any_lane(pixels != previous):
                break
        return pixels

    @named_kernel(name, module)
    def scan(
        plane: np.ndarray,
        restored: np.ndarray,
        peak: float,
        settings: Any,
        done: np.ndarray,
        stripes: int,
        first_wave: int,
        last_wave: int,
    ) -> None:
        height, width = plane.shape
        for wave in range(first_wave, last_wave):
            for index in prange((stripes + 1) // 2):
                lanes = lane_count(plane)
                stripe = 2 * np.intp(index) + wave % 2
                top_row = (wave - stripe) // 2 * _BAND_ROWS
                if stripe >= stripes or top_row < 0:
                    continue
                for row in range(top_row, min(top_row + _BAND_ROWS, height)):
                    lean = _BAND_ROWS // 2 - (row - top_row)
                    start = stripe * width // stripes + lean if stripe else 0
                    stop = (stripe + 1) * width // stripes + lean if stripe < stripes - 1 else width
                    above = done if row else plane
                    for column in range(start, stop, lanes):
                        site = _site(load_window(above, plane, row, column), column, peak, settings)
                        pixels = site.window[4]
                        if not keeps_clean or any_lane(~is_clean(pixels, site.peak)):
                            before = done[row, column - 1] if column else plane[row, 0]
                            if 0 < row < height - 1:
                                # Constant flags let LLVM hoist the other eight out of the rounds.
                                pixels = settle(site, before, False, False, lanes)
                            else:
                                pixels = settle(site, before, row == 0, row == height - 1, lanes)
                        store_run(restored, row, column, stop, pixels)

    return scan


def every_pixel(rule: Callable[[Site], Vector]) -> Scan:
    """Make a scan whose rule applies to clean pixels too."""
    return Scan(rule, keeps_clean=False)
