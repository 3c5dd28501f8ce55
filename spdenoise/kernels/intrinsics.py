"""The functions on SIMD vectors. Kernels import them from ``simd`` and ``native``."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from spdenoise.kernels.sorting import merge_exchanges
from spdenoise.kernels.vector_type import (
    VectorType,
    common_type,
    emit_broadcast,
    emit_call,
    emit_compare,
    emit_extreme,
    emit_shuffle,
)


def _typed(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """What ``intrinsic`` wants, from ``emit(context, builder, *values)``."""
    return result(*operands), lambda context, builder, _, values: emit(context, builder, *values)


def _has(feature: str) -> bool:
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def register_bytes() -> int:
    """Of the CPU that Numba compiles for."""
    return 64 if _has("avx512f") else 32 if _has("avx2") else 16


def _address(context: Any, builder: Any, array: Any, start: Any, values: Any, lanes: Any) -> Any:
    if array.layout != "C":
        raise TypeError("vectors move to and from contiguous arrays only")
    fields = context.make_array(array)(context, builder, values[0])
    offset = context.cast(builder, values[1], start, types.intp)
    if numba.config.BOUNDSCHECK:
        last = builder.add(offset, builder.sub(lanes, lanes.type(1)))
        for index in (offset, last):
            cgutils.do_boundscheck(context, builder, index, fields.nitems)
    return builder.gep(fields.data, [offset], inbounds=True)


def _load_as(kind: VectorType, array: Any, start: Any) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, *values: Any) -> Any:
        address = _address(context, builder, array, start, values, cgutils.intp_t(kind.count))
        return builder.load(builder.bitcast(address, kind.llvm.as_pointer()), align=1)

    return _typed(kind, (array, start), emit)


@cache
def makers(vector_bytes: int) -> dict[str, Any]:
    """The functions that make a full vector, and so depend on its width."""

    def full_vector(lane: Any) -> VectorType:
        return VectorType(lane, vector_bytes * 8 // lane.bitwidth)

    @intrinsic
    def load(_: Any, array: Any, start: Any) -> Any:
        """A full vector of elements. Here and below, ``start`` counts through the flattened array."""
        return _load_as(full_vector(array.dtype), array, start)

    @intrinsic
    def load_part(_: Any, array: Any, start: Any, count: Any, filler: Any) -> Any:
        """``count`` elements, and ``filler`` in the other lanes."""
        kind = full_vector(array.dtype)

        def emit(context: Any, builder: Any, *values: Any) -> Any:
            slot = cgutils.alloca_once_value(
                builder, emit_broadcast(context, builder, values[3], filler, kind)
            )
            source = _address(context, builder, array, start, values, values[2])
            cgutils.raw_memcpy(builder, slot, source, values[2], kind.lane.bitwidth // 8)
            return builder.load(slot)

        return _typed(kind, (array, start, types.intp, filler), emit)

    @intrinsic(prefer_literal=True)
    def load_square(_: Any, array: Any, start: Any, pitch: Any, side: Any) -> Any:
        """The vectors of a window of a constant side, in raster order from its corner."""
        kind, count = full_vector(array.dtype), side.literal_value
        square = types.UniTuple(kind, count * count)
        _, load_one = _load_as(kind, array, types.intp)

        def emit(context: Any, builder: Any, data: Any, corner: Any, step: Any, _: Any) -> Any:
            rows = [builder.add(corner, builder.mul(step, step.type(row))) for row in range(count)]
            places = [builder.add(row, row.type(column)) for row in rows for column in range(count)]
            return context.make_tuple(
                builder, square, [load_one(context, builder, None, (data, at)) for at in places]
            )

        return _typed(square, (array, types.intp, types.intp, side), emit)

    @intrinsic
    def lane_count(_: Any, array: Any) -> Any:
        """How many of an array's elements a full vector holds."""
        return _typed(types.intp, (array,), lambda *_: cgutils.intp_t(full_vector(array.dtype).count))

    @intrinsic
    def floats(_: Any, value: Any) -> Any:
        """A float32 vector with ``value`` in every lane."""
        kind = full_vector(types.float32)
        return _typed(
            kind, (value,), lambda context, builder, x: emit_broadcast(context, builder, x, value, kind)
        )

    return {maker.__name__: maker for maker in (load, load_part, load_square, lane_count, floats)}


