"""A page's EXIF and GPS directories, and what else tifffile cannot write, so it is added afterwards."""

import struct
from collections.abc import Collection, Iterator
from typing import IO, cast

from tifffile import PHOTOMETRIC, TiffPage

from spdenoise.io.exif import (
    EXIF_TAG,
    GPS_TAG,
    ORIENTATION_TAG,
    Directories,
    Directory,
    Field,
    encode_exif,
    orientation_exif,
)

_DEPTH_TAG, _PHOTOMETRIC_TAG = 258, 262
CAMERA_TAGS = (EXIF_TAG, GPS_TAG)
# Make, Model, DateTime, Artist and Copyright, which EXIF keeps in its first directory.
_SHARED_TAGS = (271, 272, 306, 315, 33432, ORIENTATION_TAG)


def read_exif(page: TiffPage) -> bytes | None:
    """The page's orientation and whatever a camera recorded, as an EXIF block."""
    if fields := read_camera_fields(page):
        return encode_exif(fields, page.parent.byteorder)
    orientation = page.tags.valueof(ORIENTATION_TAG, 1)
    return orientation_exif(orientation) if orientation in range(1, 9) else None


def read_camera_fields(page: TiffPage) -> Directory | None:
    """Empty if the page has no such directories, and None if they are damaged."""
    if not any(tag in page.tags for tag in CAMERA_TAGS):
        return {}
    try:
        directories = Directories(cast(IO[bytes], page.parent.filehandle))
        return directories.read(page.offset, CAMERA_TAGS + _SHARED_TAGS)
    except ValueError:
        return None


def add_fields(stream: IO[bytes], by_page: dict[int, Directory]) -> None:
    directories = Directories(stream)
    for number, link in _links(directories, by_page):
        directories.extend(link, by_page[number])


def mark_one_bit_palettes(stream: IO[bytes], pages: Collection[int]) -> None:
    """tifffile writes them only as bilevel pages, and without the depth that libtiff needs for a palette."""
    directories = Directories(stream)
    depth, palette = (Field(3, 1, struct.pack(directories.order + "H", n)) for n in (1, PHOTOMETRIC.PALETTE))
    for _, link in _links(directories, set(pages)):
        directories.extend(link, {_DEPTH_TAG: depth, _PHOTOMETRIC_TAG: palette}, replaces=True)


def _links(directories: Directories, pages: Collection[int]) -> Iterator[tuple[int, int]]:
    """Each of these pages, and where the file holds the offset of its directory."""
    link = directories.first_link
    for number in range(max(pages) + 1):
        if number in pages:
            yield number, link
        link = directories.next_link(directories.follow(link))
