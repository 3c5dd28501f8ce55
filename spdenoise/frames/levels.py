"""The black and white levels of an image: the two values that impulses take."""

from collections.abc import Iterable
from math import inf, isfinite
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from spdenoise.frames.samples import as_type

DataRange = float | tuple[float, float]
"""The value of white, or those of black and white."""

# Depths that are commonly stored in a wider integer type.
_PACKED_DEPTHS = (8, 10, 12, 14, 16)
# Resampling or added noise pushes float images a little outside their nominal range.
_OVERSHOOT = 0.5


class Levels(NamedTuple):
    low: float
    high: float
    note: str = ""
    """Why these are not the levels that the sample type implies; empty when they are."""
    measured: bool = False
    """They are merely the ends of the data, which some sample is bound to have."""
    stated: bool = False
    """The user gave both, so no others are looked for."""

    @property
    def peak(self) -> float:
        return self.high - self.low


def find_levels(
    dtype: np.dtype,
    frames: Iterable[np.ndarray],
    data_range: DataRange | None = None,
) -> Levels:
    """Settle the levels of one image. ``frames`` is read only as far as the answer needs."""
    if dtype.kind not in "buif":
        raise TypeError(f"images of type {dtype} are not supported; use integers or floats")
    if isinstance(data_range, tuple | list | np.ndarray) and np.ndim(data_range):
        return _stated_levels(dtype, tuple(data_range))
    if data_range is not None:
        return _given_levels(dtype, data_range)
    if dtype.kind == "b":
        return Levels(0, 1)
    if dtype.kind == "f":
        return _float_levels(frames)
    if dtype == np.uint8:
        return Levels(0, 255)
    return _integer_levels(dtype, frames)


def digest(samples: np.ndarray) -> np.ndarray:
    """A few samples that tell ``find_levels`` as much as all of them would."""
    finite = samples[np.isfinite(samples)] if samples.dtype.kind == "f" else samples.ravel()
    if not finite.size:
        return finite
    fractional = finite[finite != np.rint(finite)][:1] if samples.dtype.kind == "f" else []
    return np.array([finite.min(), finite.max(), *fractional], samples.dtype)


def _stated_levels(dtype: np.dtype, pair: tuple[float, ...]) -> Levels:
    is_pair = len(pair) == 2 and all(isinstance(end, Real) and isfinite(end) for end in pair)
    if not is_pair or pair[0] >= pair[1]:
        raise ValueError(f"the data range must be black and then a higher white, not {pair!r}")
    low, high = (as_type(end, dtype) for end in pair)
    if low is None or high is None or low == high:
        raise ValueError(f"a data range of {pair[0]:g}:{pair[1]:g} does not fit {dtype.name} samples")
    number = float if dtype.kind == "f" else int
    return Levels(number(low), number(high), stated=True)


def _given_levels(dtype: np.dtype, data_range: Any) -> Levels:
    peak: float = data_range
    if not isinstance(data_range, Real) or not isfinite(peak) or peak <= 0:
        raise ValueError(f"the data range must be a positive number, not {data_range!r}")
    if dtype.kind == "i" and data_range == 2 ** (8 * dtype.itemsize) - 1:
        return Levels(np.iinfo(dtype).min, np.iinfo(dtype).max)
    if (white := as_type(peak, dtype)) is None:
        raise ValueError(f"a data range of {peak:g} does not fit {dtype.name} samples")
    return Levels(0.0, float(white)) if dtype.kind == "f" else Levels(0, int(white))


def _integer_levels(dtype: np.dtype, frames: Iterable[np.ndarray]) -> Levels:
    limits = np.iinfo(dtype)
    depths = [depth for depth in _PACKED_DEPTHS if 2**depth - 1 < limits.max]
    largest = 0
    for frame in frames:
        if dtype.kind == "i" and frame.min(initial=0) < 0:
            return Levels(limits.min, limits.max)
        largest = max(largest, int(frame.max(initial=0)))
        if dtype.kind == "u" and largest >= 2 ** depths[-1]:
            break
    for depth in depths:
        # NumPy's default integer type says nothing about depth, so there any fit will do.
        if largest == 2**depth - 1 or (dtype == np.int64 and largest < 2**depth and depth % 8 == 0):
            return Levels(0, 2**depth - 1, f"{depth}-bit data in {limits.bits}-bit samples")
    return Levels(0, limits.max)


def _float_levels(frames: Iterable[np.ndarray]) -> Levels:
    smallest, largest, whole = inf, -inf, True
    for frame in frames:
        ends = float(frame.min(initial=inf)), float(frame.max(initial=-inf))
        if not all(map(isfinite, ends)):
            frame = frame[np.isfinite(frame)]
            ends = float(frame.min(initial=inf)), float(frame.max(initial=-inf))
        smallest, largest = min(smallest, ends[0]), max(largest, ends[1])
        # The first row nearly always settles it.
        whole = whole and all(np.array_equal(part, np.rint(part)) for part in (frame[:1], frame))
    if smallest >= -_OVERSHOOT and largest <= 1 + _OVERSHOOT:
        return Levels(0.0, 1.0)
    if smallest >= 0:
        for depth in _PACKED_DEPTHS:
            peak = 2.0**depth - 1
            if largest == peak or (depth == 8 and largest < peak and (whole or largest > peak / 2)):
                return Levels(0.0, peak, f"floats on 0..{peak:g}")
    low, high = min(smallest, 0.0), max(largest, 0.0)
    return Levels(low, high, f"floats with no standard range, taken as {low:g}..{high:g}", measured=True)
