"""The library's calls on NumPy arrays of (..., rows, columns, channels), a frame at a time."""

import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Search
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.pipeline.stacks import neighbours
from spdenoise.pipeline.stages import Outcome, detect_pieces, restore_pieces


class Call(NamedTuple):
    """What is wanted of every frame. It holds plain values only, since Dask sends it to other processes."""

    algorithm: str
    options: Options
    detects_only: bool = False

    def on(
        self,
        frame: Pieces[np.ndarray],
        given: Pieces[np.ndarray] | None,
        levels: Levels,
        others: Sequence[Pieces[np.ndarray]] = (),
    ) -> Outcome:
        search = Search(levels, self.options)
        if self.detects_only:
            return detect_pieces(frame, search, others)
        return restore_pieces(frame, given, ALGORITHMS[self.algorithm], search, others)

    def compared_with(self, index: tuple[int, ...], shape: tuple[int, ...]) -> list[tuple[int, ...]]:
        """A frame's neighbours along the last axis before the rows, if it is to be compared with them."""
        if not self.options.get("across_frames"):
            return []
        return [(*index[:-1], other) for other in neighbours(index[-1], shape[-4])]

    def result_type(self, dtype: np.dtype) -> np.dtype:
        return np.dtype(np.bool_) if self.detects_only else dtype


def run_in_memory(frames: np.ndarray, masks: np.ndarray | None, call: Call, levels: Levels) -> np.ndarray:
    messages: set[str] = set()

    def run(index: tuple[int, ...]) -> np.ndarray:
        others = [Pieces.single(frames[other]) for other in call.compared_with(index, frames.shape)]
        given = None if masks is None else Pieces.single(masks[index])
        outcome = call.on(Pieces.single(frames[index]), given, levels, others)
        messages.update(outcome.warnings)
        return outcome.pieces.only

    dtype = call.result_type(frames.dtype)
    if frames.ndim == 3 and frames.size:
        results = run(())
    else:
        results = np.empty(frames.shape, dtype)
        for index in np.ndindex(frames.shape[:-3]) if frames.size else ():
            results[index] = run(index)
    issue_warnings(messages)
    return results


def run_frame(
    frame: np.ndarray, mask: np.ndarray | None, others: list[np.ndarray], call: Call, levels: Levels
) -> np.ndarray:
    """One whole frame of a lazy stack, as one task."""
    given = None if mask is None else Pieces.single(mask)
    outcome = call.on(Pieces.single(frame), given, levels, list(map(Pieces.single, others)))
    issue_warnings(outcome.warnings)
    return outcome.pieces.only


def issue_warnings(messages: Iterable[str]) -> None:
    for message in sorted(messages):
        # From the line that called the public function.
        warnings.warn(message, stacklevel=5)
