"""The pieces of a GIF file that the reader and the writer share."""

import struct
from typing import NamedTuple

SCREEN = struct.Struct("<6sHHBBB")
DESCRIPTOR = struct.Struct("<HHHHB")
CONTROL = struct.Struct("<BHB")

EXTENSION, PICTURE, TRAILER = b"!", b",", b";"
CONTROL_LABEL, COMMENT_LABEL, APPLICATION_LABEL, TEXT_LABEL = b"\xf9", b"\xfe", b"\xff", b"\x01"
LOOPING, PROFILE, XMP = b"NETSCAPE2.0", b"ICCRGBG1012", b"XMP DataXMP"
# XMP is stored raw; this ramp leads a reader that takes it for sub-blocks to the terminator.
XMP_TRAILER = bytes([1, *range(255, -1, -1), 0])

HAS_PALETTE, INTERLACED = 0x80, 0x40
KEEP, CLEAR, RESTORE = 1, 2, 3


class Native(NamedTuple):
    """What a GIF output takes over from a GIF input."""

    extensions: bytes
    """Comments and unknown application blocks, as stored."""
    interlaced: bool
    background: bytes
    """Red, green and blue; empty if the file names no background colour."""


def palette_bytes(flags: int) -> int:
    return 3 * (2 << (flags & 7)) if flags & HAS_PALETTE else 0


def join_blocks(stored: bytes) -> bytes:
    """The content of a run of length-prefixed sub-blocks."""
    pieces, position = [], 0
    while size := stored[position]:
        pieces.append(stored[position + 1 : position + 1 + size])
        position += size + 1
    return b"".join(pieces)


def split_blocks(content: bytes) -> bytes:
    pieces = (content[start : start + 255] for start in range(0, len(content), 255))
    return b"".join(bytes([len(piece)]) + piece for piece in pieces) + b"\0"
