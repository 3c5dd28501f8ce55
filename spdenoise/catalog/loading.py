"""A row names its function as text, so that reading a table imports no kernel."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def load_function(place: str) -> Callable[..., Any]:
    """``place`` is 'module:name' below this package."""
    module, name = place.split(":")
    function: Callable[..., Any] = getattr(import_module(f"spdenoise.{module}"), name)
    return function
