"""Write a PNG in the form of its source, or in a wider one where the new pixels need it."""

import struct
import zlib
from itertools import count

import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.image import Metadata
from spdenoise.io.png.chunks import (
    FRAME_CONTROL,
    GREY,
    GREY_ALPHA,
    HEADER,
    INCHES_PER_METRE,
    PALETTE,
    RGB,
    RGBA,
    SIGNATURE,
    XMP_PREFIX,
    FrameControl,
    Header,
    Native,
    write_chunk,
)
from spdenoise.io.png.scanlines import compress_picture
from spdenoise.io.writing import DEFAULT_SECONDS, BaseWriter, match_profile

_COLOUR_TYPES = {1: GREY, 2: GREY_ALPHA, 3: RGB, 4: RGBA}
_BEFORE_PALETTE = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"sBIT", b"iCCP")
_CHUNK_BYTES = 2**20

_Chunks = list[tuple[bytes, bytes]]
_Form = tuple[Header, list[np.ndarray], _Chunks]
"""A header, each frame's samples as stored, and the chunks that give them meaning."""


class Writer(BaseWriter):
    holds = ("frames", "alpha", "timing", "ICC profile", "resolution", "orientation", "EXIF data", "XMP data")
    max_bits = 16

    def encode(self) -> None:
        metadata = self.frames[0].metadata
        native = metadata.native_as(Native)
        form = self._with_palette(native) or (native and self._with_transparent_colour(native))
        header, pictures, form_chunks = form or self._direct(native)
        chunks = _metadata_chunks(metadata) + (self._native_chunks(native, header) if native else [])
        self.stream.write(SIGNATURE)
        for kind, body in (
            (b"IHDR", HEADER.pack(*header)),
            *(chunk for chunk in chunks if chunk[0] in _BEFORE_PALETTE),
            *form_chunks,
            *(chunk for chunk in chunks if chunk[0] not in _BEFORE_PALETTE),
        ):
            write_chunk(self.stream, kind, body)
        self._write_pictures(header, pictures, has_poster=bool(native and native.has_poster))
        write_chunk(self.stream, b"IEND", b"")

    def holds_palette(self, table: np.ndarray) -> bool:
        return table.dtype == np.uint8 and len(table) <= 256

    def _with_palette(self, native: Native | None) -> _Form | None:
        palette, layout = self.frames[0].metadata.palette, self.frames[0].layout
        if not (pictures := self.indices(self.frames)) or palette is None:
            return None
        table = palette.table
        header = Header(layout.columns, layout.rows, palettes.index_bits(table, (1, 2, 4, 8)), PALETTE, 0)
        alpha = [(b"tRNS", table[:, 3].tobytes())] if table.shape[1] == 4 else []
        chunks = [(b"PLTE", table[:, :3].tobytes()), *alpha]
        return native.header if native else header, [indices[..., None] for indices in pictures], chunks

    def _with_transparent_colour(self, native: Native) -> _Form | None:
        if not native.transparent_colour:
            return None
        key = np.frombuffer(native.transparent_colour, ">u2")
        for frame in self.frames:
            if not np.array_equal((frame.colour != key).any(axis=-1, keepdims=True), frame.extra != 0):
                return None
        return native.header, [frame.colour for frame in self.frames], [(b"tRNS", native.transparent_colour)]

    def _direct(self, native: Native | None) -> _Form:
        frames = [match_profile(frame) for frame in self.frames]
        layout = frames[0].layout
        colour_type = _COLOUR_TYPES[layout.channels + len(layout.extras)]
        if colour_type != GREY or layout.maximum not in (1, 3, 15):
            frames = [self.widen(frame) for frame in frames]
        interlaced = native.header.interlaced if native else 0
        header = Header(layout.columns, layout.rows, frames[0].layout.bits, colour_type, interlaced)
        return header, [frame.samples() for frame in frames], []

    def _native_chunks(self, native: Native, header: Header) -> _Chunks:
        if header == native.header:
            return list(native.chunks)
        # These two are laid out by colour type, which has changed.
        chunks = [chunk for chunk in native.chunks if chunk[0] not in (b"sBIT", b"bKGD")]
        if background := dict(native.chunks).get(b"bKGD"):
            if native.palette is not None:
                colour = native.palette[min(background[0], len(native.palette) - 1), :3]
            else:
                scale = (2**header.bits - 1) // (2**native.header.bits - 1)
                colour = np.frombuffer(background, ">u2") * scale
            colour = np.resize(colour, 3 if header.colour_type & RGB else 1)
            chunks.append((b"bKGD", colour.astype(">u2").tobytes()))
        return chunks

    def _write_pictures(self, header: Header, pictures: list[np.ndarray], has_poster: bool) -> None:
        animated = len(pictures) > 1 or (self.image.format == "png" and self.image.plays is not None)
        if animated:
            plays = self.image.plays or 0
            write_chunk(self.stream, b"acTL", struct.pack(">II", len(pictures) - has_poster, plays))
        sequence = count()
        for index, (frame, picture) in enumerate(zip(self.frames, pictures, strict=True)):
            if animated and (index or not has_poster):
                delay = _delay(DEFAULT_SECONDS if frame.seconds is None else frame.seconds)
                control = FrameControl(next(sequence), header.columns, header.rows, 0, 0, *delay)
                write_chunk(self.stream, b"fcTL", FRAME_CONTROL.pack(*control))
            data = memoryview(compress_picture(picture, header, self.compress))
            for start in range(0, len(data), _CHUNK_BYTES):
                piece = data[start : start + _CHUNK_BYTES]
                if index:
                    write_chunk(self.stream, b"fdAT", next(sequence).to_bytes(4) + piece)
                else:
                    write_chunk(self.stream, b"IDAT", piece)


def _delay(seconds: float) -> tuple[int, int]:
    """The nearest fraction whose two parts fit 16 bits."""
    from fractions import Fraction

    if seconds <= 1:
        return Fraction(seconds).limit_denominator(65535).as_integer_ratio()
    ticks_per_second, delay = Fraction(1 / seconds).limit_denominator(65535).as_integer_ratio()
    return delay, ticks_per_second


def _metadata_chunks(metadata: Metadata) -> _Chunks:
    chunks = []
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.resolution:
        x, y, per_inch = metadata.resolution
        scale = INCHES_PER_METRE if per_inch else 1 if x % 1 == y % 1 == 0 else 1e6 / max(x, y)
        across, down = (min(max(round(value * scale), 1), 2**31 - 1) for value in (x, y))
        chunks.append((b"pHYs", struct.pack(">IIB", across, down, per_inch)))
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", XMP_PREFIX + metadata.xmp))
    return chunks
