"""Load and run a filter that the user wrote in Python, and say where it went wrong."""

import linecache
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from time import perf_counter
from traceback import walk_tb
from types import ModuleType
from typing import Any

import numpy as np

from spdenoise.frames.samples import cast_to, native

_NOT_THE_USERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    os.path.dirname(os.path.dirname(__file__)) + os.sep,
    "<frozen",
)


class OwnFilterError(Exception):
    """It ends one of the user's filters' trials, and no other."""


def load_function(place: str, name: str) -> Callable[..., Any]:
    """``place`` is a Python file or a module."""
    # The command hides SciPy from Numba, but the user's code may well want it.
    if "scipy" in sys.modules and sys.modules["scipy"] is None:
        del sys.modules["scipy"]
    if place.endswith(".py") and not os.path.isfile(place):
        raise OwnFilterError(f"there is no file {place}")
    with _users_code():
        module = _run_file(os.path.abspath(place)) if place.endswith(".py") else _import(place)
        function: Any = module
        for part in name.split("."):
            function = getattr(function, part, None)
    if not callable(function):
        raise OwnFilterError(f"{place} has no function {name}")
    return function


@cache
def _run_file(path: str) -> ModuleType:
    """As when Python runs it, it can import the modules beside it."""
    sys.path.insert(0, os.path.dirname(path))
    name = os.path.basename(path).removesuffix(".py")
    while name in sys.modules:
        name += "_"
    spec = spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]


def _import(name: str) -> ModuleType:
    sys.path.append(os.getcwd())
    return import_module(name)


def call_function(function: Callable[..., Any], frame: np.ndarray) -> tuple[np.ndarray, float]:
    """What it makes of its own copy of (rows, columns, channels), in that shape, and how long it took."""
    given = native(frame[..., 0] if frame.shape[2] == 1 else frame).copy()
    shape = given.shape
    with _users_code():
        start = perf_counter()
        returned = function(given)
        seconds = perf_counter() - start
    with _users_code(_definition(function)):
        result = np.array(returned)
    if result.dtype.kind not in "buif" or not result.ndim:
        what = f"an array of {result.dtype}" if isinstance(returned, np.ndarray) else type(returned).__name__
        raise OwnFilterError(f"it returned {what}, not an array of real numbers{_definition(function)}")
    if result.shape != shape:
        raise OwnFilterError(f"it returned the shape {result.shape} for {shape}{_definition(function)}")
    return result.reshape(frame.shape), seconds


def as_saved(results: Sequence[np.ndarray], like: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Rounded and clipped to the picture's type."""
    frames = []
    for result, model in zip(results, like, strict=True):
        if model.dtype.kind != "f" and np.isnan(result).any():
            raise OwnFilterError(f"its result holds NaN, which {model.dtype.name} cannot")
        frames.append(result if result.dtype == model.dtype else cast_to(result.astype(float), model.dtype))
    return frames


@contextmanager
def _users_code(otherwise: str = "") -> Iterator[None]:
    """Its printing must not enter the table, nor its ``sys.exit`` end the run."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        detail = str(error.msg if isinstance(error, SyntaxError) else error).strip().partition("\n")[0]
        cause = f"{type(error).__name__}: {detail}" if detail else type(error).__name__
        raise OwnFilterError(cause + (_failing_line(error) or otherwise)) from error


def _failing_line(error: BaseException) -> str:
    """The deepest line of the user's own or, for an installed filter, its outermost."""
    lines = [(frame.f_code.co_filename, number) for frame, number in walk_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        lines.append((error.filename, error.lineno))
    own = [line for line in lines if not line[0].startswith(_NOT_THE_USERS)]
    installed = [
        line for line in lines if line[0].startswith(_NOT_THE_USERS[1:3]) and "spdenoise" not in line[0]
    ]
    return _quote(*own[-1]) if own else _quote(*installed[0]) if installed else ""


def _definition(function: Callable[..., Any]) -> str:
    code = getattr(function, "__code__", None)
    return _quote(code.co_filename, code.co_firstlineno) if code else ""


def _quote(path: str, number: int) -> str:
    shown = path.removeprefix(os.getcwd() + os.sep)
    return f" ({shown}, line {number}: {linecache.getline(path, number).strip()})"
