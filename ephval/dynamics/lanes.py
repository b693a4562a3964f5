"""Two Numba types that hold a value at each of the 16 nodes of a step.

`Lanes` is 16 numbers and `Vectors` is 16 three-vectors. Both are LLVM vectors, so a formula written
as if for one point becomes SIMD code on any processor, without relying on the loop vectoriser.
They mix with each other and with plain numbers under + - * /. They are doubles, unless they come from single-precision
arrays or from `rounded_like`; those are twice as fast, and mix only with their own kind.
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


class _Packed(types.Type):
    """Numba's name for either type."""

    def __init__(self, parts: int, number: types.Float = types.float64) -> None:
        super().__init__(f"{'Lanes' if parts == 1 else 'Vectors'}[{number}]")
        self.parts, self.number = parts, number

    @property
    def part(self) -> ir.VectorType:
        return ir.VectorType(ir.DoubleType() if self.number == types.float64 else ir.FloatType(), WIDTH)


_LANES = _Packed(1)


@register_model(_Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Packed) -> None:
        super().__init__(manager, kind, kind.part if kind.parts == 1 else ir.ArrayType(kind.part, 3))


def rows(*shape: int) -> Array:
    """Zeroed memory for Lanes, or for Vectors if `shape` ends in 3, aligned to cache lines."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + 8)
    offset = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64 // 8
    return memory[offset : offset + size].reshape(*shape, WIDTH)


def padded(values: Array) -> Array:
    """A copy from which Lanes can be loaded at any index."""
    return np.concatenate([values, np.zeros(WIDTH)])


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _parts(context: Any, builder: Any, kind: Any, value: Any, result: _Packed) -> list[Any]:
    """A value as LLVM vectors: three for Vectors, one for Lanes or for a number, which is repeated."""
    if isinstance(kind, _Packed):
        return [value] if kind.parts == 1 else [builder.extract_value(value, axis) for axis in range(3)]
    number = context.cast(builder, value, kind, result.number)
    first = builder.insert_element(ir.Constant(result.part, ir.Undefined), number, ir.IntType(32)(0))
    return [_shuffled(builder, first, [0] * WIDTH)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)


def _partwise(operation: Callable[..., Any]) -> Callable[..., Any]:
    """The emitter of an operation on LLVM vectors, for operands that may be Vectors, Lanes or numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = signature.return_type
        operands = [_parts(context, builder, *pair, result) for pair in zip(signature.args, values, strict=True)]
        parts = [operation(builder, *(one[i % len(one)] for one in operands)) for i in range(result.parts)]
        return _joined(builder, parts)

    return emit


def _called(name: str) -> Callable[..., Any]:
    """One of LLVM's own functions."""

    def call(builder: Any, *operands: Any) -> Any:
        kind = operands[0].type
        shape, full_name = (
            ir.FunctionType(kind, [kind] * len(operands)),
            f"llvm.{name}.v16{kind.element.intrinsic_name}",
        )
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), operands)

    return call


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> _Packed | None:
        packed = [kind for kind in (left, right) if not isinstance(kind, types.Number)]
        fitting = packed and all(isinstance(kind, _Packed) for kind in packed)
        return max(packed, key=lambda kind: kind.parts) if fitting else None

    type_callable(function)(lambda _: result_type)
    for kinds in [(_Packed, _Packed), (_Packed, types.Number), (types.Number, _Packed)]:
        lower_builtin(function, *kinds)(_partwise(getattr(ir.IRBuilder, instruction)))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)


type_callable(operator.neg)(lambda _: lambda kind: kind if isinstance(kind, _Packed) else None)
lower_builtin(operator.neg, _Packed)(_partwise(ir.IRBuilder.fneg))


