"""Samples that a file declares to hold no data, and keeping them apart from those that do."""

import numpy as np

from spdenoise.io.image import Frame

# A marker this large, such as 1e20 or the limit of the type, is far from any measurement. Programs often
# print it to six digits, so it stands for every sample that agrees with it to those.
_HUGE, _SIX_DIGITS = 1e19, 1e-5


def as_sample(value: float, dtype: np.dtype) -> float | None:
    """``value`` as samples of this type hold it, or None if none can."""
    if dtype.kind != "f":
        limits = np.iinfo(dtype)
        return int(value) if limits.min <= value <= limits.max and value == int(value) else None
    return float(dtype.type(value if abs(value) == np.inf else _within_range(value, dtype)))


def _within_range(value: float, dtype: np.dtype) -> float:
    largest = float(np.finfo(dtype).max)
    return float(np.clip(float(value), -largest, largest))


def matching(samples: np.ndarray, value: float) -> np.ndarray:
    """Where samples are the no-data ``value``, which may be NaN."""
    if value != value:
        return np.isnan(samples)
    if samples.dtype.kind != "f" or abs(marker := _within_range(value, samples.dtype)) < _HUGE:
        return samples == value
    low, high = sorted(_within_range(marker * (1 + side * _SIX_DIGITS), samples.dtype) for side in (-1, 1))
    return ((low <= samples) & (samples <= high)) | (samples == value)


def differing(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where samples differ, with NaN equal to itself."""
    return (before != after) & ((before == before) | (after == after))


def declare(frame: Frame, value: float | None, gaps: np.ndarray | None = None) -> Frame:
    """For readers: the samples that equal ``value`` hold no data, and nor do those in ``gaps``."""
    if value is not None:
        found = matching(frame.colour, value)
        gaps = found if gaps is None else found | gaps
    if gaps is not None and not gaps.any():
        gaps = None
    metadata = frame.metadata._replace(no_data_value=value, as_read=None if gaps is None else frame.colour)
    return frame._replace(no_data=gaps, metadata=metadata)


def reconcile(frame: Frame) -> Frame:
    """For writers: unmark the samples that were filled, and move valid ones off the no-data value."""
    gaps, value, as_read = frame.no_data, frame.metadata.no_data_value, frame.metadata.as_read
    if gaps is not None and as_read is not None:
        filled = differing(as_read, frame.colour)
        gaps = gaps & ~(filled if gaps.shape == filled.shape else filled.any(axis=-1, keepdims=True))
        frame = frame._replace(no_data=gaps if gaps.any() else None)
    if value is None or value != value:
        return frame
    clashing = frame.colour == value
    if gaps is not None:
        clashing &= ~gaps
    if not clashing.any():
        return frame
    return frame._replace(colour=np.where(clashing, next_to(value, frame.colour.dtype), frame.colour))


def next_to(value: float, dtype: np.dtype) -> np.generic:
    """The neighbouring sample value, on the side of zero where there is one."""
    if dtype.kind == "f":
        return np.nextafter(dtype.type(value), dtype.type(0 if value else 1))
    return dtype.type(value - 1 if value > 0 else value + 1)
