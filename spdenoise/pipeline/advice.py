"""Look at what a run has left, and name the flag to try on it."""

from collections.abc import Collection

import numpy as np

from spdenoise.catalog.options import Options
from spdenoise.detectors.hints.instruments import has_bad_lines, has_holes
from spdenoise.detectors.hints.spots import suggest_for_spots
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels

# A finding that is sparser than this may be only the saturated few of a frame's defects.
_TOKEN = 0.002
# Below this FWHM in pixels, the usual limit of sampling, a star can look like a ray.
_NARROWEST_STARS = 1.9


def with_advice(finding: Finding, result: np.ndarray, levels: Levels, tried: Collection[str]) -> Finding:
    """``tried`` names the detectors that made the result."""
    if finding.suggested_flags or finding.bilevel or not tried or result.dtype.kind == "b":
        return finding
    # Someone who chose another detector knows what kind of frame this is.
    if not {"auto", "extremes"}.issuperset(tried) or (finding.kind != "missing" and finding.density > _TOKEN):
        return finding
    is_deep = levels.peak > 255 or result.dtype.kind == "f"
    if is_deep and result.shape[2] == 1:
        if has_holes(result[..., 0]):
            return finding._replace(suggested_flags="--missing 0")
        if has_bad_lines(result[..., 0]):
            return finding.suggesting("lines")
    detector = None if levels.peak < 255 and not is_deep else suggest_for_spots(result, is_deep)
    return finding.suggesting(detector) if detector else finding


def warn_of_lost_sources(
    frame: np.ndarray, result: np.ndarray, finding: Finding, options: Options
) -> tuple[str, ...]:
    """Warnings for a run of ``outliers`` or ``cosmic``. The arrays are (rows, columns, channels)."""
    if finding.fwhm and finding.fwhm < _NARROWEST_STARS:
        return (f"the stars are only {finding.fwhm:.1f} pixels wide, so some may be taken for cosmic rays",)
    return ()
