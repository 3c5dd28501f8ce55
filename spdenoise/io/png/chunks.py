"""The container of a PNG file: a signature, then checksummed chunks."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from spdenoise.io.errors import FileError

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY, RGB, PALETTE, GREY_ALPHA, RGBA = 0, 2, 3, 4, 6
XMP_PREFIX = b"XML:com.adobe.xmp\0\0\0\0\0"
INCHES_PER_METRE = 1 / 0.0254

HEADER = struct.Struct(">IIBBxxB")
FRAME_CONTROL = struct.Struct(">IIIIIHHBB")


class Header(NamedTuple):
    columns: int
    rows: int
    bits: int
    colour_type: int
    interlaced: int


class FrameControl(NamedTuple):
    sequence: int
    columns: int
    rows: int
    left: int
    top: int
    delay: int
    ticks_per_second: int
    disposal: int = 0
    blend: int = 0


class Native(NamedTuple):
    """What a PNG output takes over from a PNG input."""

    header: Header
    chunks: tuple[tuple[bytes, bytes], ...] = ()
    """The ancillary chunks that ``Metadata`` has no field for."""
    palette: np.ndarray | None = None
    """RGB or RGBA rows."""
    transparent_colour: bytes | None = None
    has_poster: bool = False
    """The first frame is a still picture that is no part of the animation."""


def read_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    view, position, kind = memoryview(data), len(SIGNATURE), b""
    while kind != b"IEND":
        end = position + 8 + int.from_bytes(view[position : position + 4])
        if end + 4 > len(data):
            raise FileError("the PNG file is cut short (truncated)")
        kind = bytes(view[position + 4 : position + 8])
        if zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise FileError(f"the PNG data is damaged (wrong checksum at byte {end})")
        yield kind, view[position + 8 : end]
        position = end + 4


def write_chunk(stream: IO[bytes], kind: bytes, body: bytes | memoryview) -> None:
    stream.write(len(body).to_bytes(4) + kind)
    stream.write(body)
    stream.write(zlib.crc32(body, zlib.crc32(kind)).to_bytes(4))
