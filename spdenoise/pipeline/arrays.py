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
from spdenoise.pipeline.no_data import find_no_data, put_back
from spdenoise.pipeline.run_algorithm import Result, detect_pieces, restore_pieces
from spdenoise.pipeline.stacks import neighbours
from spdenoise.pipeline.stand_ins import with_stand_ins


class Call(NamedTuple):
    """What is wanted of every frame. It holds plain values only, since Dask sends it to other processes."""

    algorithm: str
    options: Options
    ignore: tuple[float, ...] = ()
    detects_only: bool = False

    def on(
        self,
        frame: Pieces[np.ndarray],
        given: Pieces[np.ndarray] | None,
        levels: Levels,
        others: Sequence[Pieces[np.ndarray]] = (),
    ) -> Result:
        search, original = Search(levels, self.options), frame
        if self.ignore:
            no_data = frame.map(find_no_data, None, self.ignore)
            frame = with_stand_ins(frame, no_data, search, given)
            others = [
                with_stand_ins(other, other.map(find_no_data, None, self.ignore), search) for other in others
            ]
        if self.detects_only:
            result = detect_pieces(frame, search, others)
            return result._replace(pieces=result.pieces.map(_without, no_data)) if self.ignore else result
        result = restore_pieces(frame, given, ALGORITHMS[self.algorithm], search, others)
        if self.ignore:
            return result._replace(pieces=result.pieces.map(put_back, original, no_data, self.ignore))
        return result

    def compared_with(self, index: tuple[int, ...], shape: tuple[int, ...]) -> list[tuple[int, ...]]:
        """A frame's neighbours along the last axis before the rows, if it is to be compared with them."""
        if not self.options.get("across_frames"):
            return []
        return [(*index[:-1], other) for other in neighbours(index[-1], shape[-4])]

    def result_type(self, dtype: np.dtype) -> np.dtype:
        return np.dtype(np.bool_) if self.detects_only else dtype


def _without(mask: np.ndarray, excluded: np.ndarray) -> np.ndarray:
    return mask & ~excluded


def run_in_memory(frames: np.ndarray, masks: np.ndarray | None, call: Call, levels: Levels) -> np.ndarray:
    messages: set[str] = set()

    def run(index: tuple[int, ...]) -> np.ndarray:
        others = [Pieces.single(frames[other]) for other in call.compared_with(index, frames.shape)]
        given = None if masks is None else Pieces.single(masks[index])
        result = call.on(Pieces.single(frames[index]), given, levels, others)
        messages.update(result.warnings)
        return result.pieces.only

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
    result = call.on(Pieces.single(frame), given, levels, list(map(Pieces.single, others)))
    issue_warnings(result.warnings)
    return result.pieces.only


def issue_warnings(messages: Iterable[str]) -> None:
    for message in sorted(messages):
        # From the line that called the public function.
        warnings.warn(message, stacklevel=5)
