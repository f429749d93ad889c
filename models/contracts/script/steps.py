"""The arithmetic of a script on a block of paths. Every array is by node and path, and may be a taped one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.contracts.path import Path, as_slice
from gridvol.models.contracts.script.conditions import Cut
from gridvol.models.contracts.script.graph import TOO_LARGE
from gridvol.models.contracts.script.syntax import Position, ScriptError

IN_CONTRACT = ("contract", "text")
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "between": np.subtract,
    "multiply": np.multiply,
    "and": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.absolute,
    "square": np.square,
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
}
_UNARY = ("abs", "square", "log", "exp", "sqrt")
_LEVEL_ROUNDING, _SUM_ROUNDING = 2e-7, 2e-6
"""Paths are in single precision. A level, or any other value, that is within this share of a bound is at it."""
_SPARSE = 4


def plain(values: Any) -> Any:
    """Without its tape."""
    return getattr(values, "value", values)


class Block:
    """One run over a path. `start` is the row of the start.

    A sketch gives the path's row for each of its program's `rows`, and what its barriers come to, as `watched`.
    """

    def __init__(self, path: Path, start: int, rows: Ints | None = None) -> None:
        self.path, self._start, self._rows = path, start, rows
        self.watched: Sequence[Floats] = ()
        self.is_doubtful = False
        """Whether an operation has failed on some path, perhaps in a branch that the path does not take."""
        self._from_start: Path | None = None

    def rows(self, own: Ints) -> Ints:
        return own if self._rows is None else self._rows[own]

    def levels(self) -> Floats:
        return self.path.levels if self._rows is None else self.path.levels[:, as_slice(self._rows)]

    def bounded(self, asset: int, relative: bool, cut: Cut) -> tuple[Path, float]:
        """A path and a level on it. The path carries the derivative by the start, which a plain bound cannot."""
        path, bound = self.path, cut.bound * (1 + (_LEVEL_ROUNDING if cut.strict else -_LEVEL_ROUNDING))
        if not relative:
            return path, bound
        if self._from_start is None and not isinstance(path.levels, np.ndarray):
            starts = path.levels[:, self._start : self._start + 1]
            self._from_start = replace(path, levels=path.levels * (plain(starts) / starts))
        return self._from_start or path, bound * float(path.fixed[asset, self._start])


def elementwise(op: str, _: Block, *args: Any) -> Any:
    if op == "not":
        return 1 - args[0]
    if op == "blend":
        return args[0] * args[1] + (1 - args[0]) * args[2]
    return OPERATIONS[op](*args) if op in _UNARY else reduce(OPERATIONS[op], args)


def guarded(op: str, block: Block, *args: Any) -> Any:
    """0 where it fails, since a weight of 0 would not keep a NaN out of a blend or of its derivative."""
    found = OPERATIONS[op](*args)
    if (valid := np.isfinite(plain(found))).all():
        return found
    block.is_doubtful = True
    one, zero = found.dtype.type(1), found.dtype.type(0)
    return np.where(valid, OPERATIONS[op](*(np.where(valid, each, one) for each in args)), zero)


def fails(op: str, _: Block, *args: Any) -> Any:
    found = OPERATIONS[op](*args)
    return (~np.isfinite(found)).astype(found.dtype)


def reduced(op: str, _: Block, *parts: Any) -> Any:
    """One node from all the rows of the `parts`."""
    return reduce(OPERATIONS[op], (_over_rows(op, each) for each in parts))


def _over_rows(op: str, rows: Any) -> Any:
    if isinstance(rows, np.ndarray):
        return OPERATIONS[op].reduce(rows, axis=0, keepdims=True)  # type: ignore[attr-defined]
    if op in ("add", "min", "max"):
        return getattr(rows, "sum" if op == "add" else op)(axis=0)[None]
    while (half := len(rows) // 2) > 0:
        pairs = rows[:half] * rows[half : 2 * half]
        rows = np.concatenate((pairs, rows[-1:])) if len(rows) % 2 else pairs
    return rows


def running(op: str, _: Block, rows: Any) -> Any:
    """Each row with all those before it."""
    combine = OPERATIONS[op]
    if isinstance(rows, np.ndarray):
        # In runs of about √n rows, which is several times as fast as NumPy's own accumulate down a column.
        rows, run = rows.copy(), int(np.sqrt(len(rows)))
        for offset in range(1, run):
            later = rows[offset::run]
            combine(later, rows[offset - 1 :: run][: len(later)], out=later)
        for first in range(run, len(rows), run):
            combine(rows[first : first + run], rows[first - 1], out=rows[first : first + run])
        return rows
    if op == "add":
        return rows.cumsum(axis=0)
    for reach in (2**power for power in range((len(rows) - 1).bit_length())):
        rows = np.concatenate((rows[:reach], combine(rows[reach:], rows[:-reach])))
    return rows


def stays(asset: int, relative: bool, cut: Cut, rows: Ints, block: Block) -> Any:
    path, bound = block.bounded(asset, relative, cut)
    return path.stays_above(bound, block.rows(rows), asset)[None]


def watched(index: int, block: Block) -> Any:
    return block.watched[index][None]


def reaches(asset: int, relative: bool, cut: Cut, rows: Ints, block: Block) -> Any:
    """At each of the rising `rows`."""
    (path, bound), rows = block.bounded(asset, relative, cut), block.rows(rows)
    span = int(rows[-1] - rows[0]) + 1
    if len(rows) == 1 or span > _SPARSE * len(rows):
        return np.stack([path.stays_above(bound, each, asset) for each in rows[:, None]])
    found = path.inside(bound, np.inf, slice(rows[0], rows[-1] + 1), closed=True, asset=asset)
    return found if span == len(rows) else found[rows - rows[0]]


def exceeds(strict: bool, rows: Ints, position: Position, block: Block, values: Any, bounds: Any) -> Any:
    path, rows = block.path, block.rows(rows)
    if np.any(bounds):
        values = values - bounds
        if (near := np.abs(plain(values)) < _SUM_ROUNDING * np.abs(bounds)).any():
            values = np.where(near, values.dtype.type(0), values)
    if np.isnan(plain(values)).any():
        raise ScriptError(f"{TOO_LARGE} on some paths", position, IN_CONTRACT)
    if type(path).positive is Path.positive:
        # Without smoothing the dates need not be told apart.
        return path.positive(values, rows[-1], closed=not strict)
    return np.stack([path.positive(each, row, closed=not strict) for each, row in zip(values, rows, strict=True)])


class Operand(NamedTuple):
    """Rows from earlier results: for each slot that has some, their index there, or None for all of it."""

    parts: tuple[tuple[int, slice | Ints | None], ...]
    order: Ints | None = None

    def of(self, slots: Sequence[Any]) -> Any:
        if len(self.parts) == 1:
            ((slot, index),) = self.parts
            return slots[slot] if index is None else slots[slot][index]
        rows = np.concatenate([slots[slot] if index is None else slots[slot][index] for slot, index in self.parts])
        return rows if self.order is None else rows[self.order]


class Step(NamedTuple):
    work: Callable[..., Any]
    operands: tuple[Operand, ...]
    slot: int
    spent: tuple[int, ...] = ()
    """The slots that no later step reads. Freeing them keeps a block in the cache."""


@dataclass(frozen=True, eq=False)
class Program:
    """Its first slots hold each asset's levels."""

    slots: tuple[float | None, ...]
    """Plain numbers, and room for all else."""
    columns: tuple[tuple[int, Floats], ...]
    """Slots that hold a number for each node."""
    steps: tuple[Step, ...]
    outputs: tuple[Operand, ...]

    def run(self, block: Block) -> list[Any]:
        levels, slots = block.levels(), list[Any](self.slots)
        slots[: len(levels)] = levels
        with np.errstate(all="ignore"):
            for slot, column in self.columns:
                slots[slot] = np.broadcast_to(column.astype(levels.dtype), (len(column), levels.shape[2]))
            for work, operands, slot, spent in self.steps:
                slots[slot] = work(block, *[each.of(slots) for each in operands])
                for each in spent:
                    slots[each] = None
        return [each.of(slots) for each in self.outputs]
