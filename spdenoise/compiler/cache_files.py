"""The files of the disk cache of compiled kernels. Importable without Numba.

An entry is one checksummed file, named by everything it depends on and renamed into place.
"""

import hashlib
import marshal
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spdenoise.compiler.fingerprint import fingerprint
from spdenoise.loader.direct import MachineCode, package_folder

_CHECKSUM_BYTES = 32
_CPU_FACTS = ("vendor_id", "cpu family", "model", "flags")
_CODE_SETTINGS = (
    "NUMBA_BOUNDSCHECK",
    "NUMBA_OPT",
    "NUMBA_CPU_NAME",
    "NUMBA_CPU_FEATURES",
    "NUMBA_ENABLE_AVX",
)


class Entry(NamedTuple):
    build: str
    compiled: bytes
    """For Numba to load."""
    machine_code: MachineCode | None
    """For the loader."""


def entry_name(function: Callable[..., Any], name: str, types: str) -> str:
    parts = function.__module__, types, fingerprint(function), _platform()
    return f"{name}_{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}"


@cache
def _platform() -> str:
    versions = [sys.version, np.__version__]
    for package in ("numba", "llvmlite"):
        with suppress(OSError):
            versions.append((package_folder(package) / "_version.py").read_text("latin-1"))
    return repr((versions, _cpu(), list(map(os.environ.get, _CODE_SETTINGS))))


def _cpu() -> list[str]:
    """Linux on x86 says what it is far sooner than LLVM could be loaded to ask."""
    with suppress(OSError, AttributeError, KeyError), open("/proc/cpuinfo", encoding="latin-1") as lines:
        facts = [line for line in takewhile(str.strip, lines) if line.partition(":")[0].strip() in _CPU_FACTS]
        if len(facts) == len(_CPU_FACTS):
            # An emulator may offer less than its host has, and NumPy has asked the CPU itself.
            return [*facts, repr(sys.modules["numpy._core._multiarray_umath"].__cpu_features__)]
    from llvmlite import binding as llvm

    facts = [llvm.get_host_cpu_name()]
    with suppress(RuntimeError):
        facts.append(llvm.get_host_cpu_features().flatten())
    return facts


@cache
def _folders() -> list[Path]:
    """The trusted folders up to the first that can be written. Those before it may have been warmed."""
    folders = []
    for folder in _candidate_folders():
        with suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_trusted(folder):
                folders.append(folder)
                if os.access(folder, os.W_OK):
                    break
    return folders


def writable_folder() -> Path | None:
    return next((folder for folder in _folders() if os.access(folder, os.W_OK)), None)


def _candidate_folders() -> Iterator[Path]:
    settings = getattr(sys.modules.get("numba"), "config", None)
    if chosen := getattr(settings, "CACHE_DIR", None) or os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "spdenoise")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user_cache = user_cache or os.path.expanduser("~/.cache")
    if os.path.isabs(user_cache):
        yield Path(user_cache, "spdenoise")
    import tempfile

    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"spdenoise-{os.getuid() if os.name == 'posix' else 'cache'}")


def _is_trusted(folder: Path) -> bool:
    """Entries are pickles and machine code, so nobody else may be able to write them."""
    if os.name != "posix":
        return True
    owners = (os.getuid(), 0)
    status = folder.stat()
    return status.st_uid in owners and folder.lstat().st_uid in owners and not status.st_mode & 0o022


def read_entry(name: str) -> Entry | None:
    # The writable folder comes first, since it holds the replacements for entries that proved useless.
    for folder in reversed(_folders()):
        with suppress(OSError):
            stored = memoryview((folder / f"{name}.nbc").read_bytes())
            checksum, entry = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(entry).digest() == checksum:
                return Entry(*marshal.loads(entry))
    return None


def write_entry(name: str, entry: Entry) -> None:
    """A cache that cannot be written costs only time, so this raises no error."""
    folder = writable_folder()
    if folder is None:
        return
    content = marshal.dumps(tuple(entry))
    draft = folder / f"{name}.{os.urandom(6).hex()}.tmp"
    try:
        with suppress(OSError):
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.chmod(0o644)
            draft.replace(folder / f"{name}.nbc")
    finally:
        with suppress(OSError):
            draft.unlink()
