"""Samples and bytes that lie in a file as they are. Every read seeks, since passes share a stream."""

import os
from collections.abc import Iterator
from math import prod
from typing import IO

import numpy as np

from spdenoise.io.errors import FileError
from spdenoise.io.image import row_blocks

CUT_SHORT = "the file is cut short (truncated)"
_PIECE_BYTES = 2**20


def size_of(stream: IO[bytes]) -> int:
    return stream.seek(0, os.SEEK_END)


def read_bytes(stream: IO[bytes], offset: int, size: int) -> bytes:
    stream.seek(offset)
    data = stream.read(size)
    if len(data) < size:
        raise FileError(CUT_SHORT)
    return data


def read_pieces(stream: IO[bytes], start: int, end: int) -> Iterator[bytes]:
    for offset in range(start, end, _PIECE_BYTES):
        yield read_bytes(stream, offset, min(_PIECE_BYTES, end - offset))


def read_array(stream: IO[bytes], offset: int, stored: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    """The samples in this machine's byte order."""
    data = read_bytes(stream, offset, prod(shape) * stored.itemsize)
    return np.frombuffer(data, stored).astype(stored.newbyteorder("=")).reshape(shape)


def write_array(stream: IO[bytes], samples: np.ndarray, stored: np.dtype) -> None:
    for rows in row_blocks(samples):
        stream.write(samples[rows].astype(stored).tobytes())
