"""Open an image by its content, from a path or from standard input."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO

from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import MAX_PIXELS, STANDARD_STREAM, Format, format_of_content, source_name
from spdenoise.io.image import Frame, Image
from spdenoise.io.target import SPOOL_BYTES

# libpng chatters about harmless things; real damage raises.
logging.getLogger("imagecodecs").addHandler(logging.NullHandler())


@contextmanager
def open_image(path: str, max_pixels: int = MAX_PIXELS) -> Iterator[Image]:
    """Yield the image at ``path``. Every failure, now or in a later frame, is a ``FileError``."""
    name = source_name(path)
    with ExitStack() as stack:
        with blaming(name, "cannot be read"):
            stream = _open_seekable(path, stack)
            file_format = _identify(stream)
        damaged = f"the {file_format.label} data is damaged or cut short"
        with blaming(name, damaged):
            image: Image = file_format.load().read(stream, max_pixels)

        def frames() -> Iterator[Frame]:
            with blaming(name, damaged):
                yield from image.frames()

        yield image._replace(frames=frames)


def _open_seekable(path: str, stack: ExitStack) -> IO[bytes]:
    if path == STANDARD_STREAM:
        stream: IO[bytes] = sys.stdin.buffer
    else:
        stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        if stream.seekable():
            return stream
    copy = stack.enter_context(SpooledTemporaryFile(SPOOL_BYTES))  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    copy.seek(0)
    return copy


def _identify(stream: IO[bytes]) -> Format:
    head = stream.read(32)
    stream.seek(0)
    if not head:
        raise FileError("the file is empty")
    file_format = format_of_content(head)
    if file_format is None:
        raise FileError("not a PNG, GIF, TIFF, JPEG, BMP or PGM/PPM image")
    return file_format
