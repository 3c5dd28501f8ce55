"""--scheduler, on a cluster that the tests start on the loopback interface."""

import os
import signal
import socket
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
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 1)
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
