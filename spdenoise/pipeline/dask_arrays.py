"""The library's calls on Dask arrays. It only cuts, schedules and assembles, and computes nothing."""

from itertools import accumulate
from operator import getitem

import dask
import dask.array as da
import numpy as np

from spdenoise.catalog.algorithms import ALGORITHMS, FILL_REACH
from spdenoise.frames.levels import DataRange, Levels, digest, find_levels
from spdenoise.frames.pieces import GRID, Pieces
from spdenoise.pipeline.arrays import compared_with, is_masked, issue_warnings, run_frame, run_in_memory
from spdenoise.pipeline.dask_blocks import from_blocks, to_blocks
from spdenoise.pipeline.dask_graph import Graph
from spdenoise.pipeline.no_data import Source, real_samples
from spdenoise.pipeline.run_algorithm import Request, run_algorithm


def run_lazily(
    frames: da.Array, masks: da.Array | None, request: Request, data_range: DataRange | None
) -> da.Array:
    """On (..., rows, columns, channels). The result has the chunks of the input."""
    if np.isnan(frames.shape).any():
        raise ValueError("the array's chunk sizes are unknown: call compute_chunk_sizes() first")
    levels = find_levels(frames.dtype, [], data_range)
    if data_range is None and frames.dtype not in (np.uint8, np.bool_):
        real = (dask.delayed(real_samples)(block, request.ignore) for block in to_blocks(frames).flat)
        digests = [dask.delayed(digest)(samples) for samples in real]
        levels = dask.delayed(find_levels)(frames.dtype, digests)

    algorithm, spatial = ALGORITHMS[request.algorithm], frames.chunks[-3:-1]
    if algorithm.fills_masks:
        # A mosaic's planes have half its size.
        grid = GRID * (2 if request.options["mosaic"] else 1)
        spatial = tuple(_on_grid(chunks, grid) for chunks in spatial)
    elif algorithm.reach(request.options) is None:
        spatial = tuple((sum(chunks),) for chunks in spatial)
    working = frames.rechunk((*frames.chunks[:-3], *spatial, -1))
    masks = None if masks is None else da.asarray(masks).rechunk(working.chunks)

    dtype = np.dtype(np.bool_) if request.detects_only else frames.dtype
    is_whole = working.numblocks[-3:-1] == (1, 1)
    if (is_whole and not request.options.get("across_frames")) or not frames.size:
        chunks, blocks = working.chunks, to_blocks(working)
        mask_blocks = np.full(blocks.shape, None) if masks is None else to_blocks(masks)
        for index in np.ndindex(blocks.shape):
            blocks[index] = dask.delayed(run_in_memory)(blocks[index], mask_blocks[index], request, levels)
    else:
        leading = frames.shape[:-3]
        chunks = (*((1,) * length for length in leading), *working.chunks[-3:])
        blocks = np.empty(tuple(map(len, chunks)), object)
        graph = Graph()
        each, given = _cut(working, graph), {} if masks is None else _cut(masks, graph)
        for index, frame in each.items():
            others = [each[other] for other in compared_with(index, frames.shape, request)]
            pieces = _run(frame, given.get(index), others, request, levels, is_masked(frames._meta))
            pieces = pieces.map(_with_axes, len(leading))
            for row, column in np.ndindex(blocks.shape[-3:-1]):
                blocks[(*index, row, column, 0)] = pieces.grid[row][column]
        blocks = np.frompyfunc(graph.delayed(), 1, 1)(blocks)
    return from_blocks(blocks, chunks, dtype).rechunk(frames.chunks)


def _on_grid(chunks: tuple[int, ...], grid: int) -> tuple[int, ...]:
    """The nearest chunking whose cuts lie on the grid."""
    length = sum(chunks)
    # A last piece that is thinner than the overlap is not worth a task.
    nearest = {round(cut / grid) * grid for cut in accumulate(chunks[:-1])}
    cuts = [0, *sorted(cut for cut in nearest if 0 < cut <= length - FILL_REACH), length]
    return tuple(np.diff(cuts).tolist())


def _run(
    frame: Pieces[np.ndarray],
    mask: Pieces[np.ndarray] | None,
    others: list[Pieces[np.ndarray]],
    request: Request,
    levels: Levels,
    has_masked_samples: bool,
) -> Pieces[np.ndarray]:
    if frame.is_single:
        return frame.map(run_frame, mask, others, request, levels)
    source, *neighbours = (
        Source(one.map(np.asarray), one.map(np.ma.getmaskarray)) if has_masked_samples else Source(one)
        for one in (frame, *others)
    )
    result = run_algorithm(request, source._replace(given=mask), levels, neighbours)
    return result.pieces.map(_after, frame.call(issue_warnings, result.warnings))


def _cut(frames: da.Array, graph: Graph) -> dict[tuple[int, ...], Pieces[np.ndarray]]:
    """Each frame, by its index."""
    tops, lefts = ([0, *accumulate(chunks)] for chunks in frames.chunks[-3:-1])
    leading = frames.shape[:-3]
    blocks = to_blocks(frames.rechunk((1,) * len(leading) + frames.chunks[-3:]))[..., 0]
    return {
        index: Pieces(blocks[index].tolist(), (tops, lefts), graph.defer).map(getitem, (0,) * len(leading))
        for index in np.ndindex(leading)
    }


def _with_axes(piece: np.ndarray, count: int) -> np.ndarray:
    return piece[(None,) * count]


def _after(piece: np.ndarray, _other_task: None) -> np.ndarray:
    return piece
