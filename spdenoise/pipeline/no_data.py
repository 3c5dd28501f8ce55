"""Samples that a file declares to be no data. They stay, and their values are no evidence for any other."""

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import grown
from spdenoise.frames.samples import cast_to

# Stand-ins follow their surroundings for this many windows' radii; further in, no usual filter sees them.
_RINGS, _RADIUS = 4, 2
_BATCH = 1 << 17


def still_no_data(frame: np.ndarray, declared: np.ndarray | None, missing: float | None) -> np.ndarray | None:
    """Those that the user did not ask to have filled, in the frame's shape; None if there are none."""
    if declared is None:
        return None
    kept = np.broadcast_to(declared, frame.shape)
    if missing is not None:
        kept = kept & ~(np.isnan(frame) if np.isnan(missing) else frame == missing)
    return kept if kept.any() else None


def with_stand_ins(
    frame: np.ndarray, no_data: np.ndarray, levels: Levels, missing: float | None
) -> np.ndarray:
    """A copy in which each such sample has the median of the trustworthy ones around it."""
    result = frame.copy()
    for plane, gaps in zip(np.moveaxis(result, -1, 0), np.moveaxis(no_data, -1, 0), strict=True):
        real = ~gaps & np.isfinite(plane) & (plane != missing)
        trusted = real & (plane != levels.low) & (plane != levels.high)
        # A bilevel picture has only black and white.
        _spread(plane, gaps.copy(), trusted if trusted.any() else real)
    return result


def _spread(plane: np.ndarray, gaps: np.ndarray, trusted: np.ndarray) -> None:
    if not trusted.any():
        return
    plane[gaps] = np.quantile(plane[trusted], 0.5, method="lower")
    down, across = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, 1, -1)
    for _ in range(_RINGS):
        ring = gaps & grown(trusted, _RADIUS)
        places = np.argwhere(ring)
        for start in range(0, len(places), _BATCH):
            rows, columns = places[start : start + _BATCH].T
            window = (
                (rows[:, None] + down).clip(0, len(plane) - 1),
                (columns[:, None] + across).clip(0, plane.shape[1] - 1),
            )
            ranked = np.sort(np.where(trusted[window], plane[window], np.float64(np.inf)))
            middle = (trusted[window].sum(axis=1) - 1) // 2
            plane[rows, columns] = cast_to(ranked[np.arange(len(rows)), middle], plane.dtype)
        trusted, gaps = trusted | ring, gaps & ~ring
