"""The entry point, and the measures that suit a whole process but would be rude in a library."""

import atexit
import gc
import os
import signal
import sys
import warnings
from contextlib import suppress

from spdenoise.loader import direct

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def main() -> None:
    _tune_process()
    from spdenoise.cli.app import cli

    status = 0
    try:
        cli.main(prog_name="spdenoise")
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else 1
    except OSError as error:
        # Files report their own errors; this is the help or a listing going to a full disk.
        print(f"error: {str(error.strerror or error).lower()}", file=sys.stderr)
        status = 1
    _clean_up()
    # Tearing down Numba's modules one by one takes longer than filtering a small image.
    os._exit(status)


def serve(tag: str) -> None:
    """The entry point of a batch's worker processes."""
    _tune_process()
    from spdenoise.cli.work import worker

    worker.serve(tag)
    _abandon_work()
    os._exit(0)


def _tune_process() -> None:
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    # Importing Numba makes hundreds of thousands of objects and no garbage.
    gc.set_threshold(200_000)
    # Numba imports SciPy wherever it is installed, for linear algebra that no kernel uses.
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]
    direct.allow()
    # Spinning threads would take the cores from decoding and encoding.
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if not sys.warnoptions:
        # The libraries' warnings are addressed to programmers.
        warnings.simplefilter("ignore")
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def _stop(number: int, _frame: object) -> None:
    """Stop at once, whatever the worker threads are doing, and leave no unfinished file."""
    for other in _STOP_SIGNALS:
        signal.signal(other, signal.SIG_IGN)
    _abandon_work()
    with suppress(OSError):
        # A progress bar may be on the line, with the cursor hidden.
        erase = b"\r\x1b[2K\x1b[?25h" if os.isatty(2) else b""
        os.write(2, erase + b"interrupted; unfinished files were not written\n")
    # Dying by the signal, not by an exit status, also stops the shell loop that runs this command.
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    os._exit(128 + number)


def _abandon_work() -> None:
    # A module may not be needed, or a signal may have come while it was still being imported.
    with suppress(KeyError, AttributeError):
        sys.modules["spdenoise.io.target"].abandon_targets()
    with suppress(KeyError, AttributeError):
        sys.modules["spdenoise.cli.work.processes"].end_workers()


def _clean_up() -> None:
    _abandon_work()
    atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()


if __name__ == "__main__":
    main()
