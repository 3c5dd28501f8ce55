"""A Numba type for SIMD vectors, with its operators.

Numba widens scalar arithmetic to 64 bits, and its loop vectoriser gives up on most filters. A
vector keeps its lane type, as a NumPy array does: a scalar operand is cast to it, integers wrap,
and a comparison gives a vector of booleans. LLVM maps it to whatever registers the CPU has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model


class VectorType(types.Type):
    def __init__(self, lane: Any, count: int) -> None:
        self.lane = lane
        self.count = count
        super().__init__(f"vector({lane}x{count})")

    @property
    def is_float(self) -> bool:
        return isinstance(self.lane, types.Float)

    @property
    def is_signed(self) -> bool:
        return bool(getattr(self.lane, "signed", False))

    @property
    def llvm(self) -> Any:
        if self.is_float:
            return ir.VectorType(ir.FloatType() if self.lane.bitwidth == 32 else ir.DoubleType(), self.count)
        return ir.VectorType(ir.IntType(getattr(self.lane, "bitwidth", 1)), self.count)

    @property
    def llvm_name(self) -> str:
        return f"v{self.count}{'f' if self.is_float else 'i'}{getattr(self.lane, 'bitwidth', 1)}"

    def with_lane(self, lane: Any) -> "VectorType":
        return VectorType(lane, self.count)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector_type: VectorType) -> None:
        super().__init__(manager, vector_type, vector_type.llvm)


def common_type(*operands: Any) -> VectorType | None:
    """The one vector type among operands that are otherwise scalars."""
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    known = all(isinstance(operand, VectorType | types.Number | types.Boolean) for operand in operands)
    return vectors.pop() if known and len(vectors) == 1 else None


def emit_shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    )


def emit_broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = ir.Constant(wanted.llvm, None)
    scalar = context.cast(builder, value, given, wanted.lane)
    return emit_shuffle(
        builder, builder.insert_element(blank, scalar, ir.IntType(32)(0)), blank, [0] * wanted.count
    )


def emit_call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def emit_compare(builder: Any, kind: VectorType, symbol: str, left: Any, right: Any) -> Any:
    if kind.is_float:
        return (builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered)(symbol, left, right)
    return (builder.icmp_signed if kind.is_signed else builder.icmp_unsigned)(symbol, left, right)


def emit_extreme(builder: Any, kind: VectorType, symbol: str, left: Any, right: Any) -> Any:
    """The lane-wise minimum for '<', or maximum for '>'."""
    return builder.select(emit_compare(builder, kind, symbol, left, right), left, right)


def _define(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    class Template(AbstractTemplate):
        def generic(self, operands: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            kind = common_type(*operands)
            if kind is None or len(operands) != 2:
                return None
            return (kind.with_lane(types.boolean) if compares else kind)(*map(types.unliteral, operands))

    def lower(context: Any, builder: Any, signature: Any, values: tuple[Any, ...]) -> Any:
        kind = common_type(*signature.args)
        assert kind is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, kind, *(emit_broadcast(context, builder, *pair, kind) for pair in pairs))

    infer_global(function)(Template)
    lower_builtin(function, VectorType, VectorType)(lower)
    for scalar in (types.Number, types.Boolean):
        lower_builtin(function, VectorType, scalar)(lower)
        lower_builtin(function, scalar, VectorType)(lower)


def _arithmetic(unsigned: str, signed: str, floating: str) -> Callable[..., Any]:
    def emit(builder: Any, kind: VectorType, left: Any, right: Any) -> Any:
        if kind.is_float:
            # Fused multiply-add only for float32: the published filters' float64 must round as NumPy does.
            return getattr(builder, floating)(left, right, flags=["contract"] * (kind.lane.bitwidth == 32))
        return getattr(builder, signed if kind.is_signed else unsigned)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, kind, left, right: emit_compare(builder, kind, symbol, left, right)


for _name, _instructions in {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": ("", "", "fdiv"),
    "floordiv": ("udiv", "", ""),
    "rshift": ("lshr", "ashr", ""),
    "and": ("and_", "and_", ""),
    "or": ("or_", "or_", ""),
}.items():
    _define(getattr(operator, f"__{_name}__"), _arithmetic(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), _arithmetic(*_instructions))

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)


@infer_global(operator.invert)
class _InvertTemplate(AbstractTemplate):
    def generic(self, operands: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        return operands[0](operands[0]) if isinstance(operands[0], VectorType) else None


@lower_builtin(operator.invert, VectorType)
def _lower_invert(context: Any, builder: Any, signature: Any, values: tuple[Any, ...]) -> Any:
    return builder.not_(values[0])
