"""The compile options, and the one way in which kernels are launched."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from math import prod
from pathlib import Path
from time import perf_counter
from types import FunctionType
from typing import Any

import numba
import numpy as np

from spdenoise.kernels import runtime
from spdenoise.kernels.errors import JitDisabledError

_CACHE_LINE = 64
# Only explicit prange loops: NumPy calls in a kernel would each compile to a parallel region of their own.
_PRANGE_ONLY = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)
# In the flags of a Linux process: it was forked, and has not started another program since.
_FORKED_WITHOUT_EXEC = 0x40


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


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    That lets it do without reference counts, which threads would fight over at every call.
    """
    return numba.njit(function, **_options(no_cpython_wrapper=True, _nrt=False))


def inline(function: Callable[..., Any]) -> Any:
    """As ``helper``, always merged into its caller, so that vectors stay in registers."""
    return numba.njit(function, **_options(no_cpython_wrapper=True, _nrt=False, forceinline=True))


def allocating(function: Callable[..., Any]) -> Any:
    """As ``helper``, for a function that makes arrays, or calls one that returns any."""
    return numba.njit(function, **_options(no_cpython_wrapper=True, _nrt=True))


class _Launches:
    # The workqueue threading layer aborts the process when two threads launch at once.
    # One launch already uses every core, so taking turns costs nothing.
    lock = threading.RLock()
    threads_usable = True

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.RLock()
        try:
            # GNU OpenMP kills a forked child that uses the threads of its parent.
            cls.threads_usable = numba.threading_layer() != "omp"
        except ValueError:
            cls.threads_usable = True


def _was_forked() -> bool:
    with suppress(OSError, ValueError, IndexError):
        return bool(
            int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC
        )
    return False


# This module loads on first use, which may be in a child of a host that ran Numba code of its own.
if _was_forked():
    _Launches.after_fork()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Launches.after_fork)


def thread_count() -> int:
    """How many threads the next launch will use."""
    if not _Launches.threads_usable:
        return 1
    return int(min(numba.get_num_threads(), runtime.state.thread_limit or numba.config.NUMBA_NUM_THREADS))


class Kernel:
    """An ``@njit(parallel=True)`` function that is cached on disk and safe to call from any thread."""

    def __init__(self, function: Callable[..., Any], name: str | None = None) -> None:
        self._function = function
        self._name = name or function.__name__
        self._dispatchers: dict[bool, Any] = {}
        self._plain_dispatchers: dict[bool, Any] = {}
        self._entries: dict[Any, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        if getattr(numba.config, "DISABLE_JIT", False):
            raise JitDisabledError
        with _Launches.lock:
            entry = self._compiled(arguments, _Launches.threads_usable)
            if not _Launches.threads_usable or runtime.state.thread_limit is None:
                return entry(*arguments)
            before = numba.get_num_threads()
            numba.set_num_threads(thread_count())
            try:
                return entry(*arguments)
            finally:
                numba.set_num_threads(before)

    def _compiled(self, arguments: tuple[Any, ...], parallel: bool) -> Any:
        key = parallel, _type_key(arguments)
        if key not in self._entries:
            started = perf_counter()
            try:
                self._entries[key] = self._load_or_compile(arguments, parallel)
            except numba.TypingError:
                raise
            except Exception:
                # An internal is missing or has changed, which must cost nothing but time.
                self._entries[key] = self._plain(parallel)
            runtime.state.compile_seconds += perf_counter() - started
        return self._entries[key]

    def _load_or_compile(self, arguments: tuple[Any, ...], parallel: bool) -> Any:
        if parallel not in self._dispatchers:
            from spdenoise.kernels.cache import KernelCache

            loops = dict(_PRANGE_ONLY) if parallel else False
            dispatcher = numba.njit(self._renamed(parallel), nogil=True, parallel=loops, **_options())
            dispatcher._cache = KernelCache(
                self._function.__module__, dispatcher.__name__, {"parallel": parallel}
            )
            self._dispatchers[parallel] = dispatcher
        dispatcher = self._dispatchers[parallel]
        # Compiling by exact signature also skips the dispatcher's slow first-call set-up.
        entry = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return entry if callable(entry) else dispatcher

    def _plain(self, parallel: bool) -> Any:
        """With Numba's public interface only. It compiles when it is called."""
        runtime.state.can_cache = False
        if runtime.state.compile_callback:
            runtime.state.compile_callback()
        if parallel not in self._plain_dispatchers:
            plain = numba.njit(self._renamed(parallel), nogil=True, parallel=parallel, error_model="numpy")
            self._plain_dispatchers[parallel] = plain
        return self._plain_dispatchers[parallel]

    def _renamed(self, parallel: bool) -> Callable[..., Any]:
        source: Any = self._function
        name = self._name if parallel else f"{self._name}_serial"
        # Symbols come from the name, and entries compiled by different processes must not share one.
        function = FunctionType(source.__code__, source.__globals__, name, None, source.__closure__)
        function.__qualname__ = name
        return function


def _type_key(argument: Any) -> Any:
    """Whatever decides an argument's Numba type. Asking Numba would take a tenth of a small image's time."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(_type_key, argument)
    return type(argument)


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
