"""Sort samples into contexts by what surrounds them, never by their own value.

Noise is blind to the context, so where a context holds more zeros than the pepper rate explains,
the picture is truly black there. The picture thus teaches the detector its own kind of black and
white, as in the discrete universal denoiser (DUDE).
"""

from typing import Any

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes
from spdenoise.detectors.extremes.zones import Zone
from spdenoise.frames.masks import BLOCK
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import (
    Vector,
    any_lane,
    cast_like,
    floats,
    full_like,
    item,
    load_like,
    maximum,
    minimum,
    store,
    to_float,
    where,
    widen,
)

# The parts of a context, each seen from one extreme.
_GAPS = 5  # how far the clean neighbours are from it; the last is "there are none"
_NEAR = 10  # how like it the near surroundings look
_LINES = 4  # how much of a row or column through the sample is at it
_FAR = 6  # how like it the far surroundings look
# What the other channels say: one is far from it, none is clean, the clean ones are near it, all are at it.
_DISSENT, _SILENT, _NEARLY, _UNANIMOUS, _VOTES = range(5)
_TOUCHES = 3  # how many of the four nearest neighbours are at it

# Finer contexts tell more kinds of black apart, but leave fewer samples to judge each by.
_GAP_BOUNDS = (8, 24, 64)
# A longer line is surer to be real, but misses short strokes.
_LINE_REACH = 4
# The first level of a line begins this many samples below what a true line shows.
_LINE_SLACK = 2.5
# A channel within this many codes of the extreme agrees; more would let dark colours vouch for pepper.
_AGREEING = 32
# Below these shares of spared samples, chance makes more lines, and more touches, than the picture does.
_SPARED_FOR_LINES, _SPARED_FOR_TOUCHES = 0.2, 0.35
# In dense noise a count may fall this many deviations short: less fills true black, more keeps clumps.
_SPARED_WHEN_DENSE, _DENSE_SIGMAS = 0.6, 1.5
# The windows' radii, up to each density. Wider ones see through denser noise, but blur small marks.
_RADII = (0.4, (1, 0, 3)), (0.75, (1, 2, 7)), (0.93, (2, 4, 7)), (1.0, (4, 8, 14))
# In a frame of more blocks, runs without an extreme are counted in every so many rows only, and weighted.
_SAMPLED_FROM, _SAMPLING = 1024, 7

# The slots of tuples and the axes of tables.
_INNER, _OUTER, _DISTANT, _WINDOWS = range(4)  # two near windows, the outer one optional, and a far one
_TERMS = _ZEROS, _PEAKS, _CLEAN_SUM = 0, 1, 2  # a window's sums; the first two are also pepper and salt
_KINDS = 3  # a context's counts: zeros, peaks and clean samples


def table_shape(channels: int) -> tuple[int, ...]:
    """Pepper or salt, then the parts of a context."""
    return 2, _VOTES if channels > 1 else 1, _GAPS, _NEAR, _LINES, _FAR, _TOUCHES


def tabulate(codes: Codes, channel: int, zone: Zone) -> np.ndarray:
    """In the zone's blocks, count each context's zeros, peaks and clean samples: the last axis."""
    shape = table_shape(len(codes.planes))
    tables = np.zeros((thread_count(), np.prod(shape) * _KINDS), np.int64)
    _run(codes, channel, zone, tables, np.empty(0, np.bool_), np.empty((0, 0, 0), np.bool_))
    return tables.sum(axis=0).reshape(*shape, _KINDS)


def flag(codes: Codes, channel: int, zone: Zone, real: np.ndarray, mask: np.ndarray) -> None:
    """In the zone's blocks, set the mask at the extremes whose context is not marked ``real``."""
    _run(codes, channel, zone, np.empty((thread_count(), 0), np.int64), real.reshape(-1), mask)


