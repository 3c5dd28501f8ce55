"""Run a cached kernel without importing Numba, which would take most of a short command's time.

The machine code is Numba's own, and so are the C modules that it calls; only the Python package and
LLVM are left out.
On any doubt ``load`` gives None, and Numba loads the same entry.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from spdenoise.kernels import runtime
from spdenoise.kernels.cache_files import numba_settings, package_folder, read_entry
from spdenoise.kernels.object_code import Linked, place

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
_thread_setters: list[Callable[[int], None]] = []


def is_on() -> bool:
    return runtime.state.may_skip_numba and "numba" not in sys.modules and _is_plain_setting()


@cache
def _is_plain_setting() -> bool:
    threads = os.environ.get("NUMBA_NUM_THREADS", "1")
    return sys.platform == "linux" and threads.isdecimal() and int(threads) > 0 and not numba_settings()


def get_num_threads() -> int:
    return int(os.environ.get("NUMBA_NUM_THREADS") or len(os.sched_getaffinity(0)))


def set_num_threads(count: int) -> None:
    for setter in _thread_setters:
        setter(count)


def load(path: Path | None) -> Callable[..., Any] | None:
    entry = read_entry(path) if is_on() else None
    if entry is None or entry.machine_code is None:
        return None
    try:
        return _link(*entry.machine_code)
    except Exception:
        runtime.state.may_skip_numba = False
        return None


def _link(linked: Linked, wrapper: str, environment: str, layer: str) -> Callable[..., Any]:
    symbols, functions = _start(layer)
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
    _thread_setters.append(takes_count(pool.set_num_threads))
    return symbols, functions


def _extension(name: str) -> Any:
    """Under its real name, so that Numba takes the same module if it is imported later."""
    file = package_folder("numba").joinpath(*name.split(".")).with_suffix(EXTENSION_SUFFIXES[0])
    spec = spec_from_file_location(f"numba.{name}", file)
    if spec is None:
        raise ImportError(name)
    sys.modules[spec.name] = module_from_spec(spec)
    return sys.modules[spec.name]
