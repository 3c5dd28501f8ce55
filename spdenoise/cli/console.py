"""Results on standard output, and messages and the progress bar on standard error."""

import errno
import os
import sys
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from threading import Event, RLock, Thread
from typing import TYPE_CHECKING

import click

from spdenoise.compiler.errors import JitDisabledError
from spdenoise.io.errors import FileError

if TYPE_CHECKING:
    from rich.progress import Progress

_REFRESH_SECONDS = 0.1
# A file name must not move the cursor or start a new line.
_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160))}

_terminal = RLock()
_drawn: "list[Progress]" = []
"""The rich display that is on the terminal now, if any."""


def printable(text: str) -> str:
    return text.translate(_ESCAPES).encode(errors="backslashreplace").decode()


def show(*lines: str, err: bool = False) -> None:
    """Print lines as plain text, above the progress bar if there is one."""
    _write("\n".join(map(printable, lines)), err)


def show_verbatim(text: str, err: bool = False) -> None:
    """Print JSON or CSV, which have their own escaping, and are UTF-8 in every locale."""
    _write(text.encode(), err)


def say(message: str) -> None:
    show(message, err=True)


def say_warning(message: str) -> None:
    _write(click.style("warning: ", fg="yellow") + printable(message), err=True)


def say_error(message: str) -> None:
    _write(click.style("error: ", fg="red") + printable(message), err=True)


def _write(text: str | bytes, err: bool) -> None:
    with _terminal:
        if _drawn:
            click.echo("\r\x1b[2K", nl=False, err=True)
        try:
            click.echo(text, err=err)
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            raise FileError(str(error.strerror).lower(), "standard output") from error


def announce_compiling() -> None:
    """Say, once and only if it happens, that kernels are being compiled. Stop if they cannot be."""
    from spdenoise.compiler import runtime

    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        raise JitDisabledError

    def announce() -> None:
        from spdenoise.compiler.cache_files import writable_folder

        runtime.on_compile(None)
        if not runtime.state.can_cache:
            say("compiling, as every run must with this Numba release; a newer spdenoise may avoid that")
        elif writable_folder() is None:
            say("compiling, and the code cannot be kept; set NUMBA_CACHE_DIR to a folder that can be written")
        else:
            say("compiling code for this kind of image; it is kept, but another kind may need more")

    runtime.on_compile(announce)


class ProgressBar:
    """Counts finished steps, and the shares of those under way. Any thread may call it."""

    def __init__(self) -> None:
        self._finished = 0
        self._under_way: dict[Hashable, float] = {}

    def update(self, step: Hashable, share: float) -> None:
        with _terminal:
            self._under_way[step] = share

    def finish(self, step: Hashable = None) -> None:
        with _terminal:
            self._under_way.pop(step, None)
            self._finished += 1

    def _draw(self, label: str, total: int, delay: float, done: Event) -> None:
        if done.wait(delay):
            return
        from rich import progress
        from rich.console import Console

        console = Console(stderr=True)
        if not console.is_interactive:
            return
        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        task = display.add_task(label, total=total)
        with _terminal:
            display.start()
            _drawn.append(display)
        while not done.wait(_REFRESH_SECONDS):
            with _terminal:
                text = f"{label} {self._finished}/{total}" if total > 1 else label
                completed = self._finished + sum(self._under_way.values())
                display.update(task, description=text, completed=completed, refresh=True)
        with _terminal:
            _drawn.pop().stop()


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[ProgressBar]:
    """A bar over ``total`` steps, drawn only on a terminal, and for a single step only if it lasts."""
    bar, done = ProgressBar(), Event()
    if not (sys.stderr and sys.stderr.isatty()):
        yield bar
        return
    painter = Thread(target=bar._draw, args=(label, total, 0 if total > 1 else 1.0, done), daemon=True)
    painter.start()
    try:
        yield bar
    finally:
        done.set()
        painter.join()


def align_columns(rows: list[list[str]]) -> list[str]:
    """Rows of figures that end in a name, which comes last so that its length does not matter."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join([*map(str.rjust, row[:-1], widths), row[-1]]) for row in rows]
