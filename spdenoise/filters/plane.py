"""One channel as the published filters see it: samples from 0 to a peak, and its global statistics."""

from fractions import Fraction
from functools import lru_cache
from math import floor
from typing import NamedTuple

import numpy as np

from spdenoise.kernels.jit import kernel, prange, read_only
from spdenoise.kernels.scan import is_clean
from spdenoise.kernels.simd import (
    count_bits,
    full_like,
    lane_bits,
    lane_count,
    lane_sum,
    load,
    load_part,
    where,
    widen,
)


class Census(NamedTuple):
    zeros: int
    peaks: int
    clean: int
    clean_sum: Fraction


class Plane:
    def __init__(
        self, samples: np.ndarray, peak: float, census: Census | None = None, black: float = 0
    ) -> None:
        """For a piece of a plane, ``census`` is that of the whole."""
        self._census = census
        self.samples = read_only(samples)
        """uint8, uint16, uint32 or float64; for the median and bdnd, float32 too.

        A filter whose row says that it ``interleaves`` may get (rows, columns, channels).
        """
        self.peak = peak
        self.black = black
        """It is 0 for the filters that look for impulses. The others get the samples unshifted."""
        self.lacked_global_mean = False

    @property
    def is_whole(self) -> bool:
        return self.samples.dtype.kind == "u"

    @property
    def census(self) -> Census:
        self._census = self._census or self._count()
        return self._census

    def _count(self) -> Census:
        rows = np.empty((len(self.samples), 3))
        _count_rows(self.samples, float(self.peak), rows)
        zeros, clean, clean_sum = np.add.reduce(rows).tolist()
        return Census(int(zeros), self.samples.size - int(zeros + clean), int(clean), Fraction(clean_sum))

    def scaled(self, threshold: float | Fraction) -> Fraction:
        """A threshold given for 8 bits, in this plane's units."""
        return _scaled(threshold, self.peak)

    def whole_limit(self, limit: Fraction) -> float:
        """A whole distance exceeds a limit just when it exceeds the limit's whole part."""
        return float(floor(limit) if self.is_whole else limit)

    def rounded(self, value: Fraction) -> float:
        return floor(value + Fraction(1, 2)) if self.is_whole else float(value)

    def global_mean(self) -> Fraction | None:
        """The exact mean of the clean samples. Asking a plane that has none earns the user a warning."""
        if self.census.clean:
            return self.census.clean_sum / self.census.clean
        self.lacked_global_mean = True
        return None

    def global_fallbacks(self) -> tuple[float, float]:
        """What a 0 and a peak become when they take the global mean."""
        mean = self.global_mean()
        return (0, self.peak) if mean is None else (self.rounded(mean), self.rounded(mean))

    def partial_means(self) -> tuple[float, float]:
        """The mean of the samples other than 0, and of those other than the peak."""
        zeros, peaks, clean, total = self.census
        return (
            self.rounded((total + peaks * Fraction(self.peak)) / (clean + peaks)) if clean + peaks else 0,
            self.rounded(total / (clean + zeros)) if clean + zeros else self.peak,
        )


@lru_cache(typed=True)
def _scaled(threshold: float | Fraction, peak: float) -> Fraction:
    return Fraction(str(threshold)) * Fraction(peak) / 255


@kernel
def _count_rows(samples: np.ndarray, peak: float, rows: np.ndarray) -> None:
    height, width = samples.shape
    for index in prange(height):
        row, lanes = np.intp(index), lane_count(samples)
        zeros, clean_count, total = 0, 0, 0.0
        for column in range(0, width, lanes):
            start = row * width + column
            if column + lanes <= width:
                pixels = load(samples, start)
            else:
                pixels = load_part(samples, start, width - column, peak)
            clean = is_clean(pixels, full_like(pixels, peak))
            zeros += count_bits(lane_bits(pixels <= 0))
            clean_count += count_bits(lane_bits(clean))
            total += lane_sum(widen(where(clean, pixels, 0)))
        rows[row, 0], rows[row, 1], rows[row, 2] = zeros, clean_count, total
