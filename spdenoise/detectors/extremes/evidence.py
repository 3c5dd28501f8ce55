"""Mark and count the evidence for the rates of pepper and salt.

A *trial* is a place whose neighbours show that the picture is not black there, and a *hit* is a zero at such
a place. Noise strikes a sample whatever its neighbours are, so hits over trials is the pepper rate, however
much true black the picture has. Salt is the same with the codes inverted. A strict condition on the
neighbours is never fooled, but is never met in dense noise, so there are several kinds of trial.
"""

from typing import Any

import numpy as np

from spdenoise.detectors.extremes.bits import core_of, words_for
from spdenoise.detectors.extremes.codes import MARGIN, Codes
from spdenoise.frames.pieces import Part
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import VECTOR_BYTES as LANES
from spdenoise.kernels.simd import Vector, any_lane, count_bits, lane_bits, load, maximum, minimum

# The masks of each polarity. First the kinds of trial, from the strictest.
FLAT = 0  # 5x5 is flat and far from black, and 9x9 has no zero
LONE = 1  # the eight neighbours are very far from black, and no side is darker than the corners
RING = 2  # the eight neighbours are far from black
CROSS = 3  # the four nearest are
LOOSE = 4  # of those four, the clean ones are not nearly black; if none is clean, all are white
BESIDE = 5  # the left neighbour is clean, which means neither black nor white
EVERY = 6  # no condition
# Then what the sample itself is: black, nearly black, or clean and far from a clean neighbour.
EXTREME, NEARLY, ROUGH, _MASKS = 7, 8, 9, 10
# The counts of a kind.
TRIALS, HITS, NEAR_MISSES = range(3)

# In codes.
_NEARLY, _FAR, _VERY_FAR, _SKIRT = 8, 48, 96, 20
_FLAT_REACH = 4


def mark_evidence(codes: Codes, tolerance: int = 0) -> np.ndarray:
    """Masks of bits, by plane, polarity and kind, for extremes that were widened by the tolerance."""
    height, width = codes.shape
    masks = np.empty((len(codes.planes), 2, _MASKS, height, words_for(width)), np.uint32)
    # Near an edge a sample sees its own reflection, and so would never be a hit in flat surroundings.
    top, left, bottom, right = [_FLAT_REACH * ends for ends in codes.edges]
    inner, nearly = (top, left, height - bottom, width - right), min(_NEARLY + tolerance, 127)
    _mark(read_only(codes.planes), width, inner, nearly, masks.view(np.uint64))
    return masks


def count_evidence(masks: np.ndarray, areas: np.ndarray, part: Part) -> np.ndarray:
    """In a part, by plane, area, polarity and kind: the trials, the hits, and the near misses."""
    counts = np.zeros((thread_count(), *areas.shape[:2], 2, EVERY + 1, 3), np.int64)
    _count(*[read_only(core_of(own, part)).view(np.uint64) for own in (masks, areas)], counts)
    return counts.sum(axis=0)


@inline
def _range_on_square(planes: np.ndarray, at: int, radius: int, low: Vector, high: Vector) -> Any:
    pitch = planes.shape[2]
    for step in range(-radius, radius):
        first, second = load(planes, at - radius * pitch + step), load(planes, at + step * pitch + radius)
        third, fourth = load(planes, at + radius * pitch - step), load(planes, at - step * pitch - radius)
        low = minimum(low, minimum(minimum(first, second), minimum(third, fourth)))
        high = maximum(high, maximum(maximum(first, second), maximum(third, fourth)))
    return low, high


@inline
def _seen_from(polarity: int, codes: Vector) -> Vector:
    return 255 - codes if polarity else codes


@inline
def _lowest(polarity: int, codes: Any, less: int) -> Vector:
    """Of four vectors. Taking 1 from each wraps the extreme itself round to the top."""
    first, second = _seen_from(polarity, codes[0]) - less, _seen_from(polarity, codes[1]) - less
    third, fourth = _seen_from(polarity, codes[2]) - less, _seen_from(polarity, codes[3]) - less
    return minimum(minimum(first, second), minimum(third, fourth))


@inline
def _is_step(first: Vector, second: Vector) -> Vector:
    low, high = minimum(first, second), maximum(first, second)
    return (low > 0) & (high < 255) & (high - low > _FAR)


