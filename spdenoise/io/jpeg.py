"""JPEG. Writing it is lossy, so a file whose pixels did not change is copied instead."""

from typing import IO

from spdenoise.io.exif import JPEG_PREFIX
from spdenoise.io.image import Frame, Image, Layout, Metadata, image_of, make_frame
from spdenoise.io.pillow import read_first_picture, resolution_from_dpi, write_picture
from spdenoise.io.writing import BaseWriter, match_profile

_QUALITY = 95
_MAX_SEGMENT_BYTES = 65500


def read(stream: IO[bytes], max_pixels: int) -> Image:
    pixels, info = read_first_picture(stream, max_pixels)
    # Without a unit of its own, Pillow reports the resolution in the EXIF data or else invents 72.
    has_resolution = info.get("jfif_unit") in (1, 2) or info.get("dpi") != (72, 72)
    metadata = Metadata(
        icc=info.get("icc_profile"),
        resolution=resolution_from_dpi(info.get("dpi")) if has_resolution else None,
        exif=info.get("exif", b"").removeprefix(JPEG_PREFIX) or None,
        xmp=info.get("xmp"),
        native=info.get("comment"),
        native_names=("comment",) if info.get("comment") else (),
    )
    if info["mode"] == "CMYK":
        rows, columns, channels = pixels.shape
        frame = Frame(pixels, None, Layout(rows, columns, channels, pixels.dtype, "CMYK"), metadata)
    else:
        frame = make_frame(pixels, metadata)
    present = {"embedded previews or maps": info["pictures"] > 1, "IPTC data": "photoshop" in info}
    stream.seek(0)
    unwritable = tuple(name for name, found in present.items() if found)
    return image_of("jpeg", [frame], unwritable=unwritable, encoded=stream.read())


class Writer(BaseWriter):
    holds = ("ICC profile", "resolution", "orientation", "EXIF data", "XMP data")
    models = ("grey", "RGB", "CMYK")
    max_side = 65500

    def encode(self) -> None:
        frame = match_profile(self.widen(self.frames[0]))
        metadata = frame.metadata
        exif = self._fitting(metadata.exif, "EXIF data")
        dpi = None
        if metadata.resolution:
            x, y, per_inch = metadata.resolution
            if per_inch and min(x, y) >= 1 and max(x, y) <= 65535:
                dpi = x, y
            else:
                self.lose("resolution")
        write_picture(
            self.stream,
            frame.colour,
            ".jpg",
            mode="CMYK" if frame.layout.model == "CMYK" else None,
            quality=_QUALITY,
            subsampling="4:4:4",
            icc_profile=metadata.icc,
            dpi=dpi,
            exif=exif and JPEG_PREFIX + exif,
            xmp=self._fitting(metadata.xmp, "XMP data"),
            comment=metadata.native,
        )
        self.warn("JPEG is lossy, so every pixel may have changed a little; write PNG or TIFF to keep them")

    def _fitting(self, segment: bytes | None, name: str) -> bytes | None:
        if segment and len(segment) > _MAX_SEGMENT_BYTES:
            self.lose(name)
            return None
        return segment
