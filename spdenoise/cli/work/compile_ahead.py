"""On a first run, compile the fill in two more processes while this one compiles the detector."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from spdenoise.cli import console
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
sys.path[:] = sys.argv[1:]
from spdenoise.fills import smooth
smooth.{call}
"""
_DETECTORS = ("spdenoise.detectors.auto.", "spdenoise.detectors.extremes.")
_TILING_MODULES = ("spdenoise.fills.survey", "spdenoise.fills.tiles", "spdenoise.fills.coupling")

_helpers: "dict[str, Popen[bytes]]" = {}
"""By the module whose kernels each compiles."""


def share_compiling(type_name: str, channels: int) -> None:
    """It costs nothing unless the detector's kernels turn out not to be cached."""

    def before_compiling(module: str) -> None:
        if module in _helpers:
            _wait_for(_helpers[module])
        elif module.startswith(_DETECTORS) and not _helpers and _can_share():
            with suppress(OSError):
                _helpers["spdenoise.fills.dense"] = _start("compile_dense_solver()")
                tiling = _start(f"compile_tiling({type_name!r}, {channels})")
                _helpers.update(dict.fromkeys(_TILING_MODULES, tiling))

    runtime.state.before_compiling = before_compiling


def _wait_for(helper: "Popen[bytes]") -> None:
    """This process compiles whatever a helper could not, so a failure costs only time."""
    if helper.returncode is not None or not helper.stderr:
        return
    with helper.stderr:
        lines = helper.stderr.read().decode(errors="replace").strip().splitlines()
    if status := helper.wait():
        cause = lines[-1] if lines else f"exit status {status}"
        console.say_warning(f"a second process could not help to compile, so this takes longer: {cause}")


def _can_share() -> bool:
    return thread_count() > 1 and writable_folder() is not None


def _start(call: str) -> "Popen[bytes]":
    from subprocess import DEVNULL, PIPE, Popen

    words = [sys.executable, "-P", "-c", _PROGRAM.format(call=call), *sys.path]
    return Popen(words, stdin=PIPE, stdout=DEVNULL, stderr=PIPE)
