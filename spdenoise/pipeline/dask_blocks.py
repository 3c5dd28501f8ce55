"""Dask arrays to and from grids of delayed blocks, with or without Dask's ``array.query-planning``."""

from uuid import uuid4

import dask.array as da
import numpy as np
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph


def to_blocks(array: da.Array) -> np.ndarray:
    if hasattr(array, "to_delayed"):
        return array.to_delayed()
    array = array.optimize()
    name = f"blocks-{uuid4().hex}"
    graph = HighLevelGraph.from_collections(name, dict(array.__dask_graph__()))
    blocks = np.empty(array.numblocks, object)
    for key in flatten(array.__dask_keys__()):
        blocks[key[1:]] = Delayed(key, graph, layer=name)
    return blocks


def from_blocks(blocks: np.ndarray, chunks: tuple[tuple[int, ...], ...], dtype: np.dtype) -> da.Array:
    """Each block has all the axes, and the size that ``chunks`` gives it."""
    name = f"spdenoise-{uuid4().hex}"
    template = da.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=dtype, name=name)
    tasks = {key: (np.asarray, blocks[key[1:]].key) for key in flatten(template.__dask_keys__())}
    graph = HighLevelGraph.from_collections(
        template.name, tasks, list({id(one.dask): one for one in blocks.flat}.values())
    )
    # The way in which any collection is remade around another graph.
    remake, arguments = template.__dask_postpersist__()
    return remake(graph, *arguments)
