"""The fills' inner kernels, against plain NumPy and SciPy."""

import numpy as np
import pytest
from numba import njit
from scipy.ndimage import gaussian_filter

from spdenoise.fills import cholesky, matching, solver
from spdenoise.fills.matching import CANDIDATES, SEARCH_COLUMNS, SEARCH_ROWS
from spdenoise.kernels.blur import gaussian_blur

solve, minimise = cholesky.solve.made, solver.minimise.made
measure_distances, choose_nearest = matching.measure_distances.made, matching.choose_nearest.made


@njit
def run_solve(system, samples, size, solution):
    return solve(system, samples, len(samples), size, system.shape[1], solution)


@pytest.mark.parametrize("size", [1, 7, 8, 15, 16, 17, 50, 108])
def test_the_small_systems_are_solved(size):
    rng, pitch = np.random.default_rng(size), (size // 16 + 1) * 16
    samples, system = np.zeros((30, pitch), np.float32), np.zeros((size + 8, pitch), np.float32)
    samples[:, :size] = rng.normal(size=(30, size))
    prior, target = np.exp(-np.abs(np.subtract.outer(range(size), range(size)))), rng.normal(size=size)
    system[:size, :size], system[:size, size] = prior, target
    solution = np.empty(pitch, np.float32)
    surprise = run_solve(system, samples, size, solution)
    expected = np.linalg.solve(prior + samples[:, :size].T @ samples[:, :size], target)
    assert solution[:size] == pytest.approx(expected, abs=1e-3)
    assert surprise == pytest.approx(target @ expected, rel=1e-3)


@njit
def run_search(values, corner, offsets, shifts, nearest):
    distances = np.empty(CANDIDATES, np.float32)
    measure_distances(values, corner, offsets, np.ones(len(offsets), np.float32), len(offsets), distances)
    return choose_nearest(distances, values.shape[2], shifts, nearest)


def test_the_search_finds_the_nearest_patches():
    plane = np.random.default_rng(0).normal(size=(64, 64)).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(plane, (4, 4))
    distances = {
        down * 64 + across: ((windows[30 + down, 30 + across] - windows[30, 30]) ** 2).sum()
        for down in range(-SEARCH_ROWS // 2, SEARCH_ROWS // 2)
        for across in range(-SEARCH_COLUMNS // 2, SEARCH_COLUMNS // 2)
        if down or across
    }
    offsets = np.add.outer(64 * np.arange(4), np.arange(4)).ravel()
    shifts, nearest = np.empty(100, np.intp), np.empty(100, np.float32)
    count = run_search(plane[None], 30 * 64 + 30, offsets, shifts, nearest)
    assert 87 <= count <= 100
    assert set(shifts[:count]) == set(sorted(distances, key=distances.get)[:count])
    assert nearest[:count] == pytest.approx([distances[shift] for shift in shifts[:count]], rel=1e-4)


@njit
def run_minimise(work, shared, gains, guard, width):
    minimise(work, shared, gains, (guard, width), 0.0, 201, 200)


def test_the_solver_reaches_the_least_squares_minimum():
    rng, side, guard = np.random.default_rng(0), 16, 32
    size, gains = side * side, np.array([2.0, 1.0], np.float32)
    weights, values = rng.uniform(0.2, 1, (4, size)), rng.normal(size=(2, size))
    missing = rng.random((2, size)) < 0.4
    work = np.zeros((solver.PER_CHANNEL, 2, size + 2 * guard), np.float32)
    shared = np.zeros((solver.SHARED, size + 2 * guard), np.float32)
    work[solver.ESTIMATE, :, guard:-guard], work[solver.MISSING, :, guard:-guard] = values, missing
    shared[:4, guard:-guard] = weights
    run_minimise(work, shared, gains, guard, side)

    bends = (
        2 * np.eye(size) - np.eye(size, k=step) - np.eye(size, k=-step)
        for step in (1, side, side + 1, side - 1)
    )
    errors = sum(weight[:, None] * bend for weight, bend in zip(weights, bends, strict=True))
    energy = np.kron(np.linalg.inv(np.eye(2) + np.outer(gains, gains)), errors.T @ errors)
    free, flat = missing.ravel(), values.ravel()
    expected = np.linalg.solve(energy[free][:, free], -energy[free][:, ~free] @ flat[~free])
    assert work[solver.ESTIMATE, :, guard:-guard].ravel()[free] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("shape", [(1, 1), (5, 70), (40, 33)])
def test_the_blur_equals_scipys(shape):
    plane = np.random.default_rng(0).random(shape).astype(np.float32)
    assert gaussian_blur(plane, 2.0) == pytest.approx(gaussian_filter(plane, 2.0, truncate=2.5), abs=1e-5)
