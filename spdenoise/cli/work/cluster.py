"""For --scheduler: have the workers of a Dask cluster filter the files. All else stays in this process."""

import asyncio
import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from spdenoise import __version__
from spdenoise.cli import console
from spdenoise.cli.plan import Job
from spdenoise.cli.records import Record
from spdenoise.cli.work.filter_file import Filtering
from spdenoise.compiler.runtime import limit_threads
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import source_name

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 10
# Two files for each of the cluster's threads keep it busy. The floor serves a cluster that is still growing.
_FILES_PER_THREAD, _FEWEST_FILES = 2, 64


class Cluster:
    def __init__(self, client: "Client", address: str, threads: int | None) -> None:
        self._client, self._address, self._threads = client, address, threads
        cluster_threads = sum(client.nthreads().values())
        self.files_in_hand = max(_FILES_PER_THREAD * cluster_threads, _FEWEST_FILES)
        if not cluster_threads:
            console.say(f"waiting for a worker to join {address}")

    def run(self, filtering: Filtering, job: Job) -> Record:
        """Wait for one file. If its worker dies, the scheduler gives it to another."""
        from distributed import KilledWorker

        # The output was checked here, and a worker that died may have written it since.
        filtering = filtering._replace(files=filtering.files._replace(overwrite=True))
        arguments = filtering, job, os.getcwd(), self._threads, __version__
        try:
            future = self._client.submit(_run_on_worker, *arguments, key=f"spdenoise-{os.urandom(8).hex()}")
            record: Record = future.result()
        except KilledWorker:
            raise FileError("every worker that took this file died, perhaps for lack of memory") from None
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise FileError(f"the scheduler at {self._address} stopped answering") from None
            raise
        return record


@contextmanager
def connect(address: str, threads: int | None) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise FileError(
            '--scheduler needs Dask\'s cluster library: pip install "dask[distributed]"'
        ) from None

    # Its log is addressed to programmers, and every failure gets a line of ours.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    with blaming(address, "this is not the address of a Dask scheduler"):
        try:
            asyncio.run(_ask_identity(address))
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError:
            raise FileError(f"no Dask scheduler answered within {_CONNECT_SECONDS} seconds") from None
    try:
        yield Cluster(client, address, threads)
    finally:
        with suppress(OSError):
            client.close()


async def _ask_identity(address: str) -> None:
    """A client waits for ever on a server that accepts its connection and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        await asyncio.wait_for(scheduler.identity(), _CONNECT_SECONDS)


def _run_on_worker(filtering: Filtering, job: Job, folder: str, threads: int | None, version: str) -> Record:
    """``folder`` is where the command was started, and so where its relative paths begin."""
    if version != __version__:
        raise FileError(f"its worker has spdenoise {__version__}, but this machine has {version}")
    limit_threads(threads)
    spellings: dict[str, str] = {}

    def locate(path: str) -> str:
        spellings[os.path.join(folder, path)] = path
        return os.path.join(folder, path)

    def as_typed(message: str) -> str:
        for located, path in spellings.items():
            message = message.replace(located, path)
        return message

    try:
        with blaming(source_name(job.source.path)):
            record = filtering.located(locate).run(job.located(locate), lambda share: None, job.source.path)
    except FileError as error:
        raise FileError(as_typed(error.cause), error.name and as_typed(error.name)) from None
    return record | {"warnings": list(map(as_typed, record["warnings"]))}
