"""The table of file formats. It imports no NumPy, so that help and planning stay quick."""

import os
import re
from importlib import import_module
from threading import Lock
from types import ModuleType
from typing import NamedTuple

from spdenoise.io.errors import FileError

MAX_PIXELS = 1_000_000_000
STANDARD_STREAM = "-"
_ARCHIVE_EXTENSIONS = (".gz", ".bz2")
OTHER_ARCHIVES = (".xz", ".lzma", ".zst", ".lz4", ".zip", ".7z", ".npz", ".tgz")
"""No output is packed in these ways, so none may have such a name."""

# The codec libraries have circular imports, which two threads must not run at once.
_importing = Lock()


class Format(NamedTuple):
    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes
    """A regular expression for a file's first bytes."""
    library: str | None = None
    """What the extra of the same name as the format installs."""

    @property
    def label(self) -> str:
        return "WebP" if self.name == "webp" else self.name.upper()

    def load(self) -> ModuleType:
        with _importing:
            try:
                return import_module(f"spdenoise.io.{self.module}")
            except ModuleNotFoundError as error:
                if (error.name or "").partition(".")[0] != self.library:
                    raise
                raise FileError(
                    f"{self.label} needs {self.library}, the `{self.name}` extra: "
                    f'pip install {self.library}, or pip install "spdenoise[{self.name}]"'
                ) from None


_TABLE = (
    Format("png", "png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n"),
    Format("gif", "gif", (".gif",), rb"GIF8[79]a"),
    Format("tiff", "tiff", (".tif", ".tiff", ".btf", ".tf8"), rb"II[*+]\0|MM\0[*+]"),
    Format("jpeg", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff"),
    Format("webp", "webp", (".webp",), rb"RIFF.{4}WEBP"),
    Format("fits", "fits", (".fits", ".fit", ".fts", ".fz"), rb"SIMPLE  =", "astropy"),
    Format("npy", "npy", (".npy",), rb"\x93NUMPY"),
    Format(
        "mrc",
        "mrc",
        (".mrc", ".mrcs", ".map", ".st", ".ali", ".rec"),
        rb".{12}(?:.\0\0\0|\0\0\0.).{192}MAP[ \0]",
        "mrcfile",
    ),
    Format("bmp", "bmp", (".bmp",), rb"BM.{13}\0\0\0"),
    Format("pbm", "netpbm", (".pbm",), rb"P[14][\s#]"),
    Format("pgm", "netpbm", (".pgm",), rb"P[25][\s#]"),
    Format("ppm", "netpbm", (".ppm", ".pnm"), rb"P[36][\s#]"),
    # The signature may follow a block of the user's own, as in MATLAB's files.
    Format(
        "hdf5",
        "hdf5",
        (".h5", ".hdf5", ".hdf", ".nxs", ".nx", ".nc", ".nc4"),
        rb"(?:.{512}){0,2}\x89HDF\r\n\x1a\n",
        "h5py",
    ),
)
FORMATS = {entry.name: entry for entry in _TABLE}
_BY_EXTENSION = {extension: entry for entry in _TABLE for extension in entry.extensions}


def format_of_name(path: str) -> Format | None:
    """The format that a file's extension stands for, in any letter case."""
    unpacked = path.lower().removesuffix(archive_extension(path) or "")
    return _BY_EXTENSION.get(os.path.splitext(unpacked)[1])


def archive_extension(path: str) -> str | None:
    """The ``.gz`` or ``.bz2`` of a name such as ``volume.map.gz``."""
    extension = os.path.splitext(path.lower())[1]
    return extension if extension in _ARCHIVE_EXTENSIONS else None


def format_of_content(head: bytes) -> Format | None:
    return next((entry for entry in _TABLE if re.match(entry.signature, head, re.DOTALL)), None)


def source_name(path: str) -> str:
    return "standard input" if path == STANDARD_STREAM else path
