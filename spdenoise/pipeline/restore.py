"""One frame in memory, as a single piece. The commands and the scripts come through here."""

from importlib import import_module

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Search
from spdenoise.frames.findings import Finding, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress
from spdenoise.pipeline.detecting import chosen_detectors
from spdenoise.pipeline.stages import detect_pieces, restore_pieces


def restore_frame(
    frame: np.ndarray,
    algorithm: Algorithm,
    options: Options,
    levels: Levels,
    *,
    mask: np.ndarray | None = None,
    progress: Progress | None = None,
    report: bool = True,
) -> Restoration:
    """Restore (rows, columns, channels) into a new array.

    ``mask`` has that shape, or one plane's. Without ``report`` the finding may be incomplete: a full one can
    take as long as the quickest filters.
    """
    if not frame.size:
        return Restoration(frame.copy(), Finding("none"))
    given = None if mask is None else Pieces.single(np.broadcast_to(np.atleast_3d(mask), frame.shape))
    search = Search(levels, options, progress)
    pieces, finding, warnings = restore_pieces(Pieces.single(frame), given, algorithm, search)
    if report and not algorithm.fills_masks:
        from spdenoise.pipeline.published import count_extremes

        finding = count_extremes(frame, levels)
    elif report and [row.name for row in chosen_detectors(options, mask is not None)] in (
        ["auto"],
        ["extremes"],
    ):
        finding = _with_hint(finding, frame, levels)
    if progress:
        progress(1.0)
    return Restoration(pieces.only, finding, warnings)


def inspect_frame(frame: np.ndarray, levels: Levels) -> Finding:
    """What the default detector makes of a frame."""
    finding = detect_pieces(Pieces.single(frame), Search(levels, ALGORITHMS["auto"].defaults)).finding
    return _with_hint(finding, frame, levels)


def _with_hint(finding: Finding, frame: np.ndarray, levels: Levels) -> Finding:
    """Uneven noise may be just the tip of impulses that strong compression has spread over all values."""
    found_none = finding.kind in ("none", "missing")
    if not (found_none or (finding.uneven and not finding.tolerance)):
        return finding
    from spdenoise.detectors.hints import suggest_detector

    return finding._replace(suggested_detector=suggest_detector(frame, levels, spots=found_none))


def prepare(algorithm: Algorithm, options: Options, has_mask: bool) -> None:
    """Import what a run needs and start the threads, so that a frame's time is its own."""
    from spdenoise.kernels.jit import thread_count

    load_function(algorithm.function)
    import_module("spdenoise.pipeline.filling" if algorithm.fills_masks else "spdenoise.pipeline.published")
    for detector in chosen_detectors(options, has_mask) if algorithm.fills_masks else ():
        load_function(detector.function)
    thread_count()
