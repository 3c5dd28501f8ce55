"""What a fill needs to know of the whole frame. Everything else is decided tile by tile."""

from typing import Any, NamedTuple

import numpy as np

from spdenoise.kernels.jit import kernel, prange, read_only

BLOCK = 8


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
    rings: bool = False
    """JPEG has disturbed the known samples too."""

    @property
    def unit(self) -> np.ndarray:
        """Tiles hold each channel's known range as 0..255, so one set of constants fits every depth."""
        return np.where(self.largest > self.smallest, self.largest / 255 - self.smallest / 255, 1.0)


def survey(frame: np.ndarray, mask: np.ndarray) -> Blocks:
    height, width, channels = frame.shape
    means = np.empty((channels, -(-height // BLOCK), -(-width // BLOCK)))
    totals = np.empty((3, means.shape[1], channels))
    rows = read_only(frame).reshape(height, -1)
    _sum_blocks(rows, read_only(mask).view(np.uint8).reshape(height, -1), means, totals)
    return Blocks(means, totals[0].min(axis=0), totals[1].max(axis=0), totals[2].sum(axis=0), height * width)


def join(parts: list[list[Blocks]]) -> Blocks:
    """Join the surveys of a grid of parts that were cut at block boundaries."""
    every = [part for row in parts for part in row]
    if len(every) == 1:
        return every[0]
    return Blocks(
        np.block([[part.means for part in row] for row in parts]),
        np.min([part.smallest for part in every], axis=0),
        np.max([part.largest for part in every], axis=0),
        np.sum([part.known for part in every], axis=0),
        sum(part.pixels for part in every),
    )


@kernel
def _sum_blocks(rows: np.ndarray, masked: np.ndarray, means: np.ndarray, totals: np.ndarray) -> None:
    channels, length = len(means), rows.shape[1]
    for index in prange(means.shape[1]):
        band: Any = np.intp(index)
        columns = np.empty((4, length))
        total, count, smallest, largest = columns[0], columns[1], columns[2], columns[3]
        for place in range(length):
            total[place], count[place], smallest[place], largest[place] = 0, 0, np.inf, -np.inf
        for row in range(band * BLOCK, min((band + 1) * BLOCK, len(rows))):
            samples, missing = rows[row], masked[row]
            for place in range(length):
                value, known = np.float64(samples[place]), missing[place] == 0
                total[place] += value / BLOCK**2 if known else 0.0
                count[place] += 1.0 if known else 0.0
                smallest[place] = value if known & (value < smallest[place]) else smallest[place]
                largest[place] = value if known & (value > largest[place]) else largest[place]
        for channel in range(channels):
            low, high, band_count = np.inf, -np.inf, 0.0
            for block in range(means.shape[2]):
                block_total = block_count = 0.0
                for column in range(block * BLOCK, min((block + 1) * BLOCK, length // channels)):
                    at = np.uintp(column * channels + channel)
                    block_total, block_count = block_total + total[at], block_count + count[at]
                    low, high = min(low, smallest[at]), max(high, largest[at])
                means[channel, band, block] = block_total / block_count * BLOCK**2
                band_count += block_count
            totals[0, band, channel], totals[1, band, channel], totals[2, band, channel] = (
                low,
                high,
                band_count,
            )
