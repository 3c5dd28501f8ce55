"""Look at what a run has left, and name the flag to try on it."""

from collections.abc import Collection

import numpy as np

from spdenoise.detectors.hints.instruments import has_bad_lines, has_holes
from spdenoise.detectors.hints.speckle import is_speckled
from spdenoise.detectors.hints.spots import suggest_for_spots
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels

# A finding that is sparser than this may be only the saturated few of a frame's defects.
_TOKEN = 0.002
_DENSE = 0.4
_LAST_RESORT = "--algo median --size 5"


def with_advice(finding: Finding, result: np.ndarray, levels: Levels, tried: Collection[str]) -> Finding:
    """``tried`` names the detectors that made the result."""
    if finding.suggested_flags or finding.bilevel or not tried or result.dtype.kind == "b":
        return finding
    # Where the noise was dense, what is left of the picture may be rough without any specks.
    if finding.density < _DENSE and is_speckled(result, levels) and not _is_only_rough(result, levels):
        if "smeared" in tried:
            return finding._replace(suggested_flags=_LAST_RESORT)
        return finding.suggesting("smeared")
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


def _is_only_rough(result: np.ndarray, levels: Levels) -> bool:
    """The judge knows grain and gravel from specks, in the pictures that it can read."""
    from spdenoise.detectors.smeared.judging import can_read, looks_clean

    return can_read(result, levels) and looks_clean(result)
