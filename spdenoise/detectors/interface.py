"""What every detector takes and gives."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spdenoise.catalog.detectors import Detector
from spdenoise.catalog.options import Options
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.search import Search
from spdenoise.repairs.interface import Repair


class Detection(NamedTuple):
    masks: Pieces[Any]
    """The samples to replace, in the shape of each piece's core; None will do where there are none."""
    finding: Finding
    repairs: tuple[Repair, ...] = ()
    """What they need. Whatever these leave is filled."""


Find = Callable[[Pieces[Piece], Search], Detection]
"""The pieces overlap by the detector's reach, and may be lazy. Their samples are all finite."""


def nothing_in(pieces: Pieces) -> Detection:
    return Detection(pieces.filled_with(None), Finding("none"))


def detect_if(
    condition: object, find: Callable[..., Detection], pieces: Pieces[Piece], *arguments: object
) -> Detection:
    """Run a detector only if a condition holds, which may be lazy."""
    if pieces.rules_out(condition):
        return nothing_in(pieces)
    return only_if(condition, find(pieces.when(condition), *arguments))


def only_if(condition: object, detection: Detection) -> Detection:
    """It is nothing if the condition fails, and also if the detector skipped its own later steps."""
    masks, finding, repairs = detection
    return Detection(
        masks.when(condition).otherwise(masks.filled_with(None)),
        masks.choose(condition, finding, Finding("none")),
        tuple(one._replace(is_needed=masks.choose(condition, one.is_needed, False)) for one in repairs),
    )


def combined(*detections: Detection) -> Detection:
    """All their marks and repairs, under the finding of the densest noise."""
    (first, *others), findings, repairs = zip(*detections, strict=True)
    return Detection(first.map(union, *others), first.call(_densest, *findings), sum(repairs, ()))


def _densest(*findings: Finding) -> Finding:
    return max(
        findings, key=lambda finding: (finding.kind != "none", finding.density, bool(finding.suggested_flags))
    )


def counted(masks: Pieces[np.ndarray], finding: Finding, *repairs: Repair) -> Detection:
    """With the share that is marked as the finding's density."""
    flagged, size = masks.sum(np.count_nonzero), masks.sum(np.size)
    return Detection(masks, masks.call(_with_density, finding, flagged, size), repairs)


def _with_density(finding: Finding, flagged: int, size: int) -> Finding:
    return finding._replace(density=float(flagged / size))


def wanted_spots(detector: Detector, options: Options) -> tuple[tuple[int, ...], float]:
    """The signs of the spots that a detector was asked for, and their least height."""
    if "polarity" not in detector.options:
        return (1,), 0.0
    return {"bright": (1,), "dark": (-1,), "both": (1, -1)}[options["polarity"]], options["threshold"] or 0.0
