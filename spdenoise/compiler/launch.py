"""The one way in which kernels are launched. Numba is imported only when the loader cannot supply one."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from spdenoise.compiler import loop_errors, runtime, threads
from spdenoise.compiler.cache_files import entry_name, read_entry
from spdenoise.loader import direct

_SAME_TO_NUMBA: dict[type, type] = {np.float64: float, np.intp: int, np.bool_: bool}
# Bits of an array's flags.
_C_ORDER, _FORTRAN_ORDER, _WRITEABLE = 0x1, 0x2, 0x400


class Kernel:
    """An ``@njit(parallel=True)`` function that is cached on disk and safe to call from any thread."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self._function = function
        self._name = name or function.__name__
        self._compiled: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        with threads.Launches.lock:
            key = threads.Launches.threads_usable, _type_key(arguments)
            if (compiled := self._compiled.get(key)) is None:
                started = perf_counter()
                compiled = self._compiled[key] = self._load_or_compile(arguments, *key)
                runtime.state.compile_seconds += perf_counter() - started
            try:
                return threads.call_limited(compiled, arguments)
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


def _type_key(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Whatever decides their Numba types. Asking Numba would take a tenth of a small image's time."""
    key: list[Any] = []
    for argument in arguments:
        kind = type(argument)
        if kind is int or kind is float:
            key.append(kind)
        elif isinstance(argument, np.ndarray):
            flags = argument.flags.num
            order = flags & _C_ORDER or flags & _FORTRAN_ORDER
            key.append((argument.dtype, argument.ndim, order, flags & _WRITEABLE))
        elif isinstance(argument, tuple):
            key.append((kind, getattr(kind, "_fields", ()), _type_key(argument)))
        else:
            key.append(_SAME_TO_NUMBA.get(kind, kind))
    return tuple(key)
