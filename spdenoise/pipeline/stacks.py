"""Which frames of a stack a frame is compared with. They are few, so memory does not grow with the stack."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from spdenoise.catalog.options import Options

_Frame = TypeVar("_Frame")
FEWEST_FRAMES = 3
_WINDOW = 5
# Unless --max-spot says more, a speck in a volume of classes is at most so many slices deep.
_DEEPEST_SPECK = 4


def neighbours(index: int, length: int, options: Options | None = None) -> list[int]:
    """The nearest first. At the stack's ends they all lie to one side.

    In a volume of classes they are in order, half before the frame and half after, and mirrored at the ends.
    """
    if options and options.get("labels"):
        reach, last = max(options.get("max_spot") or 0, _DEEPEST_SPECK), length - 1
        return [last - abs(last - (index + step) % (2 * last)) for step in range(-reach, reach + 1) if step]
    start = max(min(index - _WINDOW // 2, length - _WINDOW), 0)
    others = (other for other in range(start, min(start + _WINDOW, length)) if other != index)
    return sorted(others, key=lambda other: abs(other - index))


def with_neighbours(
    frames: Iterable[_Frame], length: int, interleaved: int = 1, options: Options | None = None
) -> Iterator[tuple[_Frame, list[_Frame]]]:
    """In one pass. Where several channels take turns, a frame's neighbours are of its own."""
    source, held = enumerate(frames), dict[int, _Frame]()
    for index in range(length):
        turn, channel = divmod(index, interleaved)
        others = [other * interleaved + channel for other in neighbours(turn, length // interleaved, options)]
        while max(index, *others) not in held:
            held.update([next(source)])
        yield held[index], [held[other] for other in others]
        held.pop(index - max(len(others), _WINDOW - 1) * interleaved, None)
