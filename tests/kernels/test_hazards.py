"""The cache and the threads, each in a process of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import spdenoise

PRELUDE = """
import sys
import numpy as np
from spdenoise import denoise
from spdenoise.compiler import runtime

compiled = []
runtime.on_compile(lambda: compiled.append(1))
image = np.full((300, 300), 90, np.uint8)
image[np.random.default_rng(0).random(image.shape) < 0.01] = 255

def work(algo="median"):
    return bool((denoise(image, algo)[1:-1, 1:-1] == 90).all())
"""
ONCE = "assert work(); print(len(compiled))"


def start(code, *, first="", cwd=None, **environment):
    unset = {"NUMBA_CACHE_DIR", "XDG_CACHE_HOME"} if "HOME" in environment else set()
    variables = {name: value for name, value in os.environ.items() if name not in unset}
    variables |= {name: str(value) for name, value in environment.items()}
    command = [sys.executable, "-c", first + PRELUDE + code]
    return subprocess.Popen(command, cwd=cwd, env=variables, stdout=subprocess.PIPE, text=True)


def finish(process):
    try:
        printed, _ = process.communicate(timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0
    return printed.strip()


def run(code, **settings):
    return finish(start(code, **settings))


def test_a_second_process_compiles_nothing_and_a_damaged_entry_is_replaced(tmp_path):
    assert run(ONCE, NUMBA_CACHE_DIR=tmp_path) == "1"
    assert run(ONCE, NUMBA_CACHE_DIR=tmp_path) == "0"
    (entry,) = (tmp_path / "spdenoise").iterdir()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-100], whole[:5000] + bytes(8 * [0xA5]) + whole[5008:]):
        entry.write_bytes(damaged)
        assert run(ONCE, NUMBA_CACHE_DIR=tmp_path) == "1"
    assert run(ONCE, NUMBA_CACHE_DIR=tmp_path) == "0"


def test_auto_and_best_are_cached_whole():
    code = "assert work('auto') and work('best'); print(len(compiled))"
    run(code)
    assert run(code) == "0"


def test_the_helpers_compile_what_a_dense_fill_needs():
    code = """
from spdenoise.compiler.launch import Kernel
from spdenoise.fills import smooth
smooth.compile_dense_solver()
smooth.compile_tiling("uint8", 3)
Kernel._load_or_compile = None
frame = np.dstack([image] * 3)
print(smooth.fill_whole(frame, np.random.default_rng(0).random(frame.shape) < 0.5).shape)
"""
    assert run(code) == "(300, 300, 3)"


def test_parallel_runs_share_a_cold_cache(tmp_path):
    algos = ["median", "median", "dbutmf", "utmf"]
    for process in [start(f"assert work({algo!r})", NUMBA_CACHE_DIR=tmp_path) for algo in algos]:
        finish(process)
    assert run(f"assert all(map(work, {algos})); print(len(compiled))", NUMBA_CACHE_DIR=tmp_path) == "0"
    assert len(list((tmp_path / "spdenoise").iterdir())) == 3


def test_a_change_to_a_helper_is_noticed_and_the_install_is_never_written_to(tmp_path):
    package = tmp_path / "spdenoise"
    shutil.copytree(Path(spdenoise.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    before = sorted(package.rglob("*"))
    settings = {"cwd": tmp_path, "NUMBA_CACHE_DIR": tmp_path / "cache", "PYTHONDONTWRITEBYTECODE": 1}
    assert run(ONCE, **settings) == "1"
    for name in ("kernels/simd.py", "compiler/compiling.py"):
        with (package / name).open("a") as source:
            source.write("# changed\n")
        assert run(ONCE, **settings) == "1"
    assert sorted(package.rglob("*")) == before


def test_a_change_to_a_constant_from_another_folder_is_noticed(monkeypatch):
    from spdenoise.compiler.fingerprint import fingerprint
    from spdenoise.fills import shrinkage
    from spdenoise.repairs import network

    kernels = network._to_planes._function, shrinkage._shrink_strips._function
    before = list(map(fingerprint, kernels))
    # The first is imported from networks/, and only a helper of a helper reads the second.
    monkeypatch.setattr(network, "DETAIL_GAIN", 5)
    assert [fingerprint(kernel) == old for kernel, old in zip(kernels, before, strict=True)] == [False, True]
    monkeypatch.setattr(shrinkage, "_C7", 0.1)
    assert fingerprint(kernels[1]) != before[1]


def test_an_unusable_home_falls_back_on_the_temporary_folder(tmp_path):
    (tmp_path / "file").touch()
    assert [run(ONCE, HOME=tmp_path / "file", TMPDIR=tmp_path) for _ in range(2)] == ["1", "0"]


def test_a_folder_that_others_can_write_is_not_used(tmp_path):
    (tmp_path / "file").touch()
    folder = tmp_path / f"spdenoise-{os.getuid()}"
    folder.mkdir()
    folder.chmod(0o777)
    assert run(ONCE, HOME=tmp_path / "file", TMPDIR=tmp_path) == "1"
    assert not list(folder.iterdir())


def test_what_a_read_only_cache_lacks_is_kept_in_the_next_folder(tmp_path):
    settings = {"HOME": tmp_path / "home", "NUMBA_CACHE_DIR": tmp_path / "warmed"}
    assert run(ONCE, **settings) == "1"
    # Permissions would not stop the root user, whom containers often run as.
    read_only = "import os; os.access = lambda path, mode: 'warmed' not in str(path)"
    both = "assert work() and work('utmf'); print(len(compiled))"
    assert [run(both, first=read_only, **settings) for _ in range(2)] == ["1", "0"]
    assert [len(list(settings[name].rglob("*.nbc"))) for name in settings] == [1, 1]


@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_python_threads_may_call_at_once(layer):
    code = """
