"""Samples that hold no data, because the file declares it or because the user ignores their value.

Before any algorithm runs, each is replaced by a stand-in (``stand_ins.py``), and afterwards it gets its
value back. That value therefore never reaches a detector, a statistic or a fill.
"""

from collections.abc import Sequence
from math import inf, isinf

import numpy as np

# A marker this large is far from any measurement, and is usually printed, and so typed, to six digits.
_HUGE, _SIX_DIGITS = 1e19, 1e-5


def find_no_data(
    samples: np.ndarray, declared: np.ndarray | None, ignore: Sequence[float], missing: float | None = None
) -> np.ndarray:
    """A mask in the shape of ``samples``. It leaves out those that ``missing`` asks to have filled."""
    no_data = np.broadcast_to(False if declared is None else declared, samples.shape)
    if missing is not None:
        no_data = no_data & ~_has_value(samples, [missing])
    return no_data | _has_value(samples, ignore) if ignore else no_data


def real_samples(samples: np.ndarray, ignore: Sequence[float]) -> np.ndarray:
    """Those that are not ignored, in no particular shape."""
    return samples[~_has_value(samples, ignore)] if ignore else samples


def as_type(value: float, dtype: np.dtype) -> np.generic | None:
    """``value`` as a sample of this type, or None if no sample can have it."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample: np.generic = dtype.type(value)
        return sample if np.isinf(sample) == isinf(value) else None
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return dtype.type(int(value)) if low <= value <= high and value == int(value) else None


def _has_value(samples: np.ndarray, values: Sequence[float]) -> np.ndarray:
    found = np.zeros(samples.shape, np.bool_)
    for value in values:
        if (sample := as_type(value, samples.dtype)) is None:
            continue
        if samples.dtype.kind == "f" and _HUGE < abs(value) < inf:
            found |= np.abs(samples / sample - 1) < _SIX_DIGITS
        else:
            found |= np.isnan(samples) if np.isnan(sample) else samples == sample
    return found


def put_back(
    result: np.ndarray, original: np.ndarray, no_data: np.ndarray, ignore: Sequence[float]
) -> np.ndarray:
    """Give the samples without data their values again, and let no other sample take an ignored value."""
    result = np.where(no_data, original, result).astype(original.dtype, copy=False)
    # Each round moves such a sample one step towards its old value, which was not ignored.
    for _ in ignore:
        clashes = _has_value(result, ignore) & ~no_data & (result != original)
        new, old = result[clashes], original[clashes]
        if result.dtype.kind == "f":
            result[clashes] = np.nextafter(new, np.nan_to_num(old, nan=np.inf))
        else:
            result[clashes] = old if result.dtype.kind == "b" else np.where(new < old, new + 1, new - 1)
    return result
