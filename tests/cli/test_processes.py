"""A batch of small files gives each core a file."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from spdenoise import add_noise
from spdenoise.cli.work import processes
from spdenoise.cli.work.filter_file import Filtering
from spdenoise.compiler import runtime

FILES = 18
# In a worker, this runs ACTION just before the result for 03.png is written.
SABOTAGE = """
import os, sys, time
sys.path[:] = sys.argv[2:]
from spdenoise.cli.work.rewriting import Rewrite
real = Rewrite.put
def put(self, *arguments):
    if self._writer.path.endswith("03.png"):
        ACTION
    real(self, *arguments)
Rewrite.put = put
"""


@pytest.fixture
def batch(run, clean, monkeypatch):
    """Makes in/, on a machine of three cores. Gives the inputs that the main process filters."""
    os.mkdir("in")
    for number in range(FILES):
        Image.fromarray(add_noise(clean, 0.2, rng=number)).save(f"in/{number:02}.png")
    run("filter --algo pa1 in/00.png compiled.png")
    monkeypatch.setattr(processes, "usable_cores", lambda: 3)
    monkeypatch.setattr(processes, "allowed_memory", lambda: 2**34)
    monkeypatch.setattr(runtime.state, "thread_limit", None)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    here, real = [], Filtering.run
    monkeypatch.setattr(Filtering, "run", lambda *given: here.append(given[1].source.path) or real(*given))
    return here


@pytest.fixture
def workers_only(batch, monkeypatch):
    """The main process gets no seat, and so only the files that a worker leaves to it."""
    real = processes.Processes.__init__

    def without_own_seat(self, *arguments):
        real(self, *arguments)
        for seat in [self._seats.get() for _ in range(self.files_in_hand)]:
            if seat is not None:
                self._seats.put(seat)

    monkeypatch.setattr(processes.Processes, "__init__", without_own_seat)
    return batch


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.*")}


def sabotaged(action):
    return SABOTAGE.replace("ACTION", action) + processes._PROGRAM


def test_workers_give_the_files_and_the_reports_of_one_process(report, batch):
    Path("in/05.png").write_bytes(b"")
    line = "filter --algo pa1 in --out-dir run/out --save-mask run/masks --skip-existing"
    alone = report(line, "--threads", "1", status=1)
    assert len(batch) == FILES
    os.rename("run", "alone")
    shared = report(line, status=1)
    assert FILES < len(batch) < 2 * FILES
    assert [record | {"seconds": 0} for record in shared] == [record | {"seconds": 0} for record in alone]
    assert contents("run") == contents("alone")
    assert not processes._running


@pytest.mark.parametrize(
    ("arguments", "memory", "count"),
    [
        ("in", 2**34, 2),
        ("in --threads 2", 2**34, 1),
        ("in", 2**31, 1),
        ("in", 2**30, 0),
        ("in/00.png in/01.png", 2**34, 0),
        ("in --skip-existing", 2**34, 0),
    ],
)
def test_workers_follow_the_threads_the_memory_and_the_work(
    run, batch, monkeypatch, arguments, memory, count
):
    started, real = [], processes.Popen
    monkeypatch.setattr(processes, "Popen", lambda *given, **more: started.append(1) or real(*given, **more))
    monkeypatch.setattr(processes, "allowed_memory", lambda: memory)
    if "--skip-existing" in arguments:
        run("filter --algo pa1 --out-dir out in/00.png in/01.png in/02.png")
    run(f"filter --algo pa1 --out-dir out {arguments}")
    assert len(started) == count


def test_a_large_frame_is_left_to_the_main_process(run, workers_only):
    Image.fromarray(np.full((3000, 3000), 9, np.uint8)).save("in/07.png")
    assert f"{FILES} written" in run("filter --algo pa1 in --out-dir out").stderr
    assert workers_only == ["in/07.png"]


def test_a_worker_never_compiles(run, workers_only, monkeypatch):
    monkeypatch.setattr(
        processes, "_PROGRAM", "import os; os.environ['NUMBA_CACHE_DIR'] = 'cache'; " + processes._PROGRAM
    )
    assert f"{FILES} written" in run("filter --algo pa1 in --out-dir out").stderr
    assert len(workers_only) == FILES
    assert not [path for path in Path("cache").rglob("*") if path.is_file()]


def test_without_workers_the_main_process_does_it_all(run, workers_only, monkeypatch):
    monkeypatch.setattr(processes, "_PROGRAM", "raise SystemExit")
    assert f"{FILES} written" in run("filter --algo pa1 in --out-dir out").stderr
    assert len(workers_only) == FILES


def test_a_worker_that_dies_costs_no_file(run, workers_only, monkeypatch):
    monkeypatch.setattr(
        processes, "_PROGRAM", sabotaged("os.path.exists('died') or os._exit(os.mkdir('died') or 9)")
    )
    assert f"{FILES} written" in run("filter --algo pa1 in --out-dir out").stderr
    assert (Path("died").exists(), len(os.listdir("out")), workers_only) == (True, FILES, [])


def test_a_file_that_kills_every_worker_fails_alone(report, workers_only, monkeypatch):
    monkeypatch.setattr(processes, "_PROGRAM", sabotaged("os._exit(9)"))
    errors = [record["error"] for record in report("filter --algo pa1 in --out-dir out", status=1)]
    assert list(filter(None, errors)) == [f"in/03.png: {processes.ALL_DIED}"]
    assert (len(os.listdir("out")), workers_only) == (FILES - 1, [])


def test_an_input_that_was_replaced_is_not_filtered_twice(run, workers_only, monkeypatch):
    monkeypatch.setattr(
        processes, "_PROGRAM", sabotaged("os.replace('compiled.png', 'in/03.png'), os._exit(9)")
    )
    assert "not filtered again" in run("filter --algo pa1 -f in --out-dir in", status=1).stderr


@pytest.mark.skipif(os.name != "posix", reason="it needs signals")
@pytest.mark.parametrize(("name", "to_group"), [("SIGINT", True), ("SIGTERM", False), ("SIGKILL", False)])
def test_workers_end_with_the_command_and_leave_nothing(batch, name, to_group):
    program = sabotaged("open('waiting', 'w').write(str(os.getpid())), time.sleep(600)")
    program = program.replace('endswith("03.png")', "endswith('.png')")
    command = "from spdenoise import __main__ as m; from spdenoise.cli.work import processes as p; "
    command += (
        f"p._PROGRAM = {program!r}; p.usable_cores = lambda: 2; p.allowed_memory = lambda: 2**34; m.main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", command, *["filter", "--algo", "pa1", "in", "--out-dir", "out"]],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    # The main process has done all but the worker's two files.
    while process.poll() is None and not (Path("waiting").exists() and len(os.listdir("out")) == FILES - 1):
        time.sleep(0.01)
    (os.killpg if to_group else os.kill)(process.pid, getattr(signal, name))
    messages = process.communicate()[1]
    assert process.returncode == -getattr(signal, name)
    if name == "SIGKILL":
        # Nobody waits for the worker then.
        deadline = time.monotonic() + 60
        while list(Path("out").glob(".*")) and time.monotonic() < deadline:
            time.sleep(0.01)
    else:
        assert messages == "interrupted; unfinished files were not written\n"
        with pytest.raises(ProcessLookupError):
            os.kill(int(Path("waiting").read_text()), 0)
    assert not list(Path("out").glob(".*"))
