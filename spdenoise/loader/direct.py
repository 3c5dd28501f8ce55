"""Run a cached kernel without importing Numba, which would take most of a short command's time.

The machine code is Numba's own, and so are the C modules that it calls; only the Python package and
LLVM are left out. On any doubt, ``load`` gives None, and Numba loads the same entry.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from spdenoise.loader.object_code import Linked, place

MachineCode = tuple[Linked, str, str, str]
"""With the symbols of its entry point and its environment, and the threading layer."""

NEWEST_NUMBA = 0, 68
"""A mistake about Numba's internals would crash rather than raise, so later releases go the usual way."""
POOLS = {"omp": "omppool", "workqueue": "workqueue"}
_POOL_FUNCTIONS = (
    *(
        "do_scheduling_signed",
        "do_scheduling_unsigned",
        "allocate_sched",
        "deallocate_sched",
        "get_sched_size",
    ),
    *(
        "get_num_threads",
        "set_num_threads",
        "get_thread_id",
        "get_parallel_chunksize",
        "set_parallel_chunksize",
    ),
)
# The choice of a CPU is part of an entry's name.
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")


class _State:
    allowed = False
    failure: str | None = None
    set_threads: Callable[[int], None] | None = None


def allow() -> None:
    """The command calls this. A program that uses the library may have plans for Numba's threads."""
    _State.allowed = True


def is_on() -> bool:
    return _State.allowed and "numba" not in sys.modules and not obstacle()


def knows(numba_version: tuple[int, ...]) -> bool:
    return tuple(numba_version[:2]) <= NEWEST_NUMBA


def obstacle() -> str | None:
    """Why this process cannot do without Numba, whatever the cache holds."""
    return _State.failure or _unusual_setting()


@cache
def _unusual_setting() -> str | None:
    if sys.platform != "linux" or os.uname().machine != "x86_64":
        return "it needs Linux on x86-64"
    for name, value in os.environ.items():
        is_bad_count = name == "NUMBA_NUM_THREADS" and not (value.isdecimal() and int(value) > 0)
        if is_bad_count or (name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS):
            return f"{name} is set"
    return "this folder has a .numba_config.yaml" if os.path.exists(".numba_config.yaml") else None


@cache
def package_folder(name: str) -> Path:
    spec = find_spec(name)
    return Path(spec.origin if spec and spec.origin else "").parent


def get_num_threads() -> int:
    return int(os.environ.get("NUMBA_NUM_THREADS") or len(os.sched_getaffinity(0)))


def set_num_threads(count: int) -> None:
    if _State.set_threads:
        _State.set_threads(count)


def load(code: MachineCode | None, own_symbols: dict[str, int]) -> Callable[..., Any] | None:
    """``own_symbols`` has the addresses of what the code needs besides Numba, Python and the C library."""
    if code is None or not is_on():
        return None
    try:
        return _link(code, own_symbols)
    except Exception as error:
        _State.failure = f"a cached kernel could not be loaded ({error})"
        return None


def _link(code: MachineCode, own_symbols: dict[str, int]) -> Callable[..., Any]:
    linked, wrapper, environment, layer = code
    numba_symbols, functions = _start(layer)
    symbols = numba_symbols | own_symbols
    addresses = place(linked, lambda name: symbols.get(name) or _in_this_process(name))
    # The wrapper insists on an environment, though these kernels keep nothing in it.
    empty = functions.Environment({})
    ctypes.c_void_p.from_address(addresses[environment]).value = id(empty)
    function: Callable[..., Any] = functions.make_function(
        sys.modules[__name__], "kernel", "", addresses[wrapper], empty, ()
    )
    return function


def _in_this_process(name: str) -> int:
    """Of Python or the C library. Raises AttributeError for a name that neither has."""
    return ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value or 0


@cache
def _start(layer: str) -> tuple[dict[str, int], Any]:
    """What Numba and a first parallel call would have set up: symbols, an allocator and threads."""
    helpers, functions = _extension("_helperlib"), _extension("_dynfunc")
    allocator, pool = _extension("core.runtime._nrt_python"), _extension(f"np.ufunc.{POOLS[layer]}")
    allocator.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": at for name, at in (helpers.c_helpers | functions.c_helpers).items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": at for name, at in allocator.c_helpers.items()}
    symbols |= {name: getattr(pool, name) for name in _POOL_FUNCTIONS} | {
        "numba_parallel_for": pool.parallel_for
    }

    takes_count = ctypes.CFUNCTYPE(None, ctypes.c_int)
    takes_count(pool.launch_threads)(get_num_threads())
    _State.set_threads = takes_count(pool.set_num_threads)
    return symbols, functions


def _extension(name: str) -> Any:
    """Under its real name, so that Numba takes the same module if it is imported later."""
    file = package_folder("numba").joinpath(*name.split(".")).with_suffix(EXTENSION_SUFFIXES[0])
    spec = spec_from_file_location(f"numba.{name}", file)
    if spec is None:
        raise ImportError(name)
    sys.modules[spec.name] = module_from_spec(spec)
    return sys.modules[spec.name]
