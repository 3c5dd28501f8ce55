"""NumPy's .npy. Only its header is parsed, so nothing is ever unpickled."""

from collections.abc import Iterator
from math import prod
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from spdenoise.io import raw
from spdenoise.io.arrays import as_frame, describe_array, split_axes
from spdenoise.io.errors import FileError
from spdenoise.io.image import Axis, Frame, Image, Layout, Metadata
from spdenoise.io.limits import check_size
from spdenoise.io.writing import BaseWriter


class Native(NamedTuple):
    shape: tuple[int, ...]
    is_column_major: bool
    dtype: np.dtype


def read(stream: IO[bytes], max_pixels: int) -> Image:
    native = _read_header(stream)
    shape, is_column_major, dtype = native
    start, size = stream.tell(), raw.size_of(stream)
    stack, layout = split_axes(shape, dtype)
    count, frame_bytes = prod(stack), layout.samples * dtype.itemsize
    frames_held = count if is_column_major else 1
    check_size(layout.rows, layout.columns, max_pixels, layout.channels * dtype.itemsize * frames_held)
    if start + count * frame_bytes > size:
        raise FileError(raw.CUT_SHORT)
    whole = raw.read_array(stream, start, dtype, shape[::-1]).T if is_column_major else None
    metadata = Metadata(native=native, native_names=("stack axes",) if len(stack) > 1 else ())

    def frames() -> Iterator[Frame]:
        for number, index in enumerate(np.ndindex(*stack)):
            if whole is None:
                stored = raw.read_array(stream, start + number * frame_bytes, dtype, (layout.samples,))
            else:
                stored = whole[index]
            yield as_frame(stored, layout, metadata)

    more = ("what follows the first array",) if start + count * frame_bytes < size else ()
    return Image(
        "npy", [layout] * count, frames, unwritable=more, axes=tuple(Axis("", length) for length in stack)
    )


def _read_header(stream: IO[bytes]) -> Native:
    major, _ = npy.read_magic(stream)
    native = Native(*(npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(stream))
    if native.dtype.hasobject:
        raise FileError("arrays of Python objects are not supported, since unpickling them could run code")
    return native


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
        shape, dtype = describe_array(layout, len(self.image.layouts), self.warn)
        return Native(shape, False, dtype)
