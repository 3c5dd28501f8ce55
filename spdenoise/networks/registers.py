"""Vectors that are sized to the CPU, for the one loop that must keep all of its sums in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from spdenoise.kernels.vector_type import VectorType


@intrinsic(prefer_literal=True)
def register_floats(_: Any, registers: Any) -> Any:
    """Zeros that fill so many AVX-512 registers, and their count. Other CPUs have room for eight floats a sum."""
    has_avx512 = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2]
    kind = VectorType(types.float32, 16 * registers.literal_value if has_avx512 else 8)
    pair = types.Tuple((kind, types.intp))

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        return context.make_tuple(
            builder, pair, [ir.Constant(kind.llvm, None), context.get_constant(types.intp, kind.count)]
        )

    return pair(registers), emit
