"""BMP."""

import io
import struct
from typing import IO, NamedTuple

import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io import raw
from spdenoise.io.image import Frame, Image, Metadata, Palette, image_of, make_frame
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
    if palette := _read_indexed(stream, header, max_pixels):
        return image_of("bmp", [_from_palette(palette, metadata)])
    stream.seek(0)
    pixels, _ = read_first_picture(stream, max_pixels)
    spare = _read_words(stream, header, max_pixels) >> 24 if header and header.bits == 32 else None
    unwritable = ("undeclared alpha",) if spare is not None and spare.min() != spare.max() else ()
    return image_of("bmp", [make_frame(pixels, metadata)], unwritable=unwritable)


def _read_header(stream: IO[bytes]) -> _Header | None:
    """None for the short header of OS/2."""
    if int.from_bytes(raw.read_bytes(stream, _FILE_HEADER_BYTES, 4), "little") < _VERSION_1_BYTES:
        return None
    return _Header(*_HEADER.unpack(raw.read_bytes(stream, 0, _HEADER.size)))


def _read_indexed(stream: IO[bytes], header: _Header | None, max_pixels: int) -> Palette | None:
    """None if the file has no palette."""
    stream.seek(0)
    start = stream.read(_FILE_HEADER_BYTES + _VERSION_1_BYTES)
    bits = header.bits if header else int.from_bytes(start[24:26], "little")
    if bits not in (1, 4, 8):
        return None
    count = (int.from_bytes(start[46:50], "little") if header else 0) or 2**bits
    place, entry_bytes = _FILE_HEADER_BYTES + (header.size if header else 12), 4 if header else 3
    stored = raw.read_bytes(stream, place, min(count, 2**bits) * entry_bytes)
    # Pillow drops a palette of greys, and then misreads some depths. So it gets one with a colour.
    data = bytearray(start + raw.read_bytes(stream, len(start), raw.size_of(stream) - len(start)))
    data[place : place + 3] = b"\1\2\3"
    indices, _ = read_first_picture(io.BytesIO(data), max_pixels)
    return Palette(indices, np.frombuffer(stored, np.uint8).reshape(-1, entry_bytes)[:, 2::-1])


def _from_palette(palette: Palette, metadata: Metadata) -> Frame:
    indices, table, _ = palette
    is_grey = palettes.all_grey(palettes.used_entries(indices, table))
    if table.tolist() == [[0, 0, 0], [255, 255, 255]]:
        return make_frame(indices, metadata, maximum=1)
    # This is how BMP stores plain grey.
    if len(table) == 256 and (table == np.arange(256)[:, None]).all():
        return make_frame(indices, metadata)
    colours = palettes.look_up(indices, palettes.as_grey(table) if is_grey else table)
    return make_frame(colours, metadata._replace(palette=palette))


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


def _encode_indexed(indices: np.ndarray, table: np.ndarray) -> bytes:
    """Pillow writes every palette with 8 bits."""
    bits, (rows, columns) = palettes.index_bits(table, (1, 4, 8)), indices.shape
    # A row fills whole words, and the bottom one comes first.
    lines = np.pad(indices[::-1], ((0, 0), (0, -columns % (32 // bits))))
    if bits < 8:
        lines = np.packbits(lines, axis=1) if bits == 1 else lines[:, ::2] << 4 | lines[:, 1::2]
    colours = np.pad(table[:, ::-1], ((0, 0), (0, 1))).tobytes()
    offset = _FILE_HEADER_BYTES + _VERSION_1_BYTES + len(colours)
    sizes = struct.pack("<I4xII", offset + lines.size, offset, _VERSION_1_BYTES)
    form = struct.pack("<iiHH4xI8xI4x", columns, rows, 1, bits, lines.size, len(table))
    return b"BM" + sizes + form + colours + lines.tobytes()


class Writer(BaseWriter):
    holds = ("alpha", "resolution")

    def holds_palette(self, table: np.ndarray) -> bool:
        return table.dtype == np.uint8 and len(table) <= 256 and table.shape[1] == 3

    def encode(self) -> None:
        frame = self.frames[0]
        if (indices := self.indices([frame])) and frame.metadata.palette:
            self.stream.write(_encode_indexed(indices[0], frame.metadata.palette.table))
        elif frame.extra is not None:
            from imagecodecs import bmp_encode

            # Pillow writes alpha under a header that tells readers to ignore it.
            frame = self.widen(frame)
            colour = np.broadcast_to(frame.colour, (*frame.colour.shape[:2], 3))
            self.stream.write(bmp_encode(frame._replace(colour=colour).samples()))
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
