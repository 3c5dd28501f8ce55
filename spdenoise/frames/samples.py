"""Conversions between the sample types of images and those that kernels compute on."""

from math import isinf

import numpy as np


def cast_to(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats as ``dtype``: rounded half up for integers, and never wrapped or overflowed."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        largest = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return np.clip(values, -largest, largest).astype(dtype)
    limits = np.iinfo(dtype)
    # The largest 64-bit integers round up, out of range, as floats.
    top = float(limits.max) if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    return np.clip(np.floor(values.astype(np.float64) + 0.5), limits.min, top).astype(dtype)


def as_type(value: float, dtype: np.dtype) -> np.generic | None:
    """``value`` as a sample of this type, or None if no sample can have it."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample: np.generic = dtype.type(value)
        return sample if np.isinf(sample) == isinf(value) else None
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return dtype.type(int(value)) if low <= value <= high and value == int(value) else None


def native(samples: np.ndarray) -> np.ndarray:
    return samples.astype(samples.dtype.newbyteorder("="), copy=False)


def fillable(frame: np.ndarray) -> np.ndarray:
    """The frame in a type that kernels can compute on."""
    if frame.dtype.kind == "b":
        return frame.view(np.uint8)
    if frame.dtype.kind == "f" and frame.itemsize not in (4, 8):
        return frame.astype(np.float32 if frame.itemsize < 4 else np.float64)
    return frame
