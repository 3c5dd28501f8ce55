"""How long work tells of its progress. Importable without NumPy."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called with the share that is done, from 0 to 1."""
