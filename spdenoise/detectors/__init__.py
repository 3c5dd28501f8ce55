"""Detectors: from an image to the mask of the samples that are to be filled."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spdenoise.detectors.extremes import stages as extremes
from spdenoise.detectors.extremes.codes import encode
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Part, Pieces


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


def flag_locally(frame: np.ndarray, part: Part, levels: Levels, options: Mapping[str, Any]) -> Detection:
    """Run ``outliers`` or ``random``, which need nothing from beyond a part's surroundings."""
    if options["detect"] == "outliers":
        from spdenoise.detectors.outliers import find_outliers

        mask, threshold = find_outliers(
            frame, part, options["threshold"], options["polarity"], options["max_spot"]
        )
        return Detection(mask, Finding("outliers", float(mask.mean()), threshold=threshold))
    from spdenoise.detectors.random_values import find_random

    mask, density = find_random(frame, part, levels)
    return Detection(mask, Finding("random", density))


def find_noise(
    frame: np.ndarray,
    levels: Levels,
    options: Mapping[str, Any],
    mask: np.ndarray | None = None,
    report: bool = False,
) -> Detection:
    """Run the chosen detector, and add the known defects. With ``report``, also look for a better one."""
    detector, whole = chosen_detector(options, mask is not None), Part.whole(frame)
    found = Detection(None, Finding("none"))
    if detector == "extremes":
        codes = encode((frame, whole), levels, options.get("tolerance"))
        verdict = extremes.judge(Pieces([[codes]]), levels, options.get("tolerance"))
        flagged = extremes.flag(codes, verdict)
        found = Detection(flagged, verdict.finding, verdict.bilevel)
        if report and flagged is not None and not verdict.noise.is_uniform:
            found = found._replace(finding=_describe_uneven(found.finding, frame, flagged, levels))
    elif detector:
        found = flag_locally(frame, whole, levels, options)
    if found.mask is None or not found.mask.any():
        found = Detection(None, Finding("none", threshold=found.finding.threshold))
        if report and detector == "extremes":
            from spdenoise.detectors.hints import suggest_detector

            found = Detection(None, Finding("none", suggested_detector=suggest_detector(frame, levels)))

    defects = known_defects(frame, options, mask)
    if defects is None:
        return found
    if found.mask is None:
        return Detection(defects, found.finding._replace(kind="missing", density=float(defects.mean())))
    return Detection(found.mask | defects, found.finding)


def _describe_uneven(finding: Finding, frame: np.ndarray, flagged: np.ndarray, levels: Levels) -> Finding:
    """The rates of uneven noise are upper bounds, so the share that was flagged describes it better.

    It may also be just the tip of impulses that strong compression has spread over all values.
    """
    from spdenoise.detectors.hints import suggest_detector

    density = int(np.count_nonzero(flagged)) / flagged.size
    salt, pepper = (density / finding.density * (rate or 0) for rate in (finding.salt, finding.pepper))
    is_tip = not finding.tolerance and suggest_detector(frame, levels, spots=False)
    return finding._replace(density=density, salt=salt, pepper=pepper, suggested_detector=is_tip or None)
