"""These names live in ``spdenoise.compiler.runtime``."""

from spdenoise.compiler.runtime import compile_seconds, limit_threads, on_compile, state

__all__ = ["compile_seconds", "limit_threads", "on_compile", "state"]
