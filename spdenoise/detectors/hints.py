"""Say whether another detector would find what the default one cannot."""

import numpy as np

from spdenoise.detectors.outliers import Residual, find_spots, measure
from spdenoise.frames.axes import is_grey
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Part
from spdenoise.frames.samples import native

_SIDE = 768
_BLOCK = 16
_MAX_SPOT = 3
_PLAIN_SIGMAS = 12
# A photograph's glints have company; a defect towers over everything within reach.
_REACH, _TOWERING = 7, 7
_CANDIDATES = 200


def suggest_detector(frame: np.ndarray, levels: Levels, spots: bool = True) -> str | None:
    """It looks at the middle of the frame only, to stay quick."""
    top, left = (max(size - _SIDE, 0) // 2 for size in frame.shape[:2])
    middle = Part(top, left, top + _SIDE, left + _SIDE).of(frame)
    if min(middle.shape[:2]) < _BLOCK or (levels.peak <= 1 and frame.dtype.kind != "f"):
        return None
    suggestion = None
    for plane in np.moveaxis(native(middle[..., :1] if is_grey(middle) else middle), -1, 0):
        # Print and line art are all small stark marks.
        extreme = (plane == levels.low) | (plane == levels.high)
        if extreme.mean() > (0.5 if spots else 0.2):
            continue
        residual = measure(plane, _MAX_SPOT)
        if _is_speckled_throughout(~extreme * np.abs(residual.excess) / np.float64(levels.peak)):
            return "random"
        if spots and _has_lone_spot(residual):
            suggestion = "outliers"
    return suggestion


def _has_lone_spot(residual: Residual) -> bool:
    # In a flat drawing the noise is nil, and any dot would be an outlier.
    least = np.float32(0.2 * np.ptp(residual.values - residual.excess))
    spots = np.argwhere(
        find_spots(residual, np.maximum(_PLAIN_SIGMAS * residual.noise, least), "both", _MAX_SPOT)
    )
    deviation = np.pad(np.abs(residual.excess), _REACH)
    surroundings = np.pad(
        np.zeros((2 * _MAX_SPOT - 1,) * 2, np.bool_), _REACH - _MAX_SPOT + 1, constant_values=True
    )
    for row, column in spots[:: len(spots) // _CANDIDATES + 1]:
        window = deviation[row : row + 2 * _REACH + 1, column : column + 2 * _REACH + 1]
        if window[_REACH, _REACH] > _TOWERING * (window[surroundings].max() + residual.noise[row, column]):
            return True
    return False


def _is_speckled_throughout(deviation: np.ndarray) -> bool:
    """Random values leave large deviations everywhere. Those of texture are local, and mostly small."""
    rows, columns = (size // _BLOCK for size in deviation.shape)
    blocks = deviation[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
    stark = (blocks > 0.3).sum(axis=(1, 3))
    return bool(np.mean(stark > 0) > 0.85 and stark.sum() > 0.3 * np.count_nonzero(blocks > 0.15))
