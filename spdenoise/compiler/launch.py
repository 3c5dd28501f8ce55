"""The one way in which kernels are launched. Numba is imported only when the loader cannot supply one."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from spdenoise.compiler import loop_errors, runtime, threads
from spdenoise.compiler.cache_files import entry_name, read_entry
from spdenoise.loader import direct

_SAME_TO_NUMBA: dict[type, type] = {np.float64: float, np.intp: int, np.bool_: bool}


class Kernel:
    """An ``@njit(parallel=True)`` function that is cached on disk and safe to call from any thread."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self._function = function
        self._name = name or function.__name__
        self._compiled: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        with threads.launch() as parallel:
            key = parallel, _type_key(arguments)
            if key not in self._compiled:
                started = perf_counter()
                self._compiled[key] = self._load_or_compile(arguments, *key)
                runtime.state.compile_seconds += perf_counter() - started
            try:
                return threads.call_limited(self._compiled[key], arguments)
            finally:
                loop_errors.raise_recorded()

    def _load_or_compile(self, arguments: tuple[Any, ...], parallel: bool, types: Any) -> Callable[..., Any]:
        name = entry_name(self._function, self._name if parallel else f"{self._name}_serial", repr(types))
        entry = read_entry(name)
        if entry is None and runtime.state.before_compiling:
            runtime.state.before_compiling(self._function.__module__)
            entry = read_entry(name)
        if entry and (loaded := direct.load(entry.machine_code, loop_errors.SYMBOLS)):
            return loaded
        from spdenoise.compiler.compiling import make_kernel

        return make_kernel(self._function, name, parallel, arguments, entry)


def _type_key(argument: Any) -> Any:
    """Whatever decides an argument's Numba type. Asking Numba would take a tenth of a small image's time."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return argument.dtype, argument.ndim, layout, flags.writeable
    if isinstance(argument, tuple):
        return type(argument), getattr(argument, "_fields", ()), *map(_type_key, argument)
    return _SAME_TO_NUMBA.get(type(argument), type(argument))
