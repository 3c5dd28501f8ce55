"""The first half of ``auto`` and ``best``: run the detectors, and add the defects that are known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS, Detector
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Detection, Find, Marks, Search, wanted_spots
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
        named = [DETECTORS[name] for name in options["detect"].split(",")]
        return sorted(named, key=lambda detector: not detector.goes_first)
    names_defects = has_mask or options["missing"] is not None
    return [] if names_defects and options["tolerance"] is None else [DETECTORS[DEFAULT_DETECTOR]]


def flag(
    frame: Pieces[np.ndarray],
    given: Pieces[np.ndarray] | None,
    search: Search,
    others: Sequence[Pieces[np.ndarray]] = (),
) -> tuple[Pieces[Flagged], Finding]:
    """``others`` are the frame's neighbours in its stack, if it is to be compared with them."""
    flagged, findings, seen = frame.map(Flagged), [], frame
    for detector in chosen_detectors(search.options, given is not None):
        marks, finding = _detect(detector, seen, search, others)
        flagged = flagged.zip(marks).map(_add_marks)
        if detector.goes_first:
            seen = seen.zip(marks).map(_mended)
            others = [other.zip(_detect(detector, other, search).marks).map(_mended) for other in others]
        findings.append(marks.map(_is_marked).reduce(_unless_unmarked, finding))
    if given is None:
        flagged = flagged.zip(frame).map(_add_defects, None, search.options)
    else:
        flagged = flagged.zip(frame).zip(given).map(_add_given, search.options)
    return flagged, flagged.map(_count_defects).reduce(_conclude, findings)


def _detect(
    detector: Detector, frame: Pieces[np.ndarray], search: Search, others: Sequence[Pieces[np.ndarray]] = ()
) -> Detection:
    if others and detector.finds_spots:
        from spdenoise.detectors.transients import find_across

        detection = find_across(detector, frame, others, search)
    else:
        find: Find = load_function(detector.function)
        detection = find(frame.overlapped(detector.reach), search)
    if search.options["mosaic"] and detector.finds_spots:
        from spdenoise.detectors.other_colours import consult_other_colours

        return consult_other_colours(detection, frame, *wanted_spots(detector, search.options))
    return detection


def _mended(pair: tuple[np.ndarray, Marks]) -> np.ndarray:
    return pair[0] if pair[1].values is None else pair[1].values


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
    gaps = marks.gaps if marks.gaps is not None and marks.gaps.any() else None
    return Flagged(samples, union(flagged.to_fill, gaps), union(flagged.replaced, marks.mask))


def _unless_unmarked(marked: list[list[bool]], finding: Finding) -> Finding:
    if any(flattened(marked)):
        return finding
    return Finding(
        "none",
        threshold=finding.threshold,
        suggested_detector=finding.suggested_detector,
        suggested_flags=finding.suggested_flags,
        note=finding.note,
    )


def _add_given(pair: tuple[tuple[Flagged, np.ndarray], np.ndarray], options: Options) -> Flagged:
    return _add_defects(*pair, options)


def _add_defects(pair: tuple[Flagged, np.ndarray], given: np.ndarray | None, options: Options) -> Flagged:
    """The samples that hold no data: those of the mask, those with the missing value, NaN and infinity."""
    (flagged, samples), masks = pair, [given]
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
            threshold=next((other.threshold for other in found if other.threshold is not None), None),
            fwhm=next((other.fwhm for other in found if other.fwhm), None),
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
