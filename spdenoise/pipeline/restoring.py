"""``auto`` and ``best``: hide the samples that hold no data, detect, repair and report."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.frames.findings import Finding
from spdenoise.frames.masks import union
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.search import Search
from spdenoise.pipeline.detecting import detect
from spdenoise.pipeline.no_data import Source, find_defects, hidden_in
from spdenoise.pipeline.repairing import repair
from spdenoise.repairs.interface import Work


class Restored(NamedTuple):
    seen: Pieces[np.ndarray]
    pieces: Pieces[np.ndarray]
    finding: Finding
    warnings: tuple[str, ...] = ()


def restore(
    source: Source, others: Sequence[Source], algorithm: Algorithm, search: Search, detects_only: bool
) -> Restored:
    frame, options, has_mask = source.samples, search.options, source.given is not None
    defects = frame.map(find_defects, source.no_data, source.given, options)
    # The fill never reads a defect, so only a detector needs stand-ins for them.
    hides_defects = bool(chosen_detectors(options, has_mask))
    seen = hidden_in(source, search, hides_defects)
    if source.transparent:
        search = search._replace(visible=hidden_in(Source(seen, source.transparent), search))
    neighbours = [hidden_in(other, search, hides_defects) for other in others]
    search = search._replace(hidden=defects.map(union, source.no_data), others=neighbours)

    work, finding, named = detect(seen, has_mask, search, neighbours)
    finding = frame.call(_report, finding, frame.sum(_count, source.no_data, defects))
    if detects_only:
        return Restored(seen, work.map(_flagged, frame, source.no_data, defects, search), finding)
    work, warnings = repair(work, named, frame, defects, algorithm, search)
    finding = frame.call(_with_grain, finding, work.gather(attrgetter("grain")))
    return Restored(seen, work.map(_finished, frame, search), finding, warnings)


def _count(samples: np.ndarray, *masks: np.ndarray | None) -> np.ndarray:
    return np.array([samples.size, *(0 if mask is None else np.count_nonzero(mask) for mask in masks)])


def _report(finding: Finding, counts: np.ndarray) -> Finding:
    samples, no_data, defects = counts.tolist()
    if defects and finding.kind == "none":
        finding = finding._replace(kind="missing", density=defects / samples)
    if no_data in (0, samples):
        return finding
    # Stand-ins hold no noise, so they have diluted the densities that a detector measured.
    real = 1 - no_data / samples
    salt, pepper = (share and min(share / real, 1.0) for share in (finding.salt, finding.pepper))
    return finding._replace(density=min(finding.density / real, 1.0), salt=salt, pepper=pepper)


def _flagged(
    work: Work, samples: np.ndarray, no_data: np.ndarray | None, defects: np.ndarray | None, search: Search
) -> np.ndarray:
    """All that would be replaced."""
    mask = union(work.flagged, defects)
    if mask is None:
        return np.zeros(samples.shape, np.bool_)
    mask = mask if no_data is None else mask & ~no_data
    return mask & np.isfinite(samples) if search.options["keep_nan"] else mask


def _with_grain(finding: Finding, deviations: list[float | None]) -> Finding:
    if (deviation := deviations[0]) is None:
        return finding
    if deviation and finding.kind == "none":
        finding = finding._replace(kind="grain", density=1.0)
    if finding.suggested_flags == "--grain" or finding.kind == "grain":
        finding = finding._replace(suggested_detector=None, suggested_flags=None)
    return finding._replace(grain=deviation, degrained=bool(deviation))


def _finished(work: Work, original: np.ndarray, search: Search) -> np.ndarray:
    keeps_nan = search.options["keep_nan"] and original.dtype.kind == "f"
    return np.where(np.isfinite(original), work.samples, original) if keeps_nan else work.samples
