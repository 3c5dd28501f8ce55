"""SIMD vectors, for use inside kernels. ``intrinsics`` has the functions, and ``vector_type`` the operators.

Each function is handed out as a stand-in, so that importing a kernel does not import Numba.
"""

from importlib import import_module
from typing import Any

from spdenoise.kernels.deferred import Deferred

Vector = Any
VECTOR_BYTES = 64
FLOAT_LANES = VECTOR_BYTES // 4


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    return Deferred(lambda: getattr(import_module("spdenoise.kernels.intrinsics"), name))
