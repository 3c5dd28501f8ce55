"""Give each core a file of a batch: this process takes one, and a worker process each of the others.

Workers are spawned and never forked. This module needs no NumPy, so they start while this process does.
"""

import os
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BufferedWriter
from itertools import islice
from queue import SimpleQueue
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired
from threading import Lock, Semaphore
from typing import TYPE_CHECKING, cast

from spdenoise.cli.batch import count_workers
from spdenoise.cli.plan import Job, Request
from spdenoise.cli.records import Record
from spdenoise.cli.work.remote import ALL_DIED, make_task
from spdenoise.cli.work.worker import SMALL_BYTES, Signal
from spdenoise.compiler import runtime
from spdenoise.compiler.cores import usable_cores
from spdenoise.frames.progress import Progress
from spdenoise.io.errors import FileError
from spdenoise.io.limits import allowed_memory
from spdenoise.io.target import remove_unfinished

if TYPE_CHECKING:
    from spdenoise.cli.work.filter_file import Filtering

_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from spdenoise.__main__ import serve; serve(sys.argv[1])"
# With fewer files, a worker would hardly have started when the batch is done.
_FEWEST_FILES, _FILES_PER_PROCESS = 16, 4
# A longer file is a stack. The last few of those would leave most cores idle.
_SMALL_FILE_BYTES = 2 * SMALL_BYTES
# About twice what the default needs for the largest frame that a worker takes.
_MEMORY_PER_PROCESS = 2**30
# A worker has its next file at hand, since this process may be too busy to send it at once. Here the second
# file fills the gaps while the first waits for the disk.
_FILES_PER_CORE = 2
_ATTEMPTS = 2
_EXIT_SECONDS = 5

_running: "set[_Worker]" = set()


class _Died(Exception):
    """A worker ended while it had the file."""


class _NotBegun(Exception):
    """A worker ended before it came to the file."""


