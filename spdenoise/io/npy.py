"""NumPy's .npy. Only its header is parsed, so nothing is ever unpickled."""

from collections.abc import Iterator
from math import prod
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from spdenoise.io import raw
from spdenoise.io.errors import FileError
from spdenoise.io.image import Frame, Image, Layout, Metadata, make_frame
from spdenoise.io.limits import check_size
from spdenoise.io.writing import BaseWriter

_MAX_CHANNELS = 4


class Native(NamedTuple):
    shape: tuple[int, ...]
    is_column_major: bool
    dtype: np.dtype


def read(stream: IO[bytes], max_pixels: int) -> Image:
    native = _read_header(stream)
    shape, is_column_major, dtype = native
    start, size = stream.tell(), raw.size_of(stream)
    has_channels = len(shape) > 2 and shape[-1] <= _MAX_CHANNELS
    *stack, rows, columns, samples = shape if has_channels else (*shape, 1)
    count = prod(stack)
    check_size(rows, columns, max_pixels, samples * dtype.itemsize * (count if is_column_major else 1))
    frame_bytes = rows * columns * samples * dtype.itemsize
    if count <= 0 or samples <= 0:
        raise FileError(f"the array is empty, with the shape {shape}")
    if start + count * frame_bytes > size:
        raise FileError(raw.CUT_SHORT)
    whole = raw.read_array(stream, start, dtype, shape[::-1]).T if is_column_major else None
    metadata = Metadata(native=native, native_names=("stack axes",) if len(stack) > 1 else ())

    def frames() -> Iterator[Frame]:
        for number, index in enumerate(np.ndindex(*stack)):
            if whole is None:
                stored = raw.read_array(stream, start + number * frame_bytes, dtype, (rows, columns, samples))
            else:
                stored = np.ascontiguousarray(whole[index]).reshape(rows, columns, samples)
            yield _as_frame(stored, metadata)

    layout = _as_frame(np.zeros((1, 1, samples), dtype.newbyteorder("=")), metadata).layout
    more = ("what follows the first array",) if start + count * frame_bytes < size else ()
    return Image("npy", [layout._replace(rows=rows, columns=columns)] * count, frames, unwritable=more)


def _read_header(stream: IO[bytes]) -> Native:
    major, _ = npy.read_magic(stream)
    native = Native(*(npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream))
    if native.dtype.hasobject:
        raise FileError("arrays of Python objects are not supported, since unpickling them could run code")
    if native.dtype.kind not in "buif" or native.dtype.itemsize > 8:
        raise FileError(f"arrays of {native.dtype.name} are not supported; use integers or floats")
    if len(native.shape) < 2:
        raise FileError(f"an image needs rows and columns, but the array's shape is {native.shape}")
    return native


def _as_frame(stored: np.ndarray, metadata: Metadata) -> Frame:
    maximum = None
    if stored.dtype == bool:
        stored, maximum = (stored != 0).astype(np.uint8), 1
    rows, columns, samples = stored.shape
    if samples in (1, 3):
        return make_frame(stored, metadata, maximum=maximum)
    # Nothing in the file says that a channel is alpha.
    layout = Layout(rows, columns, samples, stored.dtype, "multichannel", maximum=maximum)
    return Frame(stored, None, layout, metadata)


class Writer(BaseWriter):
    holds = ("frames", "alpha")
    _native: Native | None = None

    def check(self, layout: Layout) -> None:
        self.check_uniform(layout)

    def take(self, frame: Frame) -> None:
        samples = frame.samples()
        if self._native is None:
            self._native = frame.metadata.native_as(Native) or self._describe(frame.layout)
            shape, is_column_major, dtype = self._native
            header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": is_column_major, "shape": shape}
            npy.write_array_header_1_0(self.stream, header)
        if self._native.is_column_major:
            self.frames.append(frame)
        else:
            raw.write_array(self.stream, samples, self._native.dtype)

    def encode(self) -> None:
        if self._native and self.frames:
            whole = np.stack([frame.samples() for frame in self.frames]).reshape(self._native.shape)
            raw.write_array(self.stream, whole.T, self._native.dtype)

    def _describe(self, layout: Layout) -> Native:
        count, samples = len(self.image.layouts), layout.channels + len(layout.extras)
        shape = (*[count] * (count > 1), layout.rows, layout.columns)
        # Without a last axis of their own, a few columns would be read back as channels.
        if samples > 1 or (count > 1 and layout.columns <= _MAX_CHANNELS):
            shape = (*shape, samples)
        if samples > _MAX_CHANNELS:
            self.warn(f"the {samples} channels are the last axis, which spdenoise would read back as columns")
        return Native(shape, False, np.dtype(bool) if layout.maximum == 1 else layout.dtype)
