"""Write a file so that it appears whole or not at all."""

import os
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedIOBase, BufferedRandom
from threading import RLock
from typing import IO

from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import STANDARD_STREAM

_SPOOL_BYTES, _COPY_BYTES = 32 * 2**20, 2**20

_REMOVAL_TRIES, _REMOVAL_PAUSE = 20, 0.05

owner_tag = ""
"""Part of the names of this process's unfinished files, by which another can remove them."""

_unfinished: dict[str, BufferedRandom | None] = {}
# Reentrant, because a signal handler may run while its own thread holds it.
_targets_lock = RLock()


def new_spool() -> IO[bytes]:
    """A buffer in memory, which moves to an unnamed temporary file as it grows."""
    from tempfile import SpooledTemporaryFile

    return SpooledTemporaryFile(_SPOOL_BYTES)


def copy_stream(source: IO[bytes], destination: IO[bytes] | BufferedIOBase) -> None:
    """As ``shutil`` does it, which would import every compression library."""
    while piece := source.read(_COPY_BYTES):
        destination.write(piece)


def is_standard_output(path: str) -> bool:
    return path in (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def target_name(path: str) -> str:
    return "standard output" if path == STANDARD_STREAM else path


def is_stream(path: str) -> bool:
    """Whether ``path`` is a pipe or a device, which is written into rather than replaced."""
    return is_standard_output(path) or (
        os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)
    )


def check_target(path: str, overwrite: bool) -> None:
    """Raise now what writing to ``path`` would raise after the work is done."""
    if is_stream(path):
        return
    real = os.path.realpath(path)
    if os.path.isdir(real):
        raise FileError("this is a folder, not a file", path)
    if os.path.islink(real):
        raise FileError("this link leads back to itself", path)
    if not os.path.isdir(os.path.dirname(real)):
        folder = os.path.dirname(real if os.path.islink(path) else path)
        raise FileError(f"the folder {folder} does not exist", path)
    if os.path.exists(real):
        if not overwrite:
            raise FileError("the file already exists; --overwrite replaces it", path)
        if not os.access(real, os.W_OK) or not os.stat(real).st_mode & 0o222:
            raise FileError("the file is read-only", path)


@contextmanager
def open_target(path: str, overwrite: bool = False) -> Iterator[IO[bytes]]:
    """Yield a stream to write, seek and read. It becomes ``path`` if the block succeeds, or vanishes."""
    check_target(path, overwrite)
    opener = _into_stream(path) if is_stream(path) else _beside_file(path, overwrite)
    with blaming(target_name(path), "cannot be written"), opener as stream:
        yield stream


def abandon_targets() -> None:
    """Remove every unfinished file and let no thread start another. The process must then exit."""
    _targets_lock.acquire()
    for temporary, stream in _unfinished.items():
        with suppress(OSError):
            _remove_in_use(temporary, stream)


def remove_unfinished(path: str, tag: str) -> None:
    """What a process that died has left beside ``path``."""
    folder = os.path.dirname(os.path.realpath(path))
    with suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith(f".spdenoise-{tag}"):
                os.unlink(os.path.join(folder, name))


def _remove_in_use(path: str, stream: BufferedRandom | None) -> None:
    """Windows removes no file that is open, and a write that is under way keeps it so for a moment."""
    for _ in range(_REMOVAL_TRIES):
        with suppress(PermissionError):
            return os.unlink(path)
        if stream:
            # Closing the buffer instead would wait for a write that this very thread may be in.
            stream.raw.close()
        time.sleep(_REMOVAL_PAUSE)


@contextmanager
def _into_stream(path: str) -> Iterator[IO[bytes]]:
    with new_spool() as spool:
        yield spool
        spool.seek(0)
        if is_standard_output(path):
            copy_stream(spool, sys.stdout.buffer)
            sys.stdout.buffer.flush()
        else:
            with open(path, "wb") as device:
                copy_stream(spool, device)


@contextmanager
def _beside_file(path: str, overwrite: bool) -> Iterator[IO[bytes]]:
    real = os.path.realpath(path)
    temporary = os.path.join(os.path.dirname(real), f".spdenoise-{owner_tag}{os.urandom(6).hex()}.tmp")
    try:
        with _targets_lock:
            _unfinished[temporary] = None
            stream = _unfinished[temporary] = open(temporary, "x+b")  # noqa: SIM115
        with stream:
            if os.path.exists(real):
                _copy_permissions(real, temporary)
            yield stream
            if os.path.exists(real):
                # A crash after the rename must not cost both the old file and the new.
                stream.flush()
                os.fsync(stream.fileno())
        with _targets_lock:
            check_target(path, overwrite)
            if os.path.exists(real) and os.stat(real).st_nlink > 1:
                _copy_into(temporary, real)
            else:
                os.replace(temporary, real)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
        with _targets_lock:
            _unfinished.pop(temporary, None)


def _copy_permissions(existing: str, temporary: str) -> None:
    status = os.stat(existing)
    with suppress(OSError, AttributeError):
        os.chown(temporary, status.st_uid, status.st_gid)
    with suppress(OSError):
        os.chmod(temporary, stat.S_IMODE(status.st_mode))


def _copy_into(temporary: str, existing: str) -> None:
    """Keep hard links together. The part that needs new space goes first, so a full disk harms nothing."""
    old_size = os.path.getsize(existing)
    with open(temporary, "rb") as source:
        source.seek(old_size)
        try:
            with open(existing, "ab") as tail:
                copy_stream(source, tail)
        except OSError:
            os.truncate(existing, old_size)
            raise
        source.seek(0)
        with open(existing, "r+b") as whole:
            copy_stream(source, whole)
            whole.truncate()
