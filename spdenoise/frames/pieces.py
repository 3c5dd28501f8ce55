"""A frame as a grid of pieces, so that one pipeline serves arrays in memory and Dask arrays.

A frame in memory is a single piece. Where the pieces are lazy, so is every result of their methods: code
may pass such a result on to another step, but must not look into it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np

_Item = TypeVar("_Item")
_Other = TypeVar("_Other")
_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")

GRID = 512
"""Cuts at multiples of this lie on the grid of every tile size, and so change no result."""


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

    def coarse(self, side: int) -> "Part":
        """The squares of that side which cover it."""
        return Part(self.top // side, self.left // side, -(-self.bottom // side), -(-self.right // side))

    def corners(self, side: int) -> Iterator[tuple[int, int]]:
        for top in range(self.top, self.bottom, side):
            for left in range(self.left, self.right, side):
                yield top, left

    def grown(self, margin: int, shape: Sequence[int]) -> "Part":
        """Wider on every side, as far as an array of that shape reaches."""
        bottom, right = min(self.bottom + margin, shape[0]), min(self.right + margin, shape[1])
        return Part(max(self.top - margin, 0), max(self.left - margin, 0), bottom, right, self.origin)


class Piece(NamedTuple):
    """A part of a frame with its surroundings, as (rows, columns, channels)."""

    samples: np.ndarray
    part: Part

    @classmethod
    def whole(cls, samples: np.ndarray) -> "Piece":
        return cls(samples, Part.whole(samples))

    @property
    def core(self) -> np.ndarray:
        return self.part.of(self.samples)


@dataclass(frozen=True)
class Pieces(Generic[_Item]):
    grid: list[list[_Item]]
    cuts: tuple[Sequence[int], Sequence[int]]
    """The rows, and the columns, at which the pieces begin and the last one ends."""
    defer: Callable[[Any], Any] | None = None
    """``dask.delayed`` where the pieces are lazy."""

    @staticmethod
    def single(frame: np.ndarray) -> "Pieces[np.ndarray]":
        return Pieces([[frame]], ((0, frame.shape[0]), (0, frame.shape[1])))

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of the whole frame."""
        return self.cuts[0][-1], self.cuts[1][-1]

    @property
    def is_single(self) -> bool:
        return len(self.grid) == len(self.grid[0]) == 1

    @property
    def only(self) -> _Item:
        ((item,),) = self.grid
        return item

    def call(
        self, function: Callable[_Arguments, _Result], *arguments: _Arguments.args, **named: _Arguments.kwargs
    ) -> _Result:
        """Call a function on arguments that may be lazy."""
        return (self.defer(function) if self.defer else function)(*arguments, **named)

    def map(self, function: Callable[..., _Result], *arguments: object) -> "Pieces[_Result]":
        """Call ``function(piece, *arguments)`` on every piece.

        An argument that is itself ``Pieces``, or a list of them, gives its piece at the same place.
        """
        return self._with(
            [
                [
                    self.call(function, item, *(_piece_at(given, row, column) for given in arguments))
                    for column, item in enumerate(items)
                ]
                for row, items in enumerate(self.grid)
            ]
        )

    def gather(self, function: Callable[..., _Result], *arguments: object) -> list[_Result]:
        """The results of ``map`` as one list, to pass to ``call``."""
        return [item for row in self.map(function, *arguments).grid for item in row]

    def sum(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        return self.call(reduce, add, self.gather(function, *arguments))

    def any(self, function: Callable[..., bool], *arguments: object) -> bool:
        return self.call(any, self.gather(function, *arguments))

    def stitch(self, function: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
        """The results of ``map`` side by side, joined along their last two axes."""
        return self.call(np.block, self.map(function, *arguments).grid)

    def overlapped(self: "Pieces[np.ndarray]", reach: int) -> "Pieces[Piece]":
        """Each piece with what lies within reach of it in the others."""
        rows, columns = (list(pairwise(cuts)) for cuts in self.cuts)
        cores = [[Part(top, left, bottom, right) for left, right in columns] for top, bottom in rows]
        placed = [list(zip(*row, strict=True)) for row in zip(cores, self.grid, strict=True)]

        def surround(core: Part) -> Piece:
            outer = core.grown(reach, self.shape)
            blocks = [
                [
                    self.call(_crop, item, outer.within(other))
                    for other, item in row
                    if other.left < outer.right and outer.left < other.right
                ]
                for row, (top, bottom) in zip(placed, rows, strict=True)
                if top < outer.bottom and outer.top < bottom
            ]
            return self.call(_stitch, blocks, core.within(outer))

        return self._with([[surround(core) for core in row] for row in cores])

    def _with(self, grid: list[list[_Other]]) -> "Pieces[_Other]":
        return Pieces(grid, self.cuts, self.defer)


def _piece_at(argument: object, row: int, column: int) -> object:
    if isinstance(argument, list) and argument and isinstance(argument[0], Pieces):
        return [pieces.grid[row][column] for pieces in argument]
    return argument.grid[row][column] if isinstance(argument, Pieces) else argument


def _crop(array: np.ndarray, part: Part) -> np.ndarray:
    return part.grown(0, array.shape).of(array)


def _stitch(blocks: list[list[np.ndarray]], part: Part) -> Piece:
    alone = len(blocks) == len(blocks[0]) == 1
    return Piece(blocks[0][0] if alone else np.block([[[block] for block in row] for row in blocks]), part)


def each_tile(piece: Piece, side: int, halo: int) -> Iterator[tuple[Part, Part, Part]]:
    """Tiles bound the memory of array code and let Ctrl-C through.

    Yields a tile with its halo, as a part of the samples; then its core, within that and within the piece's.
    """
    part = piece.part
    for top, left in part.corners(side):
        core = Part(top, left, min(top + side, part.bottom), min(left + side, part.right), part.origin)
        outer = core.grown(halo, piece.samples.shape)
        yield outer, core.within(outer), core.within(part)
