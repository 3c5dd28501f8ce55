"""How kernels and their helpers are declared.

Nothing here imports Numba. The decorators and ``prange`` are stand-ins until a kernel has to be compiled.
"""

from collections.abc import Callable
from importlib import import_module
from math import prod
from typing import Any

import numpy as np

from spdenoise.compiler.deferred import Deferred
from spdenoise.compiler.launch import Kernel
from spdenoise.compiler.threads import thread_count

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

prange: Any = Deferred(lambda: import_module("numba").prange)


def _deferred(function: Callable[..., Any], **tuning: bool) -> Any:
    return Deferred(
        lambda: import_module("spdenoise.compiler.compiling").make_helper(function, tuning), function
    )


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


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile a function that Python calls. Its ``prange`` loops run on all threads."""
    return Kernel(function)


def named_kernel(name: str, module: str) -> Callable[[Callable[..., Any]], Kernel]:
    """As ``kernel``, for a closure over a rule: it is cached as a part of the rule's module."""

    def decorate(function: Callable[..., Any]) -> Kernel:
        function.__module__ = module
        return Kernel(function, name)

    return decorate


def read_only(array: np.ndarray) -> np.ndarray:
    """A contiguous, aligned, read-only view or copy: every other form would be another compile."""
    flags = array.flags
    view = array.view() if flags.c_contiguous and flags.aligned else array.copy()
    view.setflags(write=False)
    return view


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 scratch that starts on a cache line, so that a vector load does not straddle two."""
    size = prod(shape)
    spare = np.zeros(size + _CACHE_LINE // 4, np.float32)
    start = -spare.__array_interface__["data"][0] % _CACHE_LINE // 4
    return spare[start : start + size].reshape(shape)
