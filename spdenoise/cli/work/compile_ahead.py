"""On a first run, compile the fill in a second process while this one compiles the detector."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from spdenoise.compiler import runtime
from spdenoise.compiler.cache_files import writable_folder
from spdenoise.compiler.threads import thread_count

if TYPE_CHECKING:
    from subprocess import Popen

_PROGRAM = """
import gc, os, sys, threading
# Standard input closes when the command ends, by whatever signal.
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
gc.disable()
sys.modules["scipy"] = None
sys.path[:] = sys.argv[2:]
import numpy as np
from spdenoise.fills.smooth import fill_whole
from spdenoise.frames.samples import fillable
fill_whole(fillable(np.zeros((16, 16, 1), sys.argv[1])), np.eye(16, dtype=bool)[..., None])
"""

_helpers: "list[Popen[bytes]]" = []


def share_compiling(type_name: str) -> None:
    """It costs nothing unless the detector's kernels turn out not to be cached."""

    def before_compiling(module: str) -> None:
        if module.startswith("spdenoise.detectors.extremes.") and not _helpers:
            _start(type_name)
        elif module.startswith("spdenoise.fills.") and _helpers:
            _helpers[0].wait()

    runtime.state.before_compiling = before_compiling


def _start(type_name: str) -> None:
    from subprocess import DEVNULL, PIPE, Popen

    if thread_count() > 1 and writable_folder():
        with suppress(OSError):
            words = [sys.executable, "-P", "-c", _PROGRAM, type_name, *sys.path]
            _helpers.append(Popen(words, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL))
