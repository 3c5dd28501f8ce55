"""Which of a page's tags go with it to the output."""

import re
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from tifffile import RESUNIT, TiffPage, TiffTag

from spdenoise.io.exif import ORIENTATION_TAG, ByteOrder, Directory
from spdenoise.io.image import Metadata, Resolution
from spdenoise.io.tiff.camera import CAMERA_TAGS, read_camera_fields, read_exif

DESCRIPTION, COLOUR_MAP, XMP, PROFILE, NO_DATA = 270, 320, 700, 34675, 42113
_IMAGEJ_TAGS = (DESCRIPTION, 50838, 50839)
_RESOLUTION = (282, 283, 296)
_UNITS_PER_INCH = {
    RESUNIT.INCH: 1,
    RESUNIT.CENTIMETER: 2.54,
    RESUNIT.MILLIMETER: 25.4,
    RESUNIT.MICROMETER: 25400,
}

# These describe how the pixels were stored; the writer sets its own.
_STORAGE = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293),
    *(317, 320, 322, 323, 324, 325, 326, 327, 328, 338, 339, 347),
    *(*range(512, 522), *range(529, 533), 32995, 32996, 32997, 32998, 50674),
}
# The range of the stored samples, which says nothing of the colours that a palette gives.
_SAMPLE_RANGE = (280, 281, 340, 341)
# These hold offsets into the source, which would point at nothing in the output, or pixels of their own.
_UNWRITABLE = {
    # An editor would show the unfiltered layers in place of the picture.
    37724: "Photoshop layers",
    50784: "SketchBook layers",
    330: "reduced-size copies (SubIFDs)",
    400: "global parameters",
    40965: "EXIF interoperability data",
    # These two are written anew, unless they are damaged.
    34665: "EXIF data",
    34853: "GPS data",
    34412: "Zeiss LSM metadata",
    **dict.fromkeys(range(33628, 33632), "MetaMorph metadata"),
}
_DIRECTORY_TYPES = (13, 18)
_RATIONAL_FORMATS = {5: "I", 10: "i"}
# Nobody would miss these in another format, or ``Metadata`` carries them.
_ROUTINE = {269, 297, 305, 332, 334, ORIENTATION_TAG, XMP, PROFILE, NO_DATA, *_RESOLUTION, *_SAMPLE_RANGE}
_OME_FILE = re.compile(rb"<(?:\w+:)?UUID\b[^>]*>[^<]*</(?:\w+:)?UUID>")

_Resolution = tuple[tuple[int, int], tuple[int, int], int]
StoredTag = tuple[int, int, int, bytes | Sequence[int], bool]
"""Code, type, count, value, and whether a back-to-back stack has it on its first page only."""


class Native(NamedTuple):
    """What a TIFF output takes over from a page of a TIFF input."""

    byte_order: ByteOrder
    is_big: bool
    is_back_to_back: bool
    """ImageJ and tifffile read a plain stack's first page, and expect the other frames right behind it."""
    follows_previous: bool
    photometric: int
    planar: bool
    compression: int
    predictor: int
    tile: tuple[int, int] | None
    subfile_type: int
    colour_map: np.ndarray | None
    palette: np.ndarray | None
    """The colours that the indices were replaced with; None if the map is only a display table."""
    resolution: _Resolution | None
    tags: tuple[StoredTag, ...]
    is_sparse: bool = False
    masks: tuple["MaskPage", ...] = ()


class MaskPage(NamedTuple):
    """A transparency mask, which is passed through rather than filtered."""

    number: int
    shown: np.ndarray
    """(rows, columns) of booleans."""
    native: Native
    marks_no_data: bool
    """It has the size of its picture, and so tells which of the picture's pixels are data."""


def unwritable_parts(page: TiffPage) -> list[str]:
    kept = () if read_camera_fields(page) is None else CAMERA_TAGS
    lost = [tag.code for tag in page.tags.values() if _is_unwritable(tag) and tag.code not in kept]
    return [_UNWRITABLE.get(code, "private directories") for code in lost]


def without_index_tags(tags: Sequence[StoredTag]) -> tuple[StoredTag, ...]:
    """Those that still hold once a palette's indices have become colours."""
    return tuple(
        tag for tag in tags if tag[0] not in (*_SAMPLE_RANGE, NO_DATA) and not _gives_shape(tag[0], tag[3])
    )


