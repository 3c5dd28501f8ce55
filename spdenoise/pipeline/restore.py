"""One frame in memory, as a single piece. The commands and the scripts come through here."""

from collections.abc import Sequence
from importlib import import_module

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.catalog.detectors import DEFAULT_DETECTOR
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Search
from spdenoise.frames.findings import Finding, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.frames.masks import roughly_mended
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress
from spdenoise.pipeline.advice import with_advice
from spdenoise.pipeline.detecting import chosen_detectors
from spdenoise.pipeline.no_data import still_no_data, with_stand_ins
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
    others: Sequence[np.ndarray] = (),
    no_data: np.ndarray | None = None,
) -> Restoration:
    """Restore (rows, columns, channels) into a new array.

    ``mask`` has that shape, or one plane's. ``no_data`` is what the file declares. Without ``report`` the
    finding may be incomplete: a full one can take as long as the quickest filters.
    """
    if not frame.size:
        return Restoration(frame.copy(), Finding("none"))
    original, kept = frame, still_no_data(frame, no_data, options.get("missing"))
    if kept is not None:
        frame = with_stand_ins(frame, kept, levels, options.get("missing"))
    given = None if mask is None else Pieces.single(np.broadcast_to(np.atleast_3d(mask), frame.shape))
    search = Search(levels, options, progress)
    neighbours = list(map(Pieces.single, others))
    pieces, finding, warnings = restore_pieces(Pieces.single(frame), given, algorithm, search, neighbours)
    if report and not algorithm.fills_masks:
        from spdenoise.pipeline.published import count_extremes

        finding = count_extremes(frame, levels)
    elif report:
        tried = [row.name for row in chosen_detectors(options, mask is not None)]
        # The default has tried the network, if that is what made the result.
        tried += ["smeared"] * (finding.kind == "smeared")
        finding = with_advice(finding, pieces.only, levels, tried)
    if kept is not None:
        np.copyto(pieces.only, original, where=kept)
    if progress:
        progress(1.0)
    return Restoration(pieces.only, finding, warnings)


def inspect_frame(frame: np.ndarray, levels: Levels, no_data: np.ndarray | None = None) -> Finding:
    """What the default detector makes of a frame, and what it would leave."""
    if (kept := still_no_data(frame, no_data, None)) is not None:
        frame = with_stand_ins(frame, kept, levels, None)
    masks, finding, _ = detect_pieces(Pieces.single(frame), Search(levels, ALGORITHMS["auto"].defaults))
    if finding.ringing or finding.kind == "smeared":
        # Much of such damage lies around the mask, and only the real repair would show what is left.
        return finding
    return with_advice(finding, roughly_mended(frame, masks.only), levels, [DEFAULT_DETECTOR])


def prepare(algorithm: Algorithm, options: Options, has_mask: bool) -> None:
    """Import what a run needs and start the threads, so that a frame's time is its own."""
    from spdenoise.kernels.jit import thread_count

    load_function(algorithm.function)
    import_module("spdenoise.pipeline.filling" if algorithm.fills_masks else "spdenoise.pipeline.published")
    for detector in chosen_detectors(options, has_mask) if algorithm.fills_masks else ():
        load_function(detector.function)
    thread_count()
