"""Two faults of instruments: bad rows and columns, and holes of zeros where nothing was measured."""

import numpy as np

from spdenoise.detectors.hints.spots import as_numbers, usual_step

_LINES_READ = 24
# A bad line is this many usual steps off, along this share of its length.
_PLAIN, _LENGTH_SHARE = 4, 0.8
_SHARP = 0.15
_SIDE = 256
_HOLE_SHARE = 0.002


def has_bad_lines(plane: np.ndarray) -> bool:
    return min(plane.shape) >= _LINES_READ and (_has_bad_column(plane) or _has_bad_column(plane.T))


def _has_bad_column(plane: np.ndarray) -> bool:
    values = as_numbers(plane[np.linspace(0, len(plane) - 1, _LINES_READ).astype(np.intp)])
    # The lines of a drawing lie on a ground without noise.
    if np.mean(values[1:] == values[:-1]) > 0.5:
        return False
    own, left, right = values[:, 2:-2], values[:, :-4], values[:, 4:]
    excess = own - own.clip(np.minimum(left, right), np.maximum(left, right))
    least = _PLAIN * usual_step(values)
    is_off = np.maximum((excess > least).mean(axis=0), (excess < -least).mean(axis=0)) >= _LENGTH_SHARE
    columns = np.flatnonzero(is_off)
    # A spectral line has shoulders, and a grating or a mosaic is all lines.
    shoulders = [
        np.abs(values[:, columns + near] - values[:, columns + far]) for near, far in ((1, 0), (3, 4))
    ]
    is_sharp = np.median(np.maximum(*shoulders), axis=0) < _SHARP * np.abs(
        np.median(excess[:, columns], axis=0)
    )
    return bool(is_sharp.any()) and is_off.mean() < 0.1


def has_holes(plane: np.ndarray) -> bool:
    """Whether areas of zeros lie within a smooth picture that comes nowhere near zero by itself."""
    values = plane[:: len(plane) // _SIDE + 1, :: plane.shape[1] // _SIDE + 1]
    zeros = values == 0
    if not _HOLE_SHARE < zeros.mean() < 0.6:
        return False
    known = as_numbers(values)
    if known[~zeros].min() < 8 * usual_step(known) or len(np.unique(known[::4, ::4])) < 2:
        return False
    # Zeros around a picture are its frame, and single ones are pepper.
    inside = zeros.copy()
    for view, target in ((zeros, inside), (zeros.T, inside.T)):
        target &= ~np.logical_and.accumulate(view) & ~np.logical_and.accumulate(view[::-1])[::-1]
    return bool(np.mean(inside[1:, 1:] & inside[:-1, 1:] & inside[1:, :-1]) > _HOLE_SHARE / 2)
