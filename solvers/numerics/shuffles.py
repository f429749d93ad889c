"""Moves between the lanes of `simd`'s vectors: transposes, and the reads and writes of linear interpolation."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES, address, is_plain_array, vector_type
from gridvol.solvers.runtime.jit import Index, kernel

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def _shuffled(builder: Any, left: Any, right: Any, order: Iterable[int]) -> Any:
    lanes = list(order)
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _offsets(builder: Any, indices: Any) -> list[Any]:
    """Each lane of a vector of 32-bit indices, as an offset."""
    return [builder.zext(builder.extract_element(indices, _INDEX(at)), ir.IntType(64)) for at in range(LANES)]


@intrinsic
def neighbours(_: Any, array: Any, offset: Any, places: Any) -> Any:
    """For each lane's place j + w, with 0 ≤ w < 1: j, and the doubles j and j + 1 beyond `offset`.

    The two are read as one pair, which takes half the loads of two gathers.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        nodes, pairs = builder.fptosi(args[2], ir.VectorType(_INDEX, LANES)), []
        for node in _offsets(builder, nodes):
            at = builder.add(args[1], node)
            pointer = address(context, builder, array, args[0], at, ir.VectorType(ir.DoubleType(), 2))
            pairs.append(builder.load(pointer, align=8))
        quads = [_shuffled(builder, pairs[at], pairs[at + 2], range(4)) for at in (0, 4, 1, 5)]
        even, odd = (_shuffled(builder, quads[at], quads[at + 1], range(LANES)) for at in (0, 2))
        sides = (_shuffled(builder, even, odd, (side + at for at in (0, 8, 2, 10, 4, 12, 6, 14))) for side in range(2))
        return context.make_tuple(builder, signature.return_type, (builder.sitofp(nodes, _VECTOR), *sides))

    result = types.UniTuple(vector_type, 3)
    return (result(array, types.intp, vector_type), generate) if is_plain_array(array) else None


@intrinsic
def split_into_pairs(_: Any, pairs: Any, offset: Any, places: Any, masses: Any) -> Any:
    """For each lane's place j + w, add 1 − w and w of its mass to pair j beyond `offset`.

    Pairs do not overlap as neighbouring nodes would, so no addition waits long for the one before.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        nodes = builder.fptosi(args[2], ir.VectorType(_INDEX, LANES))
        upper = builder.fmul(builder.fsub(args[2], builder.sitofp(nodes, _VECTOR)), args[3])
        lower, doubled = builder.fsub(args[3], upper), builder.add(nodes, nodes)
        for index, pair in enumerate(_offsets(builder, doubled)):
            at = builder.add(args[1], pair)
            pointer = address(context, builder, pairs, args[0], at, ir.VectorType(ir.DoubleType(), 2))
            shares = _shuffled(builder, lower, upper, (index, LANES + index))
            builder.store(builder.fadd(builder.load(pointer, align=8), shares), pointer, align=8)
        return context.get_dummy_value()

    return (types.none(pairs, types.intp, vector_type, vector_type), generate) if is_plain_array(pairs) else None


@intrinsic
def pair_sums(_: Any, first: Any, second: Any) -> Any:
    """The sums of the eight consecutive pairs in two vectors."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.fadd(*(_shuffled(builder, args[0], args[1], range(side, 2 * LANES, 2)) for side in range(2)))

    return vector_type(vector_type, vector_type), generate


@intrinsic
def transpose_tile(_: Any, source: Any, start: Any, stride: Any, target: Any, offset: Any, pitch: Any) -> Any:
    """Write the transpose of eight rows of eight, `stride` apart from `start` on, `pitch` apart from `offset` on."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind = ir.VectorType(context.get_data_type(source.dtype), LANES)

        def pointer(row: int, array_type: Any, array: Any, first: Any, step: Any) -> Any:
            at = builder.add(first, builder.mul(step, step.type(row)))
            return address(context, builder, array_type, array, at, kind)

        rows = [builder.load(pointer(row, source, *args[:3]), align=4) for row in range(LANES)]
        for bit in (1, 2, 4):
            low = [at + LANES - bit if at & bit else at for at in range(LANES)]
            rows = [
                _shuffled(builder, rows[row & ~bit], rows[row | bit], (at + (row & bit) for at in low))
                for row in range(LANES)
            ]
        for row in range(LANES):
            builder.store(rows[row], pointer(row, target, *args[3:]), align=4)
        return context.get_dummy_value()

    fit = source.dtype == target.dtype and source.layout == target.layout == "C"
    return (types.none(source, types.intp, types.intp, target, types.intp, types.intp), generate) if fit else None


@kernel
def transpose(source: Floats, target: Floats, rows: Index, columns: Index) -> None:
    """Of the first `rows` and `columns` of `source`, at least eight of each. The last tiles overlap the ones before."""
    stride, pitch = source.shape[1], target.shape[1]
    for row in range(0, rows, LANES):
        for column in range(0, columns, LANES):
            i, k = min(row, rows - LANES), min(column, columns - LANES)
            transpose_tile(source, i * stride + k, stride, target, k * pitch + i, pitch)
