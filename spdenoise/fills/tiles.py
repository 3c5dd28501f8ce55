"""Move samples between a frame and the float32 tiles that the fills work on.

Only these two kernels depend on the sample type. Tiles lie on a fixed grid and see nothing but
their halo, so the result depends neither on the thread count nor on how a frame is split up.
"""

from typing import NamedTuple

import numpy as np

from spdenoise.fills.survey import BLOCK, Plan
from spdenoise.frames.pieces import Part
from spdenoise.kernels.jit import allocating, helper, inline, kernel, prange, read_only
from spdenoise.kernels.selection import clamp, rounded_for
from spdenoise.kernels.simd import FLOAT_LANES as LANES
from spdenoise.kernels.simd import (
    cast_like,
    floats,
    item,
    lane_bits,
    lane_sum,
    load,
    load_like,
    lowest_bit,
    store,
    where,
)


class Tiles(NamedTuple):
    values: np.ndarray
    """(tiles, channels, rows, columns), halo included. Beyond the frame it is mirrored."""
    missing: np.ndarray
    corners: np.ndarray
    halo: int


def marked_corners(mask: np.ndarray, part: Part, shape: tuple[int, int]) -> list[tuple[int, int]]:
    """Of the part's tiles that have anything to fill."""
    corners, (height, width) = [], shape
    for top in range(part.top, part.bottom, height):
        columns = np.logical_or.reduce(mask[top : top + height, part.left : part.right]).ravel()
        marked = np.logical_or.reduceat(columns, np.arange(0, len(columns), width * mask.shape[2]))
        corners += [(top, part.left + width * int(tile)) for tile in np.flatnonzero(marked)]
    return corners


def cut(
    frame: np.ndarray, mask: np.ndarray, plan: Plan, tiles: Tiles, origin: tuple[int, int] | None
) -> np.ndarray:
    """Read tiles, and return the missing share of each, by channel.

    Given the array's ``origin``, missing samples start from the plan's guide.
    """
    top, left = map(int, origin or (-1, -1))
    densities, masked = np.empty(tiles.values.shape[:2]), read_only(mask).view(np.uint8)
    scaling = np.array([plan.smallest, plan.unit])
    _cut(read_only(frame), masked, scaling, plan.guide, (top, left), *tiles, densities)
    return densities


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


@inline
def _copy_strided(source: np.ndarray, start: int, stride: int, target: np.ndarray) -> None:
    for index in range(len(target)):
        target[index] = item(source, start + index * stride)


@helper
def _gather(
    frame: np.ndarray, start: int, column: int, beyond: np.ndarray, run: np.ndarray, first: int, last: int
) -> None:
    """One channel of the row at ``start``. ``first`` to ``last`` lie in the frame, from that column on."""
    channels = frame.shape[2]
    # LLVM makes vector shuffles of a stride that it knows.
    if channels == 3:
        _copy_strided(frame, start + 3 * column, np.intp(3), run[first:last])
    else:
        _copy_strided(frame, start + channels * column, channels, run[first:last])
    for index in range(len(beyond)):
        run[np.uintp(beyond[index, 0])] = item(frame, start + channels * beyond[index, 1])


@allocating
def _cut_plane(
    frame: np.ndarray,
    mask: np.ndarray,
    channel: int,
    corner: tuple[int, int],
    scaling: np.ndarray,
    guide: np.ndarray,
    origin: tuple[int, int],
    values: np.ndarray,
    missing: np.ndarray,
) -> float:
    (height, width, channels), (rows, columns), (top, left) = frame.shape, values.shape, corner
    first, last = max(-left, 0), min(width - left, columns)
    is_plain, is_guided = channels == 1 and last - first == columns, origin[0] >= 0
    # With several channels, or at the frame's side, a row is first gathered into one run.
    gathered, gathered_mask = np.empty(columns, frame.dtype), np.empty(columns, np.uint8)
    # The tile's columns that lie beyond the frame, and the frame's columns that they mirror.
    beyond = np.empty((columns - (last - first), 2), np.intp)
    for index in range(len(beyond)):
        across = index if index < first else index - first + last
        beyond[index, 0], beyond[index, 1] = across, _mirror(left + across, width)
    # The guide, interpolated along the two rows of blocks that a row lies between.
    lines, upper, total = np.zeros((2, columns + BLOCK), np.float32), -2, floats(0)
    scale = 1 / scaling[1, channel]
    shift = scaling[0, channel] * scale
    for down in range(rows):
        row = _mirror(top + down, height)
        block, within = divmod(origin[0] + row - BLOCK // 2, BLOCK)
        for line in range(2 * (is_guided and block != upper)):
            _guide_row(guide[clamp(block + line, len(guide))], origin[1] + left, lines[line])
            for index in range(len(beyond)):
                mirrored = clamp(beyond[index, 1] - left, columns)
                lines[line, beyond[index, 0] + BLOCK // 2] = lines[line, mirrored + BLOCK // 2]
        upper, share, start = block, (within + 0.5) / BLOCK, row * width * channels
        if not is_plain:
            _gather(frame, start + channel, left + first, beyond, gathered, first, last)
            _gather(mask, start + channel, left + first, beyond, gathered_mask, first, last)
        for across in range(0, columns, LANES):
            if is_plain:
                at = start + left + across
                samples, marks = load_like(frame, at, total), load_like(mask, at, total)
            else:
                samples, marks = load_like(gathered, across, total), load_like(gathered_mask, across, total)
            value = cast_like(cast_like(samples, scaling) * scale - shift, total)
            holes = cast_like(marks != 0, total)
            if is_guided:
                above = load(lines, across + BLOCK // 2)
                below = load(lines, columns + BLOCK + across + BLOCK // 2)
                value = where(marks != 0, above + share * (below - above), value)
            store(values, down * columns + across, value)
            store(missing, down * columns + across, holes)
            total += holes
    return lane_sum(total) / values.size


@kernel
def _cut(
    frame: np.ndarray,
    mask: np.ndarray,
    scaling: np.ndarray,
    guide: np.ndarray,
    origin: tuple[int, int],
    values: np.ndarray,
    missing: np.ndarray,
    corners: np.ndarray,
    halo: int,
    densities: np.ndarray,
) -> None:
    for index in prange(densities.size):
        tile, channel = divmod(np.intp(index), densities.shape[1])
        corner = corners[tile, 0] - halo, corners[tile, 1] - halo
        plane, holes = values[tile, channel], missing[tile, channel]
        density = _cut_plane(frame, mask, channel, corner, scaling, guide[channel], origin, plane, holes)
        densities[tile, channel] = density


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
    rows, columns = values.shape[2], values.shape[3]
    samples = filled.reshape(filled.size)
    for index in prange(len(corners) * channels):
        tile, channel = divmod(np.intp(index), channels)
        top, left = corners[tile, 0], corners[tile, 1]
        low, high, count = smallest[channel], largest[channel], min(columns - 2 * halo, width - left)
        # A channel without a known sample stays as it is.
        for down in range(min(rows - 2 * halo, height - top) if low <= high else 0):
            source = (np.intp(index) * rows + halo + down) * columns + halo
            target = ((top + down) * width + left) * channels + channel
            for run in range(0, count, LANES):
                inside = (1 << min(count - run, LANES)) - 1
                bits = np.intp(lane_bits(load(missing, source + run) > 0)) & inside
                while bits:
                    across, bits = run + lowest_bit(np.uint64(bits)), bits & (bits - 1)
                    value = min(max(item(values, source + across) * unit[channel] + low, low), high)
                    samples[np.uintp(target + across * channels)] = rounded_for(samples, value)
