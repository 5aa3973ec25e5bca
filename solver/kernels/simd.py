"""Vectors of 16 numbers for numba kernels.

They are LLVM's own vectors, so they map onto whatever the processor has, and each lane follows
IEEE arithmetic exactly. A scalar operand is spread over the lanes. A comparison gives an
integer with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

_I32 = ir.IntType(32)
_BITS = ir.IntType(LANES)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_I32, LANES), lanes))


def _spread(context: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """`value` as a `vector`, be it a scalar or a vector of another type."""
    wanted = context.get_value_type(vector)
    if given == vector:
        return value
    if isinstance(given, Vector):
        if isinstance(given.dtype, types.Integer):
            return builder.uitofp(value, wanted)
        if isinstance(vector.dtype, types.Integer):
            return builder.fptoui(value, wanted)  # rounds down
        widen = given.dtype.bitwidth < vector.dtype.bitwidth
        return (builder.fpext if widen else builder.fptrunc)(value, wanted)
    scalar = context.cast(builder, value, given, vector.dtype)
    first = builder.insert_element(ir.Constant(wanted, ir.Undefined), scalar, _I32(0))
    return _shuffle(builder, first, [0] * LANES)


def _first_vector(*operands: Any) -> Any:
    return next((operand for operand in operands if isinstance(operand, Vector)), None)


def _lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code generation that gives `emit` every operand as the type of the first vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _first_vector(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, v, t, vector) for v, t in pairs))

    return generate


def _operator(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda left, right: _first_vector(left, right))
    generate = _lowered(lambda builder, left, right: getattr(builder, instruction)(left, right))
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(function, *operands)(generate)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")


def _call(builder: Any, name: str, operands: Any) -> Any:
    vector = operands[0].type
    bits = 32 if isinstance(vector.element, ir.FloatType) else 64
    shape = ir.FunctionType(vector, [vector] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, shape, f"{name}.v{LANES}f{bits}")
    return builder.call(function, operands)


def _unary(name: str) -> Any:
    generate = _lowered(lambda builder, value: _call(builder, name, [value]))
    return intrinsic(lambda typing, value: (value(value), generate))


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once where the processor can; so only for sums that allow for either."""

    def emit(builder: Any, *operands: Any) -> Any:
        return _call(builder, "llvm.fmuladd", operands)

    return a(a, b, c), _lowered(emit)


def _binary(emit: Callable[..., Any], result: Any = None) -> Any:
    return intrinsic(lambda typing, a, b: ((result or _first_vector(a, b))(a, b), _lowered(emit)))


def _compare(relation: str) -> Any:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        whole = isinstance(a.type.element, ir.IntType)
        flags = (builder.icmp_signed if whole else builder.fcmp_ordered)(relation, a, b)
        return builder.zext(builder.bitcast(flags, _BITS), ir.IntType(64))

    return _binary(emit, types.int64)


def _least(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _most(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduction(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        for half in (8, 4, 2, 1):
            other = _shuffle(builder, value, [lane ^ half for lane in range(LANES)])
            value = combine(builder, value, other)
        return builder.extract_element(value, _I32(0))

    return intrinsic(lambda typing, value: (value.dtype(value), _lowered(emit)))


sqrt = _unary("llvm.sqrt")
floor = _unary("llvm.floor")
ceil = _unary("llvm.ceil")
absolute = _unary("llvm.fabs")
less = _compare("<")
equal = _compare("==")
least = _binary(_least)  # a NaN in the first operand gives the second
most = _binary(_most)
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
smallest = _reduction(_least)
largest = _reduction(_most)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = context.get_value_type(Vector(array.dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    """16 elements of a C-contiguous array, from a flat offset."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(address, align=2, typ=context.get_value_type(signature.return_type))

    return (Vector(array.dtype)(array, offset), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    """The inverse of `load`; it converts to the array's precision."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _spread(context, builder, values[2], value, Vector(array.dtype))
        builder.store(lanes, _address(context, builder, signature, values), align=2)
        return context.get_dummy_value()

    return (types.void(array, offset, value), generate) if array.layout == "C" else None


@intrinsic
def like(typing: Any, model: Any, value: Any) -> Any:
    """`value` as a vector with the element type of `model`, an array or a vector."""
    vector = Vector(model.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], value, vector)

    return vector(model, value), generate


@intrinsic
def select(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of `mask`, and `other` elsewhere."""
    vector = _first_vector(chosen, other)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = builder.bitcast(
            builder.trunc(values[0], _BITS), ir.VectorType(ir.IntType(1), LANES)
        )
        return builder.select(
            flags,
            _spread(context, builder, values[1], chosen, vector),
            _spread(context, builder, values[2], other, vector),
        )

    return vector(types.int64, chosen, other), generate


@intrinsic
def first_lane(typing: Any, mask: Any) -> Any:
    """The lowest lane of a mask that is not empty."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def at(typing: Any, index: Any) -> Any:
    """An index as unsigned, which spares the test for a negative one in a hot loop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.cast(builder, values[0], index, types.int64)

    return types.uint64(index), generate
