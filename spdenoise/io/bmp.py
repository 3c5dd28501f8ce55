"""BMP."""

import struct
from typing import IO, NamedTuple

import imagecodecs
import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io import raw
from spdenoise.io.image import Image, Metadata, image_of, make_frame
from spdenoise.io.limits import check_size
from spdenoise.io.pillow import read_first_picture, resolution_from_dpi, write_picture
from spdenoise.io.writing import BaseWriter

_FILE_HEADER_BYTES, _VERSION_1_BYTES, _VERSION_3_BYTES, _OS2_BYTES, _VERSION_5_BYTES = 14, 40, 56, 64, 124
_RESOLUTION_OFFSET = 38
_BIT_FIELDS, _ALPHA_BIT_FIELDS = 3, 6
_HEADER = struct.Struct("<10xIIii2xHI4xii")


class _Header(NamedTuple):
    offset: int
    size: int
    columns: int
    rows: int
    """Negative if the top row comes first."""
    bits: int
    compression: int
    x: int
    """Pixels per metre."""
    y: int


def read(stream: IO[bytes], max_pixels: int) -> Image:
    header = _read_header(stream)
    metadata = Metadata(icc=_read_profile(stream))
    if header:
        metadata = metadata._replace(resolution=resolution_from_dpi((header.x * 0.0254, header.y * 0.0254)))
        if masks := _read_masks(stream, header):
            samples, white = _unpack(_read_words(stream, header, max_pixels), masks)
            return image_of("bmp", [make_frame(samples, metadata, maximum=white)])
    stream.seek(0)
    pixels, info = read_first_picture(stream, max_pixels)
    if info["mode"] == "P" and palettes.all_grey(pixels):
        pixels = palettes.as_grey(pixels)
    if pixels.dtype == bool:
        return image_of("bmp", [make_frame(pixels.astype(np.uint8), metadata, maximum=1)])
    spare = _read_words(stream, header, max_pixels) >> 24 if header and header.bits == 32 else None
    unwritable = ("undeclared alpha",) if spare is not None and spare.min() != spare.max() else ()
    return image_of("bmp", [make_frame(pixels, metadata)], unwritable=unwritable)


def _read_header(stream: IO[bytes]) -> _Header | None:
    """None for the short header of OS/2."""
    if int.from_bytes(raw.read_bytes(stream, _FILE_HEADER_BYTES, 4), "little") < _VERSION_1_BYTES:
        return None
    return _Header(*_HEADER.unpack(raw.read_bytes(stream, 0, _HEADER.size)))


def _read_masks(stream: IO[bytes], header: _Header) -> list[int]:
    """The bits of red, green, blue and any alpha, where the header states them."""
    if header.bits not in (16, 32) or header.size == _OS2_BYTES:
        return []
    has_alpha = header.size >= _VERSION_3_BYTES or header.compression == _ALPHA_BIT_FIELDS
    if header.compression in (_BIT_FIELDS, _ALPHA_BIT_FIELDS):
        stored = raw.read_bytes(stream, _FILE_HEADER_BYTES + _VERSION_1_BYTES, 16 if has_alpha else 12)
        masks = np.frombuffer(stored, "<u4").tolist()
        return masks if masks[-1] else masks[:3]
    return []


def _read_words(stream: IO[bytes], header: _Header, max_pixels: int) -> np.ndarray:
    """One integer for each pixel of 16 or 32 bits, with the top row first."""
    rows, word = abs(header.rows), np.dtype(f"<u{header.bits // 8}")
    check_size(rows, header.columns, max_pixels, 2 * word.itemsize)
    stride = header.columns + header.columns % (4 // word.itemsize)
    words = raw.read_array(stream, header.offset, word, (rows, stride))[:, : header.columns]
    return words if header.rows < 0 else words[::-1]


def _unpack(words: np.ndarray, masks: list[int]) -> tuple[np.ndarray, int]:
    """Samples of at least 8 bits, and their white. Pillow knows few layouts, and drops alpha from some."""
    shifts = [max((mask & -mask).bit_length() - 1, 0) for mask in masks]
    tops = [mask >> shift for mask, shift in zip(masks, shifts, strict=True)]
    white = max(255, *tops)
    if (
        white >= 2**16
        or any(top & top + 1 for top in tops)
        or max(masks) >> 8 * words.itemsize
        or not any(masks)
    ):
        raise NotImplementedError("BMP bit fields of " + ", ".join(f"{mask:#x}" for mask in masks))
    samples = np.empty((*words.shape, len(masks)), np.min_scalar_type(white))
    for channel, (shift, top) in enumerate(zip(shifts, tops, strict=True)):
        scale = (np.arange(top + 1) * white // max(top, 1)).astype(samples.dtype)
        samples[..., channel] = scale[words >> shift & top]
    return samples, white


def _read_profile(stream: IO[bytes]) -> bytes | None:
    stream.seek(_FILE_HEADER_BYTES)
    header = stream.read(_VERSION_5_BYTES)
    if int.from_bytes(header[:4], "little") != _VERSION_5_BYTES or header[56:60] != b"DEBM":
        return None
    offset, size = struct.unpack_from("<II", header, 112)
    stream.seek(_FILE_HEADER_BYTES + offset)
    return stream.read()[:size]


class Writer(BaseWriter):
    holds = ("alpha", "resolution")

    def encode(self) -> None:
        frame = self.frames[0]
        if frame.extra is not None:
            # Pillow writes alpha under a header that tells readers to ignore it.
            frame = self.widen(frame)
            colour = np.broadcast_to(frame.colour, (*frame.colour.shape[:2], 3))
            self.stream.write(imagecodecs.bmp_encode(frame._replace(colour=colour).samples()))
        elif frame.layout.maximum == 1 and frame.layout.channels == 1:
            write_picture(self.stream, frame.colour.astype(bool), ".bmp")
        else:
            write_picture(self.stream, self.widen(frame).colour, ".bmp")
        # Both encoders invent a resolution where there is none.
        x, y, per_inch = frame.metadata.resolution or (0, 0, True)
        if not per_inch:
            self.lose("resolution")
        self.stream.seek(_RESOLUTION_OFFSET)
        self.stream.write(
            struct.pack("<ii", *(min(round(dpi / 0.0254), 2**31 - 1) * per_inch for dpi in (x, y)))
        )
