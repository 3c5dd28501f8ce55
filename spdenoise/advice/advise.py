"""Choose the one thing to say about a frame that the default has been through."""

import numpy as np

from spdenoise.advice.few_values import advice_on_few_values
from spdenoise.advice.trials import advise_on_defects, advise_on_marks, is_deep, warn_of_lost_sources
from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.catalog.options import Options
from spdenoise.detectors.auto.diagnosis import diagnose
from spdenoise.detectors.auto.second_opinion import second_opinion, suggesting
from spdenoise.detectors.extremes.codes import encode
from spdenoise.frames.bayer import interleave
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.networks.classifier import Kind
from spdenoise.pipeline.run_algorithm import Result

# A finding that is sparser than this may be only the saturated few of a frame's defects.
_SPARSE = 0.002
_IMPULSES = ("salt-and-pepper", "near-extremes")
_ONLY_A_PART = "only the part of the noise that is black or white was removed"


def advise(
    result: Result, options: Options, levels: Levels, has_mask: bool, in_stack: bool
) -> tuple[Finding, tuple[str, ...]]:
    """The result's finding and warnings, with what there is to say about the frame."""
    tried = {detector.name for detector in chosen_detectors(options, has_mask)}
    finding, warnings = result.finding, result.warnings
    before, after = (interleave(one.only) if options["mosaic"] else one.only for one in result[-2:])
    # What was to stay NaN, or could not be filled, gets its stand-in.
    after = np.where(np.isfinite(after), after, before) if after.dtype.kind == "f" else after
    # Across frames, the series itself has told the sources from the defects.
    if tried & {"outliers", "cosmic"} and not options["across_frames"] and not finding.degrained:
        warnings += warn_of_lost_sources(before, after, finding, bool(options["mosaic"]))
    # Someone who chose another detector knows what kind of frame this is.
    if not tried or not tried <= {"auto", "extremes"} or finding.kind in ("smeared", "grain"):
        return finding, warnings
    if advised := advice_on_few_values(finding, after, levels, in_stack):
        return advised, warnings
    if finding.bilevel or finding.degrained:
        return finding, warnings
    if tried == {"auto"} and finding.kind in _IMPULSES and not is_deep(after, levels):
        finding = _with_leftovers(finding, before, after, levels)
    return with_advice(finding, after, levels, options["mosaic"] or result.pattern), warnings


def _with_leftovers(finding: Finding, before: np.ndarray, after: np.ndarray, levels: Levels) -> Finding:
    """What a picture still has, once its black and white impulses are gone."""
    if finding.suggested_flags or levels.peak < 255:
        return finding
    pieces = Pieces.single(after).overlapped(0)
    opinion = second_opinion(pieces, Pieces.single(before != after), levels)
    if opinion.noise:
        return suggesting(finding, opinion)._replace(
            note=_ONLY_A_PART if opinion.noise == "smeared" else None
        )
    # The brightest fireflies and hot pixels are white, and so were taken for salt.
    if finding.density <= _SPARSE:
        diagnosis = diagnose(pieces, pieces.map(encode, levels), levels)
        if diagnosis.is_sure and diagnosis.kind in (Kind.SMEARED, Kind.DEFECTS, Kind.SPECKS):
            return finding.suggesting("specks")
    return finding


def with_advice(finding: Finding, frame: np.ndarray, levels: Levels, pattern: str | None = None) -> Finding:
    """For the faults of a sensor."""
    deep, silent = is_deep(frame, levels), finding._replace(suggested_detector=None, suggested_flags=None)
    # The classifier knows pictures, and takes the spots of a detector frame for theirs.
    if (deep or levels.peak == 255) and (not finding.suggested_flags or (deep and finding.kind == "none")):
        advised = (
            advise_on_marks(silent, frame, levels) if deep and frame.shape[2] == 1 and not pattern else None
        )
        if not advised and (finding.kind == "missing" or finding.density <= _SPARSE):
            advised = advise_on_defects(silent, frame, levels, pattern)
        finding = advised or finding
    if finding.suggested_flags and pattern:
        return finding._replace(suggested_flags=f"{finding.suggested_flags} --mosaic {pattern}")
    return finding
