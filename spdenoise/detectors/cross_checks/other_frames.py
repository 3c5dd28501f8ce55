"""Compare a frame with its neighbours in a stack.

What shows in this frame alone is a zinger, and goes whole, down to where it fades into the noise. What
shows in them all is signal, unless it is a pixel or two and sharper than the optics: that is a defect of
the sensor. Where the scene moves, the detector's word on the one frame stands.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS, Detector
from spdenoise.catalog.loading import load_function
from spdenoise.detectors.cosmic.rays import find_cosmic
from spdenoise.detectors.cross_checks.motion import find_motion
from spdenoise.detectors.cross_checks.wide_zingers import (
    HALO,
    exceeds_motion,
    find_wide_peaks,
    grow_zingers,
    measure_change,
)
from spdenoise.detectors.interface import Detection, Find, counted, wanted_spots
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import GRID, Part, Piece, Pieces, each_tile
from spdenoise.frames.samples import cast_to
from spdenoise.frames.search import Search
from spdenoise.frames.windows import finite_median, windows_at
from spdenoise.repairs.interface import Repair
from spdenoise.repairs.other_frames import DEFECT, SKIRT, SOUND, ZINGER

# The shares and sizes below were set by measurement on synthetic stacks.
_REACH = 5
_DISTANCES = np.abs(np.indices((2 * _REACH + 1,) * 2) - _REACH).max(axis=0)
# A spot is there in another frame too if it has this share of its height, within three pixels of its place.
_STILL_THERE = 0.4
# What keeps this share of its height in so many samples at the end of the reach is an edge, and not the spot.
_EDGE_SHARE, _EDGE_SAMPLES = 0.6, 8
# A pixel stands alone if its neighbours have less than this share of its height. Optics give them half.
_ALONE = 0.2
# On top of steady light, a zinger must exceed this many times the range of the other frames.
_RANGES = 3
_LARGEST_DEFECT = 4


class _Stack(NamedTuple):
    """One tile of a frame, of the median over its neighbours and itself, and of those neighbours."""

    frame: np.ndarray
    steady: np.ndarray
    others: list[np.ndarray]
    """The nearest first."""


class _Rules(NamedTuple):
    signs: tuple[int, ...]
    threshold: float
    takes_wide_spots: bool
    """``cosmic`` does not, since a spot as wide as the optics may be a source that blinks."""


def find_across(
    detector: Detector, frame: Pieces[np.ndarray], others: Sequence[Pieces[np.ndarray]], search: Search
) -> Detection:
    """The detector says what has the shape of a zinger, in the frame and in its change."""
    find: Find = load_function(detector.function)
    reach = detector.reach
    steady = frame.map(_median, list(others))
    spots, finding, _ = find(frame.overlapped(reach), search)
    changes = find(frame.map(_difference, steady).overlapped(reach), search).masks
    signs, threshold = wanted_spots(detector, search.options)
    sharp = [_too_sharp(steady.map(np.multiply, sign), search) for sign in signs]
    rays = spots if find is find_cosmic else _too_sharp(frame, search)
    rules = _Rules(signs, threshold, takes_wide_spots=find is not find_cosmic)
    tiles, *stack = frame.overlapped(HALO), steady.overlapped(HALO), [one.overlapped(HALO) for one in others]
    moves = tiles.map(_motion_in_piece, *stack)
    masks = [mask.overlapped(HALO) for mask in (spots, changes, rays, *sharp)]
    kinds = tiles.map(_find_in_piece, *stack, masks, moves, rules)
    finding = frame.call(_with_warning, finding, moves.any(np.any))
    return counted(kinds.map(np.not_equal, SOUND), finding, Repair("other frames", (kinds, steady)))


def _too_sharp(frame: Pieces[np.ndarray], search: Search) -> Pieces[Any]:
    return find_cosmic(frame.overlapped(DETECTORS["cosmic"].reach), search).masks


def _median(frame: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """By exchanges of whole frames, which is many times as fast as sorting each pixel. NaN sorts last."""
    ranked = [samples.astype(np.result_type(frame.dtype, np.float32)) for samples in (frame, *others)]
    for stop in range(len(ranked) - 1, (len(ranked) - 1) // 2 - 1, -1):
        for at in range(stop):
            ranked[at : at + 2] = np.fmin(*ranked[at : at + 2]), np.maximum(*ranked[at : at + 2])
    return ranked[(len(ranked) - 1) // 2]


def _difference(frame: np.ndarray, steady: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        difference = frame - steady
    # Whole numbers stay so, since their noise has a floor.
    return difference if frame.dtype.kind == "f" else cast_to(difference, np.dtype(np.int64))


def _with_warning(finding: Finding, moves: bool) -> Finding:
    warning = "the scene moves, so the other frames are no evidence; where it does, each was judged alone"
    return finding._replace(warning=warning) if moves else finding


def _tile_of(outer: Part, piece: Piece, steady: Piece, others: list[Piece]) -> _Stack:
    return _Stack(
        outer.of(piece.samples), outer.of(steady.samples), [outer.of(one.samples) for one in others]
    )


def _motion_in_piece(piece: Piece, steady: Piece, others: list[Piece]) -> np.ndarray:
    moves = np.empty(piece.core.shape[:2], np.bool_)
    for outer, core, target in each_tile(piece, GRID, HALO):
        with np.errstate(all="ignore"):
            target.of(moves)[...] = core.of(find_motion(*_tile_of(outer, piece, steady, others)))
    return moves


def _find_in_piece(
    piece: Piece, steady: Piece, others: list[Piece], masks: list[Piece], moves: np.ndarray, rules: _Rules
) -> np.ndarray:
    # What the detector finds in the one frame is left to the fill, as a defect is.
    kinds = np.where(masks[0].core, np.uint8(DEFECT), np.uint8(SOUND))
    for outer, core, target in each_tile(piece, GRID, HALO):
        if (is_still := ~target.of(moves)).any():
            stack = _tile_of(outer, piece, steady, others)
            with np.errstate(all="ignore"):
                found = _find_in_tile(stack, [outer.of(one.samples) for one in masks], rules)
            target.of(kinds)[is_still] = core.of(found)[is_still]
    return kinds


def _find_in_tile(stack: _Stack, masks: list[np.ndarray], rules: _Rules) -> np.ndarray:
    (spots, changes, rays, *sharp), frame = masks, stack.frame
    zingers, defects = np.zeros((2, *frame.shape), np.bool_)
    for sign, suspects in zip(rules.signs, sharp, strict=True):
        defects[suspects] |= _is_defect(stack, suspects, spots, sign, rules.threshold)
    defects[spots] |= _is_alone_throughout(stack, spots)
    zingers[spots] = _is_new(stack, spots, rays, defects)
    skirts, change = np.zeros_like(zingers), measure_change(*stack)
    zingers[changes] |= _is_beyond_the_others(stack, changes) & exceeds_motion(change)[changes]
    # A zinger adds light, so only bright spots have skirts.
    if 1 in rules.signs:
        peaks = find_wide_peaks(change, rules.threshold) if rules.takes_wide_spots else skirts
        skirts = grow_zingers(change, zingers | peaks) & (peaks | ~zingers)
    return np.select([defects, skirts, zingers], [DEFECT, SKIRT, ZINGER], SOUND)


def _heights(frame: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Of the samples within reach of each place, above the median of the nearest 7x7."""
    windows = windows_at(frame, where, _REACH)
    return windows - finite_median(windows[:, 2:-2, 2:-2])[:, None, None]


