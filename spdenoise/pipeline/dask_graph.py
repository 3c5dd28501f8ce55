"""The steps of a split frame, as one layer of a Dask graph.

``dask.delayed`` would copy the graph so far at every step, and a frame of many pieces has thousands.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from spdenoise.frames.pieces import Lazy, Pieces


class _Input(NamedTuple):
    """Stands for one of a task's inputs, within its arguments."""

    number: int


class Graph:
    def __init__(self) -> None:
        self._name = f"spdenoise-{uuid4().hex}"
        self._tasks: dict[object, tuple[object, ...]] = {}
        self._sources: dict[int, Delayed] = {}

    def defer(self, function: Callable[..., Any], *arguments: object) -> Lazy:
        keys: list[object] = []

        def hollowed(value: object) -> object:
            # A named tuple may hold whole frames. They are not for a step, which would wait for all pieces.
            if not isinstance(value, Lazy | Delayed):
                return None if isinstance(value, Pieces) else value
            if isinstance(value, Delayed):
                self._sources[id(value.dask)] = value
            keys.append(value.key)
            return _Input(len(keys) - 1)

        key, template = (self._name, len(self._tasks)), _rebuilt(arguments, hollowed)
        self._tasks[key] = partial(_run, function, template), *keys
        return Lazy(key)

    def delayed(self) -> Callable[[Lazy], Delayed]:
        """Call it after the last step."""
        graph = HighLevelGraph.from_collections(self._name, self._tasks, list(self._sources.values()))
        return lambda result: Delayed(result.key, graph, layer=self._name)


def _run(function: Callable[..., Any], template: tuple[object, ...], *inputs: object) -> Any:
    return function(
        *_rebuilt(template, lambda value: inputs[value.number] if type(value) is _Input else value)
    )


def _rebuilt(value: Any, convert: Callable[[Any], object]) -> Any:
    """With every item of its lists and tuples converted."""
    if type(value) is _Input or not isinstance(value, list | tuple):
        return convert(value)
    items = [_rebuilt(item, convert) for item in value]
    return value._make(items) if hasattr(value, "_make") else type(value)(items)
