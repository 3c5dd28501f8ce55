"""EXIF data, which is a small TIFF file without pixels: directories of tagged fields."""

import io
import os
import struct
from collections.abc import Container
from contextlib import suppress
from typing import IO, Literal, NamedTuple

from spdenoise.io.image import Resolution

ORIENTATION_TAG, EXIF_TAG, GPS_TAG, MAKER_NOTE_TAG = 274, 34665, 34853, 37500
_INTEROPERABILITY_TAG = 40965
_X_RESOLUTION_TAG, _Y_RESOLUTION_TAG, _UNIT_TAG = 282, 283, 296
_INCH, _UNITS_PER_INCH = 2, {2: 1, 3: 2.54}
JPEG_PREFIX = b"Exif\0\0"

# For the first directory (None) and the EXIF directory, the tags that point to further directories.
_POINTERS = {None: (EXIF_TAG, GPS_TAG, _INTEROPERABILITY_TAG), EXIF_TAG: (_INTEROPERABILITY_TAG,)}
_SHORT, _LONG, _LONG8 = 3, 4, 16
# The field types of TIFF, BigTIFF and EXIF 3, by the bytes of one value.
_TYPES_BY_SIZE = {1: (1, 2, 6, 7, 129), 2: (3, 8), 4: (4, 9, 11), 8: (5, 10, 12, 16, 17)}
_TYPE_BYTES = {kind: size for size, kinds in _TYPES_BY_SIZE.items() for kind in kinds}
# The types of numbers, as ``struct`` spells them.
_NUMBER_FORMATS = {1: "B", 3: "H", 4: "I", 5: "II", 6: "b", 8: "h", 9: "i", 10: "ii", 11: "f", 12: "d"}


class Field(NamedTuple):
    type: int
    length: int
    """The number of values."""
    data: bytes


ByteOrder = Literal["<", ">"]
Directory = dict[int, "Field | Directory"]


