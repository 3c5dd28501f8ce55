"""All that Numba compiles into a kernel, so that no edit can leave stale machine code in the cache."""

import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from spdenoise.compiler.deferred import Deferred

_PACKAGE = Path(__file__).parent.parent
# Their intrinsics and options reach a kernel through Numba, and not by any name in its code.
_SHARED_SOURCES = ("kernels", "compiler", "loader")


def fingerprint(kernel: Any) -> str:
    """A digest of its code, and of the helpers and constants that it names, wherever they are defined."""
    return hashlib.sha256(repr((_shared_digest(), *_parts(kernel, set(), set()))).encode()).hexdigest()


def names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(names_in(item) for item in code.co_consts if isinstance(item, CodeType))
    )


def _parts(value: Any, names: set[str], seen: set[int]) -> Iterator[object]:
    """``names`` are those in the code that uses the value, and so the attributes that it may read."""
    if isinstance(value, Deferred):
        value = value.function
    if isinstance(value, FunctionType) and id(value) not in seen:
        seen.add(id(value))
        names, scope = names_in(value.__code__), value.__globals__
        used = [scope[name] for name in sorted(names & scope.keys())]
        used += [cell.cell_contents for cell in value.__closure__ or ()]
        yield from _parts((value.__code__, *used, value.__defaults__), names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, ModuleType) and value.__name__.startswith("spdenoise."):
        attributes = (vars(value)[name] for name in sorted(names & vars(value).keys()))
        yield from _parts(tuple(item for item in attributes if not isinstance(item, ModuleType)), names, seen)
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, type):
        yield value.__qualname__, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
    elif isinstance(value, int | float | str | slice | np.generic | None):
        yield value


@cache
def _shared_digest() -> bytes:
    sources = (source for folder in _SHARED_SOURCES for source in sorted((_PACKAGE / folder).glob("*.py")))
    return hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()
