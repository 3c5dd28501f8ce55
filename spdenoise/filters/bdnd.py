"""Boundary discriminative noise detection (Ng and Ma), and its switching median."""

from typing import Any

import numpy as np

from spdenoise.filters.plane import Plane
from spdenoise.filters.unflagged import fill_from_nearest, fill_from_window
from spdenoise.filters.windows import sort_window, window_scratch, with_margin
from spdenoise.frames.progress import in_steps, step
from spdenoise.kernels.jit import helper, inline, kernel, prange
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.scan import first_lanes, is_clean
from spdenoise.kernels.simd import (
    Vector,
    any_lane,
    cast_like,
    full_like,
    is_whole,
    item,
    lane_bits,
    lowest_bit,
    maximum,
    minimum,
    store_part,
    where,
)
from spdenoise.kernels.sorting import network_for, sort_lanes

_RADIUS = 10
_SIDE = 2 * _RADIUS + 1
_STRIP_ROWS = 8
# Ctrl-C waits for the kernel.
_ROWS_PER_CALL = 256


def bdnd(plane: Plane) -> np.ndarray:
    with step(0, 2):
        flagged = _flag(plane)
    count = np.count_nonzero(flagged)
    if count == flagged.size:
        return plane.samples.copy()
    radius = 1 if 5 * count <= flagged.size else 2 if 5 * count <= 2 * flagged.size else 3
    with step(2, 4):
        restored, remaining = fill_from_window(plane.samples, flagged, radius)
    if remaining.any():
        with step(3, 4):
            fill_from_nearest(restored, flagged, remaining)
    return restored


def _flag(plane: Plane) -> np.ndarray:
    # In float32, rounding could decide which of two gaps is the larger.
    samples = plane.samples if plane.is_whole else plane.samples.astype(np.float64, copy=False)
    padded, flagged = with_margin(samples, _RADIUS), np.empty(samples.shape, np.uint8)
    for top in in_steps(range(0, len(flagged), _ROWS_PER_CALL)):
        rows = flagged[top : top + _ROWS_PER_CALL]
        _flag_rows(padded[top:], rows, float(plane.peak), network_for(1), network_for(_RADIUS))
    return flagged.view(np.bool_)


@inline
def _boundary(ranked: np.ndarray, first: int, last: int) -> Any:
    """The lower value of the first largest gap between two ranks, and the lanes that have a gap."""
    boundary = lower = load(ranked, first * lane_count(ranked))
    widest = full_like(lower, 0)
    for rank in range(first + 1, last + 1):
        upper = load(ranked, rank * lane_count(ranked))
        boundary = where(upper - lower > widest, lower, boundary)
        widest, lower = maximum(widest, upper - lower), upper
    return boundary, widest > 0


@inline
def _outside_middle_cluster(ranked: np.ndarray, places: int, pixels: Vector) -> Vector:
    (low, has_low), (high, has_high) = (
        _boundary(ranked, 0, places // 2),
        _boundary(ranked, places // 2, places - 1),
    )
    return (has_low & (pixels <= low)) | (has_high & (pixels > high))


@inline
def _may_be_outside(window: np.ndarray, pixels: Vector) -> Vector:
    """Without a sort: a pixel is in the middle cluster if it is nearer the median than the end gaps are wide.

    No gap between the two can then be the largest. Impulses make the end gaps wide, so few pixels are left.
    """
    lanes, places = lane_count(window), _SIDE * _SIDE
    lowest = next_lowest = highest = next_highest = pixels
    for place in range(places):
        sample = load(window, place * lanes)
        next_lowest = where(sample == lowest, next_lowest, minimum(next_lowest, maximum(sample, lowest)))
        next_highest = where(sample == highest, next_highest, maximum(next_highest, minimum(sample, highest)))
        lowest, highest = minimum(lowest, sample), maximum(highest, sample)
    low_gap, high_gap = next_lowest - lowest, highest - next_highest
    far_above = far_below = full_like(pixels, 0)
    for place in range(places):
        sample = load(window, place * lanes)
        far_above = where(sample - pixels >= low_gap, far_above + 1, far_above)
        far_below = where(pixels - sample >= high_gap, far_below + 1, far_below)
    return ~((low_gap > 0) & (high_gap > 0) & (maximum(far_above, far_below) <= places // 2))


@helper
def _test_wide_windows(
    padded: np.ndarray, doubtful: np.ndarray, network: np.ndarray, ranked: np.ndarray, flagged: np.ndarray
) -> None:
    """Flag those that fail among up to a vector of pixels from anywhere, given as (row, column)."""
    lanes, pitch = lane_count(padded), padded.shape[1]
    for lane in range(len(doubtful)):
        corner = doubtful[lane, 0] * pitch + doubtful[lane, 1]
        for down in range(_SIDE):
            for across in range(_SIDE):
                ranked[np.uintp((down * _SIDE + across) * lanes + lane)] = item(
                    padded, corner + down * pitch + across
                )
    pixels = load(ranked, _SIDE * _SIDE // 2 * lanes)
    # Whole samples have so many lanes that one nearly always needs the sort.
    if not is_whole(padded) and not any_lane(_may_be_outside(ranked, pixels)):
        return
    sort_lanes(ranked, network)
    failed = lane_bits(_outside_middle_cluster(ranked, _SIDE * _SIDE, pixels))
    for lane in range(len(doubtful)):
        flagged[doubtful[lane, 0], doubtful[lane, 1]] = failed >> np.uint64(lane) & np.uint64(1)


@kernel
def _flag_rows(
    padded: np.ndarray, flagged: np.ndarray, peak: float, narrow_network: np.ndarray, wide_network: np.ndarray
) -> None:
    """A clean pixel is flagged only if it fails in both windows, so the cheap one goes first."""
    height, width = flagged.shape
    for strip in prange((height + _STRIP_ROWS - 1) // _STRIP_ROWS):
        top, lanes = np.intp(strip) * _STRIP_ROWS, lane_count(padded)
        ranked, doubtful, count = window_scratch(padded, _RADIUS), np.empty((lanes, 2), np.intp), 0
        for row in range(top, min(top + _STRIP_ROWS, height)):
            for column in range(0, width, lanes):
                centre = (row + _RADIUS) * padded.shape[1] + _RADIUS + column
                pixels = load(padded, centre)
                clean = is_clean(pixels, full_like(pixels, peak))
                store_part(
                    flagged, row * width + column, min(lanes, width - column), cast_like(~clean, flagged)
                )
                sort_window(padded, centre, 1, narrow_network, ranked)
                failed = _outside_middle_cluster(ranked, 9, pixels)
                bits = lane_bits(failed & clean & first_lanes(pixels, width - column))
                while bits:
                    doubtful[count, 0], doubtful[count, 1] = row, column + lowest_bit(bits)
                    bits, count = bits & (bits - np.uint64(1)), count + 1
                    if count == lanes:
                        _test_wide_windows(padded, doubtful, wide_network, ranked, flagged)
                        count = 0
        if count:
            _test_wide_windows(padded, doubtful[:count], wide_network, ranked, flagged)