from concurrent.futures import ThreadPoolExecutor
print(all(ThreadPoolExecutor(4).map(work, ["median", "pa1", "auto"] * 30)))
"""
    assert run(code, NUMBA_THREADING_LAYER=layer) == "True"


@pytest.mark.parametrize("layer", ["workqueue", "default"])
def test_a_forked_child_may_call_after_its_parent(layer):
    code = """
import os
assert work()
if os.fork() == 0:
    os._exit(0 if work() else 1)
print(os.wait()[1])
"""
    assert run(code, NUMBA_THREADING_LAYER=layer) == "0"


def test_a_child_forked_after_the_hosts_own_kernel_may_load_spdenoise():
    host = """
import os, numba

@numba.njit(parallel=True)
def total(count):
    result = 0
    for index in numba.prange(count):
        result += index
    return result

total(100)
if os.fork():
    print(os.wait()[1], flush=True)
    os._exit(0)
"""
    assert run("os._exit(0 if work() else 1)", first=host) == "0"


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._rebuild, numba.core.cpu.CPUTargetOptions",
        "numba.core.compiler.CompileResult._rebuild = lambda: None",
        "numba.core.compiler.CompileResult._reduce = lambda: None; numba.__version__ += '.1'",
    ],
    ids=["missing", "loading changed", "saving changed"],
)
def test_kernels_run_when_numba_changes_its_internals(change):
    run(ONCE)
    assert run(ONCE, first=f"import numba; {change}") == "1"


def test_a_disabled_jit_is_named(tmp_path):
    code = "try:\n    work()\nexcept RuntimeError as error:\n    print(error)"
    assert run(code, NUMBA_DISABLE_JIT=1).startswith("NUMBA_DISABLE_JIT is set")
    np.save(tmp_path / "in.npy", np.eye(9))
    for words in (["filter", tmp_path / "in.npy", tmp_path / "out.npy"], ["warmup"]):
        command = [sys.executable, "-m", "spdenoise", *words]
        result = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
        assert (result.returncode, result.stderr.count(b"\n")) == (1, 1)
        assert b"NUMBA_DISABLE_JIT is set" in result.stderr


def test_many_threads_give_the_bytes_of_one():
    code = """
from spdenoise import add_noise
noisy = add_noise(np.random.default_rng(0).integers(1, 255, (400, 3100), np.uint8), 0.9, rng=0)
for algo in ("pa1", "pa2", "pa4", "dba", "auto"):
    results = []
    for count in (1, 3, 5):
        runtime.limit_threads(count)
        results.append(denoise(noisy, algo).tobytes())
    assert len(set(results)) == 1, algo
"""
    run(code, NUMBA_NUM_THREADS=5)


def test_a_plain_cpu_gives_the_same_pictures(tmp_path):
    """LLVM must find its way without wide vectors too."""
    code = """
from spdenoise import add_noise
rows, columns = np.indices((70, 150))
noisy = add_noise((128 + 90 * np.sin(rows / 3 + columns / 5)).astype(np.uint8), 0.5, rng=0)
np.save({!r}, [denoise(noisy, algo) for algo in ("pa2", "pa3", "auto", "best")])
"""
    run(code.format(str(tmp_path / "host.npy")))
    run(code.format(str(tmp_path / "plain.npy")), NUMBA_CPU_NAME="generic")
    difference = np.abs(np.load(tmp_path / "host.npy").astype(int) - np.load(tmp_path / "plain.npy"))
    assert not difference[:2].any()
    assert difference[2:].mean() < 0.05
