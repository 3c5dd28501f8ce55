"""A frame as a grid of pieces, so that one pipeline serves arrays in memory and Dask arrays.

A frame in memory is a single piece. Where the pieces are lazy, so is every result of their methods: code
may pass such a result on to another step, but must not look into it. To branch on one, a step is
given ``SKIPPED`` for its input. It then does not run, and nor does any step that needs its result.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial, reduce
from itertools import pairwise
from operator import add, attrgetter
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

_Item = TypeVar("_Item")
_Other = TypeVar("_Other")
_Result = TypeVar("_Result")

GRID = 512
"""Cuts at multiples of this lie on the grid of every tile size, and so change no result."""


class _Skipped(Enum):
    """A member of an enumeration is still itself after Dask has sent it to another process."""

    SKIPPED = "skipped"


SKIPPED: Any = _Skipped.SKIPPED
"""The result of a step that did not run. A step may also return it, to skip those that follow."""


@dataclass(frozen=True)
class Lazy:
    """A result that is not there yet."""

    key: object

    def __bool__(self) -> bool:
        raise TypeError("a lazy result is neither true nor false")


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

    def lattice(self, stride: int) -> tuple[np.ndarray, np.ndarray]:
        """Its rows and its columns on a lattice of the whole frame, so that cutting changes no sample."""
        top, left = (at + -(at + origin) % stride for at, origin in zip(self[:2], self.origin, strict=True))
        return np.arange(top, self.bottom, stride), np.arange(left, self.right, stride)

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


@dataclass(slots=True)
class Pieces(Generic[_Item]):
    grid: list[list[_Item]]
    cuts: tuple[Sequence[int], Sequence[int]]
    """The rows, and the columns, at which the pieces begin and the last one ends."""
    defer: Callable[..., Any] | None = None
    """Where the pieces are lazy, it takes a function and its arguments, and gives the lazy result."""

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

    def call(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """Call a function on arguments that may be lazy, unless one of them was skipped."""
        if self.defer:
            return self.defer(_unless_skipped, function, *arguments)
        return _unless_skipped(function, *arguments)

    def part_of(self, result: object, name: str) -> Any:
        """An attribute of a result that may be lazy."""
        return self.call(attrgetter(name), result)

    def choose(self, condition: object, value: _Result, otherwise: _Result) -> _Result:
        """``value`` if the condition holds and neither was skipped. All three may be lazy."""
        if self.defer:
            return self.defer(_chosen, condition, value, otherwise)
        return _chosen(condition, value, otherwise)

    def rules_out(self, condition: object) -> bool:
        """Whether a condition is known to fail, so that the steps under it need not even be laid out."""
        return type(condition) is not Lazy and (condition is SKIPPED or not condition)

    def when(self, condition: object) -> "Pieces[_Item]":
        """The pieces, which are skipped unless a condition holds."""
        if type(condition) is not Lazy:
            return self if condition is not SKIPPED and condition else self.filled_with(SKIPPED)
        return self._with([[self.choose(condition, item, SKIPPED) for item in row] for row in self.grid])

    def otherwise(self, fallback: "Pieces[Any]") -> "Pieces[_Item]":
        """The pieces, or those of the fallback if they were skipped."""
        if type(first := self.grid[0][0]) is not Lazy:
            return fallback if first is SKIPPED else self
        rows = zip(self.grid, fallback.grid, strict=True)
        return self._with([list(map(partial(self.choose, True), *row)) for row in rows])

    def filled_with(self, item: _Other) -> "Pieces[_Other]":
        return Pieces([[item] * len(row) for row in self.grid], self.cuts, self.defer)

    def map(self, function: Callable[..., _Result], *arguments: object) -> "Pieces[_Result]":
        """Call ``function(piece, *arguments)`` on every piece.

        An argument that is itself ``Pieces``, or a list of them, gives its piece at the same place.
        """
        if self.grid[0][0] is SKIPPED:
            return cast("Pieces[_Result]", self)
        grid: list[list[_Result]] = []
        for row, items in enumerate(self.grid):
            grid.append([])
            for column, item in enumerate(items):
                given = [
                    _piece_at(one, row, column) if type(one) in (Pieces, list) else one for one in arguments
                ]
                grid[-1].append(self.call(function, item, *given))
        return Pieces(grid, self.cuts, self.defer)

    def gather(self, function: Callable[..., _Result], *arguments: object) -> list[_Result]:
        """The results of ``map`` as one list, to pass to ``call``."""
        return [item for row in self.map(function, *arguments).grid for item in row]

    def sum(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        results = self.gather(function, *arguments)
        return results[0] if len(results) == 1 else self.call(reduce, add, results)

    def any(self, function: Callable[..., bool], *arguments: object) -> bool:
        return self.call(any, self.gather(function, *arguments))

    def stitch(self, function: Callable[..., np.ndarray], *arguments: object) -> np.ndarray:
        """The results of ``map`` side by side, joined along their last two axes."""
        results = self.map(function, *arguments)
        return results.only if self.is_single else self.call(np.block, results.grid)

    def overlapped(self: "Pieces[np.ndarray]", reach: int) -> "Pieces[Piece]":
        """Each piece with what lies within reach of it in the others."""
        if self.is_single or self.grid[0][0] is SKIPPED:
            return self.map(Piece.whole)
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


def _unless_skipped(function: Callable[..., _Result], *arguments: object) -> _Result:
    for argument in arguments:
        # The pieces of a frame are skipped all together, so the first speaks for a list of them.
        first: Any = argument
        while type(first) is list and first:
            first = first[0]
        if first is SKIPPED:
            return first
    return function(*arguments)


def _chosen(condition: object, value: _Result, otherwise: _Result) -> _Result:
    return value if condition is not SKIPPED and condition and value is not SKIPPED else otherwise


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
