"""A vector of sixteen singles for numba kernels, with one path in each lane.

`+`, `-`, `*` and `/` work between vectors and with floats, and so do the functions here. Nothing checks bounds.
The polynomials are interpolants that are worked out on import, and are good to a single's last digit or two.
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
from scipy.special import log_ndtr, ndtri

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import address, widen

WIDTH = 16

_SINGLE, _WORD, _LONG = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_SINGLES, _WORDS = ir.VectorType(_SINGLE, WIDTH), ir.VectorType(_WORD, WIDTH)
_FUSED = ("contract",)
_MANTISSA_BITS = 23
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="gridvol_lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _SINGLES)


class _Code:
    """Writes vector instructions. An operand is a vector, a scalar or a Python number."""

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def of(self, value: Any) -> Any:
        if isinstance(value, float):
            return ir.Constant(_SINGLES, [value] * WIDTH)
        if isinstance(value, int):
            return ir.Constant(_WORDS, [value] * WIDTH)
        if value.type == ir.DoubleType():
            value = self.builder.fptrunc(value, _SINGLE)
        return widen(self.builder, value, _SINGLES) if value.type == _SINGLE else value

    def __call__(self, instruction: str, left: Any, right: Any) -> Any:
        flags = _FUSED if instruction.startswith("f") else ()
        return getattr(self.builder, instruction)(self.of(left), self.of(right), flags=flags)

    def call(self, name: str, *operands: Any) -> Any:
        kind = ir.FunctionType(_SINGLES, [_SINGLES] * len(operands))
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
        return self.builder.call(function, list(map(self.of, operands)))

    def above(self, left: Any, right: Any) -> Any:
        return self.builder.fcmp_ordered(">", self.of(left), self.of(right))

    def choose(self, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return self.builder.select(self.above(left, right), self.of(then), self.of(otherwise))

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        """NaN becomes `low`."""
        value = self.choose(value, low, value, low)
        return self.choose(high, value, value, high)

    def interpolant(self, function: Callable[[Floats], Floats], low: float, high: float, degree: int, x: Any) -> Any:
        middle = (low + high) / 2
        fitted = np.polynomial.Chebyshev.interpolate(
            lambda at: function(at + middle), degree, (low - middle, high - middle)
        )
        *others, value = fitted.convert(kind=np.polynomial.Polynomial).coef.tolist()
        x = self("fsub", x, middle) if middle else x
        for coefficient in reversed(others):
            value = self("fadd", self("fmul", value, x), coefficient)
        return value

    def log(self, value: Any) -> Any:
        bits = self.builder.bitcast(value, _WORDS)
        power = self("ashr", self("sub", bits, _ROOT_HALF), _MANTISSA_BITS)
        rest = self("fsub", self.builder.bitcast(self("sub", bits, self("shl", power, _MANTISSA_BITS)), _SINGLES), 1.0)
        ratio = self.interpolant(lambda at: np.log1p(at) / at, math.sqrt(0.5) - 1, math.sqrt(2) - 1, 7, rest)
        return self("fadd", self("fmul", self.builder.sitofp(power, _SINGLES), math.log(2)), self("fmul", ratio, rest))

    def exp(self, value: Any) -> Any:
        value = self.clip(value, -80.0, 80.0)
        power = self.call("rint", self("fmul", value, 1 / math.log(2)))
        rest = self("fsub", value, self("fmul", power, math.log(2)))
        ratio = self.interpolant(lambda at: np.expm1(at) / at, -0.35, 0.35, 5, rest)
        bits = self.builder.bitcast(self("fadd", self("fmul", ratio, rest), 1.0), _WORDS)
        shift = self("shl", self.builder.fptosi(power, _WORDS), _MANTISSA_BITS)
        return self.builder.bitcast(self("add", bits, shift), _SINGLES)


def _is_operand(kind: Any) -> bool:
    return kind in (_lanes, types.float32, types.float64)


def _define(operations: tuple[Callable[..., Any], ...], instruction: str) -> None:
    scalars = (types.float32, types.float64)
    operands = [(_lanes, _lanes), *((_lanes, each) for each in scalars), *((each, _lanes) for each in scalars)]
    for operation in operations:
        type_callable(operation)(lambda _: lambda left, right: _lanes if (left, right) in operands else None)
        for pair in operands:
            lower_builtin(operation, *pair)(lambda _, builder, __, args: _Code(builder)(instruction, *args))


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


def _typed(write: Callable[..., Any], *operands: Any, result: Any = _lanes) -> Any:
    if all(map(_is_operand, operands)):
        return result(*operands), lambda _, builder, __, args: write(_Code(builder), *args)
    return None


@intrinsic
def filled(_: Any, value: Any) -> Any:
    return _typed(_Code.of, value)


@intrinsic
def where_above(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _typed(_Code.choose, left, right, then, otherwise)


@intrinsic
def any_above(_: Any, left: Any, right: Any) -> Any:
    def write(code: _Code, *operands: Any) -> Any:
        mask = code.builder.bitcast(code.above(*operands), ir.IntType(WIDTH))
        return code.builder.icmp_unsigned("!=", mask, mask.type(0))

    return _typed(write, left, right, result=types.boolean)


@intrinsic
def at_least(_: Any, value: Any, low: Any) -> Any:
    return _typed(lambda code, value, low: code.choose(value, low, value, low), value, low)


@intrinsic
def at_most(_: Any, value: Any, high: Any) -> Any:
    return _typed(lambda code, value, high: code.choose(high, value, value, high), value, high)


@intrinsic
def root(_: Any, value: Any) -> Any:
    return _typed(lambda code, value: code.call("sqrt", value), value)


@intrinsic
def log(_: Any, value: Any) -> Any:
    """Of a positive number."""
    return _typed(_Code.log, value)


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """Held within e^±80."""
    return _typed(_Code.exp, value)


@intrinsic
def log_upper_tail(_: Any, value: Any) -> Any:
    """The logarithm of the chance that a standard normal is above `value`, which counts as no less than −1."""

    def write(code: _Code, value: Any) -> Any:
        return code.interpolant(lambda at: log_ndtr(-at), -1.0, 7.0, 11, code.clip(value, -1.0, 7.0))

    return _typed(write, value)


@intrinsic
def get(_: Any, singles: Any, offset: Any) -> Any:
    """The vector that starts `offset` singles into a C-contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(context, builder, signature.args[0], args[0], args[1], _SINGLES), align=4)

    return (_lanes(singles, types.intp), generate) if singles.dtype == types.float32 else None


