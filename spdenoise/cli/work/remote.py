"""One file's work in another process: a worker of this machine, or one of a Dask cluster."""

import os
from typing import TYPE_CHECKING, NamedTuple

from spdenoise import __version__
from spdenoise.cli.plan import Job
from spdenoise.cli.records import Record
from spdenoise.compiler.runtime import limit_threads
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import source_name

if TYPE_CHECKING:
    from spdenoise.cli.work.filter_file import Filtering

ALL_DIED = "every worker that took this file died, perhaps for lack of memory"


class Task(NamedTuple):
    filtering: "Filtering"
    job: Job
    folder: str
    """Where the command was started, and so where its relative paths begin."""
    threads: int | None
    version: str


def make_task(filtering: "Filtering", job: Job, threads: int | None, may_be_retry: bool) -> Task:
    if may_be_retry:
        # The output was checked here, and a worker that died may have written it since.
        filtering = filtering._replace(files=filtering.files._replace(overwrite=True))
    return Task(filtering, job, os.getcwd(), threads, __version__)


def run_task(task: Task, progress: Progress = lambda share: None) -> Record:
    filtering, job, folder, threads, version = task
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
            record = filtering.located(locate).run(job.located(locate), progress, job.source.path)
    except FileError as error:
        raise FileError(as_typed(error.cause), error.name and as_typed(error.name)) from None
    return record | {"warnings": list(map(as_typed, record["warnings"]))}
