"""PBM, PGM and PPM, with their values as stored: Pillow rescales them, and cuts colour to 8 bits."""

import re
from typing import IO

import numpy as np

from spdenoise.frames.axes import is_grey
from spdenoise.io.errors import FileError
from spdenoise.io.image import Image, Layout, Metadata, image_of, make_frame, row_blocks
from spdenoise.io.limits import check_size
from spdenoise.io.raw import CUT_SHORT
from spdenoise.io.writing import BaseWriter

_COMMENT = re.compile(rb"#[^\r\n]*")
_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,10})"
_END = rb"(?:#[^\r\n]*+)?\s"
_MAX_HEADER_BYTES = 2**16


def read(stream: IO[bytes], max_pixels: int) -> Image:
    head = stream.read(_MAX_HEADER_BYTES)
    kind = int(head[1:2])
    name = ("pbm", "pgm", "ppm")[(kind - 1) % 3]
    header = re.match(b"P." + _NUMBER * (2 if name == "pbm" else 3) + _END, head)
    if not header:
        raise FileError(f"the {name.upper()} header is damaged or cut short")
    columns, rows, white = [*map(int, header.groups()), 1][:3]
    if not 0 < white < 2**16:
        raise FileError(f"the header declares a maximum value of {white}")
    shape = rows, columns, 3 if name == "ppm" else 1
    check_size(rows, columns, max_pixels, shape[2] * (1 if white < 256 else 2))
    stream.seek(header.end())
    dtype = np.dtype(np.uint8 if white < 256 else np.uint16)
    if kind <= 3:
        values = _read_text(stream.read(), name == "pbm")
    else:
        values = _read_binary(stream, shape, dtype, name == "pbm")
    if values.size < rows * columns * shape[2]:
        raise FileError(CUT_SHORT)
    if values.size > rows * columns * shape[2]:
        raise FileError("the file holds more values than its header declares")
    if values.max() > white:
        raise FileError(f"a sample is above the declared maximum of {white}")
    pixels = values.astype(dtype, copy=False).reshape(shape)
    comments = _COMMENT.findall(header[0])
    metadata = Metadata(native=comments, native_names=("comment",) if comments else ())
    return image_of(name, [make_frame(1 - pixels if name == "pbm" else pixels, metadata, maximum=white)])


def _read_text(data: bytes, bilevel: bool) -> np.ndarray:
    text = _COMMENT.sub(b"", data)
    if re.search(rb"[^\s\d]", text):
        raise FileError("the pixels hold something other than numbers")
    if bilevel:
        return np.frombuffer(b"".join(text.split()), np.uint8) - ord("0")
    return np.fromstring(text, np.int64, sep=" ") if text.strip() else np.empty(0)


def _read_binary(
    stream: IO[bytes], shape: tuple[int, int, int], dtype: np.dtype, bilevel: bool
) -> np.ndarray:
    rows, columns, channels = shape
    size = rows * ((columns + 7) // 8 if bilevel else columns * channels * dtype.itemsize)
    data = stream.read(size)
    if len(data) < size:
        raise FileError(CUT_SHORT)
    if re.match(rb"\s*P[1-6]\s", stream.read(16)):
        raise FileError("the file holds several images, which is not supported; use a TIFF stack")
    values = np.frombuffer(data, dtype.newbyteorder(">"))
    return np.unpackbits(values.reshape(rows, -1), axis=1, count=columns) if bilevel else values


class Writer(BaseWriter):
    max_bits = 16

    def encode(self) -> None:
        colour, _, layout, metadata = self.frames[0][:4]
        name = self._variant(layout)
        if name != "ppm" and not is_grey(colour):
            raise self.refuse("colour", "PPM")
        if name == "pbm" and ((colour != 0) & (colour != layout.white)).any():
            raise self.refuse("shades of grey", "PGM")
        lines = [{"pbm": b"P4", "pgm": b"P5", "ppm": b"P6"}[name], *(metadata.native_as(list) or ())]
        lines.append(b"%d %d" % (layout.columns, layout.rows))
        if name != "pbm":
            lines.append(b"%d" % layout.white)
        self.stream.write(b"\n".join(lines) + b"\n")
        colour = np.broadcast_to(colour, (*colour.shape[:2], 3)) if name == "ppm" else colour[..., 0]
        for rows in row_blocks(colour):
            if name == "pbm":
                self.stream.write(np.packbits(colour[rows] == 0, axis=1).tobytes())
            else:
                self.stream.write(colour[rows].astype(layout.dtype.newbyteorder(">")).tobytes())

    def _variant(self, layout: Layout) -> str:
        if self.path.lower().endswith(".pnm") and layout.channels == 1:
            return "pbm" if layout.maximum == 1 else "pgm"
        return self.format.name