@intrinsic
def put(_: Any, singles: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], address(context, builder, signature.args[0], args[0], args[1], _SINGLES), align=4)
        return context.get_dummy_value()

    return (types.none(singles, types.intp, _lanes), generate) if singles.dtype == types.float32 else None


def _normal_over_centred(at: Floats) -> Floats:
    """Φ⁻¹(u) / (2u − 1), where `at`² = 4 − ln 4u(1 − u)."""
    centred = np.sqrt(-np.expm1(4 - at**2))
    return -ndtri(np.exp(4 - at**2) / (2 + 2 * centred)) / centred


@intrinsic
def normals(_: Any, words: Any, offset: Any) -> Any:
    """The standard normals whose quantiles are the uniform 32-bit words from `offset` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = _Code(builder)
        # Read with a sign, a word is its distance from the nearer end, so both tails keep their digits.
        loaded = builder.load(address(context, builder, signature.args[0], args[0], args[1], _WORDS), align=4)
        signed = code("fadd", code("fmul", builder.sitofp(loaded, _SINGLES), 2.0**-31), 2.0**-32)
        tails = code.call("fabs", signed)
        at = code.call("sqrt", code("fsub", 4.0, code.log(code("fmul", tails, code("fsub", 2.0, tails)))))
        centred = code("fsub", signed, code.call("copysign", 1.0, signed))
        return code("fmul", centred, code.interpolant(_normal_over_centred, 2.0, 5.1, 11, at))

    return (_lanes(words, types.intp), generate) if words.dtype == types.uint32 else None


def _cells(code: _Code, place: Any, last: Any) -> tuple[Any, Any]:
    """The node before each place, and the share of the way to the next."""
    place = code.clip(place, 0.0, last)
    nodes = code.builder.fptosi(place, _WORDS)
    return nodes, code("fsub", place, code.builder.sitofp(nodes, _SINGLES))


def _node(builder: Any, first: Any, nodes: Any, lane: int, kind: Any) -> Any:
    node = builder.gep(first, [builder.zext(builder.extract_element(nodes, _WORD(lane)), _LONG)])
    return builder.bitcast(node, kind.as_pointer())


def _picked(builder: Any, left: Any, right: Any, lanes: range | list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(_WORD, len(lanes)), list(lanes)))


def _ends(builder: Any, first: Any, nodes: Any) -> tuple[Any, Any]:
    """The singles at each node and the next. Plain loads beat the gather instruction, which is often slow."""
    pairs = ir.Constant(ir.VectorType(_LONG, WIDTH), ir.Undefined)
    for lane in range(WIDTH):
        pair = builder.load(_node(builder, first, nodes, lane, _LONG), align=4)
        pairs = builder.insert_element(pairs, pair, _WORD(lane))
    both = builder.bitcast(pairs, ir.VectorType(_SINGLE, 2 * WIDTH))
    return _picked(builder, both, both, range(0, 2 * WIDTH, 2)), _picked(builder, both, both, range(1, 2 * WIDTH, 2))


@intrinsic
def look_up(_: Any, singles: Any, offset: Any, place: Any, last: Any) -> Any:
    """Linear interpolation in the singles from `offset` on, at `place`, which is held between 0 and `last`.

    A node and the next are fetched as one double word, so the array must go on for one node after `last`.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = _Code(builder)
        nodes, share = _cells(code, args[2], args[3])
        low, high = _ends(builder, address(context, builder, signature.args[0], args[0], args[1], _SINGLE), nodes)
        return code("fadd", low, code("fmul", share, code("fsub", high, low)))

    return (_lanes(singles, types.intp, _lanes, types.float64), generate) if singles.dtype == types.float32 else None


