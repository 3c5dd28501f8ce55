"""Advice for a detector frame, and a warning where a detector has taken some of the signal.

A cheap sign proposes a detector. That detector then runs on a sample of the frame, and is named only if it
takes something, and what it takes does not look like the measurement itself.
"""

import numpy as np

from spdenoise.advice.instruments import flag_values, has_holes, suspect_columns
from spdenoise.advice.peaks import as_numbers, usual_step
from spdenoise.advice.sources import takes_sources
from spdenoise.advice.spots import detector_for_spots
from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.axes import is_grey
from spdenoise.frames.bayer import separate
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.pipeline.no_data import Source
from spdenoise.pipeline.run_algorithm import Request, run_algorithm
from spdenoise.repairs.surfaces import has_steps

# Signs of spots are sought in the middle of the frame, and the rarer trials can afford more of it.
_SIGN_SIDE, _TRIAL_SIDE = 512, 1024
# Lines are tried on a strip that reaches this far to each side of a suspect, for the first few suspects.
_STRIP_REACH, _MOST_STRIPS = 12, 4
# Below a FWHM of 2 pixels a star is undersampled. The measure of the width can be low by 5%.
_NARROWEST_STARS = 1.9
# Among holes, a spike is so many usual steps high, and it takes this number and share of them to name a flag.
_SPIKE, _FEWEST_SPIKES, _SHARE_OF_SPIKES = 10, 3, 2e-4

_WAYS_TO_TELL = "a defect map from dark frames would tell them from defects"
_WITH_A_SERIES = ", and so would --across-frames on a series of a still scene"
MAY_BE_SIGNAL = (
    f"there are sharp spots, but they may be signal, such as stars or diffraction; {_WAYS_TO_TELL}"
    + _WITH_A_SERIES
)
_SOURCES_LOST = (
    f"some of the spots that were removed look like signal, such as stars or diffraction; {_WAYS_TO_TELL}"
)


def advise_on_marks(finding: Finding, frame: np.ndarray, levels: Levels) -> Finding | None:
    """For values that mark where nothing was measured, in deep data of one channel."""
    if flags := " ".join(f"--ignore {value}" for value in flag_values(frame)):
        return finding._replace(note=f"some values look like a detector's marks for gaps; add {flags}")
    if not has_holes(frame[..., 0]):
        return None
    sample = _middle(frame, _SIGN_SIDE)
    filled, mended = (_run(sample, levels, missing=0, detect=name) for name in (None, "outliers"))
    filled, mended = as_numbers(filled[..., 0]), as_numbers(mended[..., 0])
    spikes = np.count_nonzero((np.abs(mended - filled) > _SPIKE * usual_step(filled)) & (sample[..., 0] != 0))
    if spikes < max(_FEWEST_SPIKES, _SHARE_OF_SPIKES * sample.size):
        return finding._replace(suggested_flags="--missing 0", note=None)
    return finding._replace(
        suggested_detector="outliers", suggested_flags="--missing 0 --detect outliers", note=None
    )


def advise_on_defects(
    finding: Finding, frame: np.ndarray, levels: Levels, pattern: str | None
) -> Finding | None:
    """For bad lines, hot pixels and particle tracks."""
    deep, advised = is_deep(frame, levels), None
    if deep and frame.shape[2] == 1 and _has_bad_lines(separate(frame) if pattern else frame, levels):
        return finding._replace(note=None).suggesting("lines")
    sample = _middle(frame, _TRIAL_SIDE)
    names = _detectors_for_spots(_middle(frame, _SIGN_SIDE), deep, pattern)
    # A depth map has no optics to bound its spots, and no point sources to lose.
    if names and deep and frame.shape[2] == 1 and not pattern and _is_depth_map(sample, levels):
        return finding._replace(note=None).suggesting("outliers")
    for name in names:
        taken = _try(name, sample, levels, pattern)
        # One lost source is reason enough to try the more careful detector instead.
        if _takes_sources(sample, taken, even_one=name == "outliers"):
            advised = finding._replace(note=MAY_BE_SIGNAL)
        elif taken.any():
            return finding._replace(note=None).suggesting(name)
    return advised


