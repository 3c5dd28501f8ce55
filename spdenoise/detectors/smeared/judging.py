"""Whether a frame has smeared impulses, and roughly where, by a very small network.

A few patches are judged first, which settles nearly every clean picture. Only if one of them looks damaged
is the whole frame judged.
"""

from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from spdenoise.detectors.smeared.enlargement import thinned
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import grown
from spdenoise.frames.pieces import GRID, Piece, each_tile
from spdenoise.networks.shapes import load_layers, run_chain
from spdenoise.networks.smear_inputs import smear_inputs

PATCH = 48
"""The judge gives the log odds of damage for every window of this side, a cell apart."""
CELL = 8

# More patches find smaller damaged panels, but slow every clean picture.
_PATCH_SPACING, _FEWEST_ACROSS, _MOST_ACROSS = 128, 3, 10
# The spottiest are judged first: one for so many samples, which costs less than the other stages.
_SAMPLES_PER_JUDGED, _FEWEST_JUDGED = 80_000, 2
_SPOT_RADIUS, _SPOT_HEIGHT = 3, 20
# The log odds that prove damage: in one area, in some share of the frame, or in most of it. Lower ones let
# rough ground, spotted fur and sparkling water pass for it.
_CONVINCING = 4.5
_STRONG, _SOME = 3.2, 0.15
_PERSUASIVE, _MOST = 0.2, 0.7
# A frame gets a full look if its patches come this near to those.
_SLACK = 0.6
# Above the first, the user is told that there may be damage; below the second, there is none.
_DOUBTFUL, _PLAINLY_CLEAN = -1.0, -2.0
# That area, in cells across; a wider one is surer, but misses thumbnails.
_AREA = 7
# Odds are clipped to this, so that one loud spot does not carry its surroundings.
_LOUDEST = 5.5
# Damage is taken to reach this many cells beyond where it is likely, and the other network finds its edge.
_FRINGE = 5


def can_read(samples: np.ndarray, levels: Levels) -> bool:
    return samples.dtype == np.uint8 and levels.peak == 255 and samples.shape[2] in (1, 3)


def sampled_patches(piece: Piece, frame_shape: tuple[int, int]) -> dict[tuple[int, int], np.ndarray]:
    """Those of the frame's evenly spread patches that begin in this piece, by their corners in the frame."""
    part, corners = piece.part, []
    for size, origin, first, last in zip(frame_shape, part.origin, part[:2], part[2:4], strict=True):
        count = min(max(round(size / _PATCH_SPACING), _FEWEST_ACROSS), _MOST_ACROSS, size // PATCH)
        places = ((2 * index + 1) * size // (2 * count) - PATCH // 2 - origin for index in range(count))
        corners.append([place for place in places if first <= place < last])
    return {
        (part.origin[0] + top, part.origin[1] + left): piece.samples[top : top + PATCH, left : left + PATCH]
        for top, left in product(*corners)
    }


def looks_damaged(patches: list[np.ndarray], frame_shape: tuple[int, int]) -> bool:
    if not patches:
        return False
    affordable = max(_FEWEST_JUDGED, prod(frame_shape) * patches[0].shape[2] // _SAMPLES_PER_JUDGED)
    spots = _count_spots(np.array(patches))
    spotty = [patches[index] for index in np.argsort(-spots, kind="stable") if spots[index] > 1]
    odds = _odds_of_each(spotty[:affordable])
    if not spotty or odds.max() < _PLAINLY_CLEAN:
        return False
    odds = np.r_[odds, _odds_of_each(spotty[affordable:])] + _SLACK
    return bool(odds.max() > _STRONG or np.count_nonzero(odds > _DOUBTFUL) > _MOST * len(patches))


def looks_clean(frame: np.ndarray) -> bool:
    """Whether most of a whole frame plainly has no impulses, however rough it is."""
    odds = _odds_of_each(list(sampled_patches(Piece.whole(frame), (len(frame), frame.shape[1])).values()))
    return bool(len(odds) and np.median(odds) < _PLAINLY_CLEAN)


def _odds_of_each(patches: list[np.ndarray]) -> np.ndarray:
    # Side by side, they are one call; the windows that straddle two are ignored.
    return _odds(np.hstack(patches))[0, :: PATCH // CELL] if patches else np.empty(0)


def _count_spots(patches: np.ndarray) -> np.ndarray:
    """For each patch, the samples in every other row that stand above or below all four sides."""
    near, far = _SPOT_RADIUS, 2 * _SPOT_RADIUS
    centre, rows, columns = (
        patches[:, near:-near:2, near:-near],
        patches[:, near:-near:2],
        patches[:, :, near:-near],
    )
    sides = rows[:, :, :-far], rows[:, :, far:], columns[:, :-far:2], columns[:, far::2]
    level = np.minimum(np.maximum(centre, reduce(np.minimum, sides)), reduce(np.maximum, sides))
    is_spot = np.maximum(centre, level) - np.minimum(centre, level) > _SPOT_HEIGHT
    return np.asarray(is_spot.reshape(len(patches), -1).sum(axis=1))


def judge_cells(piece: Piece, stride: int) -> np.ndarray:
    """The log odds for the window around each cell of the core, once that is thinned."""
    piece, margin = thinned(piece, stride), (PATCH - CELL) // 2
    odds = np.empty([-(-size // CELL) for size in piece.core.shape[:2]], np.float32)
    for outer, core, target in each_tile(piece, GRID // stride, margin):
        tile = outer.of(piece.samples)
        lacking = [
            (margin - first, margin + -(last - first) % CELL - (size - last))
            for first, last, size in zip(core[:2], core[2:4], tile.shape, strict=False)
        ]
        cells = _odds(np.pad(tile, [*lacking, (0, 0)], mode="symmetric"))
        odds[target.top // CELL :, target.left // CELL :][: len(cells), : cells.shape[1]] = cells
    return odds


class Ruling(NamedTuple):
    cells: np.ndarray | None = None
    """Where to restore, if anywhere."""
    is_doubtful: bool = False
    """The evidence fell only a little short."""
    cell: int = CELL
    """The side of a cell in the frame's own pixels."""


def rule_on(odds: np.ndarray, least_share: float) -> Ruling:
    """From the odds of the whole frame's cells."""
    pooled = np.pad(np.clip(odds, -_LOUDEST, _LOUDEST), _AREA // 2, mode="symmetric")
    for _ in range(2):
        pooled = np.lib.stride_tricks.sliding_window_view(pooled, _AREA, axis=0).mean(axis=-1).T
    if np.mean(pooled > _PERSUASIVE) >= _MOST:
        # The damage is general, and its faint parts must not be left out.
        return Ruling(grown(pooled > _PLAINLY_CLEAN, _FRINGE))
    if np.mean(pooled > _CONVINCING) >= least_share or np.mean(pooled > _STRONG) >= _SOME:
        return Ruling(grown(pooled > 0, _FRINGE))
    return Ruling(is_doubtful=bool(np.mean(pooled > _DOUBTFUL) >= _MOST))


def _odds(picture: np.ndarray) -> np.ndarray:
    return run_chain(load_layers("judge"), smear_inputs(picture))[..., 0]