class Directories:
    """Reads and appends the directories of a TIFF structure. Every field keeps its bytes."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._size = stream, stream.seek(0, os.SEEK_END)
        signature = self._read(0, 4)
        self.order: ByteOrder = "<" if signature.startswith(b"II") else ">"
        is_big = b"+" in signature
        self._count = struct.Struct(self.order + ("Q" if is_big else "H"))
        self._offset = struct.Struct(self.order + ("Q" if is_big else "I"))
        self._entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        self.first_link = self._offset.size
        """Where the header holds the offset of the first directory."""

    def follow(self, link: int) -> int:
        return self._offset.unpack(self._read(link, self._offset.size))[0]

    def next_link(self, offset: int) -> int:
        """Where the directory at ``offset`` holds the offset of the next one."""
        (count,) = self._count.unpack(self._read(offset, self._count.size))
        return offset + self._count.size + count * self._entry.size

    def read(self, offset: int, wanted: Container[int] | None = None, parent: int | None = None) -> Directory:
        """The ``wanted`` fields, with the directories below them. Damage raises a ``ValueError``."""
        directory: Directory = {}
        total = 0
        for tag, kind, length, inline in self._entries(offset):
            if wanted is not None and tag not in wanted:
                continue
            (place,) = self._offset.unpack(inline)
            if tag in _POINTERS.get(parent, ()):
                # A classic offset in a BigTIFF entry fills only its first half.
                place = place if kind >= _LONG8 else struct.unpack_from(self.order + "I", inline)[0]
                directory[tag] = self.read(place, parent=tag)
            elif kind in _TYPE_BYTES and (total := total + length * _TYPE_BYTES[kind]) <= self._size:
                size = length * _TYPE_BYTES[kind]
                directory[tag] = Field(
                    kind, length, inline[:size] if size <= len(inline) else self._read(place, size)
                )
            elif length:
                raise ValueError(f"the field {tag} is not valid")
        return directory

    def extend(self, link: int, fields: Directory, replaces: bool = False) -> None:
        """Add fields to the directory that ``link`` leads to, which moves to the end of the stream."""
        offset = self.follow(link)
        old, following = (self._entries(offset), self.follow(self.next_link(offset))) if offset else ([], 0)
        old = [entry for entry in old if not (replaces and entry[0] in fields)]
        moved = self._append_directory(fields, old, following)
        self._stream.seek(link)
        self._stream.write(self._offset.pack(moved))

    def _append_directory(self, fields: Directory, old: list[tuple], following: int = 0) -> int:
        entries = list(old)
        for tag in sorted(fields.keys() - {entry[0] for entry in old}):
            field = fields[tag]
            if not isinstance(field, Field):
                pointer = self._offset.pack(self._append_directory(field, []))
                field = Field(_LONG if len(pointer) == 4 else _LONG8, 1, pointer)
            fits = len(field.data) <= self._offset.size
            inline = field.data if fits else self._offset.pack(self._append(field.data))
            entries.append((tag, field.type, field.length, inline))
        table = b"".join(self._entry.pack(*entry) for entry in sorted(entries, key=lambda entry: entry[0]))
        return self._append(self._count.pack(len(entries)) + table + self._offset.pack(following))

    def _append(self, data: bytes) -> int:
        # TIFF wants every offset to be even.
        end = self._stream.seek(0, os.SEEK_END)
        self._size = end + self._stream.write(bytes(end % 2) + data)
        return end + end % 2

    def _entries(self, offset: int) -> list[tuple]:
        start = offset + self._count.size
        return list(self._entry.iter_unpack(self._read(start, self.next_link(offset) - start)))

    def _read(self, offset: int, size: int) -> bytes:
        if offset + size > self._size:
            raise ValueError("a directory points outside the file")
        self._stream.seek(offset)
        return self._stream.read(size)


def encode_exif(fields: Directory, order: ByteOrder) -> bytes:
    """An EXIF block of fields whose bytes are in this order."""
    stream = io.BytesIO((b"II*\0" if order == "<" else b"MM\0*") + bytes(4))
    directories = Directories(stream)
    directories.extend(directories.first_link, fields)
    return stream.getvalue()


def decode_exif(exif: bytes) -> tuple[Directory, ByteOrder]:
    """The fields and their byte order. Damage raises a ``ValueError``."""
    directories = Directories(io.BytesIO(exif))
    return directories.read(directories.follow(directories.first_link)), directories.order


def orientation_exif(orientation: int) -> bytes | None:
    """An EXIF block that holds only an orientation, or None for the default one."""
    return (
        None
        if orientation == 1
        else encode_exif({ORIENTATION_TAG: Field(_SHORT, 1, int(orientation).to_bytes(2))}, ">")
    )


def read_orientation(exif: bytes | None) -> int:
    orientation = _first_directory(exif).get(ORIENTATION_TAG, 1)
    return int(orientation) if orientation in range(1, 9) else 1


def read_resolution(exif: bytes | None) -> Resolution | None:
    """Only one that has a unit."""
    tags = _first_directory(exif)
    x = tags.get(_X_RESOLUTION_TAG, 0)
    y, unit = tags.get(_Y_RESOLUTION_TAG, x), tags.get(_UNIT_TAG, _INCH)
    is_valid = unit in _UNITS_PER_INCH and 0 < x < 2**31 and 0 < y < 2**31
    return Resolution(x * _UNITS_PER_INCH[int(unit)], y * _UNITS_PER_INCH[int(unit)]) if is_valid else None


def holds_more_than_orientation(exif: bytes | None) -> bool:
    return bool(_first_directory(exif).keys() - {ORIENTATION_TAG})


def has_maker_note(exif: bytes | None) -> bool:
    with suppress(ValueError):
        return MAKER_NOTE_TAG in decode_exif(exif or b"")[0].get(EXIF_TAG, {})
    return False


def _first_directory(exif: bytes | None) -> dict[int, float]:
    """Each tag's first number, or 0. A damaged block gives the tags before the damage."""
    tags = {}
    if exif:
        order = "<" if exif.startswith(b"II") else ">"
        with suppress(struct.error):
            (start,) = struct.unpack_from(order + "I", exif, 4)
            (count,) = struct.unpack_from(order + "H", exif, start)
            for entry in range(start + 2, start + 2 + 12 * count, 12):
                tag, kind, length, offset = struct.unpack_from(order + "HHII", exif, entry)
                is_inline = length * _TYPE_BYTES.get(kind, 1) <= 4
                tags[tag] = _number(exif, order, kind, entry + 8 if is_inline else offset)
    return tags


def _number(exif: bytes, order: str, kind: int, offset: int) -> float:
    with suppress(KeyError, struct.error, ZeroDivisionError):
        value, *denominator = struct.unpack_from(order + _NUMBER_FORMATS[kind], exif, offset)
        return value / denominator[0] if denominator else value
    return 0
