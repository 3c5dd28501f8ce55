"""The rules that all the literal filters share. Slow on purpose: exact fractions, one pixel at a time."""

import math
from fractions import Fraction
from functools import cache

import numpy as np


def mean(values):
    return Fraction(sum(map(exact, values)), len(values))


def median(values):
    ordered, middle = sorted(values), len(values) // 2
    return exact(ordered[middle]) if len(values) % 2 else mean(ordered[middle - 1 : middle + 1])


def midpoint(values):
    return mean([min(values), max(values)])


def exact(value):
    return Fraction(value) if isinstance(value, float) else value


def window(image, row, column, size=3):
    """The samples around a pixel, in raster order. Beyond the border, the nearest edge pixel repeats."""
    rows, columns = clamped(row, size, image.shape[0]), clamped(column, size, image.shape[1])
    return image.take(rows, axis=0).take(columns, axis=1).ravel().tolist()


@cache
def clamped(centre, size, length):
    return np.arange(centre - size // 2, centre + size // 2 + 1).clip(0, length - 1)


class Plane:
    """One channel of one frame, as a filter receives it."""

    def __init__(self, pixels, peak):
        self.pixels = pixels
        self.peak = peak
        self.global_mean = self.mean_without(0, peak)

    def is_clean(self, value):
        return 0 < value < self.peak

    def clean(self, values):
        return [value for value in values if self.is_clean(value)]

    def mean_without(self, *left_out):
        """None if no sample is left."""
        others = [value for value in self.pixels.ravel().tolist() if value not in left_out]
        return mean(others) if others else None

    def winsorized_mean(self, values):
        clean = self.clean(values)
        return mean([min(clean) if v == 0 else max(clean) if v == self.peak else v for v in values])

    def scaled(self, threshold):
        return exact(threshold) * Fraction(self.peak) / 255

    def stored(self, value):
        return float(value) if self.pixels.dtype.kind == "f" else (2 * value + 1) // 2

    def truncated(self, value):
        return value if self.pixels.dtype.kind == "f" else math.floor(value)

    def each_pixel(self, rule, image=None, recursive=False):
        """Apply ``rule(image, row, column)`` in raster order. Where it gives None, the pixel stays."""
        image = self.pixels if image is None else image
        output = image.copy()
        for row, column in np.ndindex(image.shape):
            value = rule(output if recursive else image, row, column)
            if value is not None:
                output[row, column] = self.stored(value)
        return output

    def each_window(self, rule, size=3, recursive=False):
        return self.each_pixel(lambda *place: rule(window(*place, size)), recursive=recursive)

    def each_impulse(self, rule, image=None, recursive=False):
        """Apply ``rule(nine)`` to the pixels that are not clean."""

        def switch(image, row, column):
            return None if self.is_clean(image[row, column]) else rule(window(image, row, column))

        return self.each_pixel(switch, image, recursive)
