"""What a fill needs to know of the whole frame. Everything else is decided tile by tile."""

from functools import cache
from typing import NamedTuple

import numpy as np

from spdenoise.kernels.jit import helper, kernel, prange, read_only, thread_count
from spdenoise.kernels.simd import item

BLOCK = 8
HOLES_BY_CHANCE = 0.8
"""From this density on, empty blocks are the noise's doing and not holes."""


class Blocks(NamedTuple):
    """The known samples, summed up by blocks. Parts of a frame can be surveyed apart and joined."""

    means: np.ndarray
    """(channels, block rows, block columns); NaN where a block has no known sample."""
    smallest: np.ndarray
    largest: np.ndarray
    known: np.ndarray
    """The count for each channel."""
    pixels: int


class Plan(NamedTuple):
    guide: np.ndarray
    """The block means without gaps, on 0..255: the first guess inside wide holes."""
    smallest: np.ndarray
    largest: np.ndarray
    density: np.ndarray
    """The share of each channel that is missing."""
    unit: np.ndarray
    """Tiles hold each channel's known range as 0..255, so one set of constants fits every depth."""
    rings: bool = False
    """JPEG has disturbed the known samples too."""


def survey(frame: np.ndarray, mask: np.ndarray) -> Blocks:
    height, width, channels = frame.shape
    means = np.empty((channels, -(-height // BLOCK), -(-width // BLOCK)))
    workers, length = thread_count(), width * channels
    # float32 holds the sums of 8-bit and 16-bit samples exactly.
    totals = np.empty((workers, length), np.float32 if frame.itemsize <= 2 else np.float64)
    counts, known = np.empty((workers, length), np.uint8), np.zeros((workers, channels))
    ends = np.empty((workers, 2, length), frame.dtype)
    ends[:, 1], ends[:, 0] = _range_of(frame.dtype)
    rows, masked = read_only(frame).reshape(height, -1), read_only(mask).view(np.uint8).reshape(height, -1)
    _sum_blocks(rows, masked, totals, counts, ends, means, known)
    by_channel, known = ends.transpose(1, 0, 2).reshape(2, -1, channels), known.sum(axis=0)
    smallest = np.where(known, by_channel[0].min(axis=0).astype(np.float64), np.inf)
    largest = np.where(known, by_channel[1].max(axis=0).astype(np.float64), -np.inf)
    return Blocks(means, smallest, largest, known, height * width)


@cache
def _range_of(dtype: np.dtype) -> tuple[float, float]:
    return (-np.inf, np.inf) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def join(parts: list[Blocks], across: int) -> Blocks:
    """Join the surveys of parts that were cut at block boundaries, and lie so many to a row."""
    if len(parts) == 1:
        return parts[0]
    return Blocks(
        np.block([[part.means for part in parts[at : at + across]] for at in range(0, len(parts), across)]),
        np.min([part.smallest for part in parts], axis=0),
        np.max([part.largest for part in parts], axis=0),
        np.sum([part.known for part in parts], axis=0),
        sum(part.pixels for part in parts),
    )


@helper
def _add_row(
    samples: np.ndarray, masked: np.ndarray, totals: np.ndarray, counts: np.ndarray, ends: np.ndarray
) -> None:
    """Two loops, so that each is vectorised at the width of its own type."""
    smallest, largest, number = ends[0], ends[1], totals.dtype.type
    for place in range(len(samples)):
        value, known, low, high = samples[place], masked[place] == 0, smallest[place], largest[place]
        counts[place] += np.uint8(known)
        smallest[place] = value if known & (value < low) else low
        largest[place] = value if known & (value > high) else high
    for place in range(len(samples)):
        # Scaled first, so that the largest floats do not overflow.
        part = number(samples[place]) * number(1 / (BLOCK * BLOCK))
        totals[place] += part if masked[place] == 0 else number(0)


@helper
def _sum_band(
    totals: np.ndarray, counts: np.ndarray, band: int, means: np.ndarray, known: np.ndarray
) -> None:
    channels = len(means)
    width = len(totals) // channels
    for channel in range(channels):
        band_count = 0
        for block in range(means.shape[2]):
            total, count = 0.0, 0
            for column in range(block * BLOCK, min((block + 1) * BLOCK, width)):
                at = column * channels + channel
                total, count = total + item(totals, at), count + item(counts, at)
            means[channel, band, block] = total / count * (BLOCK * BLOCK)
            band_count += count
        known[channel] += band_count


@kernel
def _sum_blocks(
    rows: np.ndarray,
    masked: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
    ends: np.ndarray,
    means: np.ndarray,
    known: np.ndarray,
) -> None:
    """Each worker sums a band of rows down its columns, and then across each block."""
    bands, workers = means.shape[1], len(totals)
    for index in prange(workers):
        worker = np.intp(index)
        for band in range(worker * bands // workers, (worker + 1) * bands // workers):
            for place in range(rows.shape[1]):
                totals[worker, place], counts[worker, place] = 0, 0
            for row in range(band * BLOCK, min((band + 1) * BLOCK, len(rows))):
                _add_row(rows[row], masked[row], totals[worker], counts[worker], ends[worker])
            _sum_band(totals[worker], counts[worker], band, means, known[worker])