def _run(codes: Codes, channel: int, zone: Zone, *results: np.ndarray) -> None:
    density = zone.pepper + zone.salt
    radii = next(radii for densest, radii in _RADII if density < densest)
    here = np.array(zone.blocks[codes.origin[0] // BLOCK :, codes.origin[1] // BLOCK :], order="C")
    sampling = codes.origin[0], _SAMPLING if zone.blocks.size > _SAMPLED_FROM else 1
    rates = zone.pepper, zone.salt
    _classify(read_only(codes.planes), channel, codes.shape, here, rates, radii, sampling, *results)


@inline
def _run_at(array: np.ndarray, at: int) -> Vector:
    """As many elements as a vector has floats."""
    return load_like(array, at, floats(0))


@inline
def _terms(planes: np.ndarray, at: int) -> Any:
    codes = widen(_run_at(planes, at))
    return cast_like(codes == 0, codes), cast_like(codes == 255, codes), where(codes == 255, 0, codes)


@helper
def _slide(planes: np.ndarray, entering: int, leaving: int, drop: int, columns: np.ndarray) -> None:
    """Move running column sums down a row; with ``drop`` at 0, only add one."""
    length = columns.shape[1]
    for at in range(0, length, LANES):
        added, taken = _terms(planes, entering + at), _terms(planes, leaving + at)
        for term in _TERMS:
            place = term * length + at
            store(columns, place, _run_at(columns, place) + added[term] - drop * taken[term])


@inline
def _around(columns: np.ndarray, box: int, at: int, radius: int, own: Any) -> Any:
    """The sums of the three terms over a square, less its centre."""
    length = columns.shape[2]
    zeros_at = box * len(_TERMS) * length + at
    peaks_at, sum_at = zeros_at + _PEAKS * length, zeros_at + _CLEAN_SUM * length
    zeros, peaks = _run_at(columns, zeros_at) - own[_ZEROS], _run_at(columns, peaks_at) - own[_PEAKS]
    # Half of a near window's clean samples sum within 16 bits. The far window's sum is never used.
    left, right = _run_at(columns, sum_at) - own[_CLEAN_SUM], full_like(zeros, 0)
    for step in range(1, radius + 1):
        zeros += _run_at(columns, zeros_at - step) + _run_at(columns, zeros_at + step)
        peaks += _run_at(columns, peaks_at - step) + _run_at(columns, peaks_at + step)
        left, right = left + _run_at(columns, sum_at - step), right + _run_at(columns, sum_at + step)
    return to_float(zeros), to_float(peaks), to_float(left) + to_float(right)


@inline
def _likeness(same: Vector, clean: Vector, places: int, rate: float, spared: float) -> Vector:
    """The share of a window that is truly at one extreme.

    In dense noise the lack of clean samples tells that best, and the count only says which extreme.
    """
    slack = _DENSE_SIGMAS * np.sqrt(rate * (1 - rate) / places) if spared < _SPARED_WHEN_DENSE else 0.0
    return minimum(
        1 - clean * (1 / (places * spared)), same * (1 / (places * spared)) + (slack - rate) / spared
    )


@inline
def _level(value: Vector, levels: int, like: Any) -> Vector:
    return cast_like(minimum(maximum(value, 0), levels - 1), like)


@inline
def _count_at(planes: np.ndarray, at: int, step: int, reach: int, extreme: int) -> Vector:
    count = full_like(_run_at(planes, at), 0)
    for distance in range(1, reach + 1):
        count += cast_like(_run_at(planes, at - distance * step) == extreme, count)
        count += cast_like(_run_at(planes, at + distance * step) == extreme, count)
    return count


@inline
def _lines(planes: np.ndarray, at: int) -> Any:
    """The most zeros, and the most peaks, on a line through the sample that has no clean one."""
    most_zeros = most_peaks = full_like(_run_at(planes, at), 0)
    pitch = planes.shape[2]
    for step in (1, pitch):
        zeros, peaks = (
            _count_at(planes, at, step, _LINE_REACH, 0),
            _count_at(planes, at, step, _LINE_REACH, 255),
        )
        unbroken = zeros + peaks == 2 * _LINE_REACH
        most_zeros = maximum(most_zeros, where(unbroken, zeros, 0))
        most_peaks = maximum(most_peaks, where(unbroken, peaks, 0))
    return most_zeros, most_peaks


@inline
def _vote(planes: np.ndarray, channel: int, place: int, extreme: int, like: Vector) -> Vector:
    furthest, unanimous = full_like(like, 0), like == like
    for other in range(len(planes)):
        if other != channel:
            codes = cast_like(_run_at(planes, other * planes.shape[1] * planes.shape[2] + place), like)
            distance = 255 - codes if extreme else codes
            furthest = maximum(furthest, where(distance == 255, 0, distance))
            unanimous &= distance == 0
    consent = where(furthest > 0, full_like(like, _NEARLY), _SILENT)
    return where(unanimous, _UNANIMOUS, where(furthest > _AGREEING, _DISSENT, consent))


@helper
def _weigh_runs(
    planes: np.ndarray, start: int, blocks: np.ndarray, clean_weight: int, weights: np.ndarray
) -> None:
    """How much each vector of a row counts. One of no weight is skipped, so sparse noise costs little."""
    for run in range(len(weights)):
        codes = _run_at(planes, start + run * LANES)
        weight = 1 if any_lane((codes == 0) | (codes == 255)) else clean_weight
        weights[run] = weight * blocks[run * LANES // BLOCK]


@helper
def _row_contexts(
    planes: np.ndarray,
    channel: int,
    row: int,
    columns: np.ndarray,
    rates: tuple[float, float],
    radii: tuple[int, int, int],
    weights: np.ndarray,
    contexts: np.ndarray,
) -> None:
    """Each sample's place in the flattened ``table_shape``, for pepper and salt, built axis by axis."""
    channels, pitch, plane_size = len(planes), planes.shape[2], planes[0].size
    spared, votes = 1 - rates[_ZEROS] - rates[_PEAKS], _VOTES if channels > 1 else 1
    near_places = (2 * radii[_INNER] + 1) ** 2 + (2 * radii[_OUTER] + 1) ** 2 - 2
    far_places = (2 * radii[_DISTANT] + 1) ** 2 - 1
    for column in range(0, contexts.shape[1], LANES):
        if not item(weights, column // LANES):
            continue
        place = row * pitch + MARGIN + column
        at = channel * plane_size + place
        own = _terms(planes, at)
        near = _around(columns, _INNER, MARGIN + column, radii[_INNER], own)
        if radii[_OUTER]:
            wider = _around(columns, _OUTER, MARGIN + column, radii[_OUTER], own)
            near = (
                near[_ZEROS] + wider[_ZEROS],
                near[_PEAKS] + wider[_PEAKS],
                near[_CLEAN_SUM] + wider[_CLEAN_SUM],
            )
        far = _around(columns, _DISTANT, MARGIN + column, radii[_DISTANT], own)
        clean, far_clean = near_places - near[_ZEROS] - near[_PEAKS], far_places - far[_ZEROS] - far[_PEAKS]
        lines = _lines(planes, at)
        for polarity in range(2):
            extreme, rate = 255 * polarity, rates[polarity]
            gap = 255 * clean - near[_CLEAN_SUM] if polarity else near[_CLEAN_SUM]
            index = cast_like(clean == 0, contexts) + polarity * votes * _GAPS
            if channels > 1:
                index += _vote(planes, channel, place, extreme, index) * _GAPS
            for bound in _GAP_BOUNDS:
                index += cast_like(gap >= bound * clean, contexts)
            likeness = _likeness(near[polarity], clean, near_places, rate, spared)
            index = index * _NEAR + _level(likeness * (_NEAR - 1) + 1, _NEAR, contexts)
            index *= _LINES
            if spared > _SPARED_FOR_LINES:
                # A line at the extreme shows it everywhere but where the other extreme struck.
                least = int(2 * _LINE_REACH * (1 - rates[1 - polarity]) - _LINE_SLACK)
                index += _level(to_float(lines[polarity]) - least, _LINES, contexts)
            likeness = _likeness(far[polarity], far_clean, far_places, rate, spared)
            index = index * _FAR + _level(likeness * _FAR + 0.5, _FAR, contexts)
            index *= _TOUCHES
            if spared > _SPARED_FOR_TOUCHES:
                touching = _count_at(planes, at, 1, 1, extreme) + _count_at(planes, at, pitch, 1, extreme)
                index += cast_like(minimum(touching, _TOUCHES - 1), contexts)
            store(contexts, polarity * contexts.shape[1] + column, index)


@helper
def _use_row(
    line: np.ndarray,
    contexts: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    real: np.ndarray,
    flags: np.ndarray,
    stride: int,
) -> None:
    width, length = len(line), contexts.shape[1]
    for run in range(len(weights)):
        weight = item(weights, run)
        for column in range(run * LANES, min((run + 1) * LANES, width) if weight else 0):
            code = item(line, column)
            zero, peak = code == 0, code == 255
            if len(table):
                kind = _ZEROS if zero else _PEAKS if peak else _KINDS - 1
                table[np.uintp(_KINDS * item(contexts, column) + kind)] += weight
                table[np.uintp(_KINDS * item(contexts, length + column) + kind)] += weight
            else:
                kept = real[np.uintp(item(contexts, peak * length + column))]
                flags[np.uintp(column * stride)] = (zero | peak) & (not kept)


@kernel
def _classify(
    planes: np.ndarray,
    channel: int,
    shape: tuple[int, int],
    blocks: np.ndarray,
    rates: tuple[float, float],
    radii: tuple[int, int, int],
    sampling: tuple[int, int],
    tables: np.ndarray,
    real: np.ndarray,
    mask: np.ndarray,
) -> None:
    height, width = shape
    pitch, flags = planes.shape[2], mask.reshape(-1)
    for index in prange(len(tables)):
        worker, length = np.intp(index), (width + LANES - 1) // LANES * LANES
        top, bottom = worker * height // len(tables), (worker + 1) * height // len(tables)
        columns = np.zeros((_WINDOWS, len(_TERMS), length + 2 * MARGIN), np.uint16)
        contexts, weights = np.empty((2, length), np.int32), np.empty(length // LANES, np.int32)
        for row in range(top, bottom):
            start = channel * planes[0].size + (row + MARGIN) * pitch
            for box in range(_WINDOWS):
                radius = radii[box]
                for down in range(-radius if row == top else radius, radius + 1 if radius else 0):
                    _slide(
                        planes,
                        start + down * pitch,
                        start - (radius + 1) * pitch,
                        int(row > top),
                        columns[box],
                    )
            origin, every = sampling
            clean_weight = every if tables.shape[1] and (origin + row) % every == 0 else 0
            _weigh_runs(planes, start + MARGIN, blocks[row // BLOCK], clean_weight, weights)
            _row_contexts(planes, channel, row + MARGIN, columns, rates, radii, weights, contexts)
            line = planes[channel, row + MARGIN, MARGIN : MARGIN + width]
            row_flags = flags[row * width * len(planes) + channel :]
            _use_row(line, contexts, weights, tables[worker], real, row_flags, len(planes))
