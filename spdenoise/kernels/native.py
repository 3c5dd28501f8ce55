"""Make vectors that fill one register of the CPU: 64 bytes with AVX-512, 32 with AVX2, and else 16.

The width is known only inside kernels. It always divides that of ``simd``, so pad arrays by that.
"""

from importlib import import_module
from typing import Any

from spdenoise.compiler.deferred import Deferred


def _register_bytes() -> int:
    return import_module("spdenoise.kernels.intrinsics").register_bytes()


def _maker(name: str) -> Any:
    return Deferred(lambda: import_module("spdenoise.kernels.intrinsics").makers(_register_bytes())[name])


FLOAT_LANES: Any = Deferred(lambda: _register_bytes() // 4)
floats = _maker("floats")
lane_count = _maker("lane_count")
load = _maker("load")
load_part = _maker("load_part")
load_square = _maker("load_square")
