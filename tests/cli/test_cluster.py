"""--scheduler, on a cluster that the tests start on the loopback interface."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from threading import Thread

import pytest
from distributed import Client, LocalCluster

from spdenoise.cli.work import cluster as cluster_module


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as started:
        yield started


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("[!.]*.*")}


def test_a_run_on_a_cluster_is_as_a_local_one(report, folder, cluster):
    (folder / "bad.png").touch()
    Path("bad.txt").write_text("3 4\n")
    line = "filter in --mask bad.txt --detect extremes --reference clean.png --skip-existing"
    line += " --out-dir run/out --save-mask run/masks --preview run/look"
    local = report(line, status=1)
    os.rename("run", "local")
    line += f" --scheduler {cluster.scheduler_address}"
    remote = report(line, status=1)
    assert [record | {"seconds": 0} for record in remote] == [record | {"seconds": 0} for record in local]
    assert contents("run") == contents("local")
    assert [record["status"] for record in report(line, status=1)].count("skipped") == 3


@pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe")
def test_a_worker_that_dies_costs_no_file(run, folder, cluster):
    # A worker waits on this input, which is a pipe, until it is killed.
    os.mkfifo("slow.png")

    def kill_the_reader():
        with open("slow.png", "wb"), Client(cluster, set_as_default=False) as client:
            os.replace("noisy.png", "slow.png")
            readers = [name for name, stacks in client.call_stack().items() if "open_image" in str(stacks)]
            for process in client.run(os.getpid, workers=readers).values():
                os.kill(process, signal.SIGKILL)

    Thread(target=kill_the_reader, daemon=True).start()
    result = run(f"filter --algo pa1 in slow.png --out-dir out --scheduler {cluster.scheduler_address}")
    assert "4 written" in result.stderr
    assert Path("out/slow.png").read_bytes() == Path("out/a.png").read_bytes()


def test_a_scheduler_that_does_not_answer_gets_one_line(run, folder, monkeypatch):
    monkeypatch.setattr(cluster_module, "_ANSWER_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = run(f"filter in/a.png --out-dir out --scheduler {address}", status=1)
    assert result.stderr == f"error: {address}: no Dask scheduler answered within 1 seconds\n"
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in/a.png b.png", "for batches"),
        ("in --out-dir in -f", "its inputs"),
        ("in --out-dir o --mask -", "pipe"),
    ],
)
def test_what_a_cluster_cannot_do_is_refused(run, folder, cluster, arguments, message):
    assert message in run(f"filter {arguments} --scheduler {cluster.scheduler_address}", status=2).stderr


# A cluster in a process of its own. It may pretend to be another release of Dask.
CLUSTER = """
import sys, distributed
from distributed import versions
real = versions.get_package_info
versions.get_package_info = lambda packages: real(packages) | {"distributed": v for v in sys.argv[1:]}
settings = dict(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
cluster = distributed.LocalCluster(threads_per_worker=2, **settings)
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
IMPATIENT = """
from spdenoise.__main__ import main
from spdenoise.cli.work import cluster
cluster._ANSWER_SECONDS = 3
main()
"""


@pytest.fixture
def start_cluster():
    started = []

    def start(*version):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen([sys.executable, "-c", CLUSTER, *version], text=True, **pipes))
        return started[-1], started[-1].stdout.readline().strip()

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe and signals")
@pytest.mark.parametrize("fate", ["SIGSTOP", "SIGKILL"])
def test_a_scheduler_that_freezes_or_dies_ends_the_run_with_one_line(run, noisy, start_cluster, fate):
    scheduler, address = start_cluster()
    os.mkfifo("slow.png")
    line = f"filter --algo pa1 noisy.png slow.png --out-dir out --summary run.jsonl --scheduler {address}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", IMPATIENT, *line.split()], text=True, **pipes) as command:
        try:
            assert command.stdout.readline().startswith("noisy.png -> ")
            scheduler.send_signal(getattr(signal, fate))
            messages = command.communicate(timeout=60)[1]
        finally:
            command.kill()
    advice = "--skip-existing resumes the run"
    assert messages == f"error: {address}: the Dask scheduler stopped answering; {advice}\n"
    assert command.returncode == 1
    assert json.loads(Path("run.jsonl").read_text())["input"] == "noisy.png"


@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_another_release_of_dask_is_named(run, noisy, start_cluster, monkeypatch):
    line = f"filter --algo pa1 -f noisy.png --out-dir out --scheduler {start_cluster('2020.1.0')[1]}"
    mismatch = "the Dask versions differ: the scheduler has 2020.1.0"
    assert mismatch in run(line).stderr
    for step in ("submit", "__init__"):
        monkeypatch.setattr(Client, step, lambda *arguments, **settings: {}["graph_header"])
        last_line = run(line, status=1).stderr.splitlines()[-1]
        assert last_line.startswith("error: ")
        assert mismatch in last_line


def test_no_logger_of_dask_prints_a_traceback(run, noisy, cluster):
    logging.getLogger("distributed.client").setLevel(logging.WARNING)
    run(f"filter --algo pa1 noisy.png --out-dir out --scheduler {cluster.scheduler_address}")
    assert not logging.getLogger("distributed.client").isEnabledFor(logging.CRITICAL)
