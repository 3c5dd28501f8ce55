"""Look at what a run has left, and name the flag to try on it.

A cheap sign proposes a detector. That detector then runs on a sample of the frame, and is named only if it
takes something, and what it takes does not look like the measurement itself.
"""

import numpy as np

from spdenoise.advice.instruments import flag_values, has_holes, suspect_columns
from spdenoise.advice.sources import takes_sources
from spdenoise.advice.spots import detector_for_spots
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.catalog.options import Options
from spdenoise.detectors.auto.diagnosis import diagnose
from spdenoise.detectors.extremes.codes import encode
from spdenoise.frames.axes import is_grey
from spdenoise.frames.bayer import interleave, separate
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.networks.classifier import Kind
from spdenoise.pipeline.no_data import Source
from spdenoise.pipeline.run_algorithm import Request, Result, run_algorithm

# A finding that is sparser than this may be only the saturated few of a frame's defects.
_SPARSE = 0.002
# Signs of spots are sought in the middle of the frame, and the rarer trials can afford more of it.
_SIGN_SIDE, _TRIAL_SIDE = 512, 1024
# Lines are tried on a strip that reaches this far to each side of a suspect, for the first few suspects.
_STRIP_REACH, _MOST_STRIPS = 12, 4
# Below a FWHM of 2 pixels a star is undersampled. The measure of the width can be low by 5%.
_NARROWEST_STARS = 1.9

_WAYS_TO_TELL = "a defect map from dark frames, or --across-frames on a series, would tell them from defects"
MAY_BE_SIGNAL = (
    f"there are sharp spots, but they may be signal, such as stars or diffraction; {_WAYS_TO_TELL}"
)
_SOURCES_LOST = (
    f"some of the spots that were removed look like signal, such as stars or diffraction; {_WAYS_TO_TELL}"
)


def advise(
    result: Result, options: Options, levels: Levels, has_mask: bool
) -> tuple[Finding, tuple[str, ...]]:
    """The result's finding and warnings, with what there is to say about the frame."""
    tried = {detector.name for detector in chosen_detectors(options, has_mask)}
    finding, warnings = result.finding, result.warnings
    before, after = (interleave(one.only) if options["mosaic"] else one.only for one in result[-2:])
    # Across frames, the series itself has told the sources from the defects.
    if tried & {"outliers", "cosmic"} and not options["across_frames"]:
        warnings += warn_of_lost_sources(before, after, finding, bool(options["mosaic"]))
    # Someone who chose another detector knows what kind of frame this is.
    if tried and tried <= {"auto", "extremes"} and not finding.bilevel and finding.kind != "smeared":
        finding = with_advice(finding, after, levels, options["mosaic"] or result.pattern)
    return finding, warnings


def with_advice(finding: Finding, frame: np.ndarray, levels: Levels, pattern: str | None = None) -> Finding:
    is_sparse = finding.kind == "missing" or finding.density <= _SPARSE
    if not finding.suggested_flags and not is_sparse:
        return finding
    # The classifier knows pictures, and takes the spots of a detector frame for theirs.
    if not finding.suggested_flags or (finding.kind == "none" and _is_deep(frame, levels)):
        silent = finding._replace(suggested_detector=None, suggested_flags=None)
        advised = _advise(silent, frame, levels, pattern)
        finding = finding if advised == silent else advised
    if finding.suggested_flags and pattern:
        return finding._replace(suggested_flags=f"{finding.suggested_flags} --mosaic {pattern}")
    return finding


def _is_deep(frame: np.ndarray, levels: Levels) -> bool:
    return levels.peak > 255 or frame.dtype.kind == "f"


