"""Give each flagged pixel the median of the unflagged ones around it. Beyond the border the edge repeats."""

import numpy as np

from spdenoise.filters.windows import middle_of_first, window_scratch, with_margin
from spdenoise.frames.progress import in_ranges, in_steps
from spdenoise.kernels.jit import helper, kernel, prange, read_only
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.scan import store_run
from spdenoise.kernels.selection import clamp, median_of, rounded_for
from spdenoise.kernels.simd import (
    any_lane,
    average,
    cast_like,
    full_like,
    load_like,
    store,
    store_part,
    where,
)
from spdenoise.kernels.sorting import network_for, sort_lanes

# Ctrl-C waits for the kernel, and in a wide flagged area each pixel has a long ring.
_RING_ROWS = 32


def fill_from_window(samples: np.ndarray, flagged: np.ndarray, radius: int) -> tuple[np.ndarray, np.ndarray]:
    """The result, and the pixels that are still flagged, since their windows held no other."""
    restored, remaining = np.empty(samples.shape, samples.dtype), np.empty(samples.shape, np.uint8)
    padded = with_margin(samples, radius)
    flags = read_only(
        np.pad(flagged, ((radius, radius), (radius, padded.shape[1] - samples.shape[1] - radius)), "edge")
    )
    top_value = float(np.iinfo(samples.dtype).max) if samples.dtype.kind == "u" else np.inf
    for rows in in_ranges(len(samples), samples.size):
        _window_medians(
            padded, flags.view(np.uint8), radius, top_value, network_for(radius), restored, remaining, *rows
        )
    return restored, remaining.view(np.bool_)


def fill_from_nearest(restored: np.ndarray, flagged: np.ndarray, remaining: np.ndarray) -> None:
    """Fill the remaining pixels in place, each from the smallest window that holds an unflagged one."""
    distances = np.where(flagged, np.int32(max(flagged.shape)), np.int32(0))
    _measure_distances(distances)
    for top in in_steps(range(0, len(restored), _RING_ROWS)):
        _ring_medians(restored, distances, remaining, top, min(top + _RING_ROWS, len(restored)))


@kernel
def _window_medians(
    padded: np.ndarray,
    flags: np.ndarray,
    radius: int,
    top_value: float,
    network: np.ndarray,
    restored: np.ndarray,
    remaining: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    width, pitch = restored.shape[1], padded.shape[1]
    for index in prange(bottom - top):
        row, ranked, lanes = top + np.intp(index), window_scratch(padded, radius), lane_count(padded)
        for column in range(0, width, lanes):
            centre = (row + radius) * pitch + radius + column
            pixels = load(padded, centre)
            left = load_like(flags, centre, pixels) != 0
            if any_lane(left):
                count, places = full_like(pixels, 0), 0
                for down in range(-radius, radius + 1):
                    for across in range(-radius, radius + 1):
                        at = centre + down * pitch + across
                        usable = load_like(flags, at, pixels) == 0
                        store(ranked, places * lanes, where(usable, load(padded, at), top_value))
                        count, places = where(usable, count + 1, count), places + 1
                sort_lanes(ranked, network)
                lower, upper = middle_of_first(ranked, count, places)
                pixels, left = where(left & (count > 0), average(lower, upper), pixels), count == 0
            store_run(restored, row, column, width, pixels)
            store_part(
                remaining, row * width + column, min(lanes, width - column), cast_like(left, remaining)
            )


@helper
def _sweep_distances(distances: np.ndarray) -> None:
    """The chessboard distance to the nearest 0, in one sweep from each corner (Rosenfeld and Pfaltz)."""
    height, width = distances.shape
    for way in (1, -1):
        for row in range(height) if way > 0 else range(height - 1, -1, -1):
            passed = clamp(row - way, height)
            for column in range(width) if way > 0 else range(width - 1, -1, -1):
                if distances[row, column]:
                    before, after = clamp(column - way, width), clamp(column + way, width)
                    nearest = min(
                        distances[passed, before], distances[passed, column], distances[passed, after]
                    )
                    distances[row, column] = min(
                        distances[row, column], min(nearest, distances[row, before]) + 1
                    )


@kernel
def _measure_distances(distances: np.ndarray) -> None:
    # The sweeps are serial, but Numba warns of a kernel without a parallel loop.
    for _ in prange(1):
        _sweep_distances(distances)


@helper
def _gather_ring(
    samples: np.ndarray, distances: np.ndarray, row: int, column: int, values: np.ndarray
) -> int:
    """The unflagged samples of the smallest window that has any. They all lie on its rim."""
    (height, width), radius, count = samples.shape, np.intp(distances[row, column]), 0
    for outward, sideways in ((1, 0), (0, 1), (-1, 0), (0, -1)):
        along = -radius
        while along < radius:
            down = clamp(row + outward * radius + sideways * along, height)
            across = clamp(column + sideways * radius - outward * along, width)
            if not distances[down, across]:
                values[count] = samples[down, across]
                count += 1
            along += max(distances[down, across], 1)
    return count


@kernel
def _ring_medians(
    restored: np.ndarray, distances: np.ndarray, remaining: np.ndarray, top: int, bottom: int
) -> None:
    for index in prange(bottom - top):
        row, values = top + np.intp(index), np.empty(8 * max(restored.shape))
        for column in range(restored.shape[1]):
            if remaining[row, column]:
                count = _gather_ring(restored, distances, row, column, values)
                restored[row, column] = rounded_for(restored, median_of(values, count))
