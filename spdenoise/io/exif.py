"""The little that must be known of EXIF: the orientation, which TIFF keeps in a tag of its own."""

import struct
from contextlib import suppress

ORIENTATION_TAG = 274
JPEG_PREFIX = b"Exif\0\0"


def orientation_exif(orientation: int) -> bytes | None:
    """An EXIF block that holds only an orientation, or None for the default one."""
    if orientation == 1:
        return None
    return struct.pack(">4sIHHHIHHI", b"MM\0*", 8, 1, ORIENTATION_TAG, 3, 1, orientation, 0, 0)


def read_orientation(exif: bytes | None) -> int:
    orientation = _first_directory(exif).get(ORIENTATION_TAG, 1)
    return orientation if 1 <= orientation <= 8 else 1


def holds_more_than_orientation(exif: bytes | None) -> bool:
    return bool(_first_directory(exif).keys() - {ORIENTATION_TAG})


def _first_directory(exif: bytes | None) -> dict[int, int]:
    """Each tag's value, read as one short. A damaged block gives the tags before the damage."""
    tags = {}
    if exif:
        order = "<" if exif.startswith(b"II") else ">"
        with suppress(struct.error):
            (start,) = struct.unpack_from(order + "I", exif, 4)
            (count,) = struct.unpack_from(order + "H", exif, start)
            for entry in range(count):
                tag, value = struct.unpack_from(order + "H6xH", exif, start + 2 + 12 * entry)
                tags[tag] = value
    return tags
