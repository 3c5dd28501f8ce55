"""The first half of ``auto`` and ``best``: run the detectors, and add the defects that are known."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS, Detector
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Find, Marks, Search
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces, flattened


class Flagged(NamedTuple):
    """One piece, and what is wrong with it."""

    samples: np.ndarray
    """With the values that detectors put in themselves."""
    to_fill: np.ndarray | None = None
    replaced: np.ndarray | None = None
    """Where those values are."""
    defects: int = 0
    """How many samples were known to hold no data."""


def chosen_detectors(options: Options, has_mask: bool) -> list[Detector]:
    """Someone who names the defects wants nothing else touched, unless they also ask for a detector."""
    if options["detect"]:
        return [DETECTORS[name] for name in options["detect"].split(",")]
    names_defects = has_mask or options["missing"] is not None
    return [] if names_defects and options["tolerance"] is None else [DETECTORS[DEFAULT_DETECTOR]]


def flag(
    frame: Pieces[np.ndarray], given: Pieces[np.ndarray] | None, search: Search
) -> tuple[Pieces[Flagged], Finding]:
    flagged, findings = frame.map(Flagged), []
    for detector in chosen_detectors(search.options, given is not None):
        find: Find = load_function(detector.function)
        marks, finding = find(frame.overlapped(detector.reach), search)
        flagged = flagged.zip(marks).map(_add_marks)
        findings.append(marks.map(_is_marked).reduce(_unless_unmarked, finding))
    if given is None:
        flagged = flagged.map(_add_defects, None, search.options)
    else:
        flagged = flagged.zip(given).map(_add_given, search.options)
    return flagged, flagged.map(_count_defects).reduce(_conclude, findings)


def _is_marked(marks: Marks) -> bool:
    return marks.mask is not None and bool(marks.mask.any())


def _add_marks(pair: tuple[Flagged, Marks]) -> Flagged:
    flagged, marks = pair
    if marks.mask is None or not _is_marked(marks):
        return flagged
    if marks.values is None:
        return flagged._replace(to_fill=union(flagged.to_fill, marks.mask))
    samples = (
        marks.values if flagged.replaced is None else np.where(marks.mask, marks.values, flagged.samples)
    )
    return flagged._replace(samples=samples, replaced=union(flagged.replaced, marks.mask))


def _unless_unmarked(marked: list[list[bool]], finding: Finding) -> Finding:
    return (
        finding
        if any(flattened(marked))
        else Finding("none", threshold=finding.threshold, suggested_flags=finding.suggested_flags)
    )


def _add_given(pair: tuple[Flagged, np.ndarray], options: Options) -> Flagged:
    return _add_defects(*pair, options)


def _add_defects(flagged: Flagged, given: np.ndarray | None, options: Options) -> Flagged:
    """The samples that hold no data: those of the mask, those with the missing value, NaN and infinity."""
    samples, masks = flagged.samples, [given]
    if options["missing"] is not None:
        with np.errstate(over="ignore"):
            masks.append(samples == options["missing"])
    if samples.dtype.kind == "f":
        masks.append(~np.isfinite(samples))
    defects = union(*masks)
    count = 0 if defects is None else int(np.count_nonzero(defects))
    return flagged._replace(to_fill=union(flagged.to_fill, defects), defects=count) if count else flagged


def _count_defects(flagged: Flagged) -> tuple[int, int]:
    return flagged.defects, flagged.samples.size


def _conclude(counts: list[list[tuple[int, int]]], findings: list[Finding]) -> Finding:
    defects, samples = map(sum, zip(*flattened(counts), strict=True))
    found = [finding for finding in findings if finding.kind != "none"]
    finding = max(findings, key=lambda finding: finding.density, default=Finding("none"))
    if len(found) > 1:
        finding = finding._replace(
            density=min(sum(other.density for other in found), 1.0),
            bilevel=any(other.bilevel for other in found),
        )
    if not defects:
        return finding
    if finding.kind == "none":
        return finding._replace(kind="missing", density=defects / samples)
    # A defect may hide either value, so there is nothing to flip.
    return finding._replace(bilevel=False)


def flagged_mask(flagged: Flagged, options: Options) -> np.ndarray:
    """All that will be replaced."""
    mask = union(flagged.to_fill, flagged.replaced)
    if mask is None:
        return np.zeros(flagged.samples.shape, np.bool_)
    return mask & np.isfinite(flagged.samples) if options["keep_nan"] else mask
