"""Pixels as classes: values that are equal or not, and have no order."""

from functools import reduce

import numpy as np

# Odd and without a pattern, so that two colours have one key about once in 2**64.
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def class_keys(samples: np.ndarray) -> np.ndarray:
    """One ``uint64`` for each pixel of (..., channels), so that one kernel serves every type and colour."""
    if samples.dtype.kind == "f":
        # Adding zero makes one value of 0.0 and -0.0. The mixer needs the bits that differ at the low end.
        samples = (samples.astype(np.float64) + 0).view(np.uint64).byteswap()
    keys = samples[..., 0].astype(np.uint64, order="C")
    for channel in range(1, samples.shape[-1]):
        keys *= _MIXER
        keys += samples[..., channel].astype(np.uint64)
    return keys


def in_any_channel(mask: np.ndarray) -> np.ndarray:
    """NumPy reduces a short last axis slowly."""
    return np.asarray(reduce(np.logical_or, np.moveaxis(mask, -1, 0)))


def in_all_channels(mask: np.ndarray) -> np.ndarray:
    """In the mask's shape. A colour is one class, which has a value only if all its channels do."""
    return np.broadcast_to(~in_any_channel(~mask)[..., None], mask.shape)
