"""How kernels and their helpers are declared, and the one way in which kernels are launched.

Nothing here imports Numba: ``compiling`` does, when a kernel is first needed and ``direct`` cannot supply it.
"""

from collections.abc import Callable
from importlib import import_module
from math import prod
from time import perf_counter
from typing import Any

import numpy as np

from spdenoise.kernels import direct, runtime, threads
from spdenoise.kernels.cache_files import entry_path
from spdenoise.kernels.deferred import Deferred
from spdenoise.kernels.threads import thread_count

__all__ = [
    "Kernel",
    "aligned_zeros",
    "allocating",
    "helper",
    "inline",
    "kernel",
    "named_kernel",
    "prange",
    "read_only",
    "thread_count",
]

_CACHE_LINE = 64
_SAME_TO_NUMBA: dict[type, type] = {np.float64: float, np.intp: int, np.bool_: bool}

prange: Any = Deferred(lambda: import_module("numba").prange)


def _deferred(function: Callable[..., Any], **tuning: bool) -> Any:
    return Deferred(lambda: import_module("spdenoise.kernels.compiling").make_helper(function, tuning))


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    That lets it do without reference counts, which threads would fight over at every call.
    """
    return _deferred(function, _nrt=False)


def inline(function: Callable[..., Any]) -> Any:
    """As ``helper``, always merged into its caller, so that vectors stay in registers."""
    return _deferred(function, _nrt=False, forceinline=True)


def allocating(function: Callable[..., Any]) -> Any:
    """As ``helper``, for a function that makes arrays, or calls one that returns any."""
    return _deferred(function, _nrt=True)


class Kernel:
    """An ``@njit(parallel=True)`` function that is cached on disk and safe to call from any thread."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self._function = function
        self._name = name or function.__name__
        self._entries: dict[Any, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        with threads.launch() as parallel:
            key = parallel, _type_key(arguments)
            if key not in self._entries:
                started = perf_counter()
                self._entries[key] = self._load_or_compile(arguments, *key)
                runtime.state.compile_seconds += perf_counter() - started
            return threads.call_limited(self._entries[key], arguments)

    def _load_or_compile(self, arguments: tuple[Any, ...], parallel: bool, types: Any) -> Callable[..., Any]:
        name = self._name if parallel else f"{self._name}_serial"
        path = entry_path(self._function.__module__, name, repr(types))
        if entry := direct.load(path):
            return entry
        from spdenoise.kernels.compiling import make_kernel

        return make_kernel(self._function, name, parallel, arguments, path)


def _type_key(argument: Any) -> Any:
    """Whatever decides an argument's Numba type. Asking Numba would take a tenth of a small image's time."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return argument.dtype, argument.ndim, layout, flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(_type_key, argument)
    return _SAME_TO_NUMBA.get(type(argument), type(argument))


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


def named_kernel(name: str, module: str) -> Callable[[Callable[..., Any]], Kernel]:
    """As ``kernel``, for a closure over a rule: it is cached as a part of the rule's module."""

    def decorate(function: Callable[..., Any]) -> Kernel:
        function.__module__ = module
        return Kernel(function, name)

    return decorate


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous, aligned, read-only view or copy: every other form would be another compile."""
    view = np.require(array, requirements=["C", "A"]).view()
    view.flags.writeable = False
    return view


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 scratch that starts on a cache line, so that a vector load does not straddle two."""
    size = prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 4, np.float32)
    start = -spare.ctypes.data % _CACHE_LINE // 4
    return spare[start : start + size].reshape(shape)
