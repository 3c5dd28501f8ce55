"""Detectors: from an image to the mask of the samples that are to be filled."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors import extremes
from spdenoise.findings import Finding
from spdenoise.levels import Levels
from spdenoise.pieces import Part, Pieces


class Detection(NamedTuple):
    mask: np.ndarray | None
    """None when there is nothing to fill."""
    finding: Finding
    bilevel: bool = False
    """The picture holds only black and white, so a flagged sample simply has the other one."""


def chosen_detector(options: Mapping[str, Any], has_mask: bool) -> str | None:
    """Someone who names the defects wants nothing else touched, unless they also ask for a detector."""
    if options.get("detect"):
        return str(options["detect"])
    names_defects = has_mask or options.get("missing") is not None
    return None if names_defects and options.get("tolerance") is None else "extremes"


def known_defects(
    frame: np.ndarray, options: Mapping[str, Any], mask: np.ndarray | None
) -> np.ndarray | None:
    """The samples that hold no data: those of the mask, those with the missing value, NaN and infinity."""
    masks = [] if mask is None else [mask]
    if options.get("missing") is not None:
        with np.errstate(over="ignore"):
            masks.append(frame == options["missing"])
    if frame.dtype.kind == "f":
        masks.append(~np.isfinite(frame))
    defects = union(*masks)
    return defects if defects is not None and defects.any() else None


def union(*masks: np.ndarray | None) -> np.ndarray | None:
    given = [mask for mask in masks if mask is not None]
    return reduce(np.logical_or, given) if given else None


def find_noise(
    frame: np.ndarray,
    levels: Levels,
    options: Mapping[str, Any],
    mask: np.ndarray | None = None,
    report: bool = False,
) -> Detection:
    """Run the chosen detector, and add the known defects. With ``report``, also look for a better one."""
    defects = known_defects(frame, options, mask)
    detector = chosen_detector(options, mask is not None)
    found = Detection(None, Finding("none"))
    if detector == "extremes":
        piece = frame, Part.whole(frame)
        verdict = extremes.judge(Pieces([[piece]]), levels, options.get("tolerance"))
        flagged = extremes.flag(piece, levels, options.get("tolerance"), verdict)
        found = Detection(flagged, verdict.finding, verdict.bilevel)
    if found.mask is None or not found.mask.any():
        found = Detection(None, Finding("none"))
    if defects is None:
        return found
    finding = Finding("missing", float(defects.mean())) if found.mask is None else found.finding
    return Detection(union(found.mask, defects), finding)
