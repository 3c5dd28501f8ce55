"""A command line that the user can paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w+:./\\-]+")


def join_command(words: Iterable[str]) -> str:
    if sys.platform != "win32":
        return shlex.join(words)
    # cmd and PowerShell both take double quotes, which no file name there can contain.
    return " ".join(word if _PLAIN_ON_WINDOWS.fullmatch(word) else f'"{word}"' for word in words)