@inline
def _before(end: int) -> np.uint64:
    """The bits of the lanes before that one."""
    return ~np.uint64(0) if end >= LANES else (np.uint64(1) << np.uint64(max(end, 0))) - np.uint64(1)


@helper
def _mark_run(planes: np.ndarray, at: int, inside: int, inner: int, nearly: int, masks: np.ndarray) -> None:
    up, down = at - planes.shape[2], at + planes.shape[2]
    sides = load(planes, at - 1), load(planes, at + 1), load(planes, up), load(planes, down)
    corners = load(planes, up - 1), load(planes, up + 1), load(planes, down - 1), load(planes, down + 1)
    ring = _range_on_square(planes, at, 1, sides[0], sides[0])
    wide = _range_on_square(planes, at, 2, ring[0], ring[1])
    outer, spread = wide, wide[1] - wide[0]
    # Dense noise leaves no place flat, and then the widest square is not needed.
    if any_lane(spread < (255 - _NEARLY) // 2):
        for radius in range(3, _FLAT_REACH + 1):
            outer = _range_on_square(planes, at, radius, outer[0], outer[1])
    rough = lane_bits(_is_step(load(planes, at), sides[0]) | _is_step(load(planes, at), sides[2]))
    for polarity in range(2):
        centre, own = _seen_from(polarity, load(planes, at)), masks[polarity]
        cross_low, ring_low = _lowest(polarity, sides, 0), _seen_from(polarity, ring[polarity])
        wide_low, clean_low = _seen_from(polarity, wide[polarity]), _lowest(polarity, sides, 1)
        flat = (wide_low > _NEARLY) & ((wide_low - _NEARLY) >> 1 > spread)
        lone = (ring_low > _VERY_FAR) & (cross_low > _lowest(polarity, corners, 0) - _SKIRT)
        own[FLAT] = inside & inner & lane_bits(flat & (_seen_from(polarity, outer[polarity]) > 0))
        own[LONE] = inside & lane_bits(lone)
        own[RING] = inside & lane_bits(ring_low > _FAR)
        own[CROSS] = inside & lane_bits(cross_low > _FAR)
        own[LOOSE] = inside & lane_bits(((clean_low >= nearly) & (clean_low < 254)) | (cross_low == 255))
        own[BESIDE] = inside & lane_bits(sides[0] - 1 < 254)
        own[EVERY], own[ROUGH] = inside, inside & rough
        own[EXTREME] = inside & lane_bits(centre == 0)
        own[NEARLY] = inside & lane_bits(centre - 1 < nearly)


@kernel
def _mark(planes: np.ndarray, width: int, inner: tuple, nearly: int, masks: np.ndarray) -> None:
    height = masks.shape[3]
    top, left, bottom, right = inner
    for index in prange(len(planes) * height):
        plane, row = np.intp(index) // height, np.intp(index) % height
        start = (plane * planes.shape[1] + row + MARGIN) * planes.shape[2] + MARGIN
        end = right if top <= row < bottom else 0
        for run in range(masks.shape[4]):
            column = run * LANES
            within = _before(end - column) & ~_before(left - column)
            _mark_run(
                planes, start + column, _before(width - column), within, nearly, masks[plane, :, :, row, run]
            )


@helper
def _count_row(masks: np.ndarray, row: int, area: np.ndarray, counts: np.ndarray) -> None:
    extreme, nearly = masks[EXTREME, row], masks[NEARLY, row]
    for kind in range(len(counts)):
        places, trials, hits, misses = masks[kind, row], 0, 0, 0
        for run in range(len(area)):
            chosen = places[run] & area[run]
            trials += count_bits(chosen)
            hits += count_bits(chosen & extreme[run])
            misses += count_bits(chosen & nearly[run])
        counts[kind, TRIALS] += trials
        counts[kind, HITS] += hits
        counts[kind, NEAR_MISSES] += misses


@kernel
def _count(masks: np.ndarray, areas: np.ndarray, counts: np.ndarray) -> None:
    for worker in prange(len(counts)):
        for plane in range(len(areas)):
            for area in range(areas.shape[1]):
                for row in range(np.intp(worker), areas.shape[2], len(counts)):
                    if areas[plane, area, row].any():
                        for side in range(2):
                            total = counts[worker, plane, area, side]
                            _count_row(masks[plane, side], row, areas[plane, area, row], total)
