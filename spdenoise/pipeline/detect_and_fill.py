"""``auto`` and ``best``: a detector, then a fill."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.detectors import find_noise
from spdenoise.frames.findings import Progress, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Part
from spdenoise.frames.samples import fillable

_NOTHING_KNOWN = "a channel has no good sample to fill from, and is unchanged"


def repair_frame(
    frame: np.ndarray,
    algorithm: Algorithm,
    options: Mapping[str, Any],
    levels: Levels,
    mask: np.ndarray | None,
    progress: Progress | None,
    report: bool,
) -> Restoration:
    flagged, finding, bilevel = find_noise(frame, levels, options, mask, report)
    if flagged is None:
        return Restoration(frame.copy(), finding)
    if bilevel:
        return Restoration(flip(frame, flagged, levels), finding)
    filled = algorithm.load()(fillable(frame), flagged, progress)
    if finding.ringing:
        from spdenoise.fills.ringing import calm

        filled = calm(filled, flagged, Part.whole(frame), finding.ringing, levels[:2])
    hopeless = any(flagged[..., channel].all() for channel in range(frame.shape[2]))
    return Restoration(finish(frame, filled, options), finding, (_NOTHING_KNOWN,) * hopeless)


def flip(frame: np.ndarray, flagged: np.ndarray, levels: Levels) -> np.ndarray:
    low, high = np.array(levels[:2], frame.dtype)
    flipped = frame.copy()
    flipped[flagged] = np.where(frame[flagged] == low, high, low)
    return flipped


def finish(frame: np.ndarray, filled: np.ndarray, options: Mapping[str, Any]) -> np.ndarray:
    if options["keep_nan"] and frame.dtype.kind == "f":
        np.copyto(filled, frame, where=~np.isfinite(frame))
    return filled.astype(frame.dtype, copy=False)
