"""Sort samples into contexts by what surrounds them, never by their own value.

Noise is blind to the context, so where a context holds more zeros than the pepper rate explains,
the picture is truly black there. The picture thus teaches the detector its own kind of black and
white, as in the discrete universal denoiser (DUDE).
"""

from typing import Any

import numpy as np

from spdenoise.detectors.extremes.codes import MARGIN, Codes
from spdenoise.detectors.extremes.estimates import Rates
from spdenoise.kernels.jit import inline, kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import (
    Vector,
    cast_like,
    floats,
    full_like,
    item,
    load,
    load_like,
    lowest_bit,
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
# The radii of one or two near windows and a far one, up to each density. Wider ones see through denser noise,
# but blur small marks.
_RADII = (0.4, (1, 0, 3)), (0.75, (1, 2, 7)), (0.93, (2, 4, 7)), (1.0, (4, 8, 14))
# In a frame of more samples, runs with no doubtful one are counted in every so many rows only, and weighted.
_SAMPLED_FROM, _SAMPLING = 1 << 20, 7

_KINDS = 3  # a context's counts: samples at its extreme, at the other, and clean
# Masks of bits: the places to count for pepper and for salt, the extremes at those, and the other extremes.
DOUBTFUL, PLAIN, PLACES = 2, 3, 4
_LANE_BITS = (1 << np.arange(LANES)).astype(np.uint16)
# The columns that the widest windows of a run cover.
_COLUMNS = 64


def tabulate(
    codes: Codes, plane: int, places: np.ndarray, rates: Rates, frame_size: int, contexts: np.ndarray
) -> np.ndarray:
    """Count what each context holds, and note the context of each doubtful extreme in ``contexts``.

    The table's axes are pepper or salt, the parts of a context, and the counts.
    """
    shape = 2, _GAPS, _NEAR, _LINES, _FAR, _VOTES if len(codes.planes) > 1 else 1, _TOUCHES, _KINDS
    tables = np.zeros((thread_count(), *shape), np.int64)
    radii = next(radii for densest, radii in _RADII if sum(rates) < densest)
    sampling = codes.origin[0], _SAMPLING if frame_size > _SAMPLED_FROM else 1
    runs, flat = places.view(np.uint16), tables.reshape(len(tables), -1)
    _tabulate(read_only(codes.planes), plane, runs, rates, radii, sampling, flat, contexts)
    return tables[0] if len(tables) == 1 else tables.sum(axis=0)


def flag(places: np.ndarray, contexts: np.ndarray, real: np.ndarray, mask: np.ndarray, plane: int) -> None:
    """Set the mask at the plain extremes, and at the doubtful ones whose context is not marked ``real``."""
    _flag(places.view(np.uint64), contexts, real.reshape(-1), mask, plane)


@inline
def _run_at(array: np.ndarray, at: int) -> Vector:
    """As many elements as a vector has floats."""
    return load_like(array, at, floats(0))


@inline
def _around(planes: np.ndarray, at: int, radius: int, columns: np.ndarray) -> Any:
    """In a square less its centre: the zeros, the peaks, and the sum of the clean samples."""
    for start in range(0, LANES + 2 * radius, 2 * LANES):
        zeros = peaks = total = full_like(load(columns, 0), 0)
        for down in range(-radius, radius + 1):
            codes = widen(load_like(planes, at + down * planes.shape[2] + start - radius, zeros))
            zeros, peaks = zeros + cast_like(codes == 0, codes), peaks + cast_like(codes == 255, codes)
            total += where(codes == 255, 0, codes)
        store(columns, start, zeros)
        store(columns, _COLUMNS + start, peaks)
        store(columns, 2 * _COLUMNS + start, total)
    own = widen(_run_at(planes, at))
    zeros_in, peaks_in = 0 - cast_like(own == 0, own), 0 - cast_like(own == 255, own)
    total_in = 0 - to_float(where(own == 255, 0, own))
    for step in range(2 * radius + 1):
        zeros_in, peaks_in = zeros_in + _run_at(columns, step), peaks_in + _run_at(columns, _COLUMNS + step)
        total_in += to_float(_run_at(columns, 2 * _COLUMNS + step))
    return to_float(zeros_in), to_float(peaks_in), total_in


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
        zeros = _count_at(planes, at, step, _LINE_REACH, 0)
        peaks = _count_at(planes, at, step, _LINE_REACH, 255)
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


@inline
def _run_contexts(planes: np.ndarray, plane: int, place: int, noise: tuple, scratch: tuple) -> None:
    """The places of a run's samples in the flattened table, for pepper and for salt, built axis by axis."""
    (rates, (inner, outer, distant)), (columns, contexts) = noise, scratch
    pitch, at = planes.shape[2], plane * planes.shape[1] * planes.shape[2] + place
    near, near_places = _around(planes, at, inner, columns), 4 * (inner * (inner + 1) + outer * (outer + 1))
    if outer:
        wider = _around(planes, at, outer, columns)
        near = near[0] + wider[0], near[1] + wider[1], near[2] + wider[2]
    far, far_places = _around(planes, at, distant, columns)[:2], 4 * distant * (distant + 1)
    clean, far_clean = near_places - near[0] - near[1], far_places - far[0] - far[1]
    spared, clean_sum = 1 - rates[0] - rates[1], near[2]
    lines = _lines(planes, at)
    for polarity in range(2):
        extreme, rate = 255 * polarity, rates[polarity]
        gap = 255 * clean - clean_sum if polarity else clean_sum
        index = cast_like(clean == 0, contexts) + polarity * _GAPS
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
        index = index * _FAR + _level(likeness * _FAR + 0.55, _FAR, contexts)
        if len(planes) > 1:
            index = index * _VOTES + _vote(planes, plane, place, extreme, index)
        index *= _TOUCHES
        if spared > _SPARED_FOR_TOUCHES:
            touching = _count_at(planes, at, 1, 1, extreme) + _count_at(planes, at, pitch, 1, extreme)
            index += cast_like(minimum(touching, _TOUCHES - 1), contexts)
        store(contexts, polarity * LANES, index)


@inline
def _count_run(
    codes: Vector, places: np.ndarray, weight: int, contexts: np.ndarray, table: np.ndarray
) -> None:
    zero, peak = cast_like(codes == 0, contexts), cast_like(codes == 255, contexts)
    store(contexts, 0, _KINDS * _run_at(contexts, 0) + 2 - 2 * zero - peak)
    store(contexts, LANES, _KINDS * _run_at(contexts, LANES) + 2 - 2 * peak - zero)
    for polarity in range(2):
        lanes = np.uint64(places[polarity])
        while lanes:
            table[np.uintp(item(contexts, polarity * LANES + lowest_bit(lanes)))] += weight
            lanes &= lanes - np.uint64(1)


@kernel
def _tabulate(
    planes: np.ndarray,
    plane: int,
    places: Any,
    rates: Rates,
    radii: tuple,
    sampling: tuple,
    tables: Any,
    noted: Any,
) -> None:
    """``places`` has the bits of one run of LANES samples in each element."""
    origin, every = sampling
    for worker in prange(len(tables)):
        columns, contexts = np.empty(3 * _COLUMNS, np.uint16), np.empty(2 * LANES, np.int32)
        for row in range(np.intp(worker), places.shape[1], len(tables)):
            clean_weight = every if (origin + row) % every == 0 else 0
            for run in range(places.shape[2]):
                doubtful = places[DOUBTFUL, row, run]
                weight = 1 if doubtful else clean_weight
                if not weight or not places[0, row, run] | places[1, row, run]:
                    continue
                place, at = (
                    (row + MARGIN) * planes.shape[2] + MARGIN + run * LANES,
                    row * noted.shape[1] + run * LANES,
                )
                _run_contexts(planes, plane, place, (rates, radii), (columns, contexts))
                codes = _run_at(planes[plane], place)
                own = cast_like(where(codes == 255, _run_at(contexts, LANES), _run_at(contexts, 0)), noted)
                # Another area may share the run.
                store(noted, at, where((_run_at(_LANE_BITS, 0) & doubtful) > 0, own, _run_at(noted, at)))
                _count_run(codes, places[:, row, run], weight, contexts, tables[worker])


@kernel
def _flag(places: np.ndarray, contexts: np.ndarray, real: np.ndarray, mask: np.ndarray, plane: int) -> None:
    for row in prange(places.shape[1]):
        for run in range(places.shape[2]):
            lanes = places[PLAIN, row, run]
            while lanes:
                mask[row, np.uintp(64 * run + lowest_bit(lanes)), np.uintp(plane)] = True
                lanes &= lanes - np.uint64(1)
            lanes = places[DOUBTFUL, row, run]
            while lanes:
                column = np.uintp(64 * run + lowest_bit(lanes))
                mask[row, column, np.uintp(plane)] = not real[contexts[row, column]]
                lanes &= lanes - np.uint64(1)
