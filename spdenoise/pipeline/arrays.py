"""The library's calls on NumPy arrays of (..., rows, columns, channels), a frame at a time."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.options import Options
from spdenoise.detectors.interface import Search
from spdenoise.frames.axes import map_frames
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.pipeline.stages import Outcome, detect_pieces, restore_pieces


class Call(NamedTuple):
    """What is wanted of every frame. It holds plain values only, since Dask sends it to other processes."""

    algorithm: str
    options: Options
    detects_only: bool = False

    def on(self, frame: Pieces[np.ndarray], given: Pieces[np.ndarray] | None, levels: Levels) -> Outcome:
        search = Search(levels, self.options)
        if self.detects_only:
            return detect_pieces(frame, search)
        return restore_pieces(frame, given, ALGORITHMS[self.algorithm], search)

    def result_type(self, dtype: np.dtype) -> np.dtype:
        return np.dtype(np.bool_) if self.detects_only else dtype


def run_in_memory(frames: np.ndarray, masks: np.ndarray | None, call: Call, levels: Levels) -> np.ndarray:
    messages: set[str] = set()

    def run(frame: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
        outcome = call.on(Pieces.single(frame), None if mask is None else Pieces.single(mask), levels)
        messages.update(outcome.warnings)
        return outcome.pieces.only

    dtype = call.result_type(frames.dtype)
    results = map_frames(run, frames, masks, dtype) if frames.size else np.empty(frames.shape, dtype)
    issue_warnings(messages)
    return results


def issue_warnings(messages: Iterable[str]) -> None:
    for message in sorted(messages):
        # From the line that called the public function.
        warnings.warn(message, stacklevel=5)
