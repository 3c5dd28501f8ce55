"""Move samples between a frame and the float32 tiles that the fills work on.

Only these two kernels depend on the sample type. Tiles lie on a fixed grid and see nothing but
their halo, so the result depends neither on the thread count nor on how a frame is split up.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.fills.survey import BLOCK, Plan
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.selection import clamp, rounded_for


class Tiles(NamedTuple):
    values: np.ndarray
    """(tiles, channels, rows, columns), halo included. Beyond the frame it is mirrored."""
    missing: np.ndarray
    corners: np.ndarray
    halo: int


def cut(
    frame: np.ndarray, mask: np.ndarray, plan: Plan, tiles: Tiles, origin: tuple[int, int] | None
) -> None:
    """Read tiles. Given the array's ``origin``, missing samples start from the plan's guide."""
    start = np.array(origin or (-1, -1), np.intp)
    _cut(
        read_only(frame), read_only(mask).view(np.uint8), plan.smallest, plan.unit, plan.guide, start, *tiles
    )


def paste(filled: np.ndarray, plan: Plan, tiles: Tiles) -> None:
    """Write the missing samples of the tiles' cores, kept within the range of the known ones."""
    _paste(filled, plan.smallest, plan.largest, plan.unit, *tiles)


@inline
def _mirror(index: int, size: int) -> int:
    while index < 0 or index >= size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@helper
def _guide_row(guide: np.ndarray, row: int, left: int, line: np.ndarray) -> None:
    """Interpolate the block means along a row of the frame. ``left`` is a multiple of the block."""
    upper, down = divmod(row - BLOCK // 2, BLOCK)
    above, below = guide[clamp(upper, len(guide))], guide[clamp(upper + 1, len(guide))]
    share, previous = np.float32((down + 0.5) / BLOCK), np.float32(0)
    for block in range(-1, len(line) // BLOCK):
        at = np.uintp(clamp(left // BLOCK + block, guide.shape[1]))
        value = above[at] + share * (below[at] - above[at])
        if block >= 0:
            for across in range(BLOCK):
                line[np.uintp(block * BLOCK + across)] = previous + np.float32((across + 0.5) / BLOCK) * (
                    value - previous
                )
        previous = value


@kernel
def _cut(
    frame: np.ndarray,
    mask: np.ndarray,
    smallest: np.ndarray,
    unit: np.ndarray,
    guide: np.ndarray,
    origin: np.ndarray,
    values: np.ndarray,
    missing: np.ndarray,
    corners: np.ndarray,
    halo: int,
) -> None:
    height, width, channels = frame.shape
    rows, columns = values.shape[2:]
    samples, masked = frame.reshape(-1), mask.reshape(-1)
    for index in prange(len(corners) * channels):
        tile, channel = divmod(np.intp(index), channels)
        top, left = corners[tile, 0] - halo, corners[tile, 1] - halo
        first, last = max(0, -left), min(columns, width - left)
        line = np.zeros(columns + BLOCK, np.float32)
        guided, scale = origin[0] >= 0, 1 / unit[channel]
        shift = smallest[channel] * scale
        for down in range(rows):
            row = _mirror(top + down, height)
            if guided:
                _guide_row(guide[channel], origin[0] + row, origin[1] + left, line)
            target, holes = values[tile, channel, down], missing[tile, channel, down]
            start = (row * width + left + first) * channels + channel
            for step in range(last - first):
                at, across = np.uintp(start + step * channels), np.uintp(first + step)
                hole, guess = masked[at] != 0, line[across + np.uintp(BLOCK // 2)]
                value = np.float32(samples[at] * scale - shift)
                target[across], holes[across] = guess if hole & guided else value, np.float32(hole)
            for beyond in range(first):
                source = clamp(_mirror(left + beyond, width) - left, columns)
                target[beyond], holes[beyond] = target[source], holes[source]
            for beyond in range(last, columns):
                source = first + _mirror(beyond - first, last - first)
                target[beyond], holes[beyond] = target[source], holes[source]


@kernel
def _paste(
    filled: np.ndarray,
    smallest: np.ndarray,
    largest: np.ndarray,
    unit: np.ndarray,
    values: np.ndarray,
    missing: np.ndarray,
    corners: np.ndarray,
    halo: int,
) -> None:
    height, width, channels = filled.shape
    samples = filled.reshape(-1)
    for tile in prange(len(corners)):
        top, left = corners[tile, 0], corners[tile, 1]
        for channel in range(channels):
            low, high, scale = smallest[channel], largest[channel], unit[channel]
            # A channel without a known sample stays as it is.
            for down in range(min(values.shape[2] - 2 * halo, height - top) if low <= high else 0):
                source, holes = (
                    values[tile, channel, halo + down, halo:],
                    missing[tile, channel, halo + down, halo:],
                )
                start = ((top + down) * width + left) * channels + channel
                for across in range(min(values.shape[3] - 2 * halo, width - left)):
                    at = np.uintp(start + across * channels)
                    value = rounded_for(samples, min(max(source[across] * scale + low, low), high))
                    samples[at] = value if holes[across] else samples[at]
