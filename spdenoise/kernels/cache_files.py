"""The files of the disk cache of compiled kernels. Importable without Numba.

An entry is one checksummed file, named by everything it depends on and renamed into place.
"""

import hashlib
import marshal
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spdenoise.kernels.object_code import Linked

_PACKAGE = Path(__file__).parent.parent
_CHECKSUM_BYTES = 32
_CPU_FACTS = ("vendor_id", "cpu family", "model", "flags")
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
_CODE_SETTINGS = (
    "NUMBA_BOUNDSCHECK",
    "NUMBA_OPT",
    "NUMBA_CPU_NAME",
    "NUMBA_CPU_FEATURES",
    "NUMBA_ENABLE_AVX",
)

MachineCode = tuple[Linked, str, str, str]
"""With the symbols of its entry point and its environment, and the threading layer."""


class Entry(NamedTuple):
    build: str
    compiled: bytes
    """For Numba to load."""
    machine_code: MachineCode | None
    """For ``direct`` to load."""


def entry_path(module: str, name: str, types: str) -> Path | None:
    folder = cache_folder()
    if folder is None:
        return None
    parts = module, types, _source_digest("kernels"), _source_digest(module.split(".")[1]), _platform()
    return folder / f"{name}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:24]}.nbc"


@cache
def package_folder(name: str) -> Path:
    spec = find_spec(name)
    return Path(spec.origin if spec and spec.origin else "").parent


def numba_settings() -> list[str]:
    """The settings that could change how Numba compiles or launches."""
    names = [name for name in os.environ if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS]
    return names + [name for name in (".numba_config.yaml",) if os.path.exists(name)]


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


@cache
def _source_digest(subpackage: str) -> str:
    digest = hashlib.sha256()
    for source in sorted((_PACKAGE / subpackage).rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()


def read_entry(path: Path | None) -> Entry | None:
    try:
        stored = memoryview(path.read_bytes() if path else b"")
    except OSError:
        return None
    checksum, entry = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return Entry(*marshal.loads(entry)) if hashlib.sha256(entry).digest() == checksum else None


def write_entry(path: Path, entry: Entry) -> None:
    content = marshal.dumps(tuple(entry))
    draft = path.with_suffix(f".{os.urandom(6).hex()}.tmp")
    try:
        # A cache that cannot be written costs only time.
        with suppress(OSError):
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.chmod(0o644)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
