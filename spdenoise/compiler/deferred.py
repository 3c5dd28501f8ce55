"""A stand-in for something of Numba's, which is made only when a kernel has to be compiled."""

from collections.abc import Callable
from functools import cached_property
from typing import Any


class Deferred:
    def __init__(self, make: Callable[[], Any], function: Callable[..., Any] | None = None) -> None:
        """``function`` is the Python that it is compiled from, if it is a helper."""
        self._make, self.function = make, function

    @cached_property
    def made(self) -> Any:
        return self._make()

    def __call__(self, *arguments: Any) -> Any:
        return self.made(*arguments)
