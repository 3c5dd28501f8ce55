"""What every detector takes and gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import Detector
from spdenoise.catalog.options import Options
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Piece, Pieces
from spdenoise.frames.progress import Progress


class Search(NamedTuple):
    levels: Levels
    options: Options
    progress: Progress | None = None


class Marks(NamedTuple):
    """What a detector makes of one piece. The arrays have the shape of its core."""

    mask: np.ndarray | None
    """The samples to replace; None if there are none."""
    values: np.ndarray | None = None
    """The core with those samples replaced, from a detector that needs no fill."""
    gaps: np.ndarray | None = None
    """Those of the samples whose ``values`` only stand in until the fill."""


def masks_of(marks: Pieces[Marks], frame: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
    return marks.map(_mask, frame)


def _mask(marks: Marks, samples: np.ndarray) -> np.ndarray:
    return np.zeros(samples.shape, np.bool_) if marks.mask is None else marks.mask


class Detection(NamedTuple):
    marks: Pieces[Marks]
    finding: Finding


Find = Callable[[Pieces[Piece], Search], Detection]
"""The pieces overlap by the detector's reach, and may be lazy."""


def wanted_spots(detector: Detector, options: Options) -> tuple[tuple[int, ...], float]:
    """The signs of the spots that a detector was asked for, and their least height."""
    if "polarity" not in detector.options:
        return (1,), 0.0
    return {"bright": (1,), "dark": (-1,), "both": (1, -1)}[options["polarity"]], options["threshold"] or 0.0


def counted(marks: Pieces[Marks], finding: Finding) -> Detection:
    """With the share that is marked as the finding's density. Every piece must have a mask."""
    return Detection(marks, marks.call(_with_density, finding, marks.sum(_count)))


def _count(marks: Marks) -> np.ndarray:
    assert marks.mask is not None
    return np.array([np.count_nonzero(marks.mask), marks.mask.size])


def _with_density(finding: Finding, counts: np.ndarray) -> Finding:
    flagged, size = counts
    return finding._replace(density=float(flagged / size))


def combined(detections: list[Detection]) -> Detection:
    """All their marks, under the finding of the densest noise."""
    first, *others = (detection.marks for detection in detections)
    findings = [detection.finding for detection in detections]
    return Detection(first.map(_joined, *others), first.call(_densest, findings))


def _joined(*several: Marks) -> Marks:
    marked = [marks for marks in several if marks.mask is not None]
    return marked[0] if len(marked) == 1 else Marks(union(*(marks.mask for marks in marked)))


def _densest(findings: list[Finding]) -> Finding:
    return max(
        findings, key=lambda finding: (finding.kind != "none", finding.density, bool(finding.suggested_flags))
    )
