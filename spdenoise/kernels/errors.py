"""This name lives in ``spdenoise.compiler.errors``."""

from spdenoise.compiler.errors import JitDisabledError

__all__ = ["JitDisabledError"]
