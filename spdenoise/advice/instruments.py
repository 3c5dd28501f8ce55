"""Signs of an instrument's faults: bad rows and columns, and values that mark where nothing was measured."""

import numpy as np

from spdenoise.advice.peaks import as_numbers, usual_step

# These limits were set by measurement. A bad line is so many usual steps off, in this share of the rows read.
_ROWS_READ, _PLAIN, _LENGTH_SHARE = 24, 4, 0.7
# A spectral line has shoulders of more than this share of its height.
_SHARP = 0.15
# Holes are sought in about this many rows and columns, and must cover this share of them.
_SIDE, _HOLE_SHARE = 256, 0.002


def suspect_columns(plane: np.ndarray) -> np.ndarray:
    if min(plane.shape) < _ROWS_READ:
        return np.empty(0, np.intp)
    values = as_numbers(plane[np.linspace(0, len(plane) - 1, _ROWS_READ).astype(np.intp)])
    own, left, right = values[:, 2:-2], values[:, :-4], values[:, 4:]
    excess = np.abs(own - own.clip(np.minimum(left, right), np.maximum(left, right)))
    is_off = (excess > _PLAIN * usual_step(values)).mean(axis=0) >= _LENGTH_SHARE
    # The lines of a drawing lie on a ground without noise, and a grating is all lines.
    if np.mean(values[1:] == values[:-1]) > 0.5 or is_off.mean() >= 0.1:
        return np.empty(0, np.intp)
    columns = np.flatnonzero(is_off)
    shoulders = np.maximum(*(np.abs(values[:, columns + at] - values[:, columns + at + 1]) for at in (0, 3)))
    return np.asarray(
        columns[np.median(shoulders, axis=0) < _SHARP * np.median(excess[:, columns], axis=0)] + 2
    )


def flag_values(frame: np.ndarray) -> list[int]:
    """Counting detectors mark gaps with -1 and -2 in 32 bits, or with the same bits unsigned."""
    if frame.dtype.kind not in "iu" or frame.itemsize != 4 or frame.astype(np.int32).min() not in (-1, -2):
        return []
    return [value for value in np.array([-1, -2]).astype(frame.dtype).tolist() if (frame == value).any()]


def has_holes(plane: np.ndarray) -> bool:
    """Whether the zeros, which ``--missing 0`` would fill, are holes and not measurements."""
    values = plane[:: len(plane) // _SIDE + 1, :: plane.shape[1] // _SIDE + 1]
    zeros = values == 0
    if not _HOLE_SHARE < zeros.mean() < 0.6:
        return False
    known = as_numbers(values)
    step, sizes = usual_step(known), np.abs(known[~zeros])
    # Signed data may pass through zero, but seldom hits it exactly.
    is_pile = (
        known.min() < -8 * step and np.count_nonzero(sizes <= max(step / 4, sizes.min())) < zeros.sum() / 4
    )
    if not (is_pile or sizes.min() >= 8 * step) or len(np.unique(known[::4, ::4])) < 2:
        return False
    # Zeros around a picture are its margin, where a fill would invent data.
    inside = zeros.copy()
    for view, target in ((zeros, inside), (zeros.T, inside.T)):
        target &= ~np.logical_and.accumulate(view) & ~np.logical_and.accumulate(view[::-1])[::-1]
    return bool(inside.sum() > max(0.1 * zeros.sum(), _HOLE_SHARE / 2 * zeros.size))
