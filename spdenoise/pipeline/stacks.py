"""Which frames of a stack a frame is compared with. They are few, so memory does not grow with the stack."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

_Frame = TypeVar("_Frame")
FEWEST_FRAMES = 3
_WINDOW = 5


def neighbours(index: int, length: int) -> list[int]:
    """The nearest first. At the stack's ends they all lie to one side."""
    start = max(min(index - _WINDOW // 2, length - _WINDOW), 0)
    others = (other for other in range(start, min(start + _WINDOW, length)) if other != index)
    return sorted(others, key=lambda other: abs(other - index))


def with_neighbours(
    frames: Iterable[_Frame], length: int, interleaved: int = 1
) -> Iterator[tuple[_Frame, list[_Frame]]]:
    """In one pass. Where several channels take turns, a frame's neighbours are of its own."""
    source, held = enumerate(frames), dict[int, _Frame]()
    for index in range(length):
        turn, channel = divmod(index, interleaved)
        others = [other * interleaved + channel for other in neighbours(turn, length // interleaved)]
        while max(index, *others) not in held:
            held.update([next(source)])
        yield held[index], [held[other] for other in others]
        held.pop(index - (_WINDOW - 1) * interleaved, None)
