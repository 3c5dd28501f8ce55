"""Any array as frames of (rows, columns, channels), the one shape that the rest of the code handles."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any
"""A NumPy array, whatever converts to one, or a Dask array: they share no type, and Dask is optional."""


def as_frames(image: Array, channel_axis: int | None) -> Array:
    """View a NumPy or Dask array as (..., rows, columns, channels)."""
    if channel_axis is None:
        if image.ndim < 2:
            raise ValueError(f"an image needs rows and columns, but the shape is {image.shape}")
        if image.ndim == 3 and 2 <= image.shape[-1] <= 4:
            raise ValueError(
                f"the shape {image.shape} looks like a colour image: pass channel_axis=-1 "
                "(for a stack of narrow grey frames, pass image[..., None] with it)"
            )
        return image[..., None]
    if image.ndim < 3:
        raise ValueError(f"channel_axis needs three or more axes, but the shape is {image.shape}")
    if not -image.ndim <= channel_axis < image.ndim:
        raise ValueError(f"channel_axis={channel_axis} is out of range for the shape {image.shape}")
    return moved_axis(image, channel_axis, -1)


def from_frames(frames: Array, channel_axis: int | None) -> Array:
    """Undo ``as_frames``."""
    return frames[..., 0] if channel_axis is None else moved_axis(frames, -1, channel_axis)


def moved_axis(array: Array, source: int, destination: int) -> Array:
    """``np.moveaxis``, which Dask lacks under its query planning."""
    order = list(range(array.ndim))
    order.insert(destination % array.ndim, order.pop(source))
    return array.transpose(order)


def each_frame(frames: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a (rows, columns, channels) view of every frame."""
    return (frames[index] for index in np.ndindex(frames.shape[:-3]))


def is_grey(frame: np.ndarray) -> bool:
    """Whether all channels of a frame are equal, as when a grey picture is stored as RGB."""
    # The sparse look settles nearly every colour frame without reading it all.
    return all(
        np.array_equal(part[..., 0], part[..., channel], equal_nan=frame.dtype.kind == "f")
        for part in (frame[::16, ::16], frame)
        for channel in range(1, frame.shape[-1])
    )
