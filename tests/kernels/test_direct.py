"""The command's start without Numba, and its fallbacks."""

import ctypes
import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest
from llvmlite import binding as llvm

from spdenoise import add_noise, denoise
from spdenoise.compiler import cache_files
from spdenoise.loader.direct import knows
from spdenoise.loader.object_code import link, place
from tests.pictures import camera

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not knows(numba.version_info),
    reason="Numba is always imported here",
)

PROGRAM = """
import atexit, sys
atexit.register(lambda: print("numba" in sys.modules or "llvmlite" in sys.modules))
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


def test_code_that_needs_an_unknown_symbol_is_left_to_numba(imports_numba, tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    imports_numba("median", NUMBA_CACHE_DIR=str(cache))
    (path,) = cache.glob("*/*")
    monkeypatch.setattr(cache_files, "_folders", lambda: [path.parent])
    entry = cache_files.read_entry(path.stem)
    entry.machine_code[0][1].append((0, "no_such_function", 0))
    cache_files.write_entry(path.stem, entry)
    assert imports_numba("median", NUMBA_CACHE_DIR=str(cache))


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" in os.environ, reason="any setting of Numba's turns it off")
@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ("", "is in use"),
        ("os.environ['NUMBA_WARNINGS'] = '0'", "NUMBA_WARNINGS is set"),
        ("import numba; numba.version_info = 0, 999", "it needs Numba 0.68 or older"),
    ],
)
def test_warmup_says_whether_the_fast_start_is_in_use(change, verdict):
    program = f"import os\nos.environ.pop('NUMBA_THREADING_LAYER', None)\n{change}{PROGRAM}"
    for prelude in (program.replace(change, ""), program) if change else (program,):
        words = [sys.executable, "-c", prelude, "warmup", "--algo", "midpoint"]
        said = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert verdict in said.splitlines()[-1]


def compiled(source, model="large"):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(reloc="static", codemodel=model)
    return machine.emit_object(llvm.parse_assembly(source))


TABLE_LOOKUP = """
@table = constant [3 x i64] [i64 -10, i64 -20, i64 -30]
declare i64 @outside(i64)
define i64 @look_up(i64 %index) {
  %place = getelementptr [3 x i64], [3 x i64]* @table, i64 0, i64 %index
  %value = load i64, i64* %place
  %result = call i64 @outside(i64 %value)
  ret i64 %result
}
"""


def test_placed_code_finds_its_constants_and_its_imports():
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)
    doubled = signature(lambda value: 2 * value)
    imports = {"outside": ctypes.cast(doubled, ctypes.c_void_p).value}
    look_up = signature(place(link(compiled(TABLE_LOOKUP)), imports.__getitem__)["look_up"])
    assert [look_up(index) for index in range(3)] == [-20, -40, -60]


def test_an_object_that_needs_more_is_refused():
    with pytest.raises(ValueError, match="relocation"):
        link(compiled(TABLE_LOOKUP, "small"))
    with pytest.raises(ValueError, match="section"):
        link(compiled(TABLE_LOOKUP.replace("constant", "global")))


def test_warmup_reaches_the_kernels_for_a_wide_black_area(tmp_path):
    picture = camera()[:96].copy()
    picture[20:60, 20:60] = 0
    np.save(tmp_path / "in.npy", picture)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for line in ("warmup --algo bdnd", f"filter --algo bdnd {tmp_path}/in.npy {tmp_path}/out.npy"):
        words = [sys.executable, "-c", PROGRAM, *line.split()]
        said = subprocess.run(words, env=environment, capture_output=True, text=True, check=True).stderr
        assert ("compiling code" in said) == line.startswith("warmup")