def _is_defect(
    stack: _Stack, suspects: np.ndarray, spots: np.ndarray, sign: int, threshold: float
) -> np.ndarray:
    is_small = np.nansum(windows_at(suspects, suspects, 2), axis=(1, 2)) <= _LARGEST_DEFECT
    is_high = sign * _heights(stack.frame, suspects)[:, _REACH, _REACH] > threshold
    # The optics bound light, but not the gaps between lights, so a dark pixel needs the detector's word too.
    return np.asarray(is_small & is_high & (spots[suspects] | (sign > 0)))


def _is_alone_throughout(stack: _Stack, spots: np.ndarray) -> np.ndarray:
    """The detector may see a defect in texture that is too fine for the optics' bound."""
    steady = _heights(stack.steady, spots)[:, 4:-4, 4:-4]
    beside = np.array([steady[:, 0, 1] + steady[:, 2, 1], steady[:, 1, 0] + steady[:, 1, 2]]) / 2
    is_steady = steady[:, 1, 1] / _heights(stack.frame, spots)[:, _REACH, _REACH] > 1 - _STILL_THERE
    return np.asarray(is_steady & (beside / steady[:, 1, 1] < _ALONE).all(axis=0))


def _is_new(stack: _Stack, spots: np.ndarray, rays: np.ndarray, defects: np.ndarray) -> np.ndarray:
    """Whether a spot is not steady, and is no moving light either: too sharp, or in no frame beside."""
    height = _heights(stack.frame, spots)[:, _REACH, _REACH]
    is_sound, is_zinger = windows_at(defects, spots, _REACH) == 0, rays[spots]
    for other in stack.others[:2]:
        shares = np.where(is_sound, _heights(other, spots) / height[:, None, None], np.nan)
        near = np.fmax.reduce(shares[:, _DISTANCES <= 3], axis=1)
        far = np.count_nonzero(shares[:, _DISTANCES == _REACH] > _EDGE_SHARE * near[:, None], axis=1)
        is_zinger |= (near < _STILL_THERE) | (far >= _EDGE_SAMPLES)
    change = (stack.frame[spots] - stack.steady[spots]) / height
    return np.asarray(is_zinger & (change > 1 - _STILL_THERE))


def _is_beyond_the_others(stack: _Stack, changes: np.ndarray) -> np.ndarray:
    others = np.array([windows_at(other, changes, 1) for other in stack.others])
    ranges = np.fmax.reduce(np.ptp(others, axis=0), axis=(1, 2))
    return np.asarray(np.abs(stack.frame[changes] - stack.steady[changes]) > _RANGES * ranges)
