"""Who may launch a kernel, and on how many threads."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from spdenoise.compiler import runtime
from spdenoise.compiler.cores import cpu_quota
from spdenoise.loader import direct

# In the flags of a Linux process: it was forked, and has not started another program since.
_FORKED_WITHOUT_EXEC = 0x40


class Launches:
    # The workqueue threading layer aborts the process when two threads launch at once.
    # One launch already uses every core, so taking turns costs nothing.
    lock = threading.RLock()
    threads_usable = True

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.RLock()
        try:
            # GNU OpenMP kills a forked child that uses the threads of its parent.
            cls.threads_usable = sys.modules["numba"].threading_layer() != "omp"
        except (KeyError, ValueError):
            cls.threads_usable = True


def _was_forked() -> bool:
    with suppress(OSError, ValueError, IndexError):
        return bool(
            int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & _FORKED_WITHOUT_EXEC
        )
    return False


# This module loads on first use, which may be in a child of a host that ran Numba code of its own.
if _was_forked():
    Launches.after_fork()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Launches.after_fork)


def _pool() -> Any:
    """Either has ``get_num_threads`` and ``set_num_threads``."""
    if direct.is_on():
        return direct
    import numba

    return numba


def _limit() -> int | None:
    """Numba counts the machine's cores, of which a container may have only a share. A user's word wins."""
    return runtime.state.thread_limit or (None if "NUMBA_NUM_THREADS" in os.environ else cpu_quota())


def thread_count() -> int:
    """How many threads the next launch will use."""
    if not Launches.threads_usable:
        return 1
    available = int(_pool().get_num_threads())
    return min(available, _limit() or available)


def call_limited(entry: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    if not Launches.threads_usable or _limit() is None:
        return entry(*arguments)
    pool = _pool()
    before = pool.get_num_threads()
    pool.set_num_threads(thread_count())
    try:
        return entry(*arguments)
    finally:
        pool.set_num_threads(before)
