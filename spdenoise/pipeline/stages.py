"""The way of a frame through any algorithm. It is written once, over pieces that may be lazy."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.detectors.interface import Search
from spdenoise.frames.axes import is_grey
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Pieces, flattened
from spdenoise.frames.samples import native
from spdenoise.pipeline import mosaics
from spdenoise.pipeline.detecting import flag, flagged_mask


class Outcome(NamedTuple):
    pieces: Pieces[np.ndarray]
    """New arrays, in the shapes of the frame's pieces."""
    finding: Finding
    warnings: tuple[str, ...] = ()


class _Essentials(NamedTuple):
    """A frame as the stages take it, with its mask and its neighbours in the same shape."""

    frame: Pieces[np.ndarray]
    given: Pieces[np.ndarray] | None
    others: list[Pieces[np.ndarray]]
    warnings: tuple[str, ...] = ()


def restore_pieces(
    frame: Pieces[np.ndarray],
    given: Pieces[np.ndarray] | None,
    algorithm: Algorithm,
    search: Search,
    others: Sequence[Pieces[np.ndarray]] = (),
) -> Outcome:
    """``given`` marks samples that are to be filled, and ``others`` are for ``across_frames``.

    A published filter leaves the finding empty.
    """
    samples, given, others, notices = _essentials(frame, given, others, search)
    # Imported here, so that a run loads only the kernels that it needs.
    if algorithm.fills_masks:
        from spdenoise.pipeline.filling import fill

        flagged, finding = flag(samples, given, search, others)
        restored, warnings = fill(flagged, finding, algorithm, search)
    else:
        from spdenoise.pipeline.published import apply_filter

        finding, (restored, warnings) = Finding("none"), apply_filter(samples, algorithm, search)
    restored = mosaics.join(restored, frame) if search.options.get("mosaic") else restored
    return Outcome(restored.zip(frame).map(_as_stored), finding, frame.call(add, notices, warnings))


def detect_pieces(
    frame: Pieces[np.ndarray], search: Search, others: Sequence[Pieces[np.ndarray]] = ()
) -> Outcome:
    """The masks of what ``restore_pieces`` would replace."""
    samples, _, others, notices = _essentials(frame, None, others, search)
    flagged, finding = flag(samples, None, search, others)
    masks = flagged.map(flagged_mask, search.options)
    masks = mosaics.join(masks, frame) if search.options["mosaic"] else masks
    return Outcome(masks.zip(frame).map(_in_all_channels), finding, notices)


def _essentials(
    frame: Pieces[np.ndarray],
    given: Pieces[np.ndarray] | None,
    others: Sequence[Pieces[np.ndarray]],
    search: Search,
) -> _Essentials:
    """In native byte order; as one channel if it is grey, and as four if it is a mosaic."""
    greys = [pieces.map(is_grey).grid for pieces in (frame, given, *others) if pieces]
    grey, is_mosaic = frame.call(_all_true, greys), search.options.get("mosaic")

    def convert(pieces: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
        pieces = pieces.map(_essential, grey)
        return mosaics.split(pieces) if is_mosaic else pieces

    samples = convert(frame)
    notices = mosaics.notice_mosaic(samples) if "mosaic" in search.options and not is_mosaic else ()
    return _Essentials(samples, given and convert(given), list(map(convert, others)), notices)


def _all_true(grids: list[list[list[bool]]]) -> bool:
    return all(all(flattened(grid)) for grid in grids)


def _essential(samples: np.ndarray, grey: bool) -> np.ndarray:
    return native(samples[..., :1] if grey else samples)


def _in_all_channels(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    result, original = pair
    return result if result.shape == original.shape else result.repeat(original.shape[-1], axis=-1)


def _as_stored(pair: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return _in_all_channels(pair).astype(pair[1].dtype, copy=False)
