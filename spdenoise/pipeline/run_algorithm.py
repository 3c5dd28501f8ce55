"""The way of a frame through any algorithm. It is written once, over pieces that may be lazy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.catalog.options import Options
from spdenoise.frames import bayer
from spdenoise.frames.axes import is_grey
from spdenoise.frames.classes import in_all_channels
from spdenoise.frames.findings import Finding
from spdenoise.frames.levels import Levels
from spdenoise.frames.pieces import Pieces
from spdenoise.frames.progress import Progress
from spdenoise.frames.samples import native
from spdenoise.frames.search import Search
from spdenoise.pipeline.no_data import Source, find_no_data, hidden_in, put_back


class Request(NamedTuple):
    """What is wanted of every frame. It holds plain values only, since Dask sends it to other processes."""

    algorithm: str
    options: Options
    ignore: tuple[float, ...] = ()
    detects_only: bool = False
    in_stack: bool = False


class Result(NamedTuple):
    pieces: Pieces[np.ndarray]
    """In the shapes of the frame's: the restored samples, or the masks of those that would be replaced."""
    finding: Finding
    """A published filter leaves it empty."""
    warnings: tuple[str, ...]
    pattern: str | None
    """A value for ``--mosaic``, if the frame looks like one."""
    seen: Pieces[np.ndarray]
    restored: Pieces[np.ndarray]
    """The frame before and after, as the stages saw it: with stand-ins, and split if it is a mosaic."""


def run_algorithm(
    request: Request,
    source: Source,
    levels: Levels,
    others: Sequence[Source] = (),
    progress: Progress | None = None,
) -> Result:
    """``others`` are for ``across_frames``."""
    stored, algorithm, options = source.samples, ALGORITHMS[request.algorithm], request.options
    source, *others = _prepared([source, *others], request)
    frame, search = source.samples, Search(levels, options, progress, in_stack=request.in_stack)
    # Imported here, so that a run loads only the kernels that it needs.
    if algorithm.fills_masks:
        from spdenoise.pipeline.restoring import restore

        if not options["mosaic"] and not options["labels"]:
            search = search._replace(pattern=bayer.guess_pattern(frame))
        seen, restored, finding, warnings = restore(source, others, algorithm, search, request.detects_only)
        warnings = frame.call(_all_warnings, search.pattern, finding, warnings)
    else:
        from spdenoise.pipeline.published import apply_filter

        seen, finding = hidden_in(source, search), Finding("none")
        restored, warnings = apply_filter(seen, algorithm, search)
    pieces = restored
    if source.no_data and not request.detects_only:
        pieces = restored.map(
            put_back, frame, source.no_data, () if options.get("labels") else request.ignore
        )
    pieces = bayer.join(pieces, stored) if options.get("mosaic") else pieces
    pieces = pieces.map(_as_stored, stored, request.detects_only)
    return Result(pieces, finding, warnings, search.pattern, seen, restored)


def _all_warnings(pattern: str | None, finding: Finding, of_repairs: tuple[str, ...]) -> tuple[str, ...]:
    return *bayer.warn_of(pattern), *filter(None, [finding.warning]), *of_repairs


def _prepared(sources: list[Source], request: Request) -> list[Source]:
    """In native byte order; as one channel if the frames are grey, and as four if they are mosaics."""
    missing = request.options.get("missing")
    sources = [
        source._replace(no_data=source.samples.map(find_no_data, source.no_data, request.ignore, missing))
        if source.no_data or request.ignore
        else source
        for source in sources
    ]
    if request.options.get("labels"):
        sources = [one._replace(no_data=one.no_data and one.no_data.map(in_all_channels)) for one in sources]
    first, *layers = (layer for source in sources for layer in source if layer)
    has_colour = first.any(_has_colour, *layers)

    def convert(pieces: Pieces[np.ndarray]) -> Pieces[np.ndarray]:
        pieces = pieces.map(_distinct_channels, has_colour)
        return bayer.split(pieces) if request.options.get("mosaic") else pieces

    return [Source._make(layer and convert(layer) for layer in source) for source in sources]


def _has_colour(*arrays: np.ndarray) -> bool:
    return arrays[0].shape[2] > 1 and not all(map(is_grey, arrays))


def _distinct_channels(samples: np.ndarray, has_colour: bool) -> np.ndarray:
    return native(samples if has_colour else samples[..., :1])


def _as_stored(result: np.ndarray, original: np.ndarray, is_mask: bool) -> np.ndarray:
    result = result if result.shape == original.shape else result.repeat(original.shape[-1], axis=-1)
    result = result if is_mask else result.astype(original.dtype, copy=False)
    return result.copy() if np.may_share_memory(result, original) else result
