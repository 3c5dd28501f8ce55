"""What a JPEG holds beside its picture: comments, a gain map, a video, further pictures, or extended XMP."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_APPLICATIONS = range(0xE0, 0xF0)
_END, _COMMENT = 0xD9, 0xFE
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}

_PICTURE_INDEX = b"MPF\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496"
# The encoder writes these anew, or the reader accounts for them.
_ROUTINE = (b"JFIF", b"JFXX", b"Exif", b"http://ns.adobe.com/xap/", b"ICC_PROFILE", b"Adobe", b"Photoshop")
_ENTRIES_TAG, _ENTRY_BYTES = 0xB002, 16

# For each XMP namespace, the properties that describe attachments.
_DECLARATIONS = {
    rb"ns\.google\.com/photos/(?:1\.0/container|dd/1\.0/device)/?": rb"\w+",
    rb"ns\.google\.com/photos/1\.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    rb"ns\.adobe\.com/hdr-gain-map/1\.0/": rb"\w+",
    rb"ns\.adobe\.com/xmp/note/": rb"HasExtendedXMP",
}


class Segment(NamedTuple):
    marker: int
    start: int
    body: bytes

    @property
    def end(self) -> int:
        return self.start + (2 if self.marker == _END else 4 + len(self.body))

    def encoded(self) -> bytes:
        return bytes([0xFF, self.marker]) + (len(self.body) + 2).to_bytes(2) + self.body


class Attachments(NamedTuple):
    segments: tuple[Segment, ...]
    comments: tuple[Segment, ...]
    trailer: bytes
    """Whatever follows the main picture."""
    trailer_start: int
    names: tuple[str, ...]
    has_unknown_segments: bool


def read_segments(data: bytes) -> Iterator[Segment]:
    """The main picture's segments, as far as they go."""
    position = 0
    while found := _MARKER.search(data, position):
        start, marker = found.start(), data[found.start() + 1]
        if marker == _END:
            yield Segment(marker, start, b"")
            return
        position = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        yield Segment(marker, start, data[start + 4 : position])


def frame_header(data: bytes) -> Segment | None:
    return next((segment for segment in read_segments(data) if segment.marker in _FRAME_HEADERS), None)


def find_attachments(data: bytes, xmp: bytes) -> Attachments:
    segments = list(read_segments(data))
    end = segments[-1].end if segments[-1].marker == _END else len(data)
    trailer = data[end:] if data[end:].strip(b"\0\xff\r\n ") else b""
    wanted = (_EXTENDED_XMP, _PICTURE_INDEX, _ISO_GAIN_MAP)
    others = [s for s in segments if s.marker in _APPLICATIONS and not s.body.startswith(_ROUTINE)]
    kept = tuple(segment for segment in others if segment.body.startswith(wanted))
    has_gain_map = re.search(rb"hdr-gain-map|HDRGainMap|" + _ISO_GAIN_MAP, xmp + trailer) is not None
    has_picture = trailer.lstrip(b"\0").startswith(b"\xff\xd8")
    present = {
        "HDR gain map": has_picture and has_gain_map,
        "motion video": re.search(rb"\0\0\0.ftyp", trailer, re.DOTALL),
        "embedded previews or maps": has_picture and not has_gain_map,
    }
    names = [name for name, found in present.items() if found] or ["data after the picture"] * bool(trailer)
    names += ["extended XMP data"] * any(segment.body.startswith(_EXTENDED_XMP) for segment in kept)
    comments = tuple(segment for segment in segments if segment.marker == _COMMENT)
    return Attachments(kept, comments, trailer, end, tuple(names), len(kept) < len(others))


def attach(picture: bytes, attachments: Attachments) -> bytes:
    """A newly encoded ``picture`` with the attachments of its source."""
    place = next(s.start for s in read_segments(picture) if s.marker not in _APPLICATIONS)
    segments = attachments.segments + attachments.comments
    size = len(picture) + sum(segment.end - segment.start for segment in segments)
    head = picture[:place]
    for segment in segments:
        if segment.marker != _COMMENT and segment.body.startswith(_PICTURE_INDEX):
            shift = (size - len(head)) - (attachments.trailer_start - segment.start)
            segment = segment._replace(body=_PICTURE_INDEX + _reindex(segment.body[4:], size, shift))
        head += segment.encoded()
    return head + picture[place:] + attachments.trailer


def _reindex(index: bytes, main_size: int, shift: int) -> bytes:
    """A multi-picture index gives each picture's size, and its distance from the index."""
    order, moved = "<" if index.startswith(b"II") else ">", bytearray(index)
    try:
        (directory,) = struct.unpack_from(order + "I", index, 4)
        for number in range(struct.unpack_from(order + "H", index, directory)[0]):
            tag, length, start = struct.unpack_from(order + "H2xII", index, directory + 2 + 12 * number)
            for entry in range(start, start + length, _ENTRY_BYTES) if tag == _ENTRIES_TAG else ():
                size, offset = struct.unpack_from(order + "II", index, entry + 4)
                values = (size, offset + shift) if offset else (main_size, 0)
                struct.pack_into(order + "II", moved, entry + 4, *values)
    except struct.error:
        # It was of no use in the source either.
        return index
    return bytes(moved)


def without_declarations(xmp: bytes) -> bytes:
    """The XMP for a file that lacks the attachments, whose readers must not go looking for them."""
    for namespace, properties in _DECLARATIONS.items():
        for prefix in set(re.findall(rb"xmlns:(\w+)\s*=\s*[\"']https?://" + namespace + rb"[\"']", xmp)):
            name = prefix + b":" + properties
            xmp = re.sub(rb"<(" + name + rb")(?:\s[^>]*?)??(?:/>|>.*?</\1\s*>)", b"", xmp, flags=re.DOTALL)
            xmp = re.sub(rb"\s" + name + rb"\s*=\s*(?:\"[^\"]*\"|'[^']*')", b"", xmp)
    return xmp
