"""One frame in memory, with its report and its advice. The commands and the scripts come through here."""

from collections.abc import Sequence
from importlib import import_module
from itertools import zip_longest

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.catalog.detectors import chosen_detectors
from spdenoise.catalog.loading import load_function
from spdenoise.catalog.options import Options
from spdenoise.frames.findings import Finding, Restoration
from spdenoise.frames.levels import Levels
from spdenoise.frames.progress import Progress
from spdenoise.pipeline.no_data import Source, find_no_data
from spdenoise.pipeline.run_algorithm import Request, run_algorithm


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
    transparent: np.ndarray | None = None,
    in_stack: bool = False,
) -> Restoration:
    """Restore (rows, columns, channels) into a new array.

    The masks are those of a ``Source``, in that shape or one plane's, and ``others_no_data`` has one for each
    of the ``others``. Without ``report`` the finding may be incomplete: a full one can take as long as the
    quickest filters.
    """
    if not frame.size:
        return Restoration(frame.copy(), Finding("none"))
    request = Request(algorithm.name, options, tuple(ignore), in_stack=in_stack)
    neighbours = [Source.whole(*pair) for pair in zip_longest(others, others_no_data)]
    result = run_algorithm(
        request, Source.whole(frame, no_data, mask, transparent), levels, neighbours, progress
    )
    finding, warnings = result.finding, result.warnings
    if report and algorithm.fills_masks:
        from spdenoise.advice.advise import advise

        finding, warnings = advise(result, options, levels, mask is not None, in_stack)
    elif report:
        from spdenoise.pipeline.published import count_extremes

        has_gaps = no_data is not None or ignore
        finding = count_extremes(frame[~find_no_data(frame, no_data, ignore)] if has_gaps else frame, levels)
    if progress:
        progress(1.0)
    return Restoration(result.pieces.only, finding, warnings)


def prepare(algorithm: Algorithm, options: Options, has_mask: bool) -> None:
    """Import what a run needs and start the threads, so that a frame's time is its own."""
    from spdenoise.kernels.jit import thread_count

    load_function(algorithm.function)
    import_module("spdenoise.advice.advise" if algorithm.fills_masks else "spdenoise.pipeline.published")
    for detector in chosen_detectors(options, has_mask) if algorithm.fills_masks else ():
        load_function(detector.function)
    thread_count()
