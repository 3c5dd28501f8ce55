"""The command's start without Numba, and its fallbacks."""

import os
import subprocess
import sys

import numpy as np
import pytest

from spdenoise import add_noise, denoise
from spdenoise.kernels.cache_files import read_entry, write_entry
from spdenoise.kernels.linking import KNOWN_NUMBA
from tests.pictures import camera

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not KNOWN_NUMBA, reason="Numba is always imported here"
)

PROGRAM = """
import atexit, sys
atexit.register(lambda: print("numba" in sys.modules))
from spdenoise.__main__ import main
main()
"""


@pytest.fixture
def imports_numba(tmp_path):
    """Runs the command, checks its pixels against the library's, and says whether Numba was imported."""
    noisy = add_noise(camera()[:96], 0.4, rng=0)
    np.save(tmp_path / "in.npy", noisy)

    def run(algo, *flags, **environment):
        expected = denoise(noisy, algo)
        words = ["filter", "-f", "--algo", algo, *flags, tmp_path / "in.npy", tmp_path / "out.npy"]
        plain = {name: value for name, value in os.environ.items() if name != "NUMBA_THREADING_LAYER"}
        result = subprocess.run(
            [sys.executable, "-c", PROGRAM, *words],
            env=plain | environment,
            capture_output=True,
            text=True,
            check=True,
        )
        np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
        return result.stdout.split()[-1] == "True"

    return run


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" in os.environ, reason="any setting of Numba's turns it off")
@pytest.mark.parametrize("algo", ["pa2", "auto", "best"])
def test_a_warm_run_gives_the_same_bytes_without_numba(imports_numba, algo):
    imports_numba(algo)
    assert not imports_numba(algo)
    assert not imports_numba(algo, "--threads", "1")
    assert not imports_numba(algo, NUMBA_NUM_THREADS="3")


def test_a_setting_of_numbas_is_left_to_numba(imports_numba):
    assert imports_numba("median", NUMBA_THREADING_LAYER="workqueue")


def test_a_kernel_may_be_compiled_after_another_was_loaded(imports_numba, tmp_path):
    cache = tmp_path / "cache"
    imports_numba("pa4", NUMBA_CACHE_DIR=str(cache))
    (last,) = cache.glob("*/*phase_two*")
    last.unlink()
    assert imports_numba("pa4", NUMBA_CACHE_DIR=str(cache))


def test_code_that_needs_an_unknown_symbol_is_left_to_numba(imports_numba, tmp_path):
    cache = tmp_path / "cache"
    imports_numba("median", NUMBA_CACHE_DIR=str(cache))
    (path,) = cache.glob("*/*")
    entry = read_entry(path)
    *code, imports, layer = entry.machine_code
    write_entry(path, entry._replace(machine_code=(*code, [*imports, "no_such_function"], layer)))
    assert imports_numba("median", NUMBA_CACHE_DIR=str(cache))
