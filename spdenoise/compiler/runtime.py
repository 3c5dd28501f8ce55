"""Process-wide settings and counters for the kernels. Importable without Numba."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class _State:
    thread_limit: int | None = None
    compile_callback: Callable[[], None] | None = None
    before_compiling: Callable[[str], None] | None = None
    """Called with the module of a kernel that is not cached. It may have the kernel compiled elsewhere."""
    compile_seconds: float = 0.0
    can_cache: bool = True
    """False if Numba lacks the internals that the disk cache needs."""
    all_loadable: bool = True
    """False if a kernel has run that the cache does not hold as machine code."""


state = _State()


def on_compile(callback: Callable[[], None] | None) -> None:
    """Have ``callback`` called whenever a kernel is not in the cache and must be compiled."""
    state.compile_callback = callback


def limit_threads(count: int | None) -> None:
    """Cap the threads that kernels use, whichever Python thread calls them."""
    state.thread_limit = count


def compile_seconds() -> float:
    """The time spent so far on compiling kernels or loading them from the cache."""
    return state.compile_seconds
