"""Two Numba types that hold a value at each of the 16 nodes of a step.

`Lanes` is 16 numbers and `Vectors` is 16 three-vectors. Both are LLVM vectors, so a formula written
as if for one point becomes SIMD code on any processor, without relying on the loop vectoriser.
They mix with each other and with plain numbers under + - * /.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ephval.dynamics.compiler import inlined
from ephval.units import Array

WIDTH = 16

Lanes: TypeAlias = Any
Vectors: TypeAlias = Any

_LANES_IR = ir.VectorType(ir.DoubleType(), WIDTH)
_VECTORS_IR = ir.ArrayType(_LANES_IR, 3)


class _Packed(types.Type):
    """Numba's name for either type."""


_LANES, _VECTORS = _Packed("Lanes"), _Packed("Vectors")


@register_model(_Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Packed) -> None:
        super().__init__(manager, kind, _LANES_IR if kind == _LANES else _VECTORS_IR)


def rows(*shape: int) -> Array:
    """Zeroed memory for Lanes, or for Vectors if `shape` ends in 3, aligned to cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + 8)
    offset = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64 // 8
    return memory[offset : offset + size].reshape(*shape, WIDTH)


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """A value as LLVM vectors: three for Vectors, one for Lanes or for a number, which is repeated."""
    if kind == _VECTORS:
        return [builder.extract_value(value, axis) for axis in range(3)]
    if kind == _LANES:
        return [value]
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_LANES_IR, ir.Undefined), number, ir.IntType(32)(0))
    return [_shuffled(builder, first, [0] * WIDTH)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> _Packed | None:
        if not all(isinstance(kind, _Packed | types.Number) for kind in (left, right)):
            return None
        return next((kind for kind in (_VECTORS, _LANES) if kind in (left, right)), None)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        pairs = [(left[i % len(left)], right[i % len(right)]) for i in range(max(len(left), len(right)))]
        return _joined(builder, [getattr(builder, instruction)(*pair) for pair in pairs])

    type_callable(function)(lambda _: result_type)
    for kinds in [(_Packed, _Packed), (_Packed, types.Number), (types.Number, _Packed)]:
        lower_builtin(function, *kinds)(emit)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where row `values[1]` of the array `values[0]` lies: one address for Lanes, three for Vectors."""
    kind = signature.args[0]
    count = 3 if kind.ndim == 3 else 1
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    data = builder.bitcast(context.make_array(kind)(context, builder, values[0]).data, _LANES_IR.as_pointer())
    first = builder.mul(index, index.type(count))
    return [builder.gep(data, [builder.add(first, index.type(axis))]) for axis in range(count)]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`: Lanes from an array shaped (n, 16), Vectors from one shaped (n, 3, 16)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return _joined(builder, [builder.load(address, align=8) for address in addresses])

    return ((_VECTORS if array.ndim == 3 else _LANES)(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`, the inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, signature.args[2], values[2])
        for part, address in zip(parts, _addresses(context, builder, signature, values), strict=True):
            builder.store(part, address, align=8)

    return (types.void(array, index, value), emit) if array.layout == "C" else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), lambda context, builder, _, values: _parts(context, builder, number, values[0])[0]


@intrinsic
def vectors(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Vectors from three components, each Lanes or a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return _joined(builder, [_parts(context, builder, *pair)[0] for pair in pairs])

    return _VECTORS(x, y, z), emit


@intrinsic
def components(_: Any, value: Any) -> Any:
    """The x, y and z of Vectors. A tuple of three Lanes is laid out the same, so nothing is emitted."""
    return types.UniTuple(_LANES, 3)(value), lambda context, builder, signature, values: values[0]


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(value, index), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(_LANES_IR, [_LANES_IR])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, "llvm.sqrt.v16f64"), values)

    return _LANES(value), emit


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, of the type of c, rounded once where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(_LANES_IR, [_LANES_IR] * 3)
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.fmuladd.v16f64")
        operands = [_parts(context, builder, *pair) for pair in zip(signature.args, values, strict=True)]
        triples = [[parts[i % len(parts)] for parts in operands] for i in range(len(operands[2]))]
        return _joined(builder, [builder.call(function, triple) for triple in triples])

    return c(a, b, c), emit


@intrinsic
def where_positive(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes` where `test` is above zero and `no` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], ir.Constant(_LANES_IR, None))
        choices = zip(*(_parts(context, builder, yes, value) for value in values[1:]), strict=True)
        return _joined(builder, [builder.select(positive, *choice) for choice in choices])

    return yes(test, yes, no), emit


@intrinsic
def positive_bits(_: Any, value: Any) -> Any:
    """An integer whose bit k says whether lane k is above zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], ir.Constant(_LANES_IR, None))
        return builder.zext(builder.bitcast(positive, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(value), emit


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Fold the lanes in halves: a fixed order, so the bits do not depend on the processor's vector width."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        while (half := value.type.count // 2) >= 1:
            low, high = (_shuffled(builder, value, [*range(first, first + half)]) for first in (0, half))
            value = combine(builder, low, high)
        return builder.extract_element(value, ir.IntType(32)(0))

    def reduce(_: Any, value: Any) -> Any:
        return types.float64(value), emit

    return intrinsic(reduce)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@inlined
def dot(a: Vectors, b: Vectors) -> Lanes:
    ax, ay, az = components(a)
    bx, by, bz = components(b)
    return fused(ax, bx, fused(ay, by, az * bz))


@inlined
def cross(a: Vectors, b: Vectors) -> Vectors:
    ax, ay, az = components(a)
    bx, by, bz = components(b)
    return vectors(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)


@inlined
def series(coefficients: Array, basis: Array, first: int, stop: int) -> Vectors:
    """The sum of the three-vectors `coefficients[:, k]` times the Lanes `basis[k]`, for k in a range.

    Ephemerides, collocation and harmonics are all this one product.
    """
    result = vectors(0.0, 0.0, 0.0)
    # An unsigned index spares each lookup Python's rule for negative ones.
    for k in range(np.uint64(first), np.uint64(stop)):
        result = fused(vectors(coefficients[0, k], coefficients[1, k], coefficients[2, k]), load(basis, k), result)
    return result
