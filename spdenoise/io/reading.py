"""Open an image by its content, from a path or from standard input."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import IO

from spdenoise.io.decoder_log import collecting_warnings
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import (
    MAX_PIXELS,
    STANDARD_STREAM,
    Format,
    format_of_content,
    format_of_name,
    source_name,
)
from spdenoise.io.image import Frame, Image
from spdenoise.io.target import copy_stream, new_spool
from spdenoise.io.unsupported import refuse_unsupported

_HEAD_BYTES = 2048
# The signatures of compressed files, by the standard module that unpacks them.
_ARCHIVES = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh[1-9]1AY&SY"}


@contextmanager
def open_image(path: str, max_pixels: int = MAX_PIXELS, dataset: str | None = None) -> Iterator[Image]:
    """Yield the image at ``path``. Every failure, now or in a later frame, is a ``FileError``.

    ``dataset`` is the path of the array inside an HDF5 file. Other formats ignore it.
    """
    name = source_name(path)
    with ExitStack() as stack:
        with blaming(name, "cannot be read"):
            stream, file_format = _open_source(path, stack)
            module = file_format.load()
        damaged = f"the {file_format.label} data is damaged or cut short"
        warnings: list[str] = []
        choice = (dataset,) if file_format.name == "hdf5" else ()
        with blaming(name, damaged), collecting_warnings(warnings):
            image: Image = module.read(stream, max_pixels, *choice)
        warnings += image.warnings

        def frames() -> Iterator[Frame]:
            remaining = image.frames()
            while True:
                with blaming(name, damaged), collecting_warnings(warnings):
                    frame = next(remaining, None)
                if frame is None:
                    return
                yield frame

        def close_if_replaced(output: str) -> None:
            with suppress(OSError):
                if os.path.samefile(path, output):
                    stack.close()

        yield image._replace(frames=frames, warnings=warnings, close_if_replaced=close_if_replaced)


def _open_source(path: str, stack: ExitStack) -> tuple[IO[bytes], Format]:
    """A seekable stream of the image, and its format."""
    if path == STANDARD_STREAM:
        stream = _spooled(sys.stdin.buffer, stack)
    else:
        stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115
        stream = stream if stream.seekable() else _spooled(stream, stack)
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    archive = next((name for name, signature in _ARCHIVES.items() if re.match(signature, head)), None)
    # An MRC header starts with the width, which may spell any signature.
    if not archive or format_of_content(head):
        return stream, _identify(head, path)
    with import_module(archive).open(stream) as unpacked:
        file_format = _identify(unpacked.read(_HEAD_BYTES), path)
        unpacked.seek(0)
        return _spooled(unpacked, stack), file_format


def _spooled(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(new_spool())
    copy_stream(stream, copy)
    copy.seek(0)
    return copy


def _identify(head: bytes, path: str) -> Format:
    if not head:
        raise FileError("the file is empty")
    file_format = format_of_content(head)
    refuse_unsupported(head, path, is_known=file_format is not None)
    if file_format:
        return file_format
    # Old MRC files have no signature, and that of HDF5 may come after a long block of the user's own.
    if (named := format_of_name(path)) and named.name in ("mrc", "hdf5"):
        return named
    raise FileError("not a PNG, GIF, TIFF, JPEG, WebP, BMP, PGM/PPM, FITS, MRC, HDF5 or NPY image")
