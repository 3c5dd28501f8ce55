"""The colours under transparent pixels are often junk, so they are no evidence of noise."""

import numpy as np

from spdenoise.catalog.detectors import DEFAULT_DETECTOR
from spdenoise.catalog.options import Options
from spdenoise.frames.findings import Finding, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.io.image import Frame
from spdenoise.pipeline.restore import inspect_frame


def inspect_visible(frame: Frame, levels: Levels) -> Finding:
    finding = inspect_frame(frame.colour, levels, frame.no_data)
    return _if_visibly_clean(finding, frame, levels) or finding


def unless_only_transparent(
    result: Restoration, frame: Frame, options: Options, levels: Levels
) -> Restoration:
    """Undo the default's work unless the visible pixels call for it; if they do, it all stays."""
    is_told = any(options[name] is not None for name in ("tolerance", "max_spot", "missing", "mosaic"))
    if is_told or options["detect"] not in (None, DEFAULT_DETECTOR):
        return result
    visible = _if_visibly_clean(result.finding, frame, levels)
    return Restoration(frame.colour, visible, result.warnings) if visible else result


def _if_visibly_clean(finding: Finding, frame: Frame, levels: Levels) -> Finding | None:
    alphas = [index for index, kind in enumerate(frame.layout.extras) if kind != "unspecified"]
    if frame.extra is None or not alphas or finding.kind in ("none", "missing"):
        return None
    hidden = frame.extra[..., alphas[0], None] == 0
    # An alpha channel that hides everything was just never filled in.
    if hidden.all() or not hidden.any():
        return None
    hidden = hidden if frame.no_data is None else hidden | frame.no_data
    visible = inspect_frame(frame.colour, levels, np.broadcast_to(hidden, frame.colour.shape))
    return visible if visible.kind == "none" else None
