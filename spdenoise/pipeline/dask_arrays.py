"""``denoise`` for Dask arrays. Nothing here computes: it only builds the graph."""

from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, Algorithm
from spdenoise.frames.levels import Levels, digest, find_levels
from spdenoise.pipeline.restore import restore_frames
from spdenoise.pipeline.split import filter_split, repair_split, tile_aligned


def denoise_lazily(
    frames: Any, algorithm: Algorithm, options: Mapping[str, Any], data_range: float | None, masks: Any
) -> Any:
    """Restore (..., rows, columns, channels). The result has the chunks of the input."""
    if np.isnan(frames.shape).any():
        raise ValueError("the array's chunk sizes are unknown: call compute_chunk_sizes() first")
    levels = find_levels(frames.dtype, [], data_range)
    if data_range is None and frames.dtype not in (np.uint8, np.bool_):
        digests = [dask.delayed(digest)(block) for block in frames.to_delayed().ravel()]
        levels = dask.delayed(find_levels)(frames.dtype, digests)

    repairs, reach = algorithm.group == "recommended", algorithm.reach(options)
    spatial = frames.chunks[-3:-1]
    if repairs:
        spatial = tuple(map(tile_aligned, spatial))
    elif reach is None:
        spatial = tuple((sum(chunks),) for chunks in spatial)
    working = frames.rechunk((*frames.chunks[:-3], *spatial, -1))
    masks = None if masks is None else da.asarray(masks).rechunk(working.chunks)

    if working.numblocks[-3:-1] == (1, 1) or not frames.size:
        arguments = masks, algorithm.name, dict(options), levels
        return da.map_blocks(_restore_block, working, *arguments, meta=working._meta).rechunk(frames.chunks)
    restored = [
        repair_split(
            working[index], None if masks is None else masks[index], algorithm.name, dict(options), levels
        )
        if repairs
        else filter_split(working[index], algorithm.name, dict(options), levels)
        for index in np.ndindex(frames.shape[:-3])
    ]
    for length in reversed(frames.shape[:-3]):
        restored = [da.stack(restored[start : start + length]) for start in range(0, len(restored), length)]
    return restored[0].astype(frames.dtype).rechunk(frames.chunks)


def _restore_block(
    block: np.ndarray, masks: np.ndarray | None, name: str, options: Mapping[str, Any], levels: Levels
) -> np.ndarray:
    return restore_frames(block, ALGORITHMS[name], options, levels, masks)
