"""WebP, always written without loss. imageio codes the pictures, and the container is handled here.

libwebp's own animation encoder would merge equal frames, and discard the colours under transparent pixels.
"""

import io
from collections.abc import Iterator
from typing import IO, NamedTuple

import imageio.v3 as iio
import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.errors import FileError
from spdenoise.io.exif import JPEG_PREFIX
from spdenoise.io.image import Frame, Image, Metadata, image_of, make_frame
from spdenoise.io.limits import check_size
from spdenoise.io.pillow import write_picture
from spdenoise.io.writing import DEFAULT_SECONDS, BaseWriter

_HEADER_BYTES = 12
_HAS_PROFILE, _HAS_ALPHA, _HAS_EXIF, _HAS_XMP, _IS_ANIMATED = 32, 16, 8, 4, 2
_REPLACES_CANVAS = b"\2"
_KNOWN_CHUNKS = {b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP "}
_QUICK, _SMALL = {"method": 1, "quality": 10}, {"method": 5, "quality": 90}
# Transparent black and opaque white, which encoders write when nobody chose a background.
_DEFAULT_BACKGROUNDS = (bytes(4), b"\xff" * 4)


class Native(NamedTuple):
    background: bytes
    """An animation's background colour, as blue, green, red and alpha."""


def read(stream: IO[bytes], max_pixels: int) -> Image:
    data = stream.read()
    chunks = list(_read_chunks(data))
    named = dict(chunks)
    delays = [_number(body[12:15]) / 1000 for kind, body in chunks if kind == b"ANMF"]
    # The decoder keeps two canvases of its own.
    check_size(*_canvas_size(*chunks[0]), max_pixels, 4 * (len(delays) + 2))
    pictures = list(iio.imiter(data, plugin="pillow", extension=".webp", rotate=False))
    if all(map(palettes.all_grey, pictures)):
        pictures = [palettes.as_grey(picture) for picture in pictures]
    icc, exif, xmp = (bytes(named.get(kind, b"")) for kind in (b"ICCP", b"EXIF", b"XMP "))
    metadata = Metadata(icc=icc or None, exif=exif.removeprefix(JPEG_PREFIX) or None, xmp=xmp or None)
    if delays:
        background = bytes(named[b"ANIM"][:4])
        names = () if background in _DEFAULT_BACKGROUNDS else ("background colour",)
        metadata = metadata._replace(native=Native(background), native_names=names)
    times: list[float | None] = [*delays] or [None]
    return image_of(
        "webp",
        [make_frame(picture, metadata, seconds=time) for picture, time in zip(pictures, times, strict=True)],
        plays=_number(named[b"ANIM"][4:6]) if delays else None,
        unwritable=("private WebP chunks",) if named.keys() - _KNOWN_CHUNKS else (),
        encoded=data,
    )


def _number(data: memoryview) -> int:
    return int.from_bytes(data, "little")


def _read_chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    view, position = memoryview(data), _HEADER_BYTES
    while position < 8 + _number(view[4:8]):
        end = position + 8 + _number(view[position + 4 : position + 8])
        if end > len(data):
            raise FileError("the WebP file is cut short (truncated)")
        yield bytes(view[position : position + 4]), view[position + 8 : end]
        position = end + end % 2


def _canvas_size(kind: bytes, body: memoryview) -> tuple[int, int]:
    """Rows and columns, from the first chunk."""
    if kind == b"VP8X":
        return _number(body[7:10]) + 1, _number(body[4:7]) + 1
    if kind == b"VP8L":
        return (_number(body[1:5]) >> 14 & 0x3FFF) + 1, (_number(body[1:5]) & 0x3FFF) + 1
    return _number(body[8:10]) & 0x3FFF, _number(body[6:8]) & 0x3FFF


def _chunk(kind: bytes, body: bytes | None) -> bytes:
    return kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2) if body else b""


def _triple(number: int) -> bytes:
    return min(number, 2**24 - 1).to_bytes(3, "little")


class Writer(BaseWriter):
    holds = ("frames", "alpha", "timing", "ICC profile", "orientation", "EXIF data", "XMP data")
    max_side = 16383

    def encode(self) -> None:
        first = self.frames[0]
        icc, exif, xmp = first.metadata.icc, first.metadata.exif, first.metadata.xmp
        if icc and icc[16:20] != b"RGB ":
            icc = None
            self.lose("ICC profile")
        size = _triple(first.layout.columns - 1) + _triple(first.layout.rows - 1)
        native = first.metadata.native_as(Native)
        is_animated = len(self.frames) > 1 or native is not None
        pictures = self._animation(size, native or Native(bytes(4))) if is_animated else self._picture(first)
        present = {
            _HAS_PROFILE: icc,
            _HAS_ALPHA: first.extra is not None,
            _HAS_EXIF: exif,
            _HAS_XMP: xmp,
            _IS_ANIMATED: is_animated,
        }
        flags = sum(flag for flag, found in present.items() if found)
        header = _chunk(b"VP8X", flags.to_bytes(4, "little") + size) if flags else b""
        parts = b"WEBP", header, _chunk(b"ICCP", icc), pictures, _chunk(b"EXIF", exif), _chunk(b"XMP ", xmp)
        self.stream.write(_chunk(b"RIFF", b"".join(parts)))

    def _animation(self, size: bytes, native: Native) -> bytes:
        chunks = [
            _chunk(b"ANIM", native.background + min(self.image.plays or 0, 65535).to_bytes(2, "little"))
        ]
        for frame in self.frames:
            delay = _triple(round(1000 * (DEFAULT_SECONDS if frame.seconds is None else frame.seconds)))
            chunks.append(_chunk(b"ANMF", bytes(6) + size + delay + _REPLACES_CANVAS + self._picture(frame)))
        return b"".join(chunks)

    def _picture(self, frame: Frame) -> bytes:
        frame = self.widen(frame)
        samples = frame._replace(colour=np.broadcast_to(frame.colour, (*frame.colour.shape[:2], 3))).samples()
        still = io.BytesIO()
        write_picture(
            still, samples, ".webp", lossless=True, exact=True, **_SMALL if self.compress else _QUICK
        )
        return _chunk(b"VP8L", bytes(dict(_read_chunks(still.getvalue()))[b"VP8L"]))