def _gives_shape(code: int, value: object) -> bool:
    return code == DESCRIPTION and isinstance(value, bytes) and value.startswith((b"shape=", b'{"shape"'))


def descriptive_fields(exif: Directory) -> Directory:
    """Those fields of an EXIF block's first directory that the writer does not set itself."""
    skipped = _STORAGE.union(_RESOLUTION, _UNWRITABLE, [ORIENTATION_TAG]).difference(CAMERA_TAGS)
    return {tag: field for tag, field in exif.items() if tag not in skipped}


def read_metadata(page: TiffPage, palette: np.ndarray | None, follows_previous: bool) -> Metadata:
    skipped = _STORAGE.union(_RESOLUTION)
    kept = [tag for tag in page.tags.values() if tag.code not in skipped and not _is_unwritable(tag)]
    stored = tuple(_as_stored(tag) for tag in kept)
    values = {code: value for code, _, _, value, _ in stored if isinstance(value, bytes)}
    native = Native(
        page.parent.byteorder,
        page.parent.is_bigtiff,
        (page.parent.is_imagej or page.parent.is_shaped) and page.is_contiguous,
        follows_previous and not page.description,
        page.photometric,
        page.planarconfig == 2,
        page.compression,
        page.predictor,
        (page.tilelength, page.tilewidth) if page.is_tiled else None,
        page.subfiletype,
        page.colormap,
        palette,
        _stored_resolution(page),
        stored,
    )
    names = [name for tag in kept if (name := _name_for_users(tag, page))]
    if page.colormap is not None and palette is None:
        names.append("display colour table")
    return Metadata(
        icc=values.get(PROFILE),
        resolution=_resolution(native.resolution),
        exif=read_exif(page),
        xmp=values.get(XMP),
        native=native,
        native_names=tuple(dict.fromkeys(names)),
    )


def _is_unwritable(tag: TiffTag) -> bool:
    return tag.code in _UNWRITABLE or tag.dtype in _DIRECTORY_TYPES


def _as_stored(tag: TiffTag) -> StoredTag:
    """The tag's own bytes, since tifffile's parsed values do not all write back."""
    handle = tag.parent.filehandle
    handle.seek(tag.valueoffset)
    value = handle.read(tag.valuebytecount)
    if tag.dtype in _RATIONAL_FORMATS:
        parts = struct.unpack(
            f"{tag.parent.tiff.byteorder}{2 * tag.count}{_RATIONAL_FORMATS[tag.dtype]}", value
        )
        return tag.code, int(tag.dtype), tag.count, parts, False
    if tag.code == DESCRIPTION:
        # A lone OME file that names itself would, once renamed, send readers to the noisy original.
        if len(set(_OME_FILE.findall(value))) == 1:
            value = _OME_FILE.sub(b"", value)
        # Every frame gets its own page in the output.
        if value.startswith(b'{"shape"'):
            value = value.replace(b', "truncated": true', b"")
    return tag.code, int(tag.dtype), tag.count, value, tag.code in _IMAGEJ_TAGS


def _name_for_users(tag: TiffTag, page: TiffPage) -> str | None:
    if page.parent.is_imagej and tag.code in _IMAGEJ_TAGS:
        return "ImageJ metadata"
    if tag.code == DESCRIPTION:
        if page.is_shaped:
            return "stack axes" if '"axes"' in page.description else None
        return "OME metadata" if page.is_ome else "description" if page.description else None
    return None if tag.code in _ROUTINE else "TIFF tags"


def _stored_resolution(page: TiffPage) -> _Resolution | None:
    x, y = (page.tags.valueof(code) for code in _RESOLUTION[:2])
    valid = all(isinstance(value, tuple) and len(value) == 2 and min(value) > 0 for value in (x, y))
    return (x, y, page.resolutionunit) if valid and page.resolutionunit in list(RESUNIT) else None


def _resolution(stored: _Resolution | None) -> Resolution | None:
    if stored is None:
        return None
    x, y = (numerator / denominator for numerator, denominator in stored[:2])
    if scale := _UNITS_PER_INCH.get(RESUNIT(stored[2])):
        return Resolution(x * scale, y * scale)
    return None if x == y else Resolution(x, y, per_inch=False)
