"""The first half of ``auto`` and ``best``: run the detectors, each with the repairs that cannot wait."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.detectors import Detector, chosen_detectors
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.repairs import REPAIRS
from spdenoise.detectors.interface import Detection, Find, only_if, wanted_spots
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search
from spdenoise.pipeline.repairing import apply_repairs
from spdenoise.repairs.interface import Repair, Work, unless_empty


class Detected(NamedTuple):
    work: Pieces[Work]
    finding: Finding
    waiting: list[Repair]


def detect(
    frame: Pieces[np.ndarray], has_mask: bool, search: Search, others: Sequence[Pieces[np.ndarray]]
) -> Detected:
    """``others`` are the frame's neighbours in its stack, if it is to be compared with them."""
    detectors = chosen_detectors(search.options, has_mask)
    work, findings, waiting, seen = frame.map(Work), [], [], frame
    for detector in detectors:
        detection = _run(detector, seen, search, others)
        own = _repaired(work, detection, search)
        work = work.map(_merged, own)
        findings.append(frame.call(_reported, detection.finding, own.gather(_count), frame.sum(np.size)))
        waiting += [repair for repair in detection.repairs if REPAIRS[repair.name].waits]
        if detector.goes_first:
            seen = work.map(_samples)
            others = [
                _repaired(other.map(Work), _run(detector, other, search), search).map(_samples)
                for other in others
            ]
    if has_mask or any(detector.finds_spots or detector.goes_first for detector in detectors):
        waiting.append(Repair("beside bands"))
    return Detected(work, frame.call(_conclude, *findings), waiting)


def _run(
    detector: Detector, frame: Pieces[np.ndarray], search: Search, others: Sequence[Pieces[np.ndarray]] = ()
) -> Detection:
    if others and detector.finds_spots:
        from spdenoise.detectors.cross_checks.other_frames import find_across

        detection = find_across(detector, frame, others, search)
    else:
        find: Find = load_function(detector.function)
        detection = find(frame.overlapped(detector.reach), search)
    if search.options["mosaic"] and detector.finds_spots:
        from spdenoise.detectors.cross_checks.other_colours import consult_other_colours

        detection = consult_other_colours(detection, frame, *wanted_spots(detector, search.options))
    return only_if(True, detection)


def _repaired(work: Pieces[Work], detection: Detection, search: Search) -> Pieces[Work]:
    repairs = [repair for repair in detection.repairs if not REPAIRS[repair.name].waits]
    return apply_repairs(work.map(_begun, detection.masks), repairs, search)


def _begun(work: Work, mask: np.ndarray | None) -> Work:
    return Work(work.samples, unless_empty(mask))


def _merged(earlier: Work, own: Work) -> Work:
    return Work(own.samples, union(earlier.gaps, own.gaps), union(earlier.replaced, own.replaced))


def _samples(work: Work) -> np.ndarray:
    return work.samples


def _count(work: Work) -> int | None:
    """None if nothing was found."""
    return None if work.gaps is None and work.replaced is None else work.impulses


def _reported(finding: Finding, counts: list[int | None], samples: int) -> Finding:
    found = [count for count in counts if count is not None]
    return finding._replace(density=finding.density + sum(found) / samples) if found else finding.emptied()


def _conclude(*findings: Finding) -> Finding:
    found = [finding for finding in findings if finding.kind != "none"]
    finding = max(findings, key=lambda finding: finding.density, default=Finding("none"))
    finding = finding._replace(warning=next((other.warning for other in findings if other.warning), None))
    if len(found) < 2:
        return finding
    return finding._replace(
        density=min(sum(other.density for other in found), 1.0),
        bilevel=any(other.bilevel for other in found),
        threshold=next((other.threshold for other in found if other.threshold is not None), None),
        fwhm=next((other.fwhm for other in found if other.fwhm), None),
    )
