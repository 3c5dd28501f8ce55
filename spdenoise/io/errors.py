"""The one error that users see for a file, and its translation from everything that can go wrong."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

_SYSTEM_CAUSES = {
    errno.ENOENT: "no such file or folder",
    errno.EISDIR: "this is a folder, not a file",
    errno.ENOTDIR: "part of the path is not a folder",
    errno.ENOSPC: "the disk is full",
    errno.EPIPE: "the reader closed the pipe",
}


class FileError(Exception):
    """A file cannot be read, processed or written."""

    def __init__(self, cause: str, name: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.name = name

    def __str__(self) -> str:
        return f"{self.name}: {self.cause}" if self.name else self.cause


@contextmanager
def blaming(name: str, unexpected: str = "failed") -> Iterator[None]:
    """Turn any error into a ``FileError`` about ``name``, unless it already names a file.

    Decoders raise every kind of exception on damaged data; ``unexpected`` introduces those.
    """
    try:
        yield
    except FileError as error:
        error.name = error.name or name
        raise
    except MemoryError as error:
        raise FileError("there is not enough memory for this image", name) from error
    except NotImplementedError as error:
        raise FileError(_describe(error, "this variant of the format is not supported"), name) from error
    except Exception as error:
        raise FileError(_describe(error, unexpected), name) from error


def _describe(error: Exception, unexpected: str) -> str:
    if isinstance(error, OSError) and error.errno and error.strerror:
        return _SYSTEM_CAUSES.get(error.errno, error.strerror.lower())
    detail = str(error).strip().partition("\n")[0] or type(error).__name__
    return f"{unexpected} ({detail})"
