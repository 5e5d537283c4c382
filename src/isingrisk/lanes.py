"""A numba type for 64 numbers side by side, one for each read of an annealer, or for each scenario.

It is an LLVM vector, so arithmetic on it is SIMD by construction on any processor, and a
value stays in registers across a loop over neighbours. A scalar operand is broadcast.

Each `@intrinsic` receives numba's types, and returns a signature and a function that emits the LLVM code. That
function takes a context, a builder, the signature and the values of the arguments.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 64
_CACHE_LINE = 64  # bytes


def zeros(rows: int, dtype: Any) -> np.ndarray:
    """A [row, lane] array that starts on a cache line."""
    size = rows * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, LANES)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


# A comparison gives a byte for each lane, all ones or zero.
_MASK = Lanes(types.int8)
_BITS, _BYTES = (ir.VectorType(ir.IntType(width), LANES) for width in (1, 8))


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Lanes) -> Any:
    """Convert a scalar, or lanes of another type, to the lanes `target`."""
    vector = context.get_value_type(target)
    if not isinstance(source, Lanes):
        scalar = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    if source == target:
        return value
    wider = target.dtype.bitwidth > source.dtype.bitwidth
    if isinstance(source.dtype, types.Float):
        return (builder.fpext if wider else builder.fptrunc)(value, vector)
    if isinstance(target.dtype, types.Float):
        return builder.sitofp(value, vector)
    return (builder.sext if wider else builder.trunc)(value, vector)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if array.ndim == 2:
        index = builder.mul(index, index.type(LANES))
    element = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [index])
    return builder.bitcast(element, context.get_value_type(Lanes(array.dtype)).as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Row `index` of a [row, lane] array, or 64 entries of a flat one from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(address, align=1, typ=context.get_value_type(signature.return_type))

    return Lanes(array.dtype)(array, index), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _convert(context, builder, arguments[2], value, Lanes(array.dtype))
        builder.store(lanes, _address(context, builder, signature, arguments), align=1)

    return types.void(array, index, value), emit


@intrinsic
def cast(_: Any, value: Any, like: Any) -> Any:
    """Lanes with the element type of `like`, an array or a numpy scalar type."""
    target = Lanes(like.dtype)
    return target(value, like), lambda c, builder, s, args: _convert(c, builder, args[0], value, target)


def _mask(builder: Any, bits: Any) -> Any:
    """Widen each bit to a byte. The fence stops LLVM from narrowing them again, which is slow across a branch."""
    floats = ir.VectorType(ir.FloatType(), LANES // 4)
    name = f"llvm.arithmetic.fence.v{LANES // 4}f32"
    fence = cgutils.get_or_insert_function(builder.module, ir.FunctionType(floats, [floats]), name)
    return builder.bitcast(builder.call(fence, [builder.bitcast(builder.sext(bits, _BYTES), floats)]), _BYTES)


def _signs(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, _BYTES(None))


@intrinsic
def keep(_: Any, mask: Any, value: Any) -> Any:
    """`value` where `mask` holds, zero elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen, lanes = arguments
        return builder.select(_signs(builder, chosen), lanes, lanes.type(None))

    return value(mask, value), emit


@intrinsic
def to_bits(_: Any, mask: Any) -> Any:
    """Pack a mask into an integer, with a bit for each lane."""
    return types.int64(mask), lambda c, builder, s, args: builder.bitcast(_signs(builder, args[0]), ir.IntType(LANES))


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """Unpack an integer into a mask, with a lane for each bit."""
    return _MASK(types.int64), lambda c, builder, s, args: _mask(builder, builder.bitcast(args[0], _BITS))


@intrinsic
def where(_: Any, bits: Any, value: Any, other: Any) -> Any:
    """`value` in the lanes whose bit is set, and `other` in the rest. One of the two may be a scalar."""
    result = value if isinstance(value, Lanes) else other

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        choices = (_convert(context, builder, *pair, result) for pair in zip(arguments[1:], (value, other)))
        return builder.select(builder.bitcast(arguments[0], _BITS), *choices)

    return result(types.int64, value, other), emit


@intrinsic
def below(_: Any, left: Any, right: Any) -> Any:
    """A bit for each lane of floats in which `left < right`. One of the two may be a scalar."""
    common = left if isinstance(left, Lanes) else right

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        operands = (_convert(context, builder, *pair, common) for pair in zip(arguments, (left, right)))
        return builder.bitcast(builder.fcmp_ordered("<", *operands), ir.IntType(LANES))

    return types.int64(left, right), emit


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """A float in every lane."""
    target = Lanes(types.float64)
    return target(number), lambda c, builder, s, args: _convert(c, builder, args[0], number, target)


def _call(builder: Any, name: str, vectors: list[Any]) -> Any:
    """Call one of LLVM's functions of float64 lanes."""
    kind = ir.FunctionType(vectors[0].type, [vector.type for vector in vectors])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), vectors)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return value(value), lambda c, builder, s, args: _call(builder, "sqrt", [args[0]])


@intrinsic
def multiply_add(_: Any, value: Any, factor: Any, total: Any) -> Any:
    """`value · factor + total`, fused where the processor can. If the product is exact, all processors agree."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _convert(context, builder, arguments[1], factor, value)
        return _call(builder, "fmuladd", [arguments[0], factors, arguments[2]])

    return value(value, factor, total), emit


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return types.int64(types.int64), lambda c, builder, s, args: builder.cttz(args[0], ir.IntType(1)(1))


def _define(symbol: Any, on_integers: Any, on_floats: Any, result: Lanes | None = None) -> None:
    """Define `lanes <symbol> other`, with `other` converted to the type of `lanes`."""

    @type_callable(symbol)
    def result_type(_: Any) -> Any:
        return lambda left, right: (result or left) if isinstance(left, Lanes) else None

    @lower_builtin(symbol, Lanes, types.Any)
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = signature.args
        build = on_floats if isinstance(left.dtype, types.Float) else on_integers
        return build(builder, arguments[0], _convert(context, builder, arguments[1], right, left))


_Builder = ir.IRBuilder
_define(operator.add, _Builder.add, _Builder.fadd)
_define(operator.sub, _Builder.sub, _Builder.fsub)
_define(operator.mul, _Builder.mul, _Builder.fmul)
_define(operator.truediv, None, _Builder.fdiv)
_define(operator.and_, _Builder.and_, None)
_define(
    operator.lt,
    lambda b, *operands: _mask(b, b.icmp_signed("<", *operands)),
    lambda b, *operands: _mask(b, b.fcmp_ordered("<", *operands)),
    _MASK,
)
