"""A script's values as a graph. Equal values are one node, and what needs no path is worked out at once."""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from gridvol.models.contracts.script.syntax import MAX_WORK, Position, ScriptError

FAULTS = {
    "divide": "this divides by zero",
    "log": "this takes the log of a number that is not above 0",
    "sqrt": "this takes the square root of a negative number",
    "exp": "this exp is too large",
    "power": "this power is too large, or is not a real number",
}
"""The operations that can fail."""
TOO_LARGE = "this number is too large"
CONDITIONS = ("reaches", "exceeds", "not", "and", "between")
_ON_NUMBERS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "power": math.pow,
    "min": min,
    "max": max,
    "abs": abs,
    "log": math.log,
    "exp": math.exp,
    "sqrt": math.sqrt,
}
_KEEP_POSITIVE = ("add", "multiply", "divide", "min", "max", "sqrt")
_KEEP_LEVELS = ("add", "multiply", "min", "max")


class Site(NamedTuple):
    """What made a node. A loop makes many alike at one site, and they are worked out together."""

    position: Position
    role: str = ""


class Node:
    """A value by path. A "number" holds itself in `data`, and a "level" its asset."""

    __slots__ = ("args", "data", "depth", "is_flag", "is_positive", "is_unset", "op", "order", "site", "tested", "time")

    def __init__(self, op: str, args: tuple["Node", ...], data: Any, time: float, order: int, site: Site) -> None:
        self.op, self.args, self.data, self.order, self.site = op, args, data, order, site
        tested, depth, positive, unset = -math.inf, 0, op in _KEEP_POSITIVE, op == "unset"
        for each in args:
            time, tested, depth = max(time, each.time), max(tested, each.tested), max(depth, each.depth + 1)
            positive, unset = positive and each.is_positive, unset or each.is_unset
        self.time: float = time
        """The last at which it looks at a level."""
        self.tested: float = time if op in CONDITIONS else tested
        """The last at which a condition in it does."""
        self.depth: int = depth
        self.is_flag = op in CONDITIONS or (op == "number" and data in (0, 1))
        """Whether it is 0 or 1, but for smoothing."""
        self.is_positive: bool = positive or op == "level" or (op == "number" and data > 0)
        self.is_unset: bool = unset
        """Whether some branch leaves it without a value."""

    @property
    def is_number(self) -> bool:
        return self.op == "number"

    @property
    def is_start(self) -> bool:
        return self.op == "level" and self.time == 0

    @property
    def can_fail(self) -> bool:
        if self.op in ("divide", "log", "sqrt"):
            return not self.args[-1].is_positive
        return self.op in FAULTS


class Graph:
    def __init__(self) -> None:
        self.site = Site(Position(1, 1))
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.of_levels: set[Node] = set()
        """Levels and performances, scaled and shifted, and the least and the greatest of such."""
        self.zero, self.one, self.unset = self.number(0.0), self.number(1.0), self.node("unset")

    def fault(self, reason: str) -> ScriptError:
        return ScriptError(reason, self.site.position)

    def node(self, op: str, *args: Node, data: Any = None, time: float = -math.inf) -> Node:
        if (found := self._nodes.get(key := (op, data, time, args))) is None:
            if len(self._nodes) > MAX_WORK:
                raise self.fault(f"this takes the script past its limit of {MAX_WORK:,} operations")
            found = self._nodes[key] = Node(op, args, data, time, len(self._nodes), self.site)
            if self._is_of_levels(op, args):
                self.of_levels.add(found)
        return found

    def _is_of_levels(self, op: str, args: tuple[Node, ...]) -> bool:
        if op in _KEEP_LEVELS or op == "divide":
            first, second = args
            fits = second.is_start if op == "divide" else second.is_number
            return first in self.of_levels and (fits or (op in ("min", "max") and second in self.of_levels))
        return op == "level"

    def number(self, value: float) -> Node:
        return self.node("number", data=value)

    def level(self, asset: int, time: float) -> Node:
        return self.node("level", data=asset, time=time)

    def apply(self, op: str, *args: Node) -> Node:
        """An operation of the language, on one value or two."""
        first, last = args[0], args[-1]
        if first.is_number and last.is_number:
            return self._folded(op, args)
        if op in ("//", "%"):
            raise self.fault(f"{op} is only for numbers that do not depend on a level, such as a count of dates")
        if len(args) == 1:
            return self.node(op, first)
        if first.is_number and op in _KEEP_LEVELS:
            first, last = last, first
        if last.is_number:
            return self._with_number(op, first, last)
        if first is last and (op in ("min", "max", "subtract") or (op == "divide" and first.is_positive)):
            return {"subtract": self.zero, "divide": self.one}.get(op, first)
        if op == "subtract" and first.op in ("add", "subtract") and first.depth > last.depth + 1:
            # A running total stays a sum, which is taken over all of its dates at once.
            return self.node("add", first, self.apply("multiply", last, self.number(-1.0)))
        return self.node(op, first, last)

    def _folded(self, op: str, args: tuple[Node, ...]) -> Node:
        try:
            value = _ON_NUMBERS[op](*(each.data for each in args))
        except (ArithmeticError, ValueError):
            raise self.fault(FAULTS.get(op, FAULTS["divide"])) from None
        if not math.isfinite(value):
            raise self.fault(TOO_LARGE)
        return self.number(value)

    def _with_number(self, op: str, value: Node, number: Node) -> Node:
        match op, number.data:
            case ("add" | "subtract", 0) | ("multiply" | "power", 1):
                return value
            case "multiply", 0:
                return self.zero
            case "subtract", _:
                return self.node("add", value, self.number(-number.data))
            case "divide", _:
                return self._with_number("multiply", value, self._folded(op, (self.one, number)))
            case "power", 0:
                return self.one
            case "power", 2:
                return self.node("square", value)
            case "power", 0.5:
                return self.node("sqrt", value)
        return self.node(op, value, number)
