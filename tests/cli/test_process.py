"""What only a real process shows: imports, signals, pipes and terminals."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from spdenoise import add_noise

pty = pytest.importorskip("pty")
resource = pytest.importorskip("resource")

COMMAND = [sys.executable, "-m", "spdenoise"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spdenoise(line, **settings):
    return subprocess.run([*COMMAND, *line.split()], **{"capture_output": True, **settings})


@pytest.mark.parametrize(
    ("line", "unwanted"),
    [
        ("--version", "numpy rich numba"),
        ("filter --help", "numpy rich numba"),
        ("algos", "numpy rich numba"),
        ("filter --algo pa1 --size 3 a.png b.png", "numpy rich numba"),
        ("filter a.png b.png c.png", "numpy rich numba"),
        ("score noisy.png noisy.png", "rich numba"),
        ("filter --algo pa1 noisy.png out.png", "rich tifffile PIL imageio scipy.linalg"),
    ],
)
def test_a_run_imports_only_what_it_needs(noisy, line, unwanted):
    log = spdenoise(line, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}, text=True).stderr
    imported = {entry.rpartition("|")[2].strip() for entry in log.splitlines()}
    assert "click" in imported
    assert not imported & set(unwanted.split())


def test_commands_chain_through_pipes(tmp_path, clean):
    first = spdenoise(
        "add-noise --density 0.5 --seed 1 --format tiff", input=(tmp_path / "clean.png").read_bytes()
    )
    spdenoise("add-noise --density 0 - out.png", input=first.stdout, check=True)
    assert_array_equal(Image.open("out.png"), add_noise(clean, 0.5, rng=1))


@pytest.mark.parametrize("name", ["out.png", "out.tif", "out.gif"])
def test_running_out_of_space_leaves_the_old_output(tmp_path, name):
    Image.fromarray(np.random.default_rng(0).integers(256, size=(300, 300), dtype=np.uint8)).save("in.tif")
    (tmp_path / name).write_text("old")
    result = spdenoise(
        f"add-noise --density 0.1 -f in.tif {name}",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000)),
        text=True,
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert result.stderr.startswith(f"error: {name}: ")
    assert (sorted(os.listdir()), (tmp_path / name).read_text()) == (["in.tif", name], "old")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_old_output_and_no_temporary_file(tmp_path, noisy, number):
    (tmp_path / "out.png").write_text("old")
    # The run waits on its reference, with its output half made.
    os.mkfifo("reference")
    line = "filter --algo pa1 -f noisy.png out.png --reference reference"
    process = subprocess.Popen(
        [*COMMAND, *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not list(tmp_path.glob(".*.tmp")):
        time.sleep(0.01)
    process.send_signal(number)
    assert process.communicate()[1] == "interrupted; unfinished files were not written\n"
    assert process.returncode == -number
    assert (list(tmp_path.glob(".*")), (tmp_path / "out.png").read_text()) == ([], "old")


@pytest.mark.skipif(sys.platform != "linux", reason="finds the processes in /proc")
def test_the_compile_helpers_end_with_the_command(tmp_path, noisy):
    cache = tmp_path / "cache"

    def processes():
        found = []
        for path in Path("/proc").glob("[0-9]*/cwd"):
            with suppress(OSError):
                found += [path] if path.readlink() == tmp_path / "work" else []
        return len(found)

    (tmp_path / "work").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "NUMBA_NUM_THREADS": "2"}
    process = subprocess.Popen([*COMMAND, "filter", "../noisy.png", "out.png"], cwd="work", env=environment)
    while process.poll() is None and processes() < 3:
        time.sleep(0.01)
    process.terminate()
    assert process.wait() == -signal.SIGTERM
    while processes():
        time.sleep(0.01)
    # A helper that had gone on would have left its kernel here.
    assert not list(cache.rglob("_solve_dense*"))


def on_terminal(line):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    process = subprocess.Popen(
        [*COMMAND, *line.split()], stdin=theirs, stdout=theirs, stderr=theirs, env=environment
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            shown += piece
    os.close(ours)
    return process.wait(), shown.decode()


def test_a_terminal_gets_a_progress_bar_and_never_an_image(folder):
    status, shown = on_terminal("add-noise --density 0.1 in --out-dir out")
    assert (status, "adding noise" in shown, "3 written" in shown) == (0, True, True)
    for line, message in (("filter", "no input"), ("filter noisy.png -", "is a terminal")):
        status, shown = on_terminal(line)
        assert (status, message in shown) == (2, True)
