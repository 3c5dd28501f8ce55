"""The way of a frame through any algorithm. It is written once, over pieces that may be lazy."""

from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.detectors.interface import Search
from spdenoise.frames.axes import is_grey
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Pieces, flattened
from spdenoise.frames.samples import native
from spdenoise.pipeline.detecting import flag, flagged_mask


class Outcome(NamedTuple):
    pieces: Pieces[np.ndarray]
    """New arrays, in the shapes of the frame's pieces."""
    finding: Finding
    warnings: tuple[str, ...] = ()


def restore_pieces(
    frame: Pieces[np.ndarray], given: Pieces[np.ndarray] | None, algorithm: Algorithm, search: Search
) -> Outcome:
    """``given`` marks samples that are to be filled. A published filter leaves the finding empty."""
    samples, given = _essentials(frame, given)
    # Imported here, so that a run loads only the kernels that it needs.
    if algorithm.fills_masks:
        from spdenoise.pipeline.filling import fill

        flagged, finding = flag(samples, given, search)
        restored, warnings = fill(flagged, finding, algorithm, search)
    else:
        from spdenoise.pipeline.published import apply_filter

        finding, (restored, warnings) = Finding("none"), apply_filter(samples, algorithm, search)
    return Outcome(restored.zip(frame).map(_as_stored), finding, warnings)


def detect_pieces(frame: Pieces[np.ndarray], search: Search) -> Outcome:
    """The masks of what ``restore_pieces`` would replace."""
    flagged, finding = flag(*_essentials(frame, None), search)
    return Outcome(flagged.map(flagged_mask, search.options).zip(frame).map(_in_all_channels), finding)


def _essentials(
    frame: Pieces[np.ndarray], given: Pieces[np.ndarray] | None
) -> tuple[Pieces[np.ndarray], Pieces[np.ndarray] | None]:
    """The frame in native byte order and, if it is grey, as one channel; and the mask in that shape."""
    greys = [pieces.map(is_grey).grid for pieces in (frame, given) if pieces]
    grey = frame.call(_all_true, greys)
    return frame.map(_essential, grey), given and given.map(_essential, grey)


def _all_true(grids: list[list[list[bool]]]) -> bool:
    return all(all(flattened(grid)) for grid in grids)


def _essential(samples: np.ndarray, grey: bool) -> np.ndarray:
    return native(samples[..., :1] if grey else samples)


def _in_all_channels(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    result, original = pair
    return result if result.shape == original.shape else result.repeat(original.shape[-1], axis=-1)


def _as_stored(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return _in_all_channels(pair).astype(pair[1].dtype, copy=False)
