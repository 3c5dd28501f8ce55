"""The small connected areas of equal value in a picture, or in one slice of a volume.

Pixels that touch at a corner are connected, so thin lines hold together. A flood stops once its area is too
wide, or meets a part of it that was. So each pixel is flooded once at most, and nothing further away than
that width has a say.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.frames.pieces import Part
from spdenoise.kernels.jit import helper, kernel

# The columns of the table. The bottom and the right lie just outside, and START is the first pixel's column.
TOP, LEFT, BOTTOM, RIGHT, START, PIXELS, WIDTH = range(7)
# Its first rows are empty, and stand for these pixels.
_UNSEEN, ABSENT, LARGE = range(3)


class Areas(NamedTuple):
    numbers: np.ndarray
    """Each pixel's row in the table."""
    table: np.ndarray


def find_areas(keys: np.ndarray, absent: np.ndarray | None, widest: int, index: int = 0) -> Areas:
    """Those up to ``widest`` across that meet slice ``index`` of the keys, as (slices, rows, columns).

    Its ``absent`` pixels belong to no area. One that is deeper than the slices reach to one side is large.
    """
    numbers = np.zeros(keys.shape, np.int32)
    if absent is not None:
        numbers[index][absent] = ABSENT
    table, count = np.empty((LARGE + 1 + keys[0].size, 7), np.int32), np.zeros(1, np.intp)
    table[: LARGE + 1] = 0
    deepest = min(widest, max(index, len(keys) - 1 - index, 1))
    queue = np.empty((min(keys.size, (widest + 2) ** 2 * (deepest + 2)), 3), np.int32)
    _number(keys, numbers, index, widest, deepest, queue, table, count)
    return Areas(numbers[index], table[: count[0]])


def areas_in(mask: np.ndarray, widest: int) -> Areas:
    """Those of a plane's marked pixels. The others are absent."""
    return find_areas(np.ascontiguousarray(mask[None], np.uint64), ~mask, widest)


def areas_of(table: np.ndarray, part: Part) -> np.ndarray:
    """The rows of those that begin in a part of the picture, so that tiles count each area once."""
    top, start = table[:, TOP], table[:, START]
    is_inside = (top >= part.top) & (top < part.bottom) & (start >= part.left) & (start < part.right)
    return table[is_inside & (table[:, PIXELS] > 0)]


@kernel
def _number(
    keys: np.ndarray,
    numbers: np.ndarray,
    index: int,
    widest: int,
    deepest: int,
    queue: np.ndarray,
    table: np.ndarray,
    count: np.ndarray,
) -> None:
    number = LARGE + 1
    for row in range(keys.shape[1]):
        line, marks = keys[index, row], numbers[index, row]
        above, marks_above = keys[index, max(row - 1, 0)], numbers[index, max(row - 1, 0)]
        for column in range(len(line)):
            if marks[column] != _UNSEEN:
                continue
            left = max(column - 1, 0)
            if (line[column] == above[column] and marks_above[column] == LARGE) or (
                line[column] == line[left] and marks[left] == LARGE
            ):
                marks[column] = LARGE
                continue
            queue[0, 0], queue[0, 1], queue[0, 2] = index, row, column
            marks[column] = number
            size, is_small = _flood(keys, numbers, number, widest, deepest, queue, table[number])
            if is_small:
                number += 1
            else:
                for at in range(size):
                    numbers[queue[at, 0], queue[at, 1], queue[at, 2]] = LARGE
    count[0] = number


@helper
def _flood(
    keys: np.ndarray,
    numbers: np.ndarray,
    number: int,
    widest: int,
    deepest: int,
    queue: np.ndarray,
    area: np.ndarray,
) -> tuple[int, bool]:
    """From the first pixel in the queue. Returns how many it now holds, and whether they are a small area."""
    front, top, left = queue[0, 0], queue[0, 1], queue[0, 2]
    back, bottom, right = front, top, left
    key, size, done = keys[front, top, left], 1, 0
    while done < size:
        z, y, x = queue[done, 0], queue[done, 1], queue[done, 2]
        done += 1
        for index in range(max(z - 1, 0), min(z + 2, keys.shape[0])):
            for row in range(max(y - 1, 0), min(y + 2, keys.shape[1])):
                for column in range(max(x - 1, 0), min(x + 2, keys.shape[2])):
                    if keys[index, row, column] != key:
                        continue
                    if numbers[index, row, column] == LARGE:
                        return size, False
                    if numbers[index, row, column] == _UNSEEN:
                        front, top, left = min(front, index), min(top, row), min(left, column)
                        back, bottom, right = max(back, index), max(bottom, row), max(right, column)
                        if back - front >= deepest or max(bottom - top, right - left) >= widest:
                            return size, False
                        numbers[index, row, column] = number
                        queue[size, 0], queue[size, 1], queue[size, 2] = index, row, column
                        size += 1
    area[TOP], area[LEFT], area[BOTTOM], area[RIGHT] = top, left, bottom + 1, right + 1
    area[START], area[PIXELS] = queue[0, 2], size
    area[WIDTH] = max(back - front, bottom - top, right - left) + 1
    return size, True
