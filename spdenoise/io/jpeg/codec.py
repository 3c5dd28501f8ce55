"""JPEG. Writing it is lossy, so a file whose pixels did not change is copied instead."""

import io
from typing import IO, Any, NamedTuple

from spdenoise.io.exif import JPEG_PREFIX, orientation_exif, read_orientation, read_resolution
from spdenoise.io.image import Frame, Image, Layout, Metadata, Resolution, image_of, make_frame
from spdenoise.io.jpeg.attachments import (
    Attachments,
    attach,
    find_attachments,
    frame_header,
    without_declarations,
)
from spdenoise.io.pillow import read_first_picture, resolution_from_dpi, write_picture
from spdenoise.io.writing import BaseWriter, match_profile

_QUALITY = 95
# A segment's length counts its own two bytes, and its content starts with a signature.
_MAX_EXIF_BYTES = 65533 - len(JPEG_PREFIX)
_MAX_XMP_BYTES = 65533 - len(b"http://ns.adobe.com/xap/1.0/\0")
_COMMON_CODINGS = (0xC0, 0xC1, 0xC2)


class Native(NamedTuple):
    xmp: bytes | None
    """As stored, with its declarations of the attachments."""
    attachments: Attachments


def read(stream: IO[bytes], max_pixels: int) -> Image:
    data = stream.read()
    try:
        pixels, info = read_first_picture(io.BytesIO(data), max_pixels)
    except (OSError, ValueError):
        _refuse_rare_coding(data)
        raise
    xmp = info.get("xmp")
    attachments = find_attachments(data, xmp or b"")
    exif = info.get("exif", b"").removeprefix(JPEG_PREFIX) or None
    metadata = Metadata(
        icc=info.get("icc_profile"),
        resolution=_resolution(info, exif),
        exif=exif,
        xmp=without_declarations(xmp) if xmp and attachments.names else xmp,
        native=Native(xmp, attachments),
        native_names=(*["comment"] * bool(attachments.comments), *attachments.names),
    )
    if info["mode"] == "CMYK":
        rows, columns, channels = pixels.shape
        frame = Frame(pixels, None, Layout(rows, columns, channels, pixels.dtype, "CMYK"), metadata)
    else:
        frame = make_frame(pixels, metadata)
    present = {"IPTC data": "photoshop" in info, "private JPEG segments": attachments.has_unknown_segments}
    unwritable = tuple(name for name, found in present.items() if found)
    return image_of("jpeg", [frame], unwritable=unwritable, encoded=data)


def _resolution(info: dict[str, Any], exif: bytes | None) -> Resolution | None:
    # Without a unit in the JFIF segment, Pillow reports one axis of the EXIF data or else invents 72.
    in_jfif = resolution_from_dpi(info.get("dpi")) if info.get("jfif_unit") in (1, 2) else None
    if resolution := in_jfif or read_resolution(exif):
        return resolution
    x, y = info.get("jfif_density", (1, 1))
    return Resolution(x, y, per_inch=False) if x != y and x and y else None


def _refuse_rare_coding(data: bytes) -> None:
    header = frame_header(data)
    if header and header.body[:1] in (b"\x0c", b"\x10"):
        raise NotImplementedError(f"{header.body[0]}-bit JPEG")
    if header and header.marker not in _COMMON_CODINGS:
        raise NotImplementedError("lossless, hierarchical or arithmetic JPEG")


class Writer(BaseWriter):
    holds = ("ICC profile", "resolution", "orientation", "EXIF data", "XMP data")
    models = ("grey", "RGB", "CMYK")
    max_side = 65500

    def encode(self) -> None:
        frame = match_profile(self.widen(self.frames[0]))
        metadata = frame.metadata
        exif = self._fitting(metadata.exif, _MAX_EXIF_BYTES, "EXIF data")
        exif = exif or orientation_exif(read_orientation(metadata.exif))
        dpi = None
        if metadata.resolution:
            x, y, per_inch = metadata.resolution
            if per_inch and min(x, y) >= 1 and max(x, y) <= 65535:
                dpi = x, y
            else:
                self.lose("resolution")
        native, picture = metadata.native_as(Native), io.BytesIO()
        write_picture(
            picture,
            frame.colour,
            ".jpg",
            mode="CMYK" if frame.layout.model == "CMYK" else None,
            quality=_QUALITY,
            subsampling="4:4:4",
            icc_profile=metadata.icc,
            dpi=dpi,
            exif=exif and JPEG_PREFIX + exif,
            xmp=self._fitting(native.xmp if native else metadata.xmp, _MAX_XMP_BYTES, "XMP data"),
        )
        self.stream.write(attach(picture.getvalue(), native.attachments) if native else picture.getvalue())
        if native and native.attachments.trailer:
            self.warn(f"passed on without filtering: {', '.join(native.attachments.names)}")
        self.warn("JPEG is lossy, so every pixel may have changed a little; write PNG or TIFF to keep them")

    def _fitting(self, segment: bytes | None, most: int, name: str) -> bytes | None:
        if segment and len(segment) > most:
            self.lose(name)
            return None
        return segment
