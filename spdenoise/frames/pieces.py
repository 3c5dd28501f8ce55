"""A frame as a grid of overlapping pieces, so that one pipeline serves arrays in memory and Dask arrays."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np


class Part(NamedTuple):
    """The rectangle of an array that is to be worked on, and where the array lies in its frame."""

    top: int
    left: int
    bottom: int
    right: int
    origin: tuple[int, int] = (0, 0)

    @classmethod
    def whole(cls, array: np.ndarray) -> "Part":
        return cls(0, 0, *array.shape[:2])

    def of(self, array: np.ndarray) -> np.ndarray:
        return array[self.top : self.bottom, self.left : self.right]

    def within(self, outer: "Part") -> "Part":
        """The same rectangle, counted from another's corner."""
        top, left = outer.top, outer.left
        origin = self.origin[0] + top, self.origin[1] + left
        return Part(self.top - top, self.left - left, self.bottom - top, self.right - left, origin)

    def corners(self, side: int) -> Iterator[tuple[int, int]]:
        for top in range(self.top, self.bottom, side):
            for left in range(self.left, self.right, side):
                yield top, left

    def grown(self, margin: int, array: np.ndarray) -> "Part":
        """Wider on every side, as far as the array reaches."""
        bottom, right = min(self.bottom + margin, array.shape[0]), min(self.right + margin, array.shape[1])
        return Part(max(self.top - margin, 0), max(self.left - margin, 0), bottom, right, self.origin)


class Pieces(NamedTuple):
    grid: list[list[Any]]
    defer: Callable[[Callable[..., Any]], Callable[..., Any]] = lambda function: function
    """``dask.delayed`` where the pieces are lazy."""

    def map(self, function: Callable[..., Any], *arguments: Any) -> "Pieces":
        """Call ``function(piece, *arguments)`` on every piece."""
        deferred = self.defer(function)
        return self._replace(grid=[[deferred(piece, *arguments) for piece in row] for row in self.grid])

    def join(self, other: "Pieces") -> "Pieces":
        """Pair each piece with the other grid's."""
        rows = zip(self.grid, other.grid, strict=True)
        return self._replace(grid=[list(zip(*pair, strict=True)) for pair in rows])

    def reduce(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``function(grid, *arguments)`` once."""
        return self.defer(function)(self.grid, *arguments)


def total(grid: list[list[Any]]) -> Any:
    return sum(piece for row in grid for piece in row)


def each_tile(array: np.ndarray, part: Part, side: int, halo: int) -> Iterator[tuple[Part, Part, Part]]:
    """Tiles bound the memory of array code and let Ctrl-C through.

    Yields a tile with its halo, as a part of the array; then its core, as a part of that and of ``part``.
    """
    for top, left in part.corners(side):
        core = Part(top, left, min(top + side, part.bottom), min(left + side, part.right))
        outer = core.grown(halo, array)
        yield outer, core.within(outer), core.within(part)
