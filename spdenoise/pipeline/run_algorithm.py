"""The way of a frame through any algorithm. It is written once, over pieces that may be lazy."""

from collections.abc import Sequence
from operator import add
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import Algorithm
from spdenoise.detectors.interface import Search
from spdenoise.frames.axes import is_grey
from spdenoise.frames.findings import Finding
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.samples import native
from spdenoise.pipeline import mosaics
from spdenoise.pipeline.detecting import flag, flagged_mask


class Result(NamedTuple):
    pieces: Pieces[np.ndarray]
    """New arrays, in the shapes of the frame's pieces."""
    finding: Finding
    warnings: tuple[str, ...] = ()


class _Prepared(NamedTuple):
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
) -> Result:
    """``given`` marks samples that are to be filled, and ``others`` are for ``across_frames``.

    A published filter leaves the finding empty.
    """
    samples, given, others, notices = _prepared(frame, given, others, search)
    # Imported here, so that a run loads only the kernels that it needs.
    if algorithm.fills_masks:
        from spdenoise.pipeline.filling import fill

        flagged, finding = flag(samples, given, search, others)
        restored, warnings = fill(flagged, finding, algorithm, search)
    else:
        from spdenoise.pipeline.published import apply_filter

        finding, (restored, warnings) = Finding("none"), apply_filter(samples, algorithm, search)
    restored = mosaics.join(restored, frame) if search.options.get("mosaic") else restored
    return Result(restored.map(_as_stored, frame), finding, frame.call(add, notices, warnings))


def detect_pieces(
    frame: Pieces[np.ndarray], search: Search, others: Sequence[Pieces[np.ndarray]] = ()
) -> Result:
    """The masks of what ``restore_pieces`` would replace."""
    samples, _, others, notices = _prepared(frame, None, others, search)
    flagged, finding = flag(samples, None, search, others)
    masks = flagged.map(flagged_mask, search.options)
    masks = mosaics.join(masks, frame) if search.options["mosaic"] else masks
    return Result(masks.map(_in_all_channels, frame), finding, notices)


def _prepared(
    frame: Pieces[np.ndarray],
    given: Pieces[np.ndarray] | None,
    others: Sequence[Pieces[np.ndarray]],
    search: Search,
) -> _Prepared:
    """In native byte order; as one channel if it is grey, and as four if it is a mosaic."""
    has_colour = frame.any(_has_colour, given, *others)
    is_mosaic = search.options.get("mosaic")

    def convert(pieces: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
        pieces = pieces.map(_distinct_channels, has_colour)
        return mosaics.split(pieces) if is_mosaic else pieces

    samples = convert(frame)
    notices = mosaics.notice_mosaic(samples) if "mosaic" in search.options and not is_mosaic else ()
    return _Prepared(samples, given and convert(given), list(map(convert, others)), notices)


def _has_colour(*arrays: np.ndarray | None) -> bool:
    return not all(is_grey(array) for array in arrays if array is not None)


def _distinct_channels(samples: np.ndarray, has_colour: bool) -> np.ndarray:
    return native(samples if has_colour else samples[..., :1])


def _in_all_channels(result: np.ndarray, original: np.ndarray) -> np.ndarray:
    return result if result.shape == original.shape else result.repeat(original.shape[-1], axis=-1)


def _as_stored(result: np.ndarray, original: np.ndarray) -> np.ndarray:
    return _in_all_channels(result, original).astype(original.dtype, copy=False)
