"""The library's calls on NumPy arrays of (..., rows, columns, channels), a frame at a time."""

import warnings
from collections.abc import Iterable

import numpy as np

from spdenoise.frames.levels import Levels
from spdenoise.pipeline.no_data import Source
from spdenoise.pipeline.run_algorithm import Request, run_algorithm
from spdenoise.pipeline.stacks import neighbours


def compared_with(index: tuple[int, ...], shape: tuple[int, ...], request: Request) -> list[tuple[int, ...]]:
    """A frame's neighbours along the last axis before the rows, if it is to be compared with them."""
    if not request.options.get("across_frames"):
        return []
    return [(*index[:-1], other) for other in neighbours(index[-1], shape[-4], request.options)]


def run_in_memory(
    frames: np.ndarray, masks: np.ndarray | None, request: Request, levels: Levels
) -> np.ndarray:
    """The masked samples of a masked array hold no data."""
    messages: set[str] = set()

    def run(index: tuple[int, ...]) -> np.ndarray:
        others = [frames[other] for other in compared_with(index, frames.shape, request)]
        mask = None if masks is None else masks[index]
        return run_frame(frames[index], mask, others, request, levels, messages)

    if frames.ndim == 3 and frames.size:
        results = run(())
    else:
        results = np.empty(frames.shape, np.bool_ if request.detects_only else frames.dtype)
        for index in np.ndindex(frames.shape[:-3]) if frames.size else ():
            results[index] = run(index)
    issue_warnings(messages)
    return results


def run_frame(
    frame: np.ndarray,
    mask: np.ndarray | None,
    others: list[np.ndarray],
    request: Request,
    levels: Levels,
    messages: set[str] | None = None,
) -> np.ndarray:
    """Its warnings are added to ``messages``, or else issued."""
    result = run_algorithm(request, _source(frame, mask), levels, list(map(_source, others)))
    (issue_warnings if messages is None else messages.update)(result.warnings)
    return result.pieces.only


def _source(frame: np.ndarray, mask: np.ndarray | None = None) -> Source:
    return Source.whole(np.asarray(frame), np.ma.getmaskarray(frame) if is_masked(frame) else None, mask)


def is_masked(array: object) -> bool:
    """It does not ask ``np.ma``, whose import is slow."""
    return isinstance(array, np.ndarray) and hasattr(array, "mask")


def issue_warnings(messages: Iterable[str]) -> None:
    for message in sorted(messages):
        # From the line that called the public function.
        warnings.warn(message, stacklevel=5)
