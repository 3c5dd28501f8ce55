"""Work through many files at once, so that one is decoded and another encoded while a third is filtered."""

import os
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import TypeVar

import click

from spdenoise.cli import console
from spdenoise.cli.inputs import Input
from spdenoise.cli.plan import Job, Request
from spdenoise.cli.records import Record, json_line
from spdenoise.compiler.cores import usable_cores
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError, blaming
from spdenoise.io.formats import STANDARD_STREAM, source_name
from spdenoise.io.target import check_target, is_standard_output

_Item = TypeVar("_Item")
Work = Callable[[_Item, Progress], Record]
"""Handles one item, reporting the share that is done, and returns its fields."""
_Result = tuple[int, "Record | RunEnded"]

_MAX_WORKERS = 8


class _Cancelled(BaseException):
    """Unwinds a worker whose run was interrupted, which removes its unfinished file."""


class RunEnded(BaseException):
    """No further item can be done. Those that are finished are still reported, and its message once."""


def count_workers(threads: int | None) -> int:
    cores = usable_cores()
    # The extra worker fills the gaps while the others wait for their turn at the kernels.
    return min(threads or cores + 1, cores + 1, _MAX_WORKERS)


def run_each(
    label: str,
    items: Sequence[_Item],
    name: Callable[[_Item], Record],
    work: Work[_Item],
    workers: int = 1,
    check: Callable[[], None] = lambda: None,
) -> Iterator[Record]:
    """Yield a record for each item, in order, under a progress bar. Errors and warnings are printed.

    ``name`` gives the fields that identify an item, ``input`` among them. A failure ends only its own item.
    The work is off the main thread, which therefore answers Ctrl-C even during a long kernel.
    It also keeps calling ``check``, which may raise ``RunEnded``.
    """
    waiting: SimpleQueue[int] = SimpleQueue()
    finished: SimpleQueue[_Result] = SimpleQueue()
    cancelled = Event()
    for index in range(len(items)):
        waiting.put(index)

    def attempt(index: int, bar: console.ProgressBar) -> Record:
        def progress(share: float) -> None:
            if cancelled.is_set():
                raise _Cancelled
            bar.update(index, share)

        record: Record = {"status": "ok", "warnings": [], **name(items[index])}
        try:
            with blaming(source_name(record["input"])):
                return record | work(items[index], progress)
        except FileError as error:
            return record | {"status": "failed", "error": str(error)}
        finally:
            bar.finish(index)

    def serve(bar: console.ProgressBar) -> None:
        try:
            while not cancelled.is_set():
                index = waiting.get_nowait()
                finished.put((index, attempt(index, bar)))
        except (Empty, _Cancelled):
            return
        except RunEnded as end:
            finished.put((index, end))

    with console.progress_bar(label, len(items)) as bar:
        try:
            for _ in range(min(workers, len(items))):
                Thread(target=serve, args=(bar,), daemon=True).start()
            ready: dict[int, Record] = {}
            for index in range(len(items)):
                while index not in ready:
                    done, result = _next_result(finished, check)
                    if isinstance(result, RunEnded):
                        yield from (_with_messages(ready[later]) for later in sorted(ready))
                        raise result
                    ready[done] = result
                yield _with_messages(ready.pop(index))
        finally:
            cancelled.set()


def _next_result(finished: "SimpleQueue[_Result]", check: Callable[[], None]) -> _Result:
    # The system may hand a signal to another thread, which would not wake an endless wait.
    while True:
        try:
            if finished.empty():
                check()
            return finished.get(timeout=0.1)
        except Empty:
            continue
        except RunEnded as end:
            return 0, end


def _with_messages(record: Record) -> Record:
    for warning in record["warnings"]:
        console.say_warning(f"{source_name(record['input'])}: {warning}")
    if record["status"] == "failed":
        console.say_error(record["error"])
    return record


def exit_if_failed(records: Sequence[Record]) -> None:
    if any(record["status"] == "failed" for record in records):
        click.get_current_context().exit(1)


def rewrite_each(
    label: str,
    request: Request,
    jobs: Sequence[Job],
    work: Work[Job],
    fields: Sequence[str],
    describe: Callable[[Record], list[str]],
    workers: int | None = None,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Run a planned command that turns images into images, and report on it as the request asks."""
    is_batch = request.out_dir is not None
    if request.out_dir:
        make_folder(request.out_dir)
    summary = None
    if request.summary:
        from spdenoise.cli.summary import Summary

        summary = Summary(request.summary, fields, request.overwrite, request.skip_existing)
    outputs = [request.summary or "", *jobs[0].outputs]
    to_stderr = any(map(is_standard_output, outputs))

    def run(job: Job, progress: Progress) -> Record:
        job.source.check()
        if request.skip_existing and os.path.isfile(job.output) and not is_standard_output(job.output):
            return {"status": "skipped"}
        if job.source.path != STANDARD_STREAM:
            os.stat(job.source.path)
        for path in job.outputs:
            if is_batch:
                make_folder(os.path.dirname(path))
            # A mask without its image is what an interrupted run left.
            check_target(path, request.overwrite or request.skip_existing)
        _check_replaced(job)
        return work(job, progress)

    def report(record: Record) -> None:
        title = f"{record['input']} -> {record['output']}"
        if request.as_json:
            console.show_verbatim(json_line(record, fields), err=to_stderr)
        elif record["status"] == "ok":
            lines = [*describe_dataset(record), *describe(record)]
            shown = (
                [f"{title}: {'; '.join(lines)}"] if is_batch else [title, *(f"  {line}" for line in lines)]
            )
            console.show(*shown, err=to_stderr)
        elif record["status"] == "skipped" and not is_batch:
            console.say(f"{record['output']} exists, so it was skipped")

    records, early_end = [], None
    try:
        for record in run_each(label, jobs, _name_job, run, workers or count_workers(request.threads), check):
            records.append(record)
            report(record)
    except RunEnded as end:
        early_end = end
    if summary:
        summary.write(records)
    if early_end:
        raise FileError(f"{early_end}; --skip-existing resumes the run")
    if is_batch:
        statuses: list[str] = [record["status"] for record in records]
        others = (
            f"{statuses.count(status)} {status}" for status in ("skipped", "failed") if status in statuses
        )
        console.say(", ".join([f"{statuses.count('ok')} written", *others]))
    exit_if_failed(records)


def describe_dataset(record: Record) -> list[str]:
    return [f"dataset: {dataset}"] if (dataset := record.get("dataset")) else []


def _check_replaced(job: Job) -> None:
    if job.mask_output or job.preview:
        from spdenoise.cli.work.replacing import check_replaces_mask, check_replaces_preview

        for path, check in ((job.mask_output, check_replaces_mask), (job.preview, check_replaces_preview)):
            if path and not is_standard_output(path):
                check(path)


def name_input(entry: Input) -> Record:
    return {"input": entry.path}


def _name_job(job: Job) -> Record:
    return {"input": job.source.path, "output": job.output}


def make_folder(path: str) -> None:
    if os.path.lexists(path) and not os.path.isdir(path):
        raise FileError("this is not a folder", path)
    with blaming(path):
        os.makedirs(path, exist_ok=True)
