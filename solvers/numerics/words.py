"""A vector of eight 32-bit words for numba kernels, with what table look-ups need.

`+`, `-`, `*`, `&`, `|`, `^`, `<<` and `>>` work between vectors and with integers. Words wrap around, and `>>` keeps
the sign. A test is a sign: `signs` gathers them into a mask, and `if_negative` chooses by them. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gridvol.solvers.numerics.simd import LANES, address, vector_type, widen

_WORD, _LONG = ir.IntType(32), ir.IntType(64)
_WORDS, _SINGLES = ir.VectorType(_WORD, LANES), ir.VectorType(ir.FloatType(), LANES)


class _WordsType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="gridvol_words")


_words = _WordsType()


@register_model(_WordsType)
class _WordsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _WORDS)


def _as_words(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return value if kind == _words else widen(builder, context.cast(builder, value, kind, types.uint32), _WORDS)


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            fit = all(each == _words or isinstance(each, types.Integer) for each in (left, right))
            return _words if fit and _words in (left, right) else None

        return result

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = (_as_words(context, builder, *each) for each in zip(signature.args, args, strict=True))
        return getattr(builder, instruction)(*operands)

    for operation in operations:
        type_callable(operation)(infer)
        for pair in ((_words, _words), (_words, types.Integer), (types.Integer, _words)):
            lower_builtin(operation, *pair)(generate)


_define((operator.add, operator.iadd), "add")
_define((operator.sub, operator.isub), "sub")
_define((operator.mul, operator.imul), "mul")
_define((operator.and_,), "and_")
_define((operator.or_,), "or_")
_define((operator.xor,), "xor")
_define((operator.lshift,), "shl")
_define((operator.rshift,), "ashr")


def _holds_words(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in (types.uint32, types.int16) and array.layout == "C"


def _stored_as(array: Any) -> Any:
    return ir.VectorType(ir.IntType(array.dtype.bitwidth), LANES)


def _is_negative(builder: Any, words: Any) -> Any:
    return builder.icmp_signed("<", words, ir.Constant(_WORDS, None))


@intrinsic
def load_words(_: Any, array: Any, offset: Any) -> Any:
    """The eight elements from `offset` on of a C-contiguous array of words, or of 16-bit nodes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], _stored_as(array))
        return builder.sext(builder.load(pointer, align=2), _WORDS)

    return (_words(array, types.intp), generate) if _holds_words(array) else None


@intrinsic
def store_words(_: Any, array: Any, offset: Any, words: Any) -> Any:
    """Write eight elements from `offset` on. An array of nodes takes the low 16 bits."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], _stored_as(array))
        builder.store(builder.trunc(args[2], _stored_as(array)), pointer, align=2)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _words), generate) if _holds_words(array) else None


@intrinsic
def counting(_: Any, first: Any) -> Any:
    """`first`, `first` + 1, and so on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.add(_as_words(context, builder, types.intp, args[0]), ir.Constant(_WORDS, list(range(LANES))))

    return _words(types.intp), generate


@intrinsic
def look_up(_: Any, table: Any, offsets: Any, first: Any) -> Any:
    """The words of a table at the eight `offsets` from `first` on. Both arrays are C-contiguous.

    These are plain loads: a gather instruction is often no faster, or much slower. The offsets come from an array,
    best filled by an earlier loop, since taking them out of a vector costs more and delays the loads.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = address(context, builder, table, args[0], _LONG(0), _WORD)
        listed, found = address(context, builder, offsets, args[1], args[2], _WORD), ir.Constant(_WORDS, ir.Undefined)
        for lane in map(_WORD, range(LANES)):
            offset = builder.zext(builder.load(builder.gep(listed, [lane])), _LONG)
            found = builder.insert_element(found, builder.load(builder.gep(words, [offset])), lane)
        return found

    fit = all(_holds_words(array) and array.dtype == types.uint32 for array in (table, offsets))
    return (_words(table, offsets, types.intp), generate) if fit else None


@intrinsic
def shifted_down(_: Any, words: Any, bits: Any) -> Any:
    """`words >> bits`, with zeros coming in."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.lshr(args[0], _as_words(context, builder, types.intp, args[1]))

    return _words(_words, types.intp), generate


@intrinsic
def if_negative(_: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if `test` is negative, else `otherwise`. Either may be an integer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choices = (_as_words(context, builder, *each) for each in zip(signature.args[1:], args[1:], strict=True))
        return builder.select(_is_negative(builder, args[0]), *choices)

    return _words(_words, then, otherwise), generate


@intrinsic
def signs(_: Any, words: Any) -> Any:
    """A mask with a bit set for each negative lane."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(_is_negative(builder, args[0]), ir.IntType(LANES)), _LONG)

    return types.int64(_words), generate


@intrinsic
def count_set(_: Any, mask: Any) -> Any:
    """How many lanes a mask has set."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def first_set(_: Any, mask: Any) -> Any:
    """The first lane that a mask has set, or 64 if it has none."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], ir.IntType(1)(0))


_ORDERS = bytes(
    lane
    for mask in range(2**LANES)
    for lane in sorted(range(LANES), key=lambda lane: lane - LANES if mask >> lane & 1 else LANES - lane)
)
"""For each mask, the lanes that it has set, and then the others in reverse."""


@intrinsic
def set_first(_: Any, words: Any, mask: Any) -> Any:
    """`words` reordered so that the lanes set in `mask` come first, and the others follow in reverse.

    Storing that, and advancing by `count_set(mask)`, appends the first to a list without a branch. The others can
    likewise be appended to a list that grows downward.
    """

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        orders = context.insert_unique_const(builder.module, "gridvol_orders", cgutils.make_bytearray(_ORDERS))
        row = builder.gep(builder.bitcast(orders, ir.VectorType(ir.IntType(8), LANES).as_pointer()), [args[1]])
        order, moved = builder.zext(builder.load(row, align=1), _WORDS), ir.Constant(_WORDS, ir.Undefined)
        for lane in map(_WORD, range(LANES)):
            word = builder.extract_element(args[0], builder.extract_element(order, lane))
            moved = builder.insert_element(moved, word, lane)
        return moved

    return _words(_words, types.int64), generate


@intrinsic
def bits_of(_: Any, vector: Any, lowest: Any) -> Any:
    """32 bits of each of a vector's doubles, from bit `lowest` up."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        longs = ir.VectorType(_LONG, LANES)
        return builder.trunc(builder.lshr(builder.bitcast(args[0], longs), widen(builder, args[1], longs)), _WORDS)

    return _words(vector_type, types.int64), generate


@intrinsic
def centre_times(_: Any, whole: Any, factor: Any) -> Any:
    """(`whole` + ½) · `factor`, where the factor and the result are the bits of single-precision floats."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        centre = builder.fadd(builder.sitofp(args[0], _SINGLES), ir.Constant(_SINGLES, [0.5] * LANES))
        return builder.bitcast(builder.fmul(centre, builder.bitcast(args[1], _SINGLES)), _WORDS)

    return _words(_words, _words), generate
