"""Refuse what a header declares, before anything is allocated for it."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from spdenoise.io.errors import FileError

# The pixels as they were read, and their filtered copy.
_COPIES = 2
# Asking the system for every page of a long stack would cost more than reading it.
_UNCHECKED_BYTES = 2**24
_GROUP_LIST, _GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

size_listener: Callable[[int], None] | None = None
"""Hears of the bytes that an image is about to take. A batch's worker stops there if they are many."""


def check_size(rows: int, columns: int, max_pixels: int, bytes_per_pixel: int = 1) -> None:
    """``bytes_per_pixel`` counts every channel of all the frames that are held at once."""
    if rows <= 0 or columns <= 0:
        raise FileError(f"the header declares an empty image, {columns}x{rows}")
    if rows * columns > max_pixels:
        raise FileError(
            f"the header declares {columns}x{rows} pixels, over the limit of {max_pixels:,} a frame; "
            "--max-pixels raises it"
        )
    check_memory(rows * columns * bytes_per_pixel)


def check_memory(pixel_bytes: int) -> None:
    if size_listener:
        size_listener(pixel_bytes)
    needed = _COPIES * pixel_bytes
    if needed > _UNCHECKED_BYTES and needed > (allowed := allowed_memory()):
        raise FileError(
            f"the pixels would need {needed / 1e9:,.1f} GB of memory, "
            f"and this process can have {allowed / 1e9:,.1f} GB"
        )


def allowed_memory() -> int:
    return min([*_machine_memory(), *_process_limits(), *_container_limits()], default=sys.maxsize)


def _machine_memory() -> Iterator[int]:
    with suppress(AttributeError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE")


def _process_limits() -> Iterator[int]:
    """What ``ulimit -v`` and ``ulimit -d`` allow."""
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit


def _container_limits() -> Iterator[int]:
    """The limits of Linux control groups, which containers and batch schedulers set."""
    try:
        groups = [line.split(":", 2) for line in _GROUP_LIST.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in groups:
        if controllers in ("", "memory"):
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):
                    yield int((_GROUP_ROOT / controllers / folder / name).read_text())
