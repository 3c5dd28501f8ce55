"""The compile options, and the making of kernels and helpers with Numba."""

from collections.abc import Callable
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba

from spdenoise.compiler import loop_errors, runtime
from spdenoise.compiler.cache_files import Entry, read_entry
from spdenoise.compiler.deferred import Deferred
from spdenoise.compiler.errors import JitDisabledError
from spdenoise.compiler.fingerprint import names_in

# Only explicit prange loops: NumPy calls in a kernel would each compile to a parallel region of their own.
_PRANGE_ONLY = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)


def make_helper(function: FunctionType, tuning: dict[str, bool]) -> Any:
    return numba.njit(
        _resolved(function, function.__qualname__), **_options(no_cpython_wrapper=True, **tuning)
    )


def make_kernel(
    function: Any, name: str, parallel: bool, arguments: tuple[Any, ...], cached: Entry | None
) -> Callable[..., Any]:
    """For the types of these arguments. ``name`` is that of its cache entry, and so unique."""
    if getattr(numba.config, "DISABLE_JIT", False):
        raise JitDisabledError
    try:
        from spdenoise.compiler.cache import load_compiled

        compiled = load_compiled(cached) or _compile(function, name, parallel, arguments)
    except (numba.TypingError, MemoryError):
        raise
    except Exception:
        # An internal is missing or has changed, which must cost nothing but time. Without those internals
        # a parallel loop would lose its exceptions, so the kernel gets one thread.
        runtime.state.can_cache = False
        _announce()
        return numba.njit(_resolved(function, name), nogil=True, error_model="numpy")
    saved = cached or read_entry(name)
    runtime.state.all_loadable &= bool(saved and saved.machine_code)
    return compiled


def _compile(function: Any, name: str, parallel: bool, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    from spdenoise.compiler.cache import save_compiled
    from spdenoise.compiler.linking import linked_before_optimising

    _announce()
    loops = dict(_PRANGE_ONLY) if parallel and "prange" in names_in(function.__code__) else False
    # Symbols come from the name, and entries compiled by different processes must not share one.
    dispatcher = numba.njit(_resolved(function, name), nogil=True, parallel=loops, **_options())
    signature = tuple(map(numba.typeof, arguments))
    with linked_before_optimising(), loop_errors.recording():
        dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    save_compiled(name, result)
    # The entry point skips the dispatcher's slow first-call set-up.
    return result.entry_point


def _announce() -> None:
    if runtime.state.compile_callback:
        runtime.state.compile_callback()


def _options(**tuning: bool) -> dict[str, Any]:
    """The options of every compile, and whichever of the undocumented ``tuning`` this Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {"error_model": "numpy"}
    wanted = {"no_cfunc_wrapper": True, **tuning}
    return {"error_model": "numpy"} | {
        name: wanted[name] for name in wanted if hasattr(CPUTargetOptions, name)
    }


def _resolved(function: FunctionType, name: str) -> FunctionType:
    """A copy of the function that sees the real things in place of their stand-ins."""
    names = names_in(function.__code__)

    def real(value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith("spdenoise."):
            module = ModuleType(value.__name__)
            vars(module).update({key: real(item) for key, item in vars(value).items() if key in names})
            return module
        return value.made if isinstance(value, Deferred) else value

    scope = {key: real(value) if key in names else value for key, value in function.__globals__.items()}
    cells = tuple(CellType(real(cell.cell_contents)) for cell in function.__closure__ or ())
    copy = FunctionType(function.__code__, scope, name.rpartition(".")[2], function.__defaults__, cells)
    copy.__qualname__, copy.__module__ = name, function.__module__
    return copy