@intrinsic
def slope_at(_: Any, singles: Any, offset: Any, place: Any, last: Any) -> Any:
    """The derivative of `look_up` by `place`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code = _Code(builder)
        first = address(context, builder, signature.args[0], args[0], args[1], _SINGLE)
        low, high = _ends(builder, first, _cells(code, args[2], args[3])[0])
        return code.choose(args[2], 0.0, code.choose(args[3], args[2], code("fsub", high, low), 0.0), 0.0)

    return (_lanes(singles, types.intp, _lanes, types.float64), generate) if singles.dtype == types.float32 else None


@intrinsic
def deposit(_: Any, singles: Any, offset: Any, stride: Any, place: Any, last: Any, amount: Any) -> Any:
    """The transpose of `look_up`: add `amount` to the nodes beside `place`. Each lane's table is `stride` further."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        code, pair = _Code(builder), ir.VectorType(_SINGLE, 2)
        nodes, share = _cells(code, args[3], args[4])
        strides = widen(builder, builder.trunc(args[2], _WORD), _WORDS)
        nodes = code("add", nodes, code("mul", strides, ir.Constant(_WORDS, list(range(WIDTH)))))
        high = code("fmul", args[5], share)
        low, first = (
            code("fsub", args[5], high),
            address(context, builder, signature.args[0], args[0], args[1], _SINGLE),
        )
        for lane in range(WIDTH):
            node = _node(builder, first, nodes, lane, pair)
            parts = _picked(builder, low, high, [lane, WIDTH + lane])
            builder.store(builder.fadd(builder.load(node, align=4), parts), node, align=4)
        return context.get_dummy_value()

    typed = types.none(singles, types.intp, types.intp, _lanes, types.float64, _lanes)
    return (typed, generate) if singles.dtype == types.float32 else None
