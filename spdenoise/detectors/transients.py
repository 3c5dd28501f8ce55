"""Judge a frame by its neighbours in a stack.

What shows in this frame alone is a zinger. What shows in them all is signal, unless it is a pixel or two and
sharper than the optics: that is a defect of the sensor.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DETECTORS, Detector
from spdenoise.catalog.loading import load_function
from spdenoise.detectors.cosmic.rays import find_cosmic
from spdenoise.detectors.interface import Detection, Find, Marks, Search, counted, masks_of, wanted_spots
from spdenoise.frames.pieces import Piece, Pieces, together
from spdenoise.frames.samples import cast_to
from spdenoise.frames.windows import finite_median, windows_at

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
# The other frames give the value where their difference is this much smoother than the frame.
_SMOOTHER = 0.7


class _Evidence(NamedTuple):
    """All in one shape, which includes a piece's surroundings."""

    frame: np.ndarray
    steady: np.ndarray
    others: list[np.ndarray]
    """The nearest first."""


def find_across(
    detector: Detector, frame: Pieces[np.ndarray], others: Sequence[Pieces[np.ndarray]], search: Search
) -> Detection:
    """The detector says what has the shape of a zinger, in the frame and in its change."""
    find: Find = load_function(detector.function)
    reach = detector.reach
    steady = together(frame, *others).map(_median)
    spots, finding = find(frame.overlapped(reach), search)
    changes = find(together(frame, steady).map(_difference).overlapped(reach), search).marks
    signs, threshold = wanted_spots(detector, search.options)
    sharp = [_too_sharp(steady.map(np.multiply, sign), search) for sign in signs]
    rays = spots if find is find_cosmic else _too_sharp(frame, search)
    masks = [masks_of(marks, frame) for marks in (spots, changes, rays, *sharp)]
    arrays = together(*(pieces.overlapped(_REACH) for pieces in (frame, steady, *others, *masks)))
    marks = arrays.map(_judge, len(others), signs, threshold)
    return counted(marks, finding)


def _too_sharp(frame: Pieces[np.ndarray], search: Search) -> Pieces[Marks]:
    return find_cosmic(frame.overlapped(DETECTORS["cosmic"].reach), search).marks


