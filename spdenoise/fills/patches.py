"""The fill of ``best``: the smooth fill, refined by kriging from similar patches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spdenoise.fills import smooth
from spdenoise.fills.coupling import coupled_groups
from spdenoise.fills.kriging import Model, Scratch, krige
from spdenoise.fills.survey import Plan
from spdenoise.fills.tiles import Tiles, cut, paste
from spdenoise.frames.pieces import Part
from spdenoise.frames.progress import Progress
from spdenoise.kernels.jit import aligned_zeros, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES

TILE = 512
# The widest patch and the search reach beyond it, in whole vectors.
_HALO = 48
# A colour patch has more samples to learn the covariance of.
_LOOK_ALIKES_GREY, _LOOK_ALIKES_COLOUR = 100, 200
# Each pass shifts the grid of patches, by these quarters of its stride.
_SHIFTS = (0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1)


class Recipe(NamedTuple):
    """The sparser the known samples, the wider a patch must be, and the less sure its look-alikes."""

    density: float
    side: float
    stride: float
    passes: float
    selectivity: float
    """How quickly a look-alike's weight falls with its distance."""
    guess_weight: float
    """How much a filled sample counts in that distance, beside a known one."""
    focus: float
    """How much more the middle of a patch counts in it."""
    ridge: float
    """The share of the prior in the covariance."""
    smoothness: float
    """The prior's correlation falls as exp(-(distance / 2) ** smoothness)."""
    first_step: float
    last_step: float
    """How far the first and the last pass move towards their estimates; beyond 1 they overshoot."""


_GREY = (
    Recipe(0.1, 6, 2, 2, 3.0, 1.5, 0.6, 0.4, 1.5, 1.0, 0.6),
    Recipe(0.3, 6, 3, 3, 2.0, 1.3, 0.5, 0.3, 1.2, 1.2, 0.6),
    Recipe(0.6, 8, 3.4, 4, 1.0, 1.0, 0.3, 0.2, 0.5, 1.7, 0.7),
    Recipe(0.75, 9, 4, 6, 0.7, 0.7, 0.2, 0.3, 0.3, 2.0, 0.7),
    Recipe(0.9, 12, 4, 8, 0.4, 0.4, 0.0, 0.6, 0.15, 2.3, 0.8),
    Recipe(0.97, 16, 6, 4, 0.4, 0.2, 0.0, 2.0, 0.6, 1.5, 0.8),
    Recipe(0.99, 16, 6, 2, 0.05, 0.05, 0.0, 5.0, 0.9, 1.0, 1.0),
)
_COLOUR = (
    Recipe(0.1, 5, 2, 2, 3.0, 1.0, 0.5, 0.3, 1.5, 1.0, 0.7),
    Recipe(0.5, 6, 2, 4, 2.5, 1.0, 0.5, 0.15, 1.4, 1.7, 0.7),
    Recipe(0.75, 6, 3, 5, 1.2, 0.8, 0.3, 0.3, 0.7, 1.8, 0.7),
    Recipe(0.9, 9, 4, 4, 0.5, 0.5, 0.0, 0.5, 0.5, 1.7, 0.8),
    Recipe(0.97, 12, 6, 3, 0.4, 0.3, 0.0, 1.5, 1.0, 1.5, 0.8),
    Recipe(0.99, 12, 6, 2, 0.05, 0.05, 0.0, 4.0, 1.0, 1.0, 1.0),
)


