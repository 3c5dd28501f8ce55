"""The first half of ``auto`` and ``best``: run the detectors, and add the defects that are known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS, Detector
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Detection, Find, Marks, Search, masks_of, wanted_spots
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces
from spdenoise.pipeline.mosaics import marks_clipped_colour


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
    detectors = chosen_detectors(search.options, given is not None)
    flagged, findings, seen = frame.map(Flagged), [], frame
    for detector in detectors:
        marks, finding = _detect(detector, seen, search, others)
        if detector.name == DEFAULT_DETECTOR and not search.options["mosaic"]:
            marks = marks.map(_dropped_if, marks_clipped_colour(frame, masks_of(marks, frame)))
        flagged = flagged.map(_add_marks, marks)
        if detector.goes_first:
            seen = seen.map(_mended, marks)
            others = [other.map(_mended, _detect(detector, other, search).marks) for other in others]
        findings.append(frame.call(_unless_unmarked, finding, marks.any(_is_marked)))
    flagged = flagged.map(_add_defects, frame, given, search.options)
    defects, samples = flagged.sum(lambda piece: piece.defects), frame.sum(np.size)
    if given is not None or any(detector.finds_spots or detector.goes_first for detector in detectors):
        flagged = _keep_bands_out_of_fills(flagged)
    return flagged, frame.call(_conclude, findings, defects, samples)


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


def _dropped_if(marks: Marks, are_wrong: bool) -> Marks:
    return Marks(None) if are_wrong else marks


def _mended(samples: np.ndarray, marks: Marks) -> np.ndarray:
    return samples if marks.values is None else marks.values


def _is_marked(marks: Marks) -> bool:
    return marks.mask is not None and bool(marks.mask.any())


def _add_marks(flagged: Flagged, marks: Marks) -> Flagged:
    if marks.mask is None or not _is_marked(marks):
        return flagged
    if marks.values is None:
        return flagged._replace(to_fill=union(flagged.to_fill, marks.mask))
    samples = (
        marks.values if flagged.replaced is None else np.where(marks.mask, marks.values, flagged.samples)
    )
    gaps = marks.gaps if marks.gaps is not None and marks.gaps.any() else None
    return Flagged(samples, union(flagged.to_fill, gaps), union(flagged.replaced, marks.mask))


def _unless_unmarked(finding: Finding, is_marked: bool) -> Finding:
    if is_marked:
        return finding
    return Finding(
        "none",
        threshold=finding.threshold,
        suggested_detector=finding.suggested_detector,
        suggested_flags=finding.suggested_flags,
        note=finding.note,
    )


def _add_defects(
    flagged: Flagged, samples: np.ndarray, given: np.ndarray | None, options: Options
) -> Flagged:
    """The samples that hold no data: those of the mask, those with the missing value, NaN and infinity."""
    masks = [given]
    if options["missing"] is not None:
        with np.errstate(over="ignore"):
            masks.append(samples == options["missing"])
    if samples.dtype.kind == "f":
        masks.append(~np.isfinite(samples))
    defects = union(*masks)
    count = 0 if defects is None else int(np.count_nonzero(defects))
    return flagged._replace(to_fill=union(flagged.to_fill, defects), defects=count) if count else flagged


def _keep_bands_out_of_fills(flagged: Pieces[Flagged]) -> Pieces[Flagged]:
    from spdenoise.detectors.bands import RUN, mend_beside_bands

    samples, to_fill = flagged.map(lambda piece: piece.samples), flagged.map(_to_fill)
    return flagged.map(_take_values, samples.overlapped(RUN).map(mend_beside_bands, to_fill.overlapped(RUN)))


def _to_fill(flagged: Flagged) -> np.ndarray:
    return np.zeros(flagged.samples.shape, np.bool_) if flagged.to_fill is None else flagged.to_fill


def _take_values(flagged: Flagged, marks: Marks) -> Flagged:
    if marks.mask is None or marks.values is None:
        return flagged
    to_fill, replaced = _to_fill(flagged) & ~marks.mask, union(flagged.replaced, marks.mask)
    return flagged._replace(samples=marks.values, to_fill=to_fill, replaced=replaced)


def _conclude(findings: list[Finding], defects: int, samples: int) -> Finding:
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
