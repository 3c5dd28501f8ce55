"""One pass of the patch fill: each patch's missing samples, given its known ones and its look-alikes."""

from typing import NamedTuple

import numpy as np

from spdenoise.fills.cholesky import dot, solve
from spdenoise.fills.matching import CANDIDATES, choose_nearest, measure_distances
from spdenoise.kernels import native
from spdenoise.kernels.jit import aligned_zeros, allocating, helper, inline, kernel, prange
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import (
    any_lane,
    atomic_increment,
    compress,
    count_bits,
    floats,
    item,
    lane_bits,
    lane_sum,
    load,
    store,
)

_RIDGE_FLOOR = 1.0


class Model(NamedTuple):
    """What all patches of a pass share. A patch's samples run through channels, rows, then columns."""

    side: int
    offsets: np.ndarray
    """From a patch's corner to each of its samples."""
    prior: np.ndarray
    """The correlation of any two samples, before look-alikes say more; rows padded to whole vectors."""
    window: np.ndarray
    """The blending weight of each sample."""
    focus: np.ndarray
    """The root of each sample's weight in the distance between patches."""
    look_alikes: int
    fewest_known: int
    selectivity: float
    guess_weight: float
    ridge: float


class Scratch(NamedTuple):
    """Work space, with a first axis for the threads. Matrices are flat, with a spare vector a row."""

    vectors: np.ndarray
    look_alikes: np.ndarray
    system: np.ndarray
    distances: np.ndarray

    @classmethod
    def for_model(cls, model: Model, threads: int) -> "Scratch":
        pitch = model.prior.shape[1] + LANES
        shapes = (4, pitch), (2, model.look_alikes * pitch), (pitch * pitch,), (2, CANDIDATES)
        return cls(*(aligned_zeros(threads, *shape) for shape in shapes))


@inline
def _copy_patches(
    planes: np.ndarray,
    corner: int,
    shifts: np.ndarray,
    count: int,
    model: Model,
    rows: np.ndarray,
    pitch: int,
) -> None:
    """A patch's rows are moved as whole vectors, and each overwrites the excess of the one before."""
    size = len(model.offsets)
    for start in range(0, size, model.side):
        for across in range(0, model.side, native.FLOAT_LANES):
            source = corner + item(model.offsets, start) + across
            for index in range(count):
                store(rows, index * pitch + start + across, native.load(planes, source + item(shifts, index)))
    for index in range(count):
        store(rows, index * pitch + size, floats(0))


@helper
def _keep_known(
    source: np.ndarray, starts: np.ndarray, scale: float, known: np.ndarray, target: np.ndarray, pitch: int
) -> None:
    """Copy the known samples of the rows at ``starts``, each with a vector of zeros after them."""
    at = 0
    for place in range(0, len(known), native.FLOAT_LANES):
        chosen = native.load(known, place) > 0
        for index in range(len(starts) if any_lane(chosen) else 0):
            samples = scale * native.load(source, item(starts, index) + place)
            store(target, index * pitch + at, compress(samples, chosen))
        at += count_bits(lane_bits(chosen))
    for index in range(len(starts)):
        store(target, index * pitch + at, native.floats(0))


@helper
def _centre_look_alikes(
    values: np.ndarray,
    corner: int,
    model: Model,
    shifts: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    mean: np.ndarray,
) -> float:
    """Weigh the look-alikes, and set ``rows`` so that its Gram matrix is their covariance.

    ``weights`` comes in as distances. Returns the mean variance.
    """
    length, count = len(mean), len(weights)
    pitch, nearest, typical = length + LANES, np.float32(np.inf), np.float32(0)
    for index in range(count):
        nearest, typical = min(nearest, item(weights, index)), typical + item(weights, index)
    _copy_patches(values, corner, shifts, count, model, rows, pitch)
    rate, total = np.float32(model.selectivity / (typical / count + 1e-3)), np.float32(0)
    for index in range(count):
        # A cheap exp(-x).
        root = np.float32(1) / (np.float32(1) + np.float32(0.125) * rate * (weights[index] - nearest))
        root *= root
        weights[index] = root * root
        total += weights[index] * weights[index]
    scale, variance = np.float32(1) / np.sqrt(total), floats(0)
    for index in range(count):
        weights[index] *= scale
    for at in range(0, length, LANES):
        average = floats(0)
        for index in range(count):
            average += item(weights, index) * item(weights, index) * load(rows, index * pitch + at)
        store(mean, at, average)
        for index in range(count):
            centred = item(weights, index) * (load(rows, index * pitch + at) - average)
            store(rows, index * pitch + at, centred)
            variance += centred * centred
    return lane_sum(variance) / len(model.offsets)


