"""How long work tells of its progress. Importable without NumPy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Progress = Callable[[float], None]
"""Called with the share that is done, from 0 to 1."""

_Step = TypeVar("_Step")
# Few enough that a slow filter's bar moves, and enough that a quick one does not notice the launches.
_PIXELS_PER_STEP = 1 << 22

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(progress: Progress | None) -> Iterator[None]:
    """Have the steps within report their shares."""
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def step(number: int, count: int) -> Iterator[None]:
    """One of so many equal parts of the work in hand, which may have steps of its own."""
    outer = _listener.get()
    with reporting_to(outer and (lambda share: outer((number + share) / count))):
        yield
    if outer:
        outer((number + 1) / count)


def in_steps(items: Sequence[_Step]) -> Iterator[_Step]:
    return _reported(items) if _listener.get() else iter(items)


def _reported(items: Sequence[_Step]) -> Iterator[_Step]:
    for number, item in enumerate(items):
        with step(number, len(items)):
            yield item


def in_ranges(length: int, pixels: int) -> Iterator[tuple[int, int]]:
    """The starts and stops of steps through work on so many pixels; a single one if nobody listens."""
    count = min(-(-pixels // _PIXELS_PER_STEP), length) if _listener.get() else 1
    return in_steps([(number * length // count, (number + 1) * length // count) for number in range(count)])
