"""On a first run, compile the fill in a second process while this one compiles the detector."""

import atexit
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from spdenoise.kernels import runtime
from spdenoise.kernels.cache_files import cache_folder
from spdenoise.kernels.threads import thread_count

if TYPE_CHECKING:
    from subprocess import Popen

_PROGRAM = """
import gc, sys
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
    from subprocess import DEVNULL, Popen

    folder = cache_folder()
    if thread_count() > 1 and folder and os.access(folder, os.W_OK):
        with suppress(OSError):
            words = [sys.executable, "-P", "-c", _PROGRAM, type_name, *sys.path]
            _helpers.append(Popen(words, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL))
            atexit.register(_helpers[0].kill)
