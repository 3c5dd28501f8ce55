"""One pass of the patch fill: each patch's missing samples, given its known ones and its look-alikes."""

from typing import NamedTuple

import numpy as np

from spdenoise.fills.cholesky import dot, solve
from spdenoise.fills.matching import CANDIDATES, choose_nearest, measure_distances
from spdenoise.kernels.jit import aligned_zeros, allocating, helper, inline, kernel, prange
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import compress, count_bits, floats, item, lane_bits, lane_sum, load, store
from spdenoise.kernels.tickets import next_ticket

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
        shapes = (5, pitch), (2, model.look_alikes * pitch), (pitch * pitch,), (2, CANDIDATES)
        return cls(*(aligned_zeros(threads, *shape) for shape in shapes))


@inline
def _copy_patch(planes: np.ndarray, corner: int, model: Model, target: np.ndarray, start: int) -> None:
    """Each row is moved as a whole vector, and the next row overwrites the excess."""
    size = len(model.offsets)
    at = 0
    while at < size:
        store(target, start + at, load(planes, corner + item(model.offsets, at)))
        at += model.side
    store(target, start + size, floats(0))


@inline
def _keep_known(
    source: np.ndarray, start: int, scale: float, known: np.ndarray, target: np.ndarray, at: int
) -> None:
    """Copy a row's known samples, and zeros for a vector after them."""
    for place in range(0, len(known), LANES):
        chosen = load(known, place) > 0
        store(target, at, compress(scale * load(source, start + place), chosen))
        at += count_bits(lane_bits(chosen))
    store(target, at, floats(0))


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
        _copy_patch(values, corner + item(shifts, index), model, rows, index * pitch)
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
    known, own, mean, solution, roots = (
        vectors[0, :length],
        vectors[1],
        vectors[2, :length],
        vectors[3],
        vectors[4],
    )
    rows, known_rows = scratch.look_alikes[worker, 0], scratch.look_alikes[worker, 1]
    distances, weights = scratch.distances[worker, 0], scratch.distances[worker, 1]
    shifts, places = np.empty(wanted, np.intp), np.empty(size + 1, np.intp)
    flat_sums = sums.reshape(-1)
    for left in lefts:
        corner, known_count = top * width + left, 0
        if not wanted_at[top + model.side // 2, left + model.side // 2]:
            continue
        for sample in range(size):
            present = item(missing, corner + item(model.offsets, sample)) == 0
            known[sample] = present
            roots[sample] = (1.0 if present else model.guess_weight) * model.focus[sample]
            places[known_count] = sample
            known_count += present
        if known_count == size or known_count < model.fewest_known:
            continue

        measure_distances(values, corner, model.offsets, roots, size, distances)
        count = choose_nearest(distances, width, shifts, weights)
        if count == 0:
            continue
        variance = _centre_look_alikes(values, corner, model, shifts, weights[:count], rows, mean)
        ridge = np.float32(model.ridge * variance + _RIDGE_FLOOR)

        _copy_patch(values, corner, model, own, 0)
        for index in range(count):
            _keep_known(rows, index * pitch, 1.0, known, known_rows, index * pitch)
        for index in range(known_count):
            sample = places[index]
            _keep_known(model.prior, sample * length, ridge, known, system, index * pitch)
            system[index * pitch + known_count] = own[sample] - mean[sample]
        surprise = solve(system, known_rows, count, known_count, pitch, solution)

        for index in range(count):
            _add_row(mean, dot(known_rows, index * pitch, solution, 0, known_count), rows, index * pitch)
        for index in range(known_count):
            _add_row(mean, ridge * solution[index], model.prior, places[index] * length)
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
    tickets: np.ndarray,
) -> None:
    """Add weighted estimates to sums[0] and their weights to sums[1]. Patch rows must not overlap.

    Only the patches whose middle is ``wanted_at`` are estimated.
    """
    for worker in prange(len(scratch.system)):
        for _ in range(len(tops)):
            index = next_ticket(tickets)
            if index >= len(tops):
                break
            _krige_row(values, missing, wanted_at, tops[index], lefts, model, scratch, np.intp(worker), sums)
