"""A worker process of a batch. It takes pickled tasks on standard input, and answers on standard output."""

import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from queue import SimpleQueue
from threading import Thread
from time import monotonic

from spdenoise.compiler import runtime
from spdenoise.io import limits, target
from spdenoise.io.errors import FileError

SMALL_BYTES = 2**23
"""The most pixel data that a worker takes, such as 1920x1080 in colour. A larger frame can use every core."""
_PROGRESS_SECONDS = 0.1


class Signal(Enum):
    """What a worker may send, besides a share of progress, a record and an error."""

    READY = auto()
    TOO_LARGE = auto()
    NOT_COMPILED = auto()


class _Declined(BaseException):
    """Unwinds a task that the main process is to do, which removes its unfinished file."""


def serve(tag: str) -> None:
    """Until standard input closes, as it does however the command ends."""
    target.owner_tag = tag
    answers = os.fdopen(os.dup(1), "wb")
    # A library that prints must not disturb the answers.
    os.dup2(2, 1)

    def send(answer: object) -> None:
        answers.write(pickle.dumps(answer))
        answers.flush()

    def work() -> None:
        try:
            _work(tasks, send)
        finally:
            target.abandon_targets()
            os._exit(1)

    tasks: SimpleQueue[bytes] = SimpleQueue()
    Thread(target=work, daemon=True).start()
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))


def _work(tasks: "SimpleQueue[bytes]", send: Callable[[object], None]) -> None:
    # The main process imports the same meanwhile.
    import spdenoise.cli.work.filter_file  # noqa: F401
    from spdenoise.cli.work.remote import run_task

    last_report = 0.0

    def progress(share: float) -> None:
        nonlocal last_report
        if monotonic() > last_report + _PROGRESS_SECONDS:
            last_report = monotonic()
            send(float(share))

    limits.size_listener = _decline_if_large
    runtime.on_compile(_decline_to_compile)
    send(Signal.READY)
    while True:
        task, last_report = pickle.loads(tasks.get()), monotonic()
        try:
            send(run_task(task, progress))
        except FileError as error:
            send(error)
        except _Declined as declined:
            send(declined.args[0])


def _decline_if_large(pixel_bytes: int) -> None:
    if pixel_bytes > SMALL_BYTES:
        raise _Declined(Signal.TOO_LARGE)


def _decline_to_compile() -> None:
    """The main process compiles it once, and the workers then find it in the cache."""
    raise _Declined(Signal.NOT_COMPILED)