@inline
def _add_row(target: np.ndarray, factor: float, source: np.ndarray, start: int) -> None:
    for at in range(0, len(target), LANES):
        store(target, at, load(target, at) + factor * load(source, start + at))


@allocating
def _krige_row(
    values: np.ndarray,
    missing: np.ndarray,
    wanted_at: np.ndarray,
    top: int,
    lefts: np.ndarray,
    model: Model,
    scratch: Scratch,
    worker: int,
    sums: np.ndarray,
) -> None:
    size, length = model.prior.shape
    pitch, width, wanted = length + LANES, values.shape[2], model.look_alikes
    vectors, system = scratch.vectors[worker], scratch.system[worker]
    known, mean, solution, roots = vectors[0, :length], vectors[1, :length], vectors[2], vectors[3]
    rows, known_rows = scratch.look_alikes[worker, 0], scratch.look_alikes[worker, 1]
    distances, weights = scratch.distances[worker, 0], scratch.distances[worker, 1]
    shifts, places = np.empty(wanted, np.intp), np.empty(size + 1, np.intp)
    row_starts, prior_starts = np.empty(wanted, np.intp), np.empty(size + 1, np.intp)
    for index in range(wanted):
        row_starts[index] = index * pitch
    flat_sums, prior = sums.reshape(-1), model.prior.reshape(-1)
    for left in lefts:
        corner, known_count = top * width + left, 0
        if not wanted_at[top + model.side // 2, left + model.side // 2]:
            continue
        for sample in range(size):
            present = item(missing, corner + item(model.offsets, sample)) == 0
            known[sample] = present
            roots[sample] = (1.0 if present else model.guess_weight) * model.focus[sample]
            places[known_count], prior_starts[known_count] = sample, sample * length
            known_count += present
        if known_count == size or known_count < model.fewest_known:
            continue

        measure_distances(values, corner, model.offsets, roots, size, distances)
        count = choose_nearest(distances, width, shifts, weights)
        if count == 0:
            continue
        variance = _centre_look_alikes(values, corner, model, shifts, weights[:count], rows, mean)
        ridge = np.float32(model.ridge * variance + _RIDGE_FLOOR)

        _keep_known(rows, row_starts[:count], np.float32(1), known, known_rows, pitch)
        _keep_known(prior, prior_starts[:known_count], ridge, known, system, pitch)
        for index in range(known_count):
            own = item(values, corner + model.offsets[places[index]])
            system[index * pitch + known_count] = own - mean[places[index]]
        surprise = solve(system, known_rows, count, known_count, pitch, solution)

        for index in range(count):
            _add_row(mean, dot(known_rows, index * pitch, solution, 0, known_count), rows, index * pitch)
        for index in range(known_count):
            _add_row(mean, ridge * solution[index], prior, prior_starts[index])
        # A patch that its look-alikes explain well counts for more.
        trust = np.float32(1 / np.sqrt(ridge * (surprise / known_count + 0.2)))
        for sample in range(size):
            at, weight = np.uintp(corner + item(model.offsets, sample)), trust * model.window[sample]
            flat_sums[at] += weight * mean[sample]
            flat_sums[at + np.uintp(values.size)] += weight


@kernel
def krige(
    values: np.ndarray,
    missing: np.ndarray,
    wanted_at: np.ndarray,
    tops: np.ndarray,
    lefts: np.ndarray,
    model: Model,
    scratch: Scratch,
    sums: np.ndarray,
    counter: np.ndarray,
) -> None:
    """Add weighted estimates to sums[0] and their weights to sums[1]. Patch rows must not overlap.

    Only the patches whose middle is ``wanted_at`` are estimated.
    """
    for worker in prange(len(scratch.system)):
        for _ in range(len(tops)):
            index = atomic_increment(counter)
            if index >= len(tops):
                break
            _krige_row(values, missing, wanted_at, tops[index], lefts, model, scratch, np.intp(worker), sums)