class _Worker:
    def __init__(self) -> None:
        self.tag, self.is_ready, self.has_ended = os.urandom(4).hex(), False, False
        self._sending, self._receiving = Lock(), Lock()
        words = [sys.executable, "-P", "-c", _PROGRAM, self.tag, *sys.path]
        environment = os.environ | {"NUMBA_NUM_THREADS": "1"}
        self._process = Popen(words, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=environment)
        self._tasks = cast(BufferedWriter, self._process.stdin)
        _running.add(self)

    def ask(self, task: bytes, progress: Progress) -> object:
        """Tasks are answered in the order in which they were sent."""
        with self._sending:
            with suppress(OSError, ValueError):
                pickle.dump(task, self._tasks)
                self._tasks.flush()
            self._receiving.acquire()
        try:
            return self._answer(progress)
        except BaseException:
            self.hang_up()
            raise
        finally:
            self._receiving.release()

    def _answer(self, progress: Progress) -> object:
        assert self._process.stdout
        while not self.has_ended:
            try:
                answer = pickle.load(self._process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                raise (_Died if self.is_ready else _NotBegun) from None
            if answer is Signal.READY:
                self.is_ready = True
            elif isinstance(answer, float):
                progress(answer)
            else:
                return answer
        raise _NotBegun

    def hang_up(self) -> None:
        """The worker then removes its unfinished files, and exits."""
        self.has_ended = True
        # Closing the buffer instead would wait for a thread that is writing.
        with suppress(OSError):
            self._tasks.raw.close()

    def wait(self) -> None:
        try:
            self._process.wait(_EXIT_SECONDS)
        except TimeoutExpired:
            self._process.kill()
        _running.discard(self)


def end_workers() -> None:
    """A signal handler may call it."""
    workers = list(_running)
    for worker in workers:
        worker.hang_up()
    for worker in workers:
        worker.wait()


class Processes:
    def __init__(self, cores: int, count: int, threads: int | None) -> None:
        """``count`` workers share the ``cores`` with this process."""
        self._cores, self._can_share = cores, True
        self._workers = [_Worker() for _ in range(count)]
        self._lock, self._local_turns = Lock(), Semaphore(count_workers(threads))
        # A seat is the number of a worker, or None for this process.
        self._seats: SimpleQueue[int | None] = SimpleQueue()
        for seat in [None, *range(count)] * _FILES_PER_CORE:
            self._seats.put(seat)
        self._loads = [0] * count
        self.files_in_hand = self._seats.qsize()

    def run(self, filtering: "Filtering", job: Job, progress: Progress) -> Record:
        seat = self._seats.get()
        try:
            if seat is not None and self._can_share and (stamp := _stamp_if_small(job)):
                with self._using(seat):
                    if record := self._run_in_worker(seat, filtering, job, stamp, progress):
                        return record
            with self._local_turns:
                return filtering.run(job, progress)
        finally:
            self._seats.put(seat)

    def stop_sharing(self) -> None:
        with self._lock:
            self._can_share = False

    @contextmanager
    def _using(self, seat: int) -> Iterator[None]:
        """This process's kernels get the cores that no worker is using."""

        def add_load(files: int) -> None:
            with self._lock:
                self._loads[seat] += files
                runtime.limit_threads(self._cores - len(self._loads) + self._loads.count(0))

        add_load(1)
        try:
            yield
        finally:
            add_load(-1)

    def _run_in_worker(
        self, seat: int, filtering: "Filtering", job: Job, stamp: tuple[int, ...], progress: Progress
    ) -> Record | None:
        """None if the file is left to this process. One that kills a worker never is."""
        deaths = 0
        while worker := self._living_worker(seat):
            task = pickle.dumps(make_task(filtering, job, threads=1, may_be_retry=deaths > 0))
            try:
                return self._outcome(worker.ask(task, progress))
            except _NotBegun:
                continue
            except _Died:
                deaths += 1
                for output in job.outputs:
                    remove_unfinished(output, worker.tag)
            if _stamp_if_small(job) != stamp:
                raise FileError("its worker died while it replaced this file, so it is not filtered again")
            if deaths == _ATTEMPTS:
                break
        if deaths:
            raise FileError(ALL_DIED)
        return None

    def _living_worker(self, seat: int) -> _Worker | None:
        with self._lock:
            worker = self._workers[seat]
            if worker.has_ended and self._can_share:
                worker.wait()
                with suppress(OSError):
                    # One that could not even start gets no successor.
                    worker = self._workers[seat] = _Worker() if worker.is_ready else worker
        return None if worker.has_ended else worker

    def _outcome(self, answer: object) -> Record | None:
        if isinstance(answer, FileError):
            raise answer
        if answer is Signal.NOT_COMPILED:
            from spdenoise.compiler.cache_files import writable_folder

            # Without a cache, what this process compiles never reaches the workers.
            if not runtime.state.can_cache or writable_folder() is None:
                self.stop_sharing()
        return None if isinstance(answer, Signal) else cast(Record, answer)


@contextmanager
def share_cores(
    request: Request, jobs: Sequence[Job], also_read: Iterable[str]
) -> Iterator[Processes | None]:
    """None where one process with all the cores does as well."""
    cores, processes = _count_cores(request.threads), None
    to_do = (job for job in jobs if not (request.skip_existing and os.path.isfile(job.output)))
    enough = max(_FEWEST_FILES, _FILES_PER_PROCESS * cores)
    small = len(list(islice(filter(_stamp_if_small, to_do), enough)))
    count = min(cores, small // _FILES_PER_PROCESS, allowed_memory() // _MEMORY_PER_PROCESS)
    if count > 1 and small >= _FEWEST_FILES and all(map(_can_be_shared, also_read)):
        with suppress(OSError):
            processes = Processes(cores, count - 1, request.threads)
    try:
        yield processes
    finally:
        if processes:
            processes.stop_sharing()
        end_workers()


def _count_cores(threads: int | None) -> int:
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    return min(filter(None, [usable_cores(), threads, int(setting) if setting.isdecimal() else None]))


def _can_be_shared(path: str) -> bool:
    """A pipe or a descriptor of this process is not there for another."""
    return os.path.isfile(path) and not path.startswith(("/dev/fd/", "/dev/std", "/proc/self/"))


def _stamp_if_small(job: Job) -> tuple[int, ...] | None:
    """What changes when the input is replaced; None unless it is a small, ordinary file."""
    with suppress(OSError, ValueError):
        status = os.stat(job.source.path)
        if status.st_size <= _SMALL_FILE_BYTES and _can_be_shared(job.source.path):
            return status.st_ino, status.st_size, status.st_mtime_ns
    return None