def fill(
    frame: np.ndarray,
    mask: np.ndarray,
    plan: Plan,
    part: Part,
    progress: Progress | None = None,
) -> np.ndarray:
    """As ``smooth.fill``."""
    frame, mask = read_only(frame), read_only(mask)
    start = smooth.fill(frame, mask, plan, part.grown(smooth.TILE, frame.shape))
    filled = start.copy()
    corners = [
        (top, left) for top, left in part.corners(TILE) if mask[top : top + TILE, left : left + TILE].any()
    ]
    for done, (top, left) in enumerate(corners):
        height, width = min(TILE, part.bottom - top), min(TILE, part.right - left)
        shape = (2, 1, frame.shape[2], height + 2 * _HALO, -(-width // LANES) * LANES + 2 * _HALO)
        values, missing = aligned_zeros(*shape)
        tiles = Tiles(values, missing, np.array([[top, left]], np.intp), _HALO)
        cut(start, mask, plan, tiles, None)
        finished = 0
        for group, covariance in coupled_groups(values[0], missing[0]):
            estimate = values[0, group]
            for share in _refine(estimate, missing[0, group], covariance):
                if progress:
                    progress((done + (finished + share * len(group)) / frame.shape[2]) / len(corners))
            values[0, group] = estimate
            finished += len(group)
        paste(filled, plan, tiles)
    return filled


def _recipe(missing: np.ndarray) -> Recipe:
    # The density where there is noise, which may be far above the tile's mean.
    cells = missing[:, : missing.shape[1] // LANES * LANES].reshape(
        len(missing), -1, LANES, missing.shape[2] // LANES, LANES
    )
    shares = cells.mean(axis=(0, 2, 4))
    density = (shares**2).sum() / max(shares.sum(), 1e-9)
    table = np.array(_GREY if len(missing) == 1 else _COLOUR)
    return Recipe._make(float(np.interp(density, table[:, 0], column)) for column in table.T)


def _model(recipe: Recipe, shape: tuple[int, ...], covariance: np.ndarray) -> Model:
    side = round(recipe.side)
    channel, row, column = np.indices((shape[0], side, side)).reshape(3, -1)
    distance, size = np.hypot(row[:, None] - row, column[:, None] - column), len(row)
    prior = aligned_zeros(size, -(-size // LANES) * LANES)
    prior[:, :size] = np.exp(-((distance / 2) ** recipe.smoothness)) * covariance[channel[:, None], channel]
    # Keeps the systems solvable in float32 where channels are copies of each other.
    prior[:, :size] += 3e-4 * np.eye(size)
    sine = np.sin(np.pi * (np.arange(side) + 0.5) / side)
    window = (sine[row] * sine[column]).astype(np.float32)
    offsets = (channel * shape[1] + row) * shape[2] + column
    # A patch at the rim of a wide hole knows too little to say anything about the rest.
    fewest_known = max(1, int(size * (1 - recipe.density) / 4))
    count = _LOOK_ALIKES_GREY if shape[0] == 1 else _LOOK_ALIKES_COLOUR
    weights = recipe.selectivity, recipe.guess_weight, recipe.ridge
    return Model(side, offsets, prior, window, window**recipe.focus, count, fewest_known, *weights)


def _refine(values: np.ndarray, missing: np.ndarray, covariance: np.ndarray) -> Iterator[float]:
    """Improve ``values`` in place, and yield the share that is done after each short stretch of work."""
    if not missing.any():
        return
    recipe = _recipe(missing)
    model = _model(recipe, values.shape, covariance)
    stride = round(recipe.stride)
    phases, steps = (
        -(-model.side // stride),
        np.linspace(recipe.first_step, recipe.last_step, round(recipe.passes)),
    )
    scratch = Scratch.for_model(model, thread_count())
    for number, step in enumerate(steps.tolist()):
        sums = np.zeros((2, *values.shape), np.float32)
        tops, lefts = (
            np.arange(_HALO - model.side + (quarters * stride + 2) // 4, size - _HALO, stride)
            for quarters, size in zip(_SHIFTS[number % len(_SHIFTS)], values.shape[1:], strict=True)
        )
        for phase in range(phases):
            krige(
                values, missing, tops[phase::phases].copy(), lefts, model, scratch, sums, np.zeros(1, np.intp)
            )
            yield (number * phases + phase + 1) / (len(steps) * phases)
        total, weight = sums
        values += step * missing * (total - weight * values) / (weight + np.float32(1e-12))
