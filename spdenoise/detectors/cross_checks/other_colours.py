"""Check a mosaic's spots against its other colours: a defect is in one colour, and the scene is in them all.

A star or a glint can be one sample wide in each colour's plane, and a defect can hide in a plane's texture.
So each sample's detail, which is its difference from its own colour nearby, is set beside its neighbours'.
"""

import numpy as np

from spdenoise.detectors.interface import Detection, counted
from spdenoise.frames.bayer import interleave, separate
from spdenoise.frames.pieces import GRID, Piece, Pieces, each_tile
from spdenoise.frames.windows import windows_at
from spdenoise.kernels.jit import helper, kernel, prange
from spdenoise.kernels.selection import median_of, select

# In samples of a plane, and of the mosaic.
_REACH, _PAD = 4, 6
# Detail this many times that around it is a defect, or is ordinary. The ratios were set by measurement.
_LONE, _ORDINARY = 3.5, 1.25
# A track has bright neighbours, but stands this far above the quieter half of them.
_TRACK = 6.0
# A spot is real if three of the four samples beside it share this much of its detail.
_SHARED = 0.1
# Whole numbers have at least this much noise.
_ROUNDING = 0.7
_AS_FOUND, _DEFECT, _SCENE, _SPOT = range(4)


def consult_other_colours(
    detection: Detection, planes: Pieces[np.ndarray], signs: tuple[int, ...], threshold: float
) -> Detection:
    masks = planes.overlapped(_REACH).map(_revise, detection.masks.overlapped(_REACH), signs, threshold)
    return counted(masks, detection.finding, *detection.repairs)


def _revise(piece: Piece, flagged: Piece, signs: tuple[int, ...], threshold: float) -> np.ndarray:
    mask = np.empty(piece.core.shape, np.bool_)
    for outer, core, target in each_tile(piece, GRID // 2, _REACH):
        mosaic, found = (interleave(outer.of(whole.samples)) for whole in (piece, flagged))
        target.of(mask)[...] = core.of(separate(_revise_tile(mosaic, found, signs, threshold)))
    return mask


def _revise_tile(
    mosaic: np.ndarray, found: np.ndarray, signs: tuple[int, ...], threshold: float
) -> np.ndarray:
    padded = np.pad(mosaic[..., 0].astype(np.float64), _PAD, mode="reflect")
    detail, classes = np.zeros_like(padded), np.zeros_like(padded, np.uint8)
    _measure_detail(padded, detail)
    floor = _ROUNDING * (mosaic.dtype.kind != "f")
    _classify(padded, detail, np.pad(found[..., 0], _PAD), floor, classes)
    inner = np.s_[_PAD:-_PAD, _PAD:-_PAD, None]
    classes, detail = classes[inner], detail[inner]
    mask = found & (classes < _SCENE)
    # The foot of a real spot has too little light beyond it to pass by itself.
    is_higher = np.abs(windows_at(detail, mask, 1)) > np.abs(detail[mask])[:, None, None]
    mask[mask.copy()] = ~(is_higher & (windows_at(classes, mask, 1) == _SPOT)).any(axis=(1, 2))
    for sign in signs:
        mask |= (classes == _DEFECT) & (sign * detail > threshold)
    return np.asarray(mask)


@kernel
def _measure_detail(mosaic: np.ndarray, detail: np.ndarray) -> None:
    """Each sample less the median of the four nearest of its colour; 0 where one of them is not finite."""
    for index in prange(2, len(mosaic) - 2):
        row = np.intp(index)
        for column in range(2, mosaic.shape[1] - 2):
            up, down = mosaic[row - 2, column], mosaic[row + 2, column]
            left, right = mosaic[row, column - 2], mosaic[row, column + 2]
            middle = (max(min(up, down), min(left, right)) + min(max(up, down), max(left, right))) / 2
            if np.isfinite(up + down + left + right + mosaic[row, column]):
                detail[row, column] = mosaic[row, column] - middle


@helper
def _class_of(detail: np.ndarray, row: int, column: int, floor: float, spare: np.ndarray) -> int:
    own, sharing = detail[row, column], 0
    for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
        sharing += detail[row + down, column + across] / own > _SHARED
    for at in range(9):
        spare[at] = abs(detail[row + at // 3 - 1, column + at % 3 - 1]) if at != 4 else 0.0
    # Of the eight details around, the largest may be another defect.
    second, fourth = select(spare, 9, 7), select(spare, 9, 5)
    for at in range(25):
        spare[at] = abs(detail[row + 2 * (at // 5) - 4, column + 2 * (at % 5) - 4])
    usual = max(median_of(spare, 25), floor)
    if abs(own) > _LONE * (second + 2 * usual):
        return _DEFECT
    if sharing >= 3:
        return _SPOT
    is_ordinary = abs(own) < min(_ORDINARY * (second + 2 * usual), _TRACK * (fourth + usual))
    return _SCENE if is_ordinary else _AS_FOUND


@kernel
def _classify(
    mosaic: np.ndarray, detail: np.ndarray, found: np.ndarray, floor: float, classes: np.ndarray
) -> None:
    for index in prange(_PAD, len(detail) - _PAD):
        row, spare = np.intp(index), np.empty(25)
        for column in range(_PAD, detail.shape[1] - _PAD):
            limit, as_large = abs(detail[row, column]) / _LONE, 0
            for down in range(row - 1, row + 2):
                for across in range(column - 1, column + 2):
                    as_large += abs(detail[down, across]) >= limit
            if as_large <= 2 or (found[row, column] and limit > 0):
                least = max(floor, 1e-6 * abs(mosaic[row, column]))
                classes[row, column] = _class_of(detail, row, column, least, spare)
