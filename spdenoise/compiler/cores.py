"""How many cores this process may keep busy. Importable without NumPy."""

import os
from contextlib import suppress
from functools import cache
from math import ceil
from pathlib import Path, PurePosixPath


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota() or cores)


@cache
def cpu_quota(root: str = "/") -> int | None:
    """The cores' worth of time that Linux control groups allow, as ``docker --cpus`` sets it, rounded up."""
    quotas = []
    with suppress(OSError, ValueError):
        for line in os.fsdecode(Path(root, "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                # Every group above counts too, and a container sees its own group at the top.
                group = PurePosixPath(name.lstrip("/"))
                for mount in _mounts(Path(root, "sys/fs/cgroup"), is_version_1=bool(controllers)):
                    quotas += [_quota_of(mount / folder) for folder in (group, *group.parents)]
    return min(filter(None, quotas), default=None)


def _mounts(top: Path, is_version_1: bool) -> list[Path]:
    """Version 1 names a mount after its controllers, in an order that need not be that of /proc."""
    return [mount for mount in top.iterdir() if "cpu" in mount.name.split(",")] if is_version_1 else [top]


def _quota_of(group: Path) -> int | None:
    """Version 2 has one file and says "max" for no limit. Version 1 has two, and says -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = map(int, b" ".join((group / name).read_bytes() for name in names).split())
            return ceil(quota / period) if quota > 0 and period > 0 else None
    return None
