"""The table of file formats. It imports no NumPy, so that help and planning stay quick."""

import os
import re
from importlib import import_module
from threading import Lock
from types import ModuleType
from typing import NamedTuple

MAX_PIXELS = 1_000_000_000
STANDARD_STREAM = "-"

# The codec libraries have circular imports, which two threads must not run at once.
_importing = Lock()


class Format(NamedTuple):
    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes
    """A regular expression for a file's first bytes."""

    @property
    def label(self) -> str:
        return self.name.upper()

    def load(self) -> ModuleType:
        with _importing:
            return import_module(f"spdenoise.io.{self.module}")


_TABLE = (
    Format("png", "png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n"),
    Format("gif", "gif", (".gif",), rb"GIF8[79]a"),
    Format("tiff", "tiff", (".tif", ".tiff", ".btf", ".tf8"), rb"II[*+]\0|MM\0[*+]"),
    Format("jpeg", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff"),
    Format("bmp", "bmp", (".bmp",), rb"BM.{13}\0\0\0"),
    Format("pbm", "netpbm", (".pbm",), rb"P[14][\s#]"),
    Format("pgm", "netpbm", (".pgm",), rb"P[25][\s#]"),
    Format("ppm", "netpbm", (".ppm", ".pnm"), rb"P[36][\s#]"),
)
FORMATS = {entry.name: entry for entry in _TABLE}
_BY_EXTENSION = {extension: entry for entry in _TABLE for extension in entry.extensions}


def format_of_name(path: str) -> Format | None:
    """The format that a file's extension stands for, in any letter case."""
    return _BY_EXTENSION.get(os.path.splitext(path)[1].lower())


def format_of_content(head: bytes) -> Format | None:
    return next((entry for entry in _TABLE if re.match(entry.signature, head, re.DOTALL)), None)


def source_name(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path