@intrinsic
def load_like(_: Any, array: Any, start: Any, model: Any) -> Any:
    """As many elements as another vector has lanes."""
    signature, emit = _load_as(model.with_lane(array.dtype), array, start)
    return signature.return_type(array, start, model), emit


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """One element of the flattened array, without the check for a negative index."""

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        return builder.load(_address(context, builder, array, index, values, cgutils.intp_t(1)))

    return _typed(array.dtype, (array, index), emit)


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, *values: Any) -> None:
        address = _address(context, builder, array, start, values, cgutils.intp_t(vector.count))
        builder.store(values[2], builder.bitcast(address, vector.llvm.as_pointer()), align=1)

    return _typed(types.void, (array, start, vector), emit) if vector.lane == array.dtype else None


@intrinsic
def store_part(_: Any, array: Any, start: Any, count: Any, vector: Any) -> Any:
    """Store the first ``count`` lanes."""

    def emit(context: Any, builder: Any, *values: Any) -> None:
        target = _address(context, builder, array, start, values, values[2])
        slot = cgutils.alloca_once_value(builder, values[3])
        cgutils.raw_memcpy(builder, target, slot, values[2], vector.lane.bitwidth // 8)

    return (
        _typed(types.void, (array, start, types.intp, vector), emit) if vector.lane == array.dtype else None
    )


@intrinsic
def full_like(_: Any, vector: Any, value: Any) -> Any:
    return _typed(
        vector,
        (vector, value),
        lambda context, builder, _, scalar: emit_broadcast(context, builder, scalar, value, vector),
    )


@intrinsic(prefer_literal=True)
def register_floats(_: Any, registers: Any) -> Any:
    """Zeros that fill so many AVX-512 registers, and their count; on other CPUs, eight of them."""
    kind = VectorType(types.float32, 16 * registers.literal_value if _has("avx512f") else 8)
    pair = types.Tuple((kind, types.intp))
    values = ir.Constant(kind.llvm, None), cgutils.intp_t(kind.count)
    return _typed(pair, (registers,), lambda context, builder, _: context.make_tuple(builder, pair, values))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element's cache line ahead of its use. The index may lie outside the array."""

    def emit(context: Any, builder: Any, values: Any, at: Any) -> Any:
        data = context.make_array(array)(context, builder, values).data
        address = builder.bitcast(builder.gep(data, [at]), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        # For reading, into the second-level cache, as data.
        builder.call(hint, [address, *map(cgutils.int32_t, (0, 2, 1))])
        return context.get_dummy_value()

    return _typed(types.none, (array, types.intp), emit)


@intrinsic
def atomic_increment(_: Any, counter: Any) -> Any:
    """Add one to ``counter[0]``, and return what it was.

    With it, threads take work as they come free; ``prange`` alone deals it evenly, and waits for the slowest.
    """

    def emit(context: Any, builder: Any, value: Any) -> Any:
        data = context.make_array(counter)(context, builder, value).data
        return builder.atomic_rmw("add", data, cgutils.intp_t(1), "monotonic")

    return _typed(types.intp, (counter,), emit) if counter.dtype == types.intp else None


def _shift(vector: Any, value: Any, order: list[int]) -> tuple[Any, Any]:
    def emit(context: Any, builder: Any, lanes: Any, scalar: Any) -> Any:
        return emit_shuffle(builder, lanes, emit_broadcast(context, builder, scalar, value, vector), order)

    return _typed(vector, (vector, value), emit)


@intrinsic
def prepend(_: Any, vector: Any, value: Any) -> Any:
    """Each lane's left neighbour, with ``value`` for the first."""
    return _shift(vector, value, [vector.count, *range(vector.count - 1)])


@intrinsic
def append(_: Any, vector: Any, value: Any) -> Any:
    """Each lane's right neighbour, with ``value`` for the last."""
    return _shift(vector, value, list(range(1, vector.count + 1)))


@intrinsic
def interleave(_: Any, first: Any, second: Any) -> Any:
    """The lanes of two vectors in turn, as two vectors."""
    order = [lane + offset for lane in range(first.count) for offset in (0, first.count)]
    pair = types.UniTuple(first, 2)

    def emit(context: Any, builder: Any, *values: Any) -> Any:
        halves = order[: first.count], order[first.count :]
        return context.make_tuple(
            builder, pair, [emit_shuffle(builder, values[0], values[1], half) for half in halves]
        )

    return _typed(pair, (first, second), emit)


def _lanewise(operands: tuple[Any, ...], emit: Callable[..., Any], leading: tuple[Any, ...] = ()) -> Any:
    """Type a function of vectors and scalars; ``emit(builder, kind, *leading, *vectors)`` builds it."""
    kind = common_type(*operands)
    if kind is None:
        return None

    def broadcast_and_emit(context: Any, builder: Any, *values: Any) -> Any:
        pairs = zip(values[len(leading) :], operands, strict=True)
        vectors = [emit_broadcast(context, builder, *pair, kind) for pair in pairs]
        return emit(builder, kind, *values[: len(leading)], *vectors)

    return _typed(kind, leading + operands, broadcast_and_emit)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    return _lanewise((chosen, other), lambda builder, _, *values: builder.select(*values), (condition,))


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda builder, kind, *pair: emit_extreme(builder, kind, "<", *pair))


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda builder, kind, *pair: emit_extreme(builder, kind, ">", *pair))


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    name = f"llvm.sqrt.{vector.llvm_name}"
    return _lanewise((vector,), lambda builder, kind, value: emit_call(builder, name, kind.llvm, value))


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    bits = ir.IntType(condition.count)
    return _typed(
        types.boolean,
        (condition,),
        lambda _, builder, value: builder.icmp_unsigned("!=", builder.bitcast(value, bits), bits(0)),
    )