def _advise(finding: Finding, frame: np.ndarray, levels: Levels, pattern: str | None) -> Finding:
    is_deep = _is_deep(frame, levels)
    if levels.peak < 255 and not is_deep:
        return finding
    if is_deep and frame.shape[2] == 1:
        if flags := " ".join(f"--ignore {value}" for value in flag_values(frame)):
            return finding._replace(note=f"some values look like a detector's marks for gaps; add {flags}")
        if not pattern and has_holes(frame[..., 0]):
            return finding._replace(suggested_flags="--missing 0", note=None)
        if _has_bad_lines(separate(frame) if pattern else frame, levels):
            return finding._replace(note=None).suggesting("lines")
    # The brightest fireflies and hot pixels are white, and so were taken for salt.
    if finding.kind == "salt-and-pepper" and not is_deep and _has_soft_specks(frame, levels):
        return finding.suggesting("specks")
    sample = _middle(frame, _TRIAL_SIDE)
    for name in _detectors_for_spots(_middle(frame, _SIGN_SIDE), is_deep, pattern):
        taken = _try(name, sample, levels, pattern)
        # One lost source is reason enough to try the more careful detector instead.
        if _takes_sources(sample, taken, even_one=name == "outliers"):
            finding = finding._replace(note=MAY_BE_SIGNAL)
        elif taken.any():
            return finding._replace(note=None).suggesting(name)
    return finding


def warn_of_lost_sources(
    frame: np.ndarray, result: np.ndarray, finding: Finding, is_mosaic: bool = False
) -> tuple[str, ...]:
    """Warnings for a run of ``outliers`` or ``cosmic``. The arrays are (rows, columns, channels)."""
    before, after = _middle(frame, _TRIAL_SIDE), _middle(result, _TRIAL_SIDE)
    warnings = (_SOURCES_LOST,) if _takes_sources(before, (before != after) & np.isfinite(before)) else ()
    # In a mosaic the width is that in one colour's plane, which has every second pixel.
    width = (finding.fwhm or np.inf) * (2 if is_mosaic else 1)
    if width < _NARROWEST_STARS:
        return (
            *warnings,
            f"the sharper sources are only {width:.1f} pixels wide, so some can be taken for cosmic rays",
        )
    return warnings


def _has_soft_specks(frame: np.ndarray, levels: Levels) -> bool:
    pieces = Pieces.single(frame).overlapped(0)
    diagnosis = diagnose(pieces, pieces.map(encode, levels), levels)
    return diagnosis.is_sure and diagnosis.kind in (Kind.SMEARED, Kind.DEFECTS, Kind.SPECKS)


def _middle(frame: np.ndarray, side: int) -> np.ndarray:
    """It starts on an even row and column, to keep a mosaic's pattern."""
    top, left = (max(size - side, 0) // 4 * 2 for size in frame.shape[:2])
    return frame[top : top + side, left : left + side]


def _try(detector: str, sample: np.ndarray, levels: Levels, pattern: str | None = None) -> np.ndarray:
    """The mask of what a detector would take."""
    options = ALGORITHMS["auto"].settle_options({"detect": detector, "mosaic": pattern})
    masks = run_algorithm(Request("auto", options, detects_only=True), Source.whole(sample), levels).pieces
    return np.asarray(masks.only & np.isfinite(sample))


def _has_bad_lines(planes: np.ndarray, levels: Levels) -> bool:
    return any(
        _try("lines", plane[:, max(column - _STRIP_REACH, 0) : column + _STRIP_REACH + 1, None], levels).any()
        for channel in np.moveaxis(planes, -1, 0)
        for plane in (channel, channel.T)
        for column in suspect_columns(plane)[:_MOST_STRIPS]
    )


def _detectors_for_spots(sample: np.ndarray, is_deep: bool, pattern: str | None) -> tuple[str, ...]:
    """In the order to try them. ``cosmic`` spares wide sources, so it follows where ``outliers`` fails."""
    # In a photograph one channel is enough to look at, and green has the least noise.
    planes = separate(sample) if pattern else sample[..., :3] if is_deep else sample[..., :2][..., -1:]
    # One colour of a mosaic is so sharp that its texture passes for tracks.
    names = {detector_for_spots(plane, is_deep, not pattern) for plane in np.moveaxis(planes, -1, 0)}
    return ("cosmic",) if "cosmic" in names else ("outliers", "cosmic") if "outliers" in names else ()


def _takes_sources(sample: np.ndarray, taken: np.ndarray, even_one: bool = False) -> bool:
    channels = [at for at in range(1 if is_grey(sample) else sample.shape[2]) if taken[..., at].any()]
    return any(takes_sources(sample[..., at], taken[..., at], even_one) for at in channels)
