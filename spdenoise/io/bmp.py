"""BMP."""

import struct
from typing import IO

import imagecodecs
import numpy as np

from spdenoise.io import palette as palettes
from spdenoise.io.image import Image, Metadata, image_of, make_frame
from spdenoise.io.pillow import read_first_picture, resolution_from_dpi, write_picture
from spdenoise.io.writing import BaseWriter

_FILE_HEADER_BYTES, _VERSION_5_BYTES = 14, 124
_RESOLUTION_OFFSET = 38


def read(stream: IO[bytes], max_pixels: int) -> Image:
    pixels, info = read_first_picture(stream, max_pixels)
    if info["mode"] == "P" and palettes.all_grey(pixels):
        pixels = palettes.as_grey(pixels)
    metadata = Metadata(icc=_read_profile(stream), resolution=resolution_from_dpi(info.get("dpi")))
    if pixels.dtype == bool:
        return image_of("bmp", [make_frame(pixels.astype(np.uint8), metadata, maximum=1)])
    return image_of("bmp", [make_frame(pixels, metadata)])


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
