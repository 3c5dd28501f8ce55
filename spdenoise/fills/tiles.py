"""Move samples between a frame and the float32 tiles that the fills work on.

Only these two kernels depend on the sample type. Tiles lie on a fixed grid and see nothing but
their halo, so the result depends neither on the thread count nor on how a frame is split up.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.fills.survey import BLOCK, Plan
from spdenoise.frames.pieces import Part
from spdenoise.kernels.jit import helper, inline, kernel, prange, read_only
from spdenoise.kernels.selection import clamp, rounded_for
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import item, lane_bits, load, lowest_bit


class Tiles(NamedTuple):
    values: np.ndarray
    """(tiles, channels, rows, columns), halo included. Beyond the frame it is mirrored."""
    missing: np.ndarray
    corners: np.ndarray
    halo: int


def marked_corners(mask: np.ndarray, part: Part, side: int) -> list[tuple[int, int]]:
    """Of the part's tiles that have anything to fill."""
    corners = []
    for top in range(part.top, part.bottom, side):
        columns = np.logical_or.reduce(mask[top : top + side])
        corners += [
            (top, left) for left in range(part.left, part.right, side) if columns[left : left + side].any()
        ]
    return corners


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
def _guide_row(means: np.ndarray, left: int, line: np.ndarray) -> None:
    """Interpolate a row of block means. ``left`` is a multiple of the block."""
    previous = np.float32(0)
    for block in range(-1, len(line) // BLOCK):
        value = means[np.uintp(clamp(left // BLOCK + block, len(means)))]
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
        guided, scale = origin[0] >= 0, 1 / unit[channel]
        shift = smallest[channel] * scale
        # The guide, interpolated along the two rows of blocks that a row lies between.
        lines, upper = np.zeros((2, columns + BLOCK), np.float32), -2
        for down in range(rows):
            row = _mirror(top + down, height)
            block, within = divmod(origin[0] + row - BLOCK // 2, BLOCK)
            for line in range(2 * (guided and block != upper)):
                _guide_row(guide[channel, clamp(block + line, guide.shape[1])], origin[1] + left, lines[line])
            upper, share = block, np.float32((within + 0.5) / BLOCK)
            target, holes = values[tile, channel, down], missing[tile, channel, down]
            start = (row * width + left + first) * channels + channel
            for step in range(last - first):
                at, across = start + step * channels, np.uintp(first + step)
                above, below = (
                    item(lines, first + step + BLOCK // 2),
                    item(lines, columns + BLOCK + first + step + BLOCK // 2),
                )
                hole, value = item(masked, at) != 0, np.float32(item(samples, at) * scale - shift)
                target[across] = above + share * (below - above) if hole & guided else value
                holes[across] = np.float32(hole)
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
                count = min(values.shape[3] - 2 * halo, width - left)
                for run in range(0, count, LANES):
                    bits = lane_bits(load(holes, run) > 0) & ~(
                        ~np.uint64(0) << np.uint64(min(count - run, LANES))
                    )
                    while bits:
                        across = np.uintp(run + lowest_bit(bits))
                        value = min(max(source[across] * scale + low, low), high)
                        samples[np.uintp(start + np.intp(across) * channels)] = rounded_for(samples, value)
                        bits &= bits - np.uint64(1)
