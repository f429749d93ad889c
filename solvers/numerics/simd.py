"""A vector of eight doubles, or of eight singles, for numba kernels.

A tridiagonal solve is a recurrence, which compilers do not vectorise. With one line in each lane it is the same
recurrence on vectors. LLVM maps the type to whatever the processor has: one AVX-512 register, two AVX2, four NEON.
`+`, `-`, `*` and `/` work between like vectors and with floats. Nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gridvol.models.arrays import Floats

LANES = 8
WORD_LANES = 16
TINY = 1e-150
"""Added to starting values, so that decaying tails stop short of denormals, which are slow on many processors."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_SHORT_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a vector boundary, so that no load straddles two cache lines."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    skip = -raw.__array_interface__["data"][0] // raw.itemsize % LANES
    return raw[skip : skip + size].reshape(shape)


def padded(count: int, multiple: int = LANES) -> int:
    return -(-count // multiple) * multiple


class _VectorType(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


vector_type, _short_type = _VectorType("gridvol_vector"), _VectorType("gridvol_short_vector")
_KINDS = {vector_type: _VECTOR, _short_type: _SHORT_VECTOR}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _KINDS[numba_type])


def widen(builder: Any, value: Any, kind: Any = _VECTOR) -> Any:
    """For intrinsics: `value` as a vector of `kind`, repeated in every lane if it is a scalar."""
    if value.type == kind:
        return value
    if value.type == ir.DoubleType() and kind == _SHORT_VECTOR:
        value = builder.fptrunc(value, ir.FloatType())
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, kind.count), None))


def address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any = _VECTOR) -> Any:
    """For intrinsics: a pointer to the value of `kind` that starts `offset` elements into an array."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def is_plain_array(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _vector_in(array: Any) -> Any:
    """The type of the vectors that a C-contiguous array holds; None if it is no such array."""
    contiguous = isinstance(array, types.Array) and array.layout == "C"
    return {types.float64: vector_type, types.float32: _short_type}.get(array.dtype) if contiguous else None


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    mixed = ((vector_type, types.float64), (_short_type, types.float64), (_short_type, types.float32))
    outcomes = {pair: own for own, other in mixed for pair in ((own, own), (own, other), (other, own))}

    def infer(_: Any) -> Any:
        return lambda left, right: outcomes.get((left, right))

    def generate(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (widen(builder, arg, _KINDS[signature.return_type]) for arg in args)
        return getattr(builder, instruction)(*operands, flags=("contract",))

    for operation in operations:
        type_callable(operation)(infer)
        for pair in outcomes:
            lower_builtin(operation, *pair)(generate)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@type_callable(abs)
def _type_of_abs(_: Any) -> Any:
    return lambda vector: vector if vector == _short_type else None


@lower_builtin(abs, _short_type)
def _abs(_: Any, builder: Any, __: Any, args: Any) -> Any:
    kind = ir.FunctionType(_SHORT_VECTOR, [_SHORT_VECTOR])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f32"), args)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The vector that starts `offset` numbers into a C-contiguous array."""
    own = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(
            address(context, builder, array, args[0], args[1], _KINDS[own]), align=array.dtype.bitwidth // 8
        )

    return (own(array, types.intp), generate) if own else None


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write a vector `offset` numbers into a C-contiguous array."""
    own = _vector_in(array)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = address(context, builder, array, args[0], args[1], _KINDS[own])
        builder.store(args[2], place, align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, own), generate) if own else None


@intrinsic
def as_singles(_: Any, vector: Any) -> Any:
    return _short_type(vector_type), lambda _, builder, __, args: builder.fptrunc(args[0], _SHORT_VECTOR)


@intrinsic
def as_doubles(_: Any, vector: Any) -> Any:
    return vector_type(_short_type), lambda _, builder, __, args: builder.fpext(args[0], _VECTOR)


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A vector with `value` in every lane."""
    return vector_type(types.float64), lambda _, builder, __, args: widen(builder, args[0])


@intrinsic
def if_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if left > right, else `otherwise`."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return vector_type(vector_type, vector_type, vector_type, vector_type), generate


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger of two vectors in each lane; `right` where either is NaN."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return (left(left, left), generate) if left in _KINDS else None


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    """The largest of a vector's lanes; NaN if one of them is."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        found = builder.extract_element(args[0], _INDEX(0))
        for index in range(1, LANES):
            each = builder.extract_element(args[0], _INDEX(index))
            stays = builder.or_(builder.fcmp_ordered(">", found, each), builder.fcmp_unordered("uno", found, found))
            found = builder.select(stays, found, each)
        return found

    return types.float64(vector_type), generate


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane of a vector."""
    return types.float64(vector_type, types.intp), lambda _, builder, __, args: builder.extract_element(*args)


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], _INDEX(index)) for index in range(LANES)]
        while len(terms) > 1:
            terms = [builder.fadd(*terms[index : index + 2]) for index in range(0, len(terms), 2)]
        return terms[0]

    return types.float64(vector_type), generate


@intrinsic
def leading_above(_: Any, words: Any, offset: Any, level: Any) -> Any:
    """How many of the `WORD_LANES` 32-bit words from `offset` on come before the first that is not above `level`.

    Words wrap around: one is above another if their difference is positive as a signed number.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(_INDEX, WORD_LANES)
        loaded = builder.load(address(context, builder, signature.args[0], args[0], args[1], kind), align=4)
        short = builder.sub(loaded, widen(builder, builder.add(args[2], _INDEX(1)), kind))
        stops = builder.bitcast(builder.icmp_signed("<", short, ir.Constant(kind, None)), ir.IntType(WORD_LANES))
        return builder.zext(builder.cttz(stops, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(words, types.intp, types.uint32), generate


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    """The smaller of two vectors in each lane; `right` where either is NaN."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return vector_type(vector_type, vector_type), generate


@intrinsic
def any_greater(_: Any, left: Any, right: Any) -> Any:
    """Whether left > right in some lane."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return types.boolean(vector_type, vector_type), generate


@intrinsic
def root(_: Any, vector: Any) -> Any:
    """The square root in each lane."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64"), args)

    return vector_type(vector_type), generate


@intrinsic
def mantissa(_: Any, vector: Any) -> Any:
    """Each lane over the power of two that brings it into [1, 2)."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(64), LANES)
        digits = builder.and_(builder.bitcast(args[0], kind), ir.Constant(kind, [2**52 - 1] * LANES))
        return builder.bitcast(builder.or_(digits, ir.Constant(kind, [1023 << 52] * LANES)), _VECTOR)

    return vector_type(vector_type), generate


@intrinsic
def ramp(_: Any) -> Any:
    """0, 1, 2 and so on."""
    return vector_type(), lambda *_: ir.Constant(_VECTOR, [float(index) for index in range(LANES)])