def _median(frames: list[np.ndarray]) -> np.ndarray:
    """By exchanges of whole frames, which is many times as fast as sorting each pixel. NaN sorts last."""
    ranked = [frame.astype(np.result_type(frame.dtype, np.float32)) for frame in frames]
    for stop in range(len(ranked) - 1, (len(ranked) - 1) // 2 - 1, -1):
        for at in range(stop):
            ranked[at : at + 2] = np.fmin(*ranked[at : at + 2]), np.maximum(*ranked[at : at + 2])
    return ranked[(len(ranked) - 1) // 2]


def _difference(pair: list[np.ndarray]) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):
        difference = pair[0] - pair[1]
    # Whole numbers stay so, since their noise has a floor.
    return difference if pair[0].dtype.kind == "f" else cast_to(difference, np.dtype(np.int64))


def _judge(pieces: list[Piece], count: int, signs: tuple[int, ...], threshold: float) -> Marks:
    frame, steady, *rest = (piece.samples for piece in pieces)
    evidence, (spots, changes, rays, *sharp) = _Evidence(frame, steady, rest[:count]), rest[count:]
    zingers, defects = np.zeros((2, *frame.shape), np.bool_)
    with np.errstate(all="ignore"):
        for sign, suspects in zip(signs, sharp, strict=True):
            defects[suspects] |= _is_defect(evidence, suspects, spots, sign, threshold)
        defects[spots] |= _is_alone_throughout(evidence, spots)
        zingers[spots] = _is_new(evidence, spots, rays, defects)
        zingers[changes] |= _is_beyond_the_others(evidence, changes)
        mask, values = zingers | defects, frame.copy()
        estimates = _from_the_others(evidence, zingers, mask)
    values[zingers] = np.where(
        np.isnan(estimates), frame[zingers], cast_to(np.nan_to_num(estimates), frame.dtype)
    )
    gaps = defects.copy()
    gaps[zingers] |= np.isnan(estimates)
    return Marks(*(pieces[0].part.of(array) for array in (mask, values, gaps)))


def _heights(frame: np.ndarray, where: np.ndarray) -> np.ndarray:
    """Of the samples within reach of each place, above the median of the nearest 7x7."""
    windows = windows_at(frame, where, _REACH)
    return windows - finite_median(windows[:, 2:-2, 2:-2])[:, None, None]


def _is_defect(
    evidence: _Evidence, suspects: np.ndarray, spots: np.ndarray, sign: int, threshold: float
) -> np.ndarray:
    is_small = np.nansum(windows_at(suspects, suspects, 2), axis=(1, 2)) <= _LARGEST_DEFECT
    is_high = sign * _heights(evidence.frame, suspects)[:, _REACH, _REACH] > threshold
    # The optics bound light, but not the gaps between lights, so a dark pixel needs the detector's word too.
    return np.asarray(is_small & is_high & (spots[suspects] | (sign > 0)))


def _is_alone_throughout(evidence: _Evidence, spots: np.ndarray) -> np.ndarray:
    """The detector may see a defect in texture that is too fine for the optics' bound."""
    steady = _heights(evidence.steady, spots)[:, 4:-4, 4:-4]
    beside = np.array([steady[:, 0, 1] + steady[:, 2, 1], steady[:, 1, 0] + steady[:, 1, 2]]) / 2
    is_steady = steady[:, 1, 1] / _heights(evidence.frame, spots)[:, _REACH, _REACH] > 1 - _STILL_THERE
    return np.asarray(is_steady & (beside / steady[:, 1, 1] < _ALONE).all(axis=0))


def _is_new(evidence: _Evidence, spots: np.ndarray, rays: np.ndarray, defects: np.ndarray) -> np.ndarray:
    """Whether a spot is not steady, and is no moving light either: too sharp, or in no frame beside."""
    height = _heights(evidence.frame, spots)[:, _REACH, _REACH]
    is_sound, is_zinger = windows_at(defects, spots, _REACH) == 0, rays[spots]
    for other in evidence.others[:2]:
        shares = np.where(is_sound, _heights(other, spots) / height[:, None, None], np.nan)
        near = np.fmax.reduce(shares[:, _DISTANCES <= 3], axis=1)
        far = np.count_nonzero(shares[:, _DISTANCES == _REACH] > _EDGE_SHARE * near[:, None], axis=1)
        is_zinger |= (near < _STILL_THERE) | (far >= _EDGE_SAMPLES)
    change = (evidence.frame[spots] - evidence.steady[spots]) / height
    return np.asarray(is_zinger & (change > 1 - _STILL_THERE))


def _is_beyond_the_others(evidence: _Evidence, changes: np.ndarray) -> np.ndarray:
    others = np.array([windows_at(other, changes, 1) for other in evidence.others])
    ranges = np.fmax.reduce(np.ptp(others, axis=0), axis=(1, 2))
    return np.asarray(np.abs(evidence.frame[changes] - evidence.steady[changes]) > _RANGES * ranges)


def _from_the_others(evidence: _Evidence, zingers: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The steady value, moved as the samples around have moved; NaN where the fill would do better."""
    around = np.where(windows_at(mask, zingers, 2) == 0, windows_at(evidence.frame, zingers, 2), np.nan)
    moved = around - windows_at(evidence.steady, zingers, 2)
    ranges = [
        np.fmax.reduce(part, axis=(1, 2)) - np.fmin.reduce(part, axis=(1, 2)) for part in (moved, around)
    ]
    estimates = evidence.steady[zingers] + finite_median(moved)
    return np.where((ranges[0] < _SMOOTHER * ranges[1]) & np.isfinite(estimates), estimates, np.nan)
