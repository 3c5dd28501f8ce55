"""The default thread count follows a container's CPU quota."""

import numba
import pytest

from spdenoise.compiler import runtime, threads
from spdenoise.compiler.cores import cpu_quota

VERSION_1 = "4:memory:/box\n3:cpu,cpuacct:/docker/box\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, None),
        ("0::/a/b\n", {"a/cpu.max": "300000 100000\n", "a/b/cpu.max": "max 100000\n"}, 3),
        ("0::/a/b\n", {"a/cpu.max": "300000 100000\n", "a/b/cpu.max": "100000 50000\n"}, 2),
        (VERSION_1, {"cpu,cpuacct/cpu.cfs_quota_us": "400\n", "cpu,cpuacct/cpu.cfs_period_us": "100\n"}, 4),
        (VERSION_1, {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n", "cpu,cpuacct/cpu.cfs_period_us": "100\n"}, None),
        *(
            (f"3:{named}:/box\n", {f"{at}/cpu.cfs_quota_us": "300", f"{at}/cpu.cfs_period_us": "100"}, 3)
            for named in ("cpuacct,cpu", "cpu,cpuacct")
            for at in ("cpu,cpuacct", "cpuacct,cpu", "cpu/box")
        ),
        ("0::/\n", {"cpu.max": ""}, None),
        ("nonsense", {}, None),
    ],
)
def test_the_quota_is_read_from_either_version_of_control_groups(tmp_path, groups, files, cores):
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(str(tmp_path)) == cores


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert cpu_quota(str(tmp_path)) is None


def test_the_quota_caps_the_threads_unless_the_user_chose_a_count(monkeypatch):
    monkeypatch.setattr(numba, "get_num_threads", lambda: 16)
    monkeypatch.setattr(threads, "cpu_quota", lambda: 2)
    monkeypatch.setattr(runtime.state, "thread_limit", None)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    assert threads.thread_count() == 2
    monkeypatch.setattr(runtime.state, "thread_limit", 6)
    assert threads.thread_count() == 6
    monkeypatch.setattr(runtime.state, "thread_limit", None)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "16")
    assert threads.thread_count() == 16
