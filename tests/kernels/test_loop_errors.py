"""An allocation that fails in one thread of a parallel loop must stop the caller."""

import os
import platform
import subprocess
import sys

import numba

from spdenoise.loader.direct import knows

PROGRAM = """
import sys
import numpy as np
from spdenoise.kernels.jit import named_kernel, prange
from spdenoise.loader import direct

@named_kernel("allocate", "spdenoise.kernels.jit")
def allocate(sizes, written):
    for index in prange(len(sizes)):
        written[index] = np.zeros(sizes[index], np.uint8).sum() + 1

if sys.argv[1] == "command":
    direct.allow()
for sizes in ([8, 8, 8, 2**60], [2**60, 8, 8, 8], [8, 8, 8, -1], [8, 8, 8, 8]):
    written = np.zeros(4)
    try:
        allocate(np.array(sizes), written)
        print(written.sum())
    except Exception as error:
        print(type(error).__name__)
print("numba" in sys.modules)
"""
EXPECTED = ["MemoryError", "MemoryError", "ValueError", "4.0"]


def outcomes(start, cache, first="", **settings):
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment = plain | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_NUM_THREADS": "4"} | settings
    words = [sys.executable, "-c", first + PROGRAM, start]
    return subprocess.run(words, env=environment, capture_output=True, text=True, check=True).stdout.split()


def test_the_error_is_raised_however_the_kernel_was_loaded(tmp_path):
    assert outcomes("library", tmp_path) == [*EXPECTED, "True"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
    assert outcomes("library", tmp_path, NUMBA_THREADING_LAYER="workqueue") == [*EXPECTED, "True"]
    starts_fast = (sys.platform, platform.machine()) == ("linux", "x86_64") and knows(numba.version_info)
    assert outcomes("command", tmp_path) == [*EXPECTED, str(not starts_fast)]


def test_the_error_is_raised_when_numba_lacks_the_internal(tmp_path):
    change = "import numba.np.ufunc.wrappers as module; del module._GufuncWrapper.gen_loop_body"
    assert outcomes("library", tmp_path, change) == [*EXPECTED, "True"]