def _row_type(array: Any) -> _Packed:
    return _Packed(3 if array.ndim == 3 else 1, array.dtype)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Where row `values[1]` of the array `values[0]` lies: one address for Lanes, three for Vectors."""
    kind, row = signature.args[0], _row_type(signature.args[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    data = builder.bitcast(context.make_array(kind)(context, builder, values[0]).data, row.part.as_pointer())
    first = builder.mul(index, index.type(row.parts))
    return [builder.gep(data, [builder.add(first, index.type(axis))]) for axis in range(row.parts)]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`: Lanes from an array shaped (n, 16), Vectors from one shaped (n, 3, 16)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        return _joined(builder, [builder.load(address, align=4) for address in addresses])

    return (_row_type(array)(array, index), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`, the inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = _parts(context, builder, value, values[2], _row_type(array))
        for part, address in zip(parts, _addresses(context, builder, signature, values), strict=True):
            builder.store(part, address, align=4)

    return (types.void(array, index, value), emit) if array.layout == "C" else None


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _LANES(number), _partwise(lambda builder, part: part)


@intrinsic
def rounded_like(_: Any, example: Any, value: Any) -> Any:
    """Lanes, Vectors or a number in every lane, in the precision of an array or of other lanes."""
    result = _Packed(getattr(value, "parts", 1), getattr(example, "dtype", None) or example.number)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convert = builder.fpext if result.number == types.float64 else builder.fptrunc
        return _joined(
            builder, [convert(one, result.part) for one in _parts(context, builder, value, values[1], result)]
        )

    return result(example, value), emit


@intrinsic
def vectors(_: Any, x: Any, y: Any, z: Any) -> Any:
    """Vectors from three components, each Lanes or a number."""
    result = _Packed(3, types.float32 if getattr(x, "number", x) == types.float32 else types.float64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return _joined(builder, [_parts(context, builder, *pair, result)[0] for pair in pairs])

    return result(x, y, z), emit


@intrinsic
def components(_: Any, value: Any) -> Any:
    """The x, y and z of Vectors. A tuple of three Lanes is laid out the same, so nothing is emitted."""
    return types.UniTuple(_Packed(1, value.number), 3)(value), lambda context, builder, signature, values: values[0]


@intrinsic
def lane(_: Any, value: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(value, index), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return value(value), _partwise(_called("sqrt"))


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, of the type of c, rounded once where the processor can."""
    return c(a, b, c), _partwise(_called("fmuladd"))


def _positive(builder: Any, part: Any) -> Any:
    return builder.fcmp_ordered(">", part, ir.Constant(part.type, None))


@intrinsic
def where_positive(_: Any, test: Any, yes: Any, no: Any) -> Any:
    """Lane by lane, `yes` where `test` is above zero and `no` elsewhere."""
    return yes(test, yes, no), _partwise(lambda builder, part, *both: builder.select(_positive(builder, part), *both))


@intrinsic
def positive_bits(_: Any, value: Any) -> Any:
    """An integer whose bit k says whether lane k is above zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(_positive(builder, values[0]), ir.IntType(WIDTH)), ir.IntType(64))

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
        return value.number(value), emit

    return intrinsic(reduce)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
least = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greatest = _reduction(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def second_differences(_: Any, value: Any) -> Any:
    """From lane to lane. The two at the ends repeat their neighbours."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        middles = [1, *range(1, WIDTH - 1), WIDTH - 2]
        before, here, after = (_shuffled(builder, values[0], [k + side for k in middles]) for side in (-1, 0, 1))
        return builder.fsub(builder.fsub(after, here), builder.fsub(here, before))

    return value(value), emit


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
def vector_at(array: Array, index: int) -> Vectors:
    """`array[:, index]` in every lane."""
    return vectors(array[0, index], array[1, index], array[2, index])


@inlined
def series(coefficients: Array, basis: Array) -> Vectors:
    """The sum of the three-vectors `coefficients[:, k]` times the Lanes `basis[k]`, over the nodes."""
    even, odd = vector_at(coefficients, 0) * load(basis, 0), vector_at(coefficients, 1) * load(basis, 1)
    for k in range(2, WIDTH, 2):  # two sums, so that neither waits for its own last term
        even = fused(vector_at(coefficients, k), load(basis, k), even)
        odd = fused(vector_at(coefficients, k + 1), load(basis, k + 1), odd)
    return even + odd
