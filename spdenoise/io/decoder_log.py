"""Pass on to users what the codec libraries only log about a file."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_IRRELEVANT = re.compile(
    # The TIFF reader parses this tag itself, and libpng's remark is addressed to its caller.
    r"parsing GDAL_NODATA|Interlace handling should be turned on"
)


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.local = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if not _IRRELEVANT.search(record.getMessage()):
            getattr(self.local, "records", []).append(record)


_listener = _Listener()
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).addHandler(_listener)


@contextmanager
def collecting_warnings(warnings: list[str]) -> Iterator[None]:
    """Add this thread's logged warnings to ``warnings``. An error, after which pages are missing, raises."""
    records: list[logging.LogRecord] = []
    _listener.local.records = records
    try:
        yield
    finally:
        del _listener.local.records
    for record in records:
        message = re.sub(r"^(<[^>]*> )+", "", record.getMessage()).partition("\n")[0]
        if record.levelno >= logging.ERROR:
            raise ValueError(message.rpartition("> ")[2].strip("'\")"))
        if (warning := f"the decoder warns: {message}") not in warnings:
            warnings.append(warning)
