"""The library's calls on Dask arrays. It only cuts, schedules and assembles, and computes nothing."""

from itertools import accumulate

import dask
import dask.array as da
import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS
from spdenoise.frames.levels import Levels, digest, find_levels
from spdenoise.frames.pieces import GRID, Pieces
from spdenoise.pipeline.arrays import Call, issue_warnings, run_in_memory

# A last piece that is thinner than this is all overlap.
_THINNEST = 192


def run_lazily(frames: da.Array, masks: da.Array | None, call: Call, data_range: float | None) -> da.Array:
    """On (..., rows, columns, channels). The result has the chunks of the input."""
    if np.isnan(frames.shape).any():
        raise ValueError("the array's chunk sizes are unknown: call compute_chunk_sizes() first")
    levels = find_levels(frames.dtype, [], data_range)
    if data_range is None and frames.dtype not in (np.uint8, np.bool_):
        digests = [dask.delayed(digest)(block) for block in frames.to_delayed().ravel()]
        levels = dask.delayed(find_levels)(frames.dtype, digests)

    algorithm, spatial = ALGORITHMS[call.algorithm], frames.chunks[-3:-1]
    if algorithm.fills_masks:
        spatial = tuple(map(_on_grid, spatial))
    elif algorithm.reach(call.options) is None:
        spatial = tuple((sum(chunks),) for chunks in spatial)
    working = frames.rechunk((*frames.chunks[:-3], *spatial, -1))
    masks = None if masks is None else da.asarray(masks).rechunk(working.chunks)

    if working.numblocks[-3:-1] == (1, 1) or not frames.size:
        meta = np.empty((0,) * frames.ndim, call.result_type(frames.dtype))
        return da.map_blocks(run_in_memory, working, masks, call, levels, meta=meta).rechunk(frames.chunks)
    results = [
        _run_split(working[index], None if masks is None else masks[index], call, levels)
        for index in np.ndindex(frames.shape[:-3])
    ]
    for length in reversed(frames.shape[:-3]):
        results = [da.stack(results[start : start + length]) for start in range(0, len(results), length)]
    return results[0].astype(call.result_type(frames.dtype)).rechunk(frames.chunks)


def _on_grid(chunks: tuple[int, ...]) -> tuple[int, ...]:
    """The nearest chunking whose cuts lie on the grid."""
    length = sum(chunks)
    nearest = {round(cut / GRID) * GRID for cut in accumulate(chunks[:-1])}
    cuts = [0, *sorted(cut for cut in nearest if 0 < cut <= length - _THINNEST), length]
    return tuple(np.diff(cuts).tolist())


def _run_split(frame: da.Array, mask: da.Array | None, call: Call, levels: Levels) -> da.Array:
    pieces, _, warnings = call.on(_cut(frame), None if mask is None else _cut(mask), levels)
    pieces = pieces.map(_after, pieces.call(issue_warnings, warnings))
    dtype = call.result_type(frame.dtype)
    rows = [
        [
            da.from_delayed(piece, (height, width, frame.shape[2]), dtype)
            for piece, width in zip(row, frame.chunks[1], strict=True)
        ]
        for row, height in zip(pieces.grid, frame.chunks[0], strict=True)
    ]
    return da.concatenate([da.concatenate(row, axis=1) for row in rows])


def _cut(frame: da.Array) -> Pieces[np.ndarray]:
    tops, lefts = ([0, *accumulate(chunks)] for chunks in frame.chunks[:2])
    return Pieces(frame.to_delayed()[..., 0].tolist(), (tops, lefts), dask.delayed)


def _after(piece: np.ndarray, _other_task: None) -> np.ndarray:
    return piece
