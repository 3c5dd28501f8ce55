"""The fill of ``best``: the smooth fill, a network, kriging from similar patches, and the network again."""

from typing import NamedTuple

import numpy as np

from spdenoise.fills import smooth
from spdenoise.fills.coupling import coupled_groups
from spdenoise.fills.kriging import Model, Scratch, krige
from spdenoise.fills.survey import Plan
from spdenoise.fills.tiles import Tiles, cut, marked_corners, paste
from spdenoise.frames.pieces import Part
from spdenoise.frames.progress import Progress, in_steps, reporting_to, step
from spdenoise.kernels.blur import gaussian_blur
from spdenoise.kernels.jit import aligned_zeros, read_only, thread_count
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.networks.refiner import refined
from spdenoise.networks.refiner_inputs import COLOURS

TILE = 512
# The widest patch and the search reach beyond it, in whole vectors.
_HALO = 48
# The network's estimates near the rim of what it sees are poorer; a wider rim costs time.
_NETWORK_HALO = 12
# After its first pass, kriging leaves out the smoothest places, which hold this share of the error.
_SKIPPED = 0.01
# The share of its last correction that is applied; kriging deserves more trust than training taught it.
_SECOND_TRUST = 0.8
_DETAIL_SIGMA, _ROUGHNESS_SIGMA = 1.0, 3.0
# In a wide hole, kriging only extrapolates. It stops where the known samples thin out to this share of the
# usual, and fades out from twice that.
_RIM_SHARE = 0.2
# A colour patch has more samples to learn the covariance of.
_LOOK_ALIKES_GREY, _LOOK_ALIKES_COLOUR = 100, 300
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
    Recipe(0.1, 6, 2, 2, 3.0, 1.5, 0.6, 0.2, 1.5, 1.0, 0.6),
    Recipe(0.3, 6, 3, 3, 2.4, 1.3, 0.5, 0.22, 1.2, 1.1, 0.6),
    Recipe(0.6, 8, 3.4, 4, 1.6, 1.0, 0.3, 0.13, 0.5, 1.5, 0.7),
    Recipe(0.75, 9, 4.4, 6, 1.1, 0.7, 0.2, 0.18, 0.3, 1.7, 0.7),
    Recipe(0.9, 12, 5.6, 10, 0.7, 0.4, 0.0, 0.3, 0.15, 2.0, 0.8),
    Recipe(0.97, 16, 7, 3, 0.4, 0.2, 0.0, 2.0, 0.6, 1.5, 0.8),
    Recipe(0.99, 16, 8, 1, 0.05, 0.05, 0.0, 5.0, 0.9, 1.0, 1.0),
)
_COLOUR = (
    Recipe(0.1, 5, 2, 1, 3.0, 1.0, 0.5, 0.15, 1.5, 1.0, 0.7),
    Recipe(0.5, 6, 3, 3, 3.0, 1.0, 0.5, 0.07, 1.4, 1.4, 0.9),
    Recipe(0.75, 6, 3, 3, 1.6, 0.8, 0.3, 0.18, 0.7, 1.6, 0.8),
    Recipe(0.9, 9, 4, 3, 0.5, 0.5, 0.0, 0.5, 0.5, 1.6, 0.8),
    Recipe(0.97, 12, 6, 2, 0.4, 0.3, 0.0, 1.5, 1.0, 1.4, 0.8),
    Recipe(0.99, 12, 6, 1, 0.05, 0.05, 0.0, 4.0, 1.0, 1.0, 1.0),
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
    corners = marked_corners(mask, part, (TILE, TILE))
    with reporting_to(progress):
        for top, left in in_steps(corners):
            size = min(TILE, part.bottom - top), min(TILE, part.right - left)
            values, missing = aligned_zeros(2, 1, frame.shape[2], *_padded(size))
            tiles = Tiles(values, missing, np.array([[top, left]], np.intp), _HALO)
            cut(start, mask, plan, tiles, None)
            _improve(values[0], missing[0], size, plan.rings)
            paste(filled, plan, tiles)
    return filled


def _padded(size: tuple[int, int]) -> tuple[int, int]:
    return size[0] + 2 * _HALO, -(-size[1] // LANES) * LANES + 2 * _HALO


def _improve(values: np.ndarray, missing: np.ndarray, size: tuple[int, int], rings: bool) -> None:
    """In place, on a tile whose core has that size."""
    groups = list(coupled_groups(values, missing))
    if rings:
        # The network would take the ringing for detail.
        _krige_groups(values, missing, groups)
        return
    together = [group for group, _ in groups]
    if len(values) == COLOURS and len(groups) < COLOURS:
        together = [np.arange(COLOURS)]
    rows, columns = (slice(_HALO - _NETWORK_HALO, _HALO + length + _NETWORK_HALO) for length in size)

    def refine(earlier: np.ndarray | None) -> None:
        for group in in_steps([group for group in together if missing[group].any()]):
            seen = group, rows, columns
            if earlier is None:
                values[seen] = refined(values[seen], missing[seen], None)
            else:
                values[seen] = _refined_again(values[seen], missing[seen], earlier[seen])

    with step(0, 3):
        refine(None)
    earlier = values.copy()
    with step(1, 3):
        _krige_groups(values, missing, groups)
    with step(2, 3):
        refine(earlier)


def _refined_again(values: np.ndarray, missing: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Turned on its side, so that the network does not repeat the mistakes of its first look."""
    turned = (np.ascontiguousarray(np.rot90(part, 1, (1, 2))) for part in (values, missing, earlier))
    return values + _SECOND_TRUST * (np.rot90(refined(*turned), -1, (1, 2)) - values)


def krige_alone(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The middle stage, on small (channels, rows, columns), for training the last."""
    size = values.shape[1:]
    margins = [
        (0, 0),
        *((_HALO, whole - core - _HALO) for whole, core in zip(_padded(size), size, strict=True)),
    ]
    values, missing = (np.pad(part, margins, mode="symmetric").copy() for part in (values, missing))
    _krige_groups(values, missing, list(coupled_groups(values, missing)))
    return values[:, _HALO : _HALO + size[0], _HALO : _HALO + size[1]]


def _krige_groups(
    values: np.ndarray, missing: np.ndarray, groups: list[tuple[np.ndarray, np.ndarray]]
) -> None:
    for group, covariance in in_steps(groups):
        if missing[group].any():
            values[group] = _krige(values[group], missing[group], covariance)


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


def _roughness(values: np.ndarray, missing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much error to expect around each pixel, and a sorted sample of that."""
    detail = np.mean([np.square(plane - gaussian_blur(plane, _DETAIL_SIGMA)) for plane in values], axis=0)
    roughness = gaussian_blur(detail * missing.mean(axis=0), _ROUGHNESS_SIGMA)
    return roughness, np.sort(roughness[_HALO:-_HALO:4, _HALO:-_HALO:4], axis=None)


def _krige(values: np.ndarray, missing: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    recipe = _recipe(missing)
    model = _model(recipe, values.shape, covariance)
    stride, passes = round(recipe.stride), round(recipe.passes)
    phases, scratch = -(-model.side // stride), Scratch.for_model(model, thread_count())
    roughness, ranked = _roughness(values, missing)
    shares, steps = np.cumsum(ranked), np.linspace(recipe.first_step, recipe.last_step, passes).tolist()
    known_nearby = gaussian_blur(1 - missing.mean(axis=0), model.side / 2)
    movable = missing * np.clip(known_nearby / np.float32(_RIM_SHARE * (1 - recipe.density)) - 1, 0, 1)
    for number in in_steps(range(passes)):
        wanted_at = roughness >= (ranked[np.searchsorted(shares, _SKIPPED * shares[-1])] if number else 0)
        sums = np.zeros((2, *values.shape), np.float32)
        tops, lefts = (
            np.arange(_HALO - model.side + (quarters * stride + 2) // 4, size - _HALO, stride)
            for quarters, size in zip(_SHIFTS[number % len(_SHIFTS)], values.shape[1:], strict=True)
        )
        for phase in in_steps(range(phases)):
            rows, next_row = tops[phase::phases].copy(), np.zeros(1, np.intp)
            krige(values, missing, wanted_at, rows, lefts, model, scratch, sums, next_row)
        total, weight = sums
        values += steps[number] * movable * (total - weight * values) / (weight + np.float32(1e-12))
    return values
