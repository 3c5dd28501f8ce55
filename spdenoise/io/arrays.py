"""How a bare array, as .npy and HDF5 store it, maps to frames."""

from collections.abc import Callable

import numpy as np

from spdenoise.io.errors import FileError
from spdenoise.io.image import ColourModel, Frame, Layout, Metadata

MAX_CHANNELS = 4
"""A last axis up to this long is taken for channels."""


def why_no_image(shape: tuple[int, ...], dtype: np.dtype) -> str | None:
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        return f"arrays of {dtype.name} are not supported; use integers or floats"
    if len(shape) < 2:
        return f"an image needs rows and columns, but the array's shape is {shape}"
    return f"the array is empty, with the shape {shape}" if min(shape) <= 0 else None


def split_axes(shape: tuple[int, ...], dtype: np.dtype) -> tuple[tuple[int, ...], Layout]:
    """The leading axes, which count the frames, and the layout of each frame."""
    if cause := why_no_image(shape, dtype):
        raise FileError(cause)
    has_channels = len(shape) > 2 and shape[-1] <= MAX_CHANNELS
    *stack, rows, columns, channels = shape if has_channels else (*shape, 1)
    # Nothing in the file says that a channel is alpha.
    models: dict[int, ColourModel] = {1: "grey", 3: "RGB"}
    sample_type, maximum = (np.dtype(np.uint8), 1) if dtype.kind == "b" else (dtype.newbyteorder("="), None)
    model = models.get(channels, "multichannel")
    return tuple(stack), Layout(rows, columns, channels, sample_type, model, maximum=maximum)


def as_frame(stored: np.ndarray, layout: Layout, metadata: Metadata) -> Frame:
    samples = np.ascontiguousarray(stored != 0 if stored.dtype == bool else stored, layout.dtype)
    return Frame(samples.reshape(layout.rows, layout.columns, layout.channels), None, layout, metadata)


def describe_array(
    layout: Layout, count: int, warn: Callable[[str], None]
) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and the type of a new array for ``count`` frames."""
    samples = layout.channels + len(layout.extras)
    shape = (*[count] * (count > 1), layout.rows, layout.columns)
    # Without a last axis of their own, a few columns would be read back as channels.
    if samples > 1 or (count > 1 and layout.columns <= MAX_CHANNELS):
        shape = (*shape, samples)
    if samples > MAX_CHANNELS:
        warn(f"the {samples} channels are the last axis, which spdenoise would read back as columns")
    return shape, np.dtype(bool) if layout.maximum == 1 else layout.dtype