@intrinsic
def lane_bits(_: Any, condition: Any) -> Any:
    """The lanes of a condition as the bits of an integer, the first lane lowest."""
    bits = ir.IntType(condition.count)
    return _typed(
        types.uint64,
        (condition,),
        lambda _, builder, value: builder.zext(builder.bitcast(value, bits), ir.IntType(64)),
    )


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return _typed(types.intp, (types.uint64,), lambda _, builder, value: builder.ctpop(value))


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return _typed(
        types.intp, (types.uint64,), lambda _, builder, value: builder.cttz(value, cgutils.false_bit)
    )


def _emit_compress_avx2(context: Any, builder: Any, value: Any, chosen: Any) -> Any:
    """Look up the order of the eight lanes in a table that has one for every condition."""
    orders = bytes(lane for bits in range(256) for lane in sorted(range(8), key=lambda at: ~bits >> at & 1))
    table = context.insert_const_bytes(builder.module, orders, "compress_orders")
    row = builder.zext(builder.bitcast(chosen, ir.IntType(8)), cgutils.intp_t)
    rows = builder.bitcast(table, ir.VectorType(ir.IntType(8), 8).as_pointer())
    order = builder.zext(builder.load(builder.gep(rows, [row]), align=1), ir.VectorType(ir.IntType(32), 8))
    return emit_call(builder, "llvm.x86.avx2.permps", value.type, value, order)


@intrinsic
def compress(_: Any, vector: Any, condition: Any) -> Any:
    """The lanes where the condition holds, moved to the front. What follows them is unspecified."""

    def emit(context: Any, builder: Any, value: Any, chosen: Any) -> Any:
        blank = ir.Constant(vector.llvm, None)
        # Without the instruction, LLVM's own stand-in for it aborts on floats.
        if _has("avx512f"):
            name = f"llvm.experimental.vector.compress.{vector.llvm_name}"
            return emit_call(builder, name, vector.llvm, value, chosen, blank)
        if _has("avx2") and vector.llvm_name == "v8f32":
            return _emit_compress_avx2(context, builder, value, chosen)
        slot, count = cgutils.alloca_once_value(builder, blank), cgutils.intp_t(0)
        lanes = builder.bitcast(slot, vector.llvm.element.as_pointer())
        for lane in map(ir.IntType(32), range(vector.count)):
            builder.store(builder.extract_element(value, lane), builder.gep(lanes, [count]))
            count = builder.add(count, builder.zext(builder.extract_element(chosen, lane), count.type))
        return builder.load(slot)

    return _typed(vector, (vector, condition), emit)


@intrinsic
def lane_sum(_: Any, vector: Any) -> Any:
    """Add the lanes, in a fixed order."""

    def emit(context: Any, builder: Any, value: Any) -> Any:
        half = vector.count // 2
        while half:
            lower = emit_shuffle(builder, value, value, list(range(half)))
            upper = emit_shuffle(builder, value, value, list(range(half, 2 * half)))
            value = (builder.fadd if vector.is_float else builder.add)(lower, upper)
            half //= 2
        return builder.extract_element(value, ir.IntType(32)(0))

    return _typed(vector.lane, (vector,), emit)


