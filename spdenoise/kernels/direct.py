"""Run a cached kernel without importing Numba, which would take most of a short command's time.

The machine code is Numba's own, and so are the C modules that it calls; only the Python package is left out.
On any doubt ``load`` gives None, and Numba loads the same entry.
"""

import builtins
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
from spdenoise.kernels.cache_files import numba_folder, numba_settings, read_entry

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


def _link(code: bytes, wrapper: str, environment: str, imports: list[str], layer: str) -> Callable[..., Any]:
    from llvmlite import binding as llvm

    engine, functions = _start(layer)
    # LLVM aborts the process on a symbol that it cannot find.
    if lacking := [name for name in imports if not llvm.address_of_symbol(name)]:
        raise LookupError(lacking)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    addresses = engine.get_function_address(wrapper), engine.get_global_value_address(environment)
    if not all(addresses):
        raise LookupError(wrapper)
    # The wrapper insists on an environment, though these kernels keep nothing in it.
    empty = functions.Environment({})
    ctypes.c_void_p.from_address(addresses[1]).value = id(empty)
    function: Callable[..., Any] = functions.make_function(
        sys.modules[__name__], "kernel", "", addresses[0], empty, ()
    )
    return function


@cache
def _start(layer: str) -> tuple[Any, Any]:
    """What Numba and a first parallel call would have set up: symbols, an allocator and threads."""
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)

    helpers, functions = _extension("_helperlib"), _extension("_dynfunc")
    allocator, pool = _extension("core.runtime._nrt_python"), _extension(f"np.ufunc.{POOLS[layer]}")
    allocator.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": at for name, at in (helpers.c_helpers | functions.c_helpers).items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": at for name, at in allocator.c_helpers.items()}
    symbols |= {name: getattr(pool, name) for name in _POOL_FUNCTIONS} | {
        "numba_parallel_for": pool.parallel_for
    }
    symbols |= {f"PyExc_{name}": id(kind) for name, kind in vars(builtins).items() if name.endswith("Error")}
    for name, address in (symbols | {"_Py_NoneStruct": id(None)}).items():
        llvm.add_symbol(name, address)

    takes_count = ctypes.CFUNCTYPE(None, ctypes.c_int)
    takes_count(pool.launch_threads)(get_num_threads())
    _thread_setters.append(takes_count(pool.set_num_threads))
    return engine, functions


def _extension(name: str) -> Any:
    """Under its real name, so that Numba takes the same module if it is imported later."""
    file = numba_folder().joinpath(*name.split(".")).with_suffix(EXTENSION_SUFFIXES[0])
    spec = spec_from_file_location(f"numba.{name}", file)
    if spec is None:
        raise ImportError(name)
    sys.modules[spec.name] = module_from_spec(spec)
    return sys.modules[spec.name]
