"""Race a task against its peer."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from statistics import median
from time import perf_counter
from typing import Any

import click

Task = Callable[[], Any]
Row = tuple[str, ...]

SPDENOISE = [sys.executable, "-m", "spdenoise"]
# Long enough to even out a busy moment, and at least this many turns.
SECONDS, TURNS = 3.0, 3


def once(task: Task) -> float:
    start = perf_counter()
    task()
    return perf_counter() - start


def race(*tasks: Task) -> list[float]:
    """The median time of each task, taking turns, after a first turn that is not counted."""
    times: list[list[float]] = [[] for _ in tasks]
    while len(times[0]) <= TURNS or sum(sum(column[1:]) for column in times) < SECONDS:
        for task, column in zip(tasks, times, strict=True):
            column.append(once(task))
    return [median(column[1:]) for column in times]


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def versus(work: str, ours: Task, peer: str, theirs: Task | None) -> Row:
    if theirs is None:
        return work, "", peer, "", "skipped: not installed"
    our_time, their_time = race(ours, theirs)
    return compared(work, our_time, peer, their_time)


def compared(work: str, our_time: float, peer: str, their_time: float) -> Row:
    ratio = our_time / their_time
    verdict = f"{1 / ratio:.3g}x as fast" if ratio < 1 else f"{ratio:.3g}x the time"
    return work, duration(our_time), peer, duration(their_time), verdict


def call(path: str, *arguments: Any, **keywords: Any) -> Task | None:
    module, _, name = path.rpartition(".")
    try:
        return partial(getattr(import_module(module), name), *arguments, **keywords)
    except ImportError:
        return None


def command(*words: Any, status: int = 0, **settings: Any) -> Task | None:
    def run() -> None:
        done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **settings)
        if done.returncode != status:
            raise click.ClickException(f"{words[:4]} exited with {done.returncode}: {done.stderr}")

    return run if shutil.which(words[0]) else None


def ours(*words: Any, **settings: Any) -> Task:
    task = command(*SPDENOISE, *words, **settings)
    assert task
    return task
