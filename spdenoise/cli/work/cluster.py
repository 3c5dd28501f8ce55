"""For --scheduler: have the workers of a Dask cluster filter the files. All else stays in this process."""

import asyncio
import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from threading import Event, Thread
from typing import TYPE_CHECKING, Any

from spdenoise.cli import console
from spdenoise.cli.batch import RunEnded
from spdenoise.cli.plan import Job
from spdenoise.cli.records import Record
from spdenoise.cli.work.filter_file import Filtering
from spdenoise.cli.work.remote import ALL_DIED, make_task, run_task
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming

if TYPE_CHECKING:
    from distributed import Client

_LOGGERS = ("distributed", "tornado", "asyncio", "concurrent.futures")
_ANSWER_SECONDS = 10
# Shares of that time: between two questions to the scheduler, for its answer, and for closing a lost client.
_PAUSE, _PATIENCE, _CLOSING = 0.03, 0.9, 0.02
# Two files for each of the cluster's threads keep it busy. The floor serves a cluster that is still growing.
_FILES_PER_THREAD, _FEWEST_FILES = 2, 64


class _Watch:
    """Keeps asking the scheduler for its workers, since a client waits for ever on one that says nothing."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.threads: dict[str, int] = {}
        self.mismatch: str | None = None
        self.is_lost, self.has_ended = False, Event()

    async def greet(self) -> None:
        async with self._connection() as scheduler:
            self._compare({"the scheduler": await asyncio.wait_for(scheduler.versions(), _ANSWER_SECONDS)})
            self.threads = await asyncio.wait_for(scheduler.ncores(), _ANSWER_SECONDS)
        await self._ask_workers()

    async def follow(self) -> None:
        asking = []
        try:
            async with self._connection() as scheduler:
                while not self.has_ended.is_set():
                    threads = await asyncio.wait_for(scheduler.ncores(), _PATIENCE * _ANSWER_SECONDS)
                    if threads.keys() - self.threads.keys():
                        asking.append(asyncio.create_task(self._ask_workers()))
                    self.threads = threads
                    await asyncio.sleep(_PAUSE * _ANSWER_SECONDS)
        except Exception:
            self.is_lost = True

    def _connection(self) -> Any:
        from distributed import Security, rpc

        return rpc(self.address, connection_args=Security().get_connection_args("client"))

    async def _ask_workers(self) -> None:
        # A worker that does not answer is the scheduler's business.
        with suppress(Exception):
            async with self._connection() as scheduler:
                question = scheduler.broadcast(msg={"op": "versions"}, on_error="ignore")
                answers = await asyncio.wait_for(question, _ANSWER_SECONDS / 2)
                self._compare({f"the worker {name}": answer for name, answer in answers.items()})

    def _compare(self, versions: dict[str, Any]) -> None:
        from distributed import __version__ as ours

        for machine, answer in versions.items():
            if (theirs := answer["packages"]["distributed"]) != ours and not self.mismatch:
                self.mismatch = f"the Dask versions differ: {machine} has {theirs}, and this machine {ours}"


class Cluster:
    def __init__(self, client: "Client", watch: _Watch, threads: int | None) -> None:
        self._client, self._watch, self._threads = client, watch, threads
        self._has_warned = False
        self.files_in_hand = max(_FILES_PER_THREAD * sum(watch.threads.values()), _FEWEST_FILES)
        if not watch.threads:
            console.say(f"waiting for a worker to join {watch.address}")

    def check(self) -> None:
        """End the run if the scheduler is gone."""
        if self._watch.is_lost:
            raise self._loss()
        if self._watch.mismatch and not self._has_warned:
            # Releases that are close often work together, but others may fail or wait for ever.
            self._has_warned = True
            console.say_warning(f"{self._watch.address}: {self._watch.mismatch}")

    def run(self, filtering: Filtering, job: Job, progress: Progress) -> Record:
        """Wait for one file. If its worker dies, the scheduler gives it to another."""
        from distributed import KilledWorker

        # As an argument, Dask would take the task apart to look for its own kind in it.
        work = partial(run_task, make_task(filtering, job, self._threads, may_be_retry=True))
        try:
            record: Record = self._client.submit(work, key=f"spdenoise-{os.urandom(8).hex()}").result()
        except FileError:
            raise
        except Exception as error:
            if isinstance(error, KilledWorker) and not self._watch.mismatch:
                raise FileError(ALL_DIED) from None
            is_cut_off = isinstance(error, CancelledError | OSError) or self._client.status != "running"
            if is_cut_off or self._watch.mismatch:
                raise self._loss() from None
            raise
        return record

    def _loss(self) -> RunEnded:
        mismatch = None if self._watch.is_lost else self._watch.mismatch
        return RunEnded(f"{self._watch.address}: {mismatch or 'the Dask scheduler stopped answering'}")


@contextmanager
def connect(address: str, threads: int | None) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise FileError(
            '--scheduler needs Dask\'s cluster library: pip install "dask[distributed]"'
        ) from None

    # Their logs are addressed to programmers, and every failure gets a line of ours.
    for name in [*_LOGGERS, *logging.root.manager.loggerDict]:
        # Dask gives some loggers below these a level of their own.
        if name.startswith(_LOGGERS):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    watch = _Watch(address)
    with blaming(address, "this is not the address of a Dask scheduler"):
        try:
            asyncio.run(watch.greet())
            client = Client(address, timeout=_ANSWER_SECONDS, set_as_default=False)
        except Exception as error:
            if watch.mismatch:
                raise FileError(watch.mismatch) from None
            if isinstance(error, OSError):
                raise FileError(f"no Dask scheduler answered within {_ANSWER_SECONDS} seconds") from None
            raise
    Thread(target=lambda: asyncio.run(watch.follow()), daemon=True).start()
    try:
        yield Cluster(client, watch, threads)
    finally:
        watch.has_ended.set()
        is_sound = client.status == "running" and not watch.is_lost
        with suppress(Exception):
            client.close(timeout=_ANSWER_SECONDS * (_PATIENCE if is_sound else _CLOSING))