def _convert(vector: VectorType, lane: Any) -> tuple[Any, Any]:
    kind = vector.with_lane(lane)
    grows = getattr(vector.lane, "bitwidth", 1) < lane.bitwidth

    def emit(context: Any, builder: Any, value: Any) -> Any:
        if kind.llvm == vector.llvm:
            return value
        if kind.is_float and vector.is_float:
            return (builder.fpext if grows else builder.fptrunc)(value, kind.llvm)
        if kind.is_float:
            return (builder.sitofp if vector.is_signed else builder.uitofp)(value, kind.llvm)
        if vector.is_float:
            return (builder.fptosi if kind.is_signed else builder.fptoui)(value, kind.llvm)
        extend = builder.sext if vector.is_signed else builder.zext
        return (extend if grows else builder.trunc)(value, kind.llvm)

    return _typed(kind, (vector,), emit)


@intrinsic
def cast_like(_: Any, vector: Any, model: Any) -> Any:
    """Convert to the element type of another vector, or of an array. Floats are truncated."""
    signature, emit = _convert(vector, model.lane if isinstance(model, VectorType) else model.dtype)
    return signature.return_type(vector, model), lambda *rest: emit(*rest[:3], rest[3][:1])


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """Integer lanes at twice the width, so that sums fit. Floats stay."""
    if vector.is_float:
        return _convert(vector, vector.lane)
    return _convert(vector, types.Integer.from_bitwidth(2 * vector.lane.bitwidth, signed=False))


@intrinsic
def to_float(_: Any, vector: Any) -> Any:
    """The narrowest float type that holds every value exactly."""
    if vector.is_float:
        return _convert(vector, vector.lane)
    return _convert(vector, types.float32 if getattr(vector.lane, "bitwidth", 1) <= 16 else types.float64)


@intrinsic
def is_whole(_: Any, holder: Any) -> Any:
    """Whether a vector or an array holds integers: a constant, so that the other branch is dropped."""
    lane = holder.lane if isinstance(holder, VectorType) else holder.dtype
    return _typed(types.boolean, (holder,), lambda *_: cgutils.bool_t(isinstance(lane, types.Integer)))


@intrinsic
def average(_: Any, left: Any, right: Any) -> Any:
    """The mean of two vectors; integers round half up and do not overflow."""

    def emit(builder: Any, kind: VectorType, first: Any, second: Any) -> Any:
        if kind.is_float:
            return builder.fmul(builder.fadd(first, second), ir.Constant(kind.llvm, [0.5] * kind.count))
        half_difference = builder.lshr(builder.xor(first, second), ir.Constant(kind.llvm, [1] * kind.count))
        return builder.sub(builder.or_(first, second), half_difference)

    return _lanewise((left, right), emit)


@intrinsic
def sort(_: Any, vectors: Any) -> Any:
    """Sort a tuple of vectors, each lane for itself. LLVM drops what an unused rank would need."""

    def emit(context: Any, builder: Any, packed: Any) -> Any:
        values = cgutils.unpack_tuple(builder, packed)
        for low, high in merge_exchanges(len(values)):
            pair = values[low], values[high]
            values[low], values[high] = (emit_extreme(builder, vectors.dtype, way, *pair) for way in "<>")
        return context.make_tuple(builder, vectors, values)

    return _typed(vectors, (vectors,), emit)


@intrinsic
def insert_sorted(_: Any, ordered: Any, vector: Any) -> Any:
    """Merge one more vector into a sorted tuple."""
    longer = types.UniTuple(vector, len(ordered) + 1)

    def emit(context: Any, builder: Any, packed: Any, new: Any) -> Any:
        old = cgutils.unpack_tuple(builder, packed)
        raised = [new, *(emit_extreme(builder, vector, ">", value, new) for value in old)]
        merged = [emit_extreme(builder, vector, "<", *pair) for pair in zip(old, raised, strict=False)]
        return context.make_tuple(builder, longer, [*merged, raised[-1]])

    return _typed(longer, (ordered, vector), emit)


@intrinsic
def pick(_: Any, vectors: Any, index: Any) -> Any:
    """``vectors[index]`` with an index for each lane, rounded down; the last where it is too large."""

    def emit(context: Any, builder: Any, packed: Any, indices: Any) -> Any:
        values = cgutils.unpack_tuple(builder, packed)
        picked = values[0]
        for position, value in enumerate(values[1:], start=1):
            reached = emit_compare(
                builder, index, ">=", indices, ir.Constant(index.llvm, [position] * index.count)
            )
            picked = builder.select(reached, value, picked)
        return picked

    return _typed(vectors.dtype, (vectors, index), emit)
