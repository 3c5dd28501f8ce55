"""Count the evidence for the rates of pepper and salt.

A *trial* is a place whose neighbours show that the picture is not black there, and a *hit* is a zero at such
a place. Noise strikes a sample whatever its neighbours are, so hits over trials is the pepper rate, however
much true black the picture has. Salt is the same with the codes inverted. A strict condition on the
neighbours is never fooled, but is never met in dense noise, so several are counted.
"""

from typing import Any

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes
from spdenoise.frames.masks import BLOCK
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.native import lane_count, load
from spdenoise.kernels.simd import VECTOR_BYTES, Vector, any_lane, cast_like, maximum, minimum, store

# The conditions, strictest first. Each has a count of trials and one of hits.
FLAT = 0  # 5x5 is flat and far from black, and 9x9 has no zero
RING = 1  # the eight neighbours are far from black, and not all white
CROSS = 2  # likewise, the four nearest
BESIDE = 3  # the left neighbour is clean and far from black
DIM = 4  # no neighbour is zero, and not all are white: for dark pictures
PAPER = 5  # the eight neighbours are white: for bilevel pictures
TOUCHING = 6  # just one neighbour is zero, at the side
EVERY = 7  # no condition
# Pairs of counts that are not trials and hits.
SPARED = 8  # the left neighbour is clean; and so is the sample
NEARLY = 9  # the sample is nearly black, at CROSS places; and very dark, at BESIDE places
JUMPS = 10  # the sample is far darker than its FLAT surroundings but not black; and black after white
FAINT = 11  # the sample is nearly black, anywhere; the second count is unused
KINDS = 12

_FAR = 48
_NEARLY = 8
_FLAT_REACH = 4


