"""One frame in memory, as a single piece. The commands and the scripts come through here."""

from collections.abc import Sequence
from importlib import import_module
from itertools import zip_longest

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
from spdenoise.pipeline.advice import warn_of_lost_sources, with_advice
from spdenoise.pipeline.detecting import chosen_detectors
from spdenoise.pipeline.no_data import find_no_data, put_back
from spdenoise.pipeline.run_algorithm import detect_pieces, restore_pieces
from spdenoise.pipeline.stand_ins import with_stand_ins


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
    others_no_data: Sequence[np.ndarray | None] = (),
    ignore: Sequence[float] = (),
) -> Restoration:
    """Restore (rows, columns, channels) into a new array.

    ``mask`` has that shape, or one plane's. ``no_data`` is what the file declares, and ``others_no_data`` the
    same for each of the ``others``. Without ``report`` the finding may be incomplete: a full one can take as
    long as the quickest filters.
    """
    if not frame.size:
        return Restoration(frame.copy(), Finding("none"))
    search, original = Search(levels, options, progress), frame
    given = None if mask is None else Pieces.single(np.broadcast_to(np.atleast_3d(mask), frame.shape))
    frame, hidden = _hide_no_data(frame, no_data, ignore, search, given)
    neighbours = [
        Pieces.single(_hide_no_data(other, declared, ignore, search)[0])
        for other, declared in zip_longest(others, others_no_data)
    ]
    pieces, finding, warnings = restore_pieces(Pieces.single(frame), given, algorithm, search, neighbours)
    pixels = pieces.only
    if report and not algorithm.fills_masks:
        from spdenoise.pipeline.published import count_extremes

        finding = count_extremes(frame if hidden is None else frame[~hidden], levels)
    elif report:
        tried = [row.name for row in chosen_detectors(options, mask is not None)]
        # The default has tried the network, if that is what made the result.
        tried += ["smeared"] * (finding.kind == "smeared")
        finding = with_advice(_among_real_samples(finding, hidden), pixels, levels, tried)
        warnings += warn_of_lost_sources(frame, pixels, finding, options)
    if hidden is not None:
        pixels = put_back(pixels, original, hidden, ignore)
    if progress:
        progress(1.0)
    return Restoration(pixels, finding, warnings)


def inspect_frame(frame: np.ndarray, levels: Levels, no_data: np.ndarray | None = None) -> Finding:
    """What the default detector makes of a frame, and what it would leave."""
    search = Search(levels, ALGORITHMS["auto"].defaults)
    frame, hidden = _hide_no_data(frame, no_data, (), search)
    masks, finding, _ = detect_pieces(Pieces.single(frame), search)
    finding = _among_real_samples(finding, hidden)
    if finding.ringing or finding.kind == "smeared":
        # Much of such damage lies around the mask, and only the real repair would show what is left.
        return finding
    return with_advice(finding, roughly_mended(frame, masks.only), levels, [DEFAULT_DETECTOR])


def _hide_no_data(
    frame: np.ndarray,
    declared: np.ndarray | None,
    ignore: Sequence[float],
    search: Search,
    given: Pieces[np.ndarray] | None = None,
) -> tuple[np.ndarray, np.ndarray | None]:
    """The frame with stand-ins for its samples without data, and where those are."""
    if declared is None and not ignore:
        return frame, None
    no_data = find_no_data(frame, declared, ignore, search.options.get("missing"))
    return with_stand_ins(Pieces.single(frame), Pieces.single(no_data), search, given).only, no_data


def _among_real_samples(finding: Finding, hidden: np.ndarray | None) -> Finding:
    """Stand-ins hold no noise, so they have diluted the densities that a detector measured."""
    if hidden is None or hidden.all():
        return finding
    real = 1 - float(hidden.mean())
    salt, pepper = (share and min(share / real, 1.0) for share in (finding.salt, finding.pepper))
    return finding._replace(density=min(finding.density / real, 1.0), salt=salt, pepper=pepper)


def prepare(algorithm: Algorithm, options: Options, has_mask: bool) -> None:
    """Import what a run needs and start the threads, so that a frame's time is its own."""
    from spdenoise.kernels.jit import thread_count

    load_function(algorithm.function)
    import_module("spdenoise.pipeline.filling" if algorithm.fills_masks else "spdenoise.pipeline.published")
    for detector in chosen_detectors(options, has_mask) if algorithm.fills_masks else ():
        load_function(detector.function)
    thread_count()
