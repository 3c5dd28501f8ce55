"""Give each pixel of a mask the class around it, from the rim inwards. No new value can arise."""

import numpy as np

from spdenoise.frames.classes import class_keys
from spdenoise.kernels.jit import helper, kernel

KNOWN, WANTED, ABSENT, _QUEUED = range(4)
RADIUS = 2
"""Each round looks this far."""
# A voter's weight by its squared distance: a Gaussian.
_WEIGHTS = (0, 72, 51, 0, 26, 19, 0, 0, 7)
# A class with just two neighbours, on opposite sides, is a line, and outweighs all others.
_CUT, _FEWEST_AROUND_CUT = 1000, 7


def vote(samples: np.ndarray, states: np.ndarray, rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """New samples, and the new states, in which the pixels that were reached are known.

    An absent pixel is neither changed nor asked.
    """
    result, states = samples.copy(order="C"), states.astype(np.uint8, order="C")
    wanted = np.flatnonzero(states == WANTED)
    sources, queue = np.arange(states.size), np.empty_like(wanted)
    _vote(class_keys(samples), states, rounds, wanted, queue, sources)
    pixels = result.reshape(states.size, -1)
    pixels[wanted] = pixels[sources[wanted]]
    return result, states


@kernel
def _vote(
    keys: np.ndarray,
    states: np.ndarray,
    rounds: int,
    wanted: np.ndarray,
    queue: np.ndarray,
    sources: np.ndarray,
) -> None:
    """A round's pixels all vote before any of them is known, so their order does not matter."""
    height, width = keys.shape
    voters = np.empty((8, 2), np.intp)
    start = end = 0
    for place in wanted:
        if _known_around(states, place // width, place % width, voters):
            states[place // width, place % width], queue[end] = _QUEUED, place
            end += 1
    for _ in range(rounds):
        rim = queue[start:end]
        for place in rim:
            row, column = _winner(keys, states, place // width, place % width, voters)
            keys[place // width, place % width] = keys[row, column]
            sources[place] = sources[row * width + column]
        start = end
        for place in rim:
            y, x = place // width, place % width
            states[y, x] = KNOWN
            for row in range(max(y - 1, 0), min(y + 2, height)):
                for column in range(max(x - 1, 0), min(x + 2, width)):
                    if states[row, column] == WANTED:
                        states[row, column], queue[end] = _QUEUED, row * width + column
                        end += 1


@helper
def _known_around(states: np.ndarray, y: int, x: int, voters: np.ndarray) -> int:
    """Lists the known pixels that touch this one, and returns their number."""
    count = 0
    for row in range(max(y - 1, 0), min(y + 2, states.shape[0])):
        for column in range(max(x - 1, 0), min(x + 2, states.shape[1])):
            if states[row, column] == KNOWN:
                voters[count, 0], voters[count, 1] = row, column
                count += 1
    return count


@helper
def _winner(keys: np.ndarray, states: np.ndarray, y: int, x: int, voters: np.ndarray) -> tuple[int, int]:
    """The neighbour whose class has most weight around the pixel, or whose thin line the pixel has cut."""
    count, best, most = _known_around(states, y, x, voters), 0, 0
    for voter in range(count):
        key, alike, first, last = keys[voters[voter, 0], voters[voter, 1]], 0, 0, 0
        for other in range(count - 1, -1, -1):
            if keys[voters[other, 0], voters[other, 1]] == key:
                alike, first, last = alike + 1, other, other if not alike else last
        if alike == count:
            break
        if first < voter:
            continue
        weight = 0
        for row in range(max(y - RADIUS, 0), min(y + RADIUS + 1, keys.shape[0])):
            for column in range(max(x - RADIUS, 0), min(x + RADIUS + 1, keys.shape[1])):
                if states[row, column] == KNOWN and keys[row, column] == key:
                    weight += _WEIGHTS[(row - y) ** 2 + (column - x) ** 2]
        facing = (voters[first, 0] - y) * (voters[last, 0] - y) + (voters[first, 1] - x) * (
            voters[last, 1] - x
        )
        if alike == 2 and facing < 0 and count >= _FEWEST_AROUND_CUT:
            weight += _CUT
        if weight > most:
            best, most = voter, weight
    return voters[best, 0], voters[best, 1]