def is_deep(frame: np.ndarray, levels: Levels) -> bool:
    return levels.peak > 255 or frame.dtype.kind == "f"


def _is_depth_map(sample: np.ndarray, levels: Levels) -> bool:
    request = Request("median", {"size": 7})
    smooth = as_numbers(run_algorithm(request, Source.whole(sample), levels).pieces.only[..., 0])
    # The median of low counts has steps too, of one event.
    return np.ptp(smooth) > _SPIKE * usual_step(as_numbers(sample[..., 0])) and has_steps(smooth)


def warn_of_lost_sources(
    frame: np.ndarray, result: np.ndarray, finding: Finding, is_mosaic: bool = False
) -> tuple[str, ...]:
    """Warnings for a run of ``outliers`` or ``cosmic``. The arrays are (rows, columns, channels)."""
    before, after = _middle(frame, _TRIAL_SIDE), _middle(result, _TRIAL_SIDE)
    # Pictures in colour are seldom a series of a still scene.
    lost = _SOURCES_LOST + _WITH_A_SERIES * is_grey(before)
    warnings = (lost,) if _takes_sources(before, before != after) else ()
    # In a mosaic the width is that in one colour's plane, which has every second pixel.
    width = (finding.fwhm or np.inf) * (2 if is_mosaic else 1)
    if width < _NARROWEST_STARS:
        return (
            *warnings,
            f"the sharper sources are only {width:.1f} pixels wide, so some can be taken for cosmic rays",
        )
    return warnings


def _middle(frame: np.ndarray, side: int) -> np.ndarray:
    """It starts on an even row and column, to keep a mosaic's pattern."""
    top, left = (max(size - side, 0) // 4 * 2 for size in frame.shape[:2])
    return frame[top : top + side, left : left + side]


def _run(sample: np.ndarray, levels: Levels, detects_only: bool = False, **options: object) -> np.ndarray:
    request = Request("auto", ALGORITHMS["auto"].settle_options(options), detects_only=detects_only)
    return run_algorithm(request, Source.whole(sample), levels).pieces.only


def _try(detector: str, sample: np.ndarray, levels: Levels, pattern: str | None = None) -> np.ndarray:
    """The mask of what a detector would take."""
    return _run(sample, levels, detects_only=True, detect=detector, mosaic=pattern, keep_nan=True)


def _has_bad_lines(planes: np.ndarray, levels: Levels) -> bool:
    return any(
        _try("lines", plane[:, max(column - _STRIP_REACH, 0) : column + _STRIP_REACH + 1, None], levels).any()
        for channel in np.moveaxis(planes, -1, 0)
        for plane in (channel, channel.T)
        for column in suspect_columns(plane)[:_MOST_STRIPS]
    )


def _detectors_for_spots(sample: np.ndarray, deep: bool, pattern: str | None) -> tuple[str, ...]:
    """In the order to try them. ``cosmic`` spares wide sources, so it follows where ``outliers`` fails."""
    # In a photograph one channel is enough to look at, and green has the least noise.
    planes = separate(sample) if pattern else sample[..., :3] if deep else sample[..., :2][..., -1:]
    # One colour of a mosaic is so sharp that its texture passes for tracks.
    names = {detector_for_spots(plane, deep, not pattern) for plane in np.moveaxis(planes, -1, 0)}
    return ("cosmic",) if "cosmic" in names else ("outliers", "cosmic") if "outliers" in names else ()


def _takes_sources(sample: np.ndarray, taken: np.ndarray, even_one: bool = False) -> bool:
    channels = [at for at in range(1 if is_grey(sample) else sample.shape[2]) if taken[..., at].any()]
    return any(takes_sources(sample[..., at], taken[..., at], even_one) for at in channels)
