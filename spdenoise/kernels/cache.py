"""The disk cache of compiled kernels.

It replaces Numba's own, which misses changes to helpers in other files, never hits for closures,
raises on a corrupt entry or an unwritable folder, and keeps an index that parallel runs race on.
Here an entry is one checksummed file, named by everything it depends on and renamed into place.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import compiler, serialize
from numba.core.caching import NullCache
from numba.core.runtime import rtsys

from spdenoise.kernels import runtime

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM_BYTES = 32
# Looked up now, so that a Numba without them fails this import, and the kernels compile the plain way.
_rebuild, _reduce = compiler.CompileResult._rebuild, compiler.CompileResult._reduce


class KernelCache(NullCache):
    def __init__(self, module: str, name: str, options: dict[str, Any]) -> None:
        self._module = module
        self._name = name
        self._options = options

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Loading needs only the allocator, not the slow import of Numba's whole compiler.
        rtsys.initialize(target_context)
        path = self._path(sig, target_context.codegen())
        entry = _read_entry(path) if path else None
        if entry is not None:
            return _rebuild(target_context, *pickle.loads(entry))
        if runtime.state.compile_callback:
            runtime.state.compile_callback()
        target_context.refresh()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        # The kernel is compiled by now, and works whatever has become of these internals.
        with suppress(Exception):
            path = self._path(sig, cres.codegen)
            if path and not cres.library.has_dynamic_globals:
                _write_entry(path, serialize.dumps(_reduce(cres)))

    def _path(self, sig: Any, codegen: Any) -> Path | None:
        folder = cache_folder()
        if folder is None:
            return None
        parts = (
            self._module,
            str(sig),
            self._options,
            _source_digest("kernels"),
            _source_digest(self._module.split(".")[1]),
            codegen.magic_tuple(),
            (sys.version, numba.__version__, llvmlite.__version__),
            (numba.config.BOUNDSCHECK, int(numba.config.OPT)),
        )
        return folder / f"{self._name}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}.nbc"


@cache
def cache_folder() -> Path | None:
    """The first trusted folder that can be written, or that holds entries already."""
    for folder in _candidate_folders():
        with suppress(OSError):
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            # A cache warmed while building a container image is worth more than an empty writable one.
            if _is_trusted(folder) and (os.access(folder, os.W_OK) or any(folder.iterdir())):
                return folder
    return None


def _candidate_folders() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "spdenoise")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user_cache = user_cache or os.path.expanduser("~/.cache")
    if os.path.isabs(user_cache):
        yield Path(user_cache, "spdenoise")
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"spdenoise-{os.getuid() if os.name == 'posix' else 'cache'}")


def _is_trusted(folder: Path) -> bool:
    """Entries are pickles and machine code, so nobody else may be able to write them."""
    if os.name != "posix":
        return True
    owners = (os.getuid(), 0)
    status = folder.stat()
    return status.st_uid in owners and folder.lstat().st_uid in owners and not status.st_mode & 0o022


@cache
def _source_digest(subpackage: str) -> str:
    digest = hashlib.sha256()
    for source in sorted((_PACKAGE / subpackage).rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def _read_entry(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, entry = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return entry if hashlib.sha256(entry).digest() == checksum else None


def _write_entry(path: Path, entry: bytes) -> None:
    draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        # A cache that cannot be written costs only time.
        with suppress(OSError):
            draft.write_bytes(hashlib.sha256(entry).digest() + entry)
            draft.chmod(0o644)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
