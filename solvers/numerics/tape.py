"""Reverse-mode differentiation of NumPy arithmetic.

A `Taped` array stands in for a real one and remembers how it was made, so code that knows nothing of derivatives
gives them for all of its inputs in one pass back. It refuses what would lose one in silence: a comparison, a write in
place, or a conversion to a plain array.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

Pull = Callable[[Any], Any]
"""From the derivative by a result to its part of the derivative by one operand."""

_ORDER = itertools.count()


class Taped(NDArrayOperatorsMixin):
    def __init__(self, value: Any, sources: Sequence[tuple["Taped", Pull, Any]] = ()) -> None:
        """A source is an operand, its pull, and the index of the part of it that was used."""
        self.value, self.sources, self.order = np.asarray(value), sources, next(_ORDER)
        self.shape, self.dtype, self.ndim = self.value.shape, self.value.dtype, self.value.ndim

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator["Taped"]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> "Taped":
        return Taped(self.value[index], [(self, _same, index)])

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("a plain array would lose the derivative; use np.stack for a list of rows")

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None, **options: Any) -> "Taped":
        # `out` comes from a += b, which then binds the name to what is returned.
        if method != "__call__" or options or ufunc not in _SLOPES:
            raise TypeError(f"{ufunc.__name__} has no derivative on paths; a jump goes through Path.inside")
        values = [_plain(each) for each in operands]
        result = ufunc(*values)
        return _made(result, operands, [_bound(rule, result, *values) for rule in _SLOPES[ufunc]])

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise TypeError(f"{function.__name__} has no derivative on paths")
        return _FUNCTIONS[function](*arguments, **options)

    def sum(self, axis: int) -> "Taped":
        return _made(self.value.sum(axis), [self], [lambda seed: np.expand_dims(seed, axis)])

    def mean(self, axis: int) -> "Taped":
        return self.sum(axis) / self.shape[axis]

    def min(self, axis: int) -> "Taped":
        return self._extreme(self.value.min(axis), axis)

    def max(self, axis: int) -> "Taped":
        return self._extreme(self.value.max(axis), axis)

    def _extreme(self, result: Any, axis: int) -> "Taped":
        def pull(seed: Any) -> Any:
            reached = (self.value == np.expand_dims(result, axis)).astype(self.dtype)
            return reached * np.expand_dims(seed / reached.sum(axis), axis)

        return _made(result, [self], [pull])

    def cumsum(self, axis: int) -> "Taped":
        return _made(self.value.cumsum(axis), [self], [lambda seed: np.flip(np.flip(seed, axis).cumsum(axis), axis)])

    def astype(self, dtype: Any) -> "Taped":
        return _made(self.value.astype(dtype), [self], [_same])


def taped(value: Any) -> Any:
    """An input, for code that is typed for plain arrays."""
    return Taped(value)


def gradients(total: Any, inputs: Sequence[Taped]) -> list[Any]:
    """The derivatives of the sum of `total` by each of the `inputs`."""
    found: dict[int, Any] = {}
    waiting = [(-total.order, total)] if isinstance(total, Taped) else []
    if waiting:
        found[total.order] = np.ones(total.shape, total.dtype)
    with np.errstate(divide="ignore", invalid="ignore"):
        while waiting:
            node = heapq.heappop(waiting)[1]
            seed = found.pop(node.order) if node.sources else None
            for source, pull, index in node.sources:
                part, known = pull(seed), source.order in found
                if not known:
                    heapq.heappush(waiting, (-source.order, source))
                    if index is ... and part is not seed and part.shape == source.shape and part.base is None:
                        found[source.order] = part.astype(source.dtype, copy=False)
                        continue
                    found[source.order] = np.zeros(source.shape, source.dtype)
                _add(found[source.order], index, part)
    return [found[each.order] if each.order in found else np.zeros(each.shape, each.dtype) for each in inputs]


def _add(total: Any, index: Any, part: Any) -> None:
    lists = [each for each in (index if isinstance(index, tuple) else (index,)) if isinstance(each, np.ndarray | list)]
    if any(len(np.unique(each)) < np.size(each) for each in lists):
        np.add.at(total, index, part)
        return
    # What was broadcast gets the sum over its copies.
    shape = total[index].shape
    while part.ndim > len(shape):
        part = part.sum(axis=0)
    spread = tuple(-axis for axis in range(1, part.ndim + 1) if shape[-axis] == 1 < part.shape[-axis])
    total[index] += part.sum(axis=spread, keepdims=True) if spread else part


def _same(seed: Any) -> Any:
    return seed


def _plain(operand: Any) -> Any:
    return operand.value if isinstance(operand, Taped) else operand


def _bound(rule: Callable[..., Any], *values: Any) -> Pull:
    return lambda seed: rule(seed, *values)


def _made(result: Any, operands: Sequence[Any], pulls: Sequence[Pull]) -> Taped:
    pairs = zip(operands, pulls, strict=True)
    return Taped(result, [(operand, pull, ...) for operand, pull in pairs if isinstance(operand, Taped)])


def _where_first(seed: Any, lead: Any) -> Any:
    """The seed where `lead` is positive, and half of it on the kink itself, as a bump to each side would give."""
    share = np.sign(lead)
    share += 1
    return share * (0.5 * seed)


_SLOPES: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda seed, *_: seed,) * 2,
    np.subtract: (lambda seed, *_: seed, lambda seed, *_: -seed),
    np.multiply: (lambda seed, _, a, b: seed * b, lambda seed, _, a, b: seed * a),
    np.divide: (lambda seed, _, a, b: seed / b, lambda seed, result, a, b: -seed * result / b),
    np.power: (lambda seed, _, a, b: seed * (b * a ** (b - 1)), lambda seed, result, a, b: seed * result * np.log(a)),
    np.maximum: (lambda seed, _, a, b: _where_first(seed, a - b), lambda seed, _, a, b: _where_first(seed, b - a)),
    np.minimum: (lambda seed, _, a, b: _where_first(seed, b - a), lambda seed, _, a, b: _where_first(seed, a - b)),
    np.negative: (lambda seed, *_: -seed,),
    np.positive: (lambda seed, *_: seed,),
    np.absolute: (lambda seed, _, a: seed * np.sign(a),),
    np.square: (lambda seed, _, a: 2 * seed * a,),
    np.sqrt: (lambda seed, result, _: np.where(result > 0, 0.5 * seed / result, 0),),
    np.exp: (lambda seed, result, _: seed * result,),
    np.expm1: (lambda seed, result, _: seed * (result + 1),),
    np.log: (lambda seed, _, a: seed / a,),
    np.log1p: (lambda seed, _, a: seed / (1 + a),),
}
"""For each operand, its derivative from the seed, the result and the operands."""


def _clip(values: Taped, low: Any, high: Any) -> Any:
    if isinstance(low, Taped) or isinstance(high, Taped):
        return np.minimum(np.maximum(values, low), high)
    result = np.clip(values.value, low, high)
    return _made(result, [values], [lambda seed: seed * (result == values.value)])


def _concatenate(parts: Sequence[Any], axis: int = 0) -> Taped:
    ends = np.cumsum([part.shape[axis] for part in parts]).tolist()
    before = (slice(None),) * (axis % parts[0].ndim)
    pulls = [_bound(lambda seed, own: seed[own], (*before, slice(*each))) for each in itertools.pairwise((0, *ends))]
    return _made(np.concatenate([_plain(part) for part in parts], axis), parts, pulls)


def _stack(rows: Sequence[Any], dtype: Any = None) -> Taped:
    pulls = [_bound(lambda seed, own: seed[own], index) for index in range(len(rows))]
    return _made(np.stack([_plain(row) for row in rows], dtype=dtype), rows, pulls)


def _diff(values: Taped, axis: int, prepend: float | None = None) -> Any:
    before = (slice(None),) * (axis % values.ndim)
    if prepend is not None:
        values = _concatenate([np.full_like(values.value[(*before, slice(1))], prepend), values], axis)
    return values[(*before, slice(1, None))] - values[(*before, slice(-1))]


def _einsum(formula: str, *operands: Any) -> Taped:
    """Of two operands, with no index that only one of the three arrays has."""
    inputs, output = formula.split("->")
    (first, second), (a, b) = inputs.split(","), map(_plain, operands)
    pulls = [
        lambda seed: np.einsum(f"{output},{second}->{first}", seed, b),
        lambda seed: np.einsum(f"{output},{first}->{second}", seed, a),
    ]
    return _made(np.einsum(formula, a, b), operands, pulls)


def _where(condition: Any, *choices: Any) -> Taped:
    pulls = [lambda seed: np.where(condition, seed, 0), lambda seed: np.where(condition, 0, seed)]
    return _made(np.where(condition, *map(_plain, choices)), choices, pulls)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: Taped.sum,
    np.mean: Taped.mean,
    np.min: Taped.min,
    np.max: Taped.max,
    np.cumsum: Taped.cumsum,
    np.clip: _clip,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.diff: _diff,
    np.einsum: _einsum,
    np.where: _where,
    np.atleast_2d: lambda values: values[(None,) * max(2 - values.ndim, 0)],
    np.ones_like: lambda values: np.ones_like(values.value),
    np.full_like: lambda values, fill: np.full_like(values.value, fill),
    np.zeros_like: lambda values: np.zeros_like(values.value),
}