def count_evidence(codes: Codes) -> np.ndarray:
    """Counts by (plane, pepper or salt, kind, trials or hits, block row, block column)."""
    planes, shape = codes.planes, codes.shape
    # Near an edge a sample sees its own reflection, and so would never be a hit in flat surroundings.
    inner_rows, inner_columns = (
        np.arange(size + VECTOR_BYTES) >= _FLAT_REACH * first
        for size, first in zip(shape, codes.edges[:2], strict=True)
    )
    inner_rows[max(shape[0] - _FLAT_REACH * codes.edges[2], 0) :] = False
    inner_columns[max(shape[1] - _FLAT_REACH * codes.edges[3], 0) :] = False
    inner = inner_rows.view(np.uint8), inner_columns.view(np.uint8)
    counts = np.zeros((len(planes), 2, KINDS, 2, -(-shape[0] // BLOCK), -(-shape[1] // BLOCK)), np.int32)
    for plane, plane_counts in zip(planes, counts, strict=True):
        _count(read_only(plane), *shape, *inner, plane_counts.reshape(-1, *counts.shape[-2:]))
    return counts


@inline
def _range_on_square(plane: np.ndarray, at: int, radius: int, low: Vector, high: Vector) -> Any:
    pitch = plane.shape[1]
    for step in range(-radius, radius):
        first, second = load(plane, at - radius * pitch + step), load(plane, at + step * pitch + radius)
        third, fourth = load(plane, at + radius * pitch - step), load(plane, at - step * pitch - radius)
        low = minimum(low, minimum(minimum(first, second), minimum(third, fourth)))
        high = maximum(high, maximum(maximum(first, second), maximum(third, fourth)))
    return low, high


@inline
def _seen_from(polarity: int, codes: Vector) -> Vector:
    return 255 - codes if polarity else codes


@inline
def _add(tallies: np.ndarray, counter: int, condition: Vector) -> None:
    at = counter * lane_count(tallies)
    store(tallies, at, load(tallies, at) + cast_like(condition, tallies))


@helper
def _tally_run(plane: np.ndarray, at: int, inner: Vector, tallies: np.ndarray) -> None:
    pitch = plane.shape[1]
    near = load(plane, at - 1), load(plane, at + 1), load(plane, at - pitch), load(plane, at + pitch)
    corners = (
        load(plane, at - pitch - 1),
        load(plane, at - pitch + 1),
        load(plane, at + pitch - 1),
        load(plane, at + pitch + 1),
    )
    ring = _range_on_square(plane, at, 1, near[0], near[0])
    wide = _range_on_square(plane, at, 2, ring[0], ring[1])
    outer, spread = wide, wide[1] - wide[0]
    # Dense noise leaves no place flat, and then the widest square is not needed.
    if any_lane(spread < (255 - _NEARLY) // 2):
        for radius in range(3, _FLAT_REACH + 1):
            outer = _range_on_square(plane, at, radius, outer[0], outer[1])
    for polarity in range(2):
        centre = _seen_from(polarity, load(plane, at))
        left, right = _seen_from(polarity, near[0]), _seen_from(polarity, near[1])
        upright = minimum(_seen_from(polarity, near[2]), _seen_from(polarity, near[3]))
        cross_low, ring_low = minimum(minimum(left, right), upright), _seen_from(polarity, ring[polarity])
        wide_low = _seen_from(polarity, wide[polarity])

        flat = inner & (wide_low > _NEARLY) & ((wide_low - _NEARLY) >> 1 > spread)
        flat &= _seen_from(polarity, outer[polarity]) > 0
        others_low = minimum(maximum(left, right), upright)
        for corner in corners:
            others_low = minimum(others_low, _seen_from(polarity, corner))
        beside, cross = (left > _FAR) & (left < 255), (cross_low > _FAR) & (cross_low < 255)
        kinds = (
            flat,
            (ring_low > _FAR) & (ring_low < 255),
            cross,
            beside,
            (ring_low > 0) & (ring_low < 255),
            ring_low == 255,
            (minimum(left, right) == 0) & (others_low > 0),
            left >= 0,
        )
        first = polarity * KINDS * 2
        for kind in range(SPARED):
            _add(tallies, first + 2 * kind, kinds[kind])
            _add(tallies, first + 2 * kind + 1, kinds[kind] & (centre == 0))
        left_clean, nearly = (left > 0) & (left < 255), (centre > 0) & (centre <= _NEARLY)
        _add(tallies, first + 2 * SPARED, left_clean)
        _add(tallies, first + 2 * SPARED + 1, left_clean & (centre > 0) & (centre < 255))
        _add(tallies, first + 2 * NEARLY, cross & nearly)
        _add(tallies, first + 2 * NEARLY + 1, beside & (centre > 0) & (centre <= _FAR // 2))
        _add(tallies, first + 2 * FAINT, nearly)
        spike = flat & (centre > 0) & (wide_low > _FAR) & (centre < wide_low - _FAR)
        _add(tallies, first + 2 * JUMPS, spike)
        _add(tallies, first + 2 * JUMPS + 1, (centre == 0) & (left == 255))


@kernel
def _count(
    plane: np.ndarray,
    height: int,
    width: int,
    inner_rows: np.ndarray,
    inner_columns: np.ndarray,
    counts: np.ndarray,
) -> None:
    for index in prange(counts.shape[1]):
        band: Any = np.intp(index)
        lanes = lane_count(plane)
        tallies = np.zeros((len(counts), lanes), np.uint8)
        for column in range(0, width, lanes):
            for row in range(band * BLOCK, min((band + 1) * BLOCK, height)):
                inner = (load(inner_columns, column) & inner_rows[row]) > 0
                _tally_run(plane, (row + MARGIN) * plane.shape[1] + MARGIN + column, inner, tallies)
            for counter in range(len(counts)):
                for start in range(0, min(lanes, width - column), BLOCK):
                    total = 0
                    for lane in range(min(BLOCK, lanes, width - column - start)):
                        total += tallies[counter, np.uintp(start + lane)]
                    counts[counter, band, (column + start) // BLOCK] += total
                store(tallies, counter * lanes, load(tallies, counter * lanes) * 0)
