"""A page's EXIF and GPS directories. tifffile writes neither, so they are added to its finished file."""

from typing import IO, cast

from tifffile import TiffPage

from spdenoise.io.exif import (
    EXIF_TAG,
    GPS_TAG,
    ORIENTATION_TAG,
    Directories,
    Directory,
    encode_exif,
    orientation_exif,
)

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
    link = directories.first_link
    for number in range(max(by_page) + 1):
        if number in by_page:
            directories.extend(link, by_page[number])
        link = directories.next_link(directories.follow(link))
