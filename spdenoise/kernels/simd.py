"""SIMD vectors, for use inside kernels. ``intrinsics`` has the functions, and ``vector_type`` the operators.

The vectors that this module makes have 64 bytes on every CPU, so a kernel may lay its data out by them, and
LLVM spreads each over as many registers as it takes. A loop that keeps many vectors alive would then run out
of registers, and should make its vectors with ``native``. All other functions take vectors of any width.

Each function is handed out as a stand-in, so that importing a kernel does not import Numba.
"""

from importlib import import_module
from typing import Any

from spdenoise.compiler.deferred import Deferred

Vector = Any
VECTOR_BYTES = 64
FLOAT_LANES = VECTOR_BYTES // 4


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)

    def find() -> Any:
        intrinsics = import_module("spdenoise.kernels.intrinsics")
        return intrinsics.makers(VECTOR_BYTES).get(name) or getattr(intrinsics, name)

    return Deferred(find)
