"""Conditions, as weights from 0 to 1.

A path smooths each one, so a weight times itself is not that weight. Hence what is known in a branch is put into
the values that the branch uses, and a condition meets neither itself nor one that it decides.
"""

import math
from typing import Any, NamedTuple

from gridvol.models.contracts.script.graph import Graph, Node

_DEPTH = 6
"""How far into a value a known condition is followed. It is met again within a few operations, or not at all."""
_SEEN_THROUGH = ("add", "subtract", "multiply", "min", "max", "blend", "not", "and", "between")
_MOST_BOUNDS = 200
"""Each bound on the levels is a step of its own, so a barrier that moves every day is tested as any value is."""
_SAME = 1e-12


class Cut(NamedTuple):
    """Holds for what is above `bound`, or unless `strict` at it. A greater cut is harder to pass."""

    bound: float
    strict: bool


class Test(NamedTuple):
    """The `data` of "exceeds", whose `subject` is a node's order, and of "reaches", whose subject is a `Level`."""

    subject: Any
    cut: Cut


class Level(NamedTuple):
    asset: int
    time: float
    relative: bool
    """Whether it is measured as a share of the level at the start."""


class Facts:
    """What follows from a condition that holds."""

    def __init__(self, condition: Node) -> None:
        self.time = condition.time
        self._truths: dict[Node, bool] = {}
        self._cuts: list[tuple[Test, bool]] = []
        self._learn(condition, True, _DEPTH)

    def _learn(self, node: Node, truth: bool, depth: int) -> None:
        self._truths[node] = truth
        if node.op == "not":
            self._learn(node.args[0], not truth, depth)
        elif node.op in ("reaches", "exceeds"):
            self._cuts.append((node.data, truth))
        elif truth and depth and node.args:
            self._learn(node.args[0], True, depth - 1)
            self._learn(node.args[1], node.op == "and", depth - 1)

    def truth(self, node: Node) -> bool | None:
        if node.op in ("reaches", "exceeds"):
            subject, cut = node.data
            for known, truth in self._cuts:
                if known.subject == subject and (cut <= known.cut if truth else cut >= known.cut):
                    return truth
        return self._truths.get(node)


class Logic(Graph):
    def __init__(self) -> None:
        super().__init__()
        self._passed: dict[tuple[Node, Cut, Node | None], Node] = {}
        self._bounds: set[tuple[int, Cut]] = set()
        self._sides: dict[Node, tuple[Node, Node]] = {}
        """For a comparison, its greater and its lesser side where it holds."""

    def flag(self, truth: bool) -> Node:
        return self.one if truth else self.zero

    def given(self, node: Node, facts: Facts, depth: int = _DEPTH) -> Node:
        """The same value where the `facts` hold."""
        if node.is_flag and (truth := facts.truth(node)) is not None:
            return self.flag(truth)
        if node.tested < facts.time or not depth or node.op not in _SEEN_THROUGH:
            return node
        args = tuple(self.given(each, facts, depth - 1) for each in node.args)
        if args == node.args:
            return node
        match node.op:
            case "not":
                return self.opposite(*args)
            case "and":
                return self._joined(*args)
            case "between":
                return self._joined(args[0], self.opposite(args[1]))
            case "blend":
                return args[1 if args[0].data else 2] if args[0].is_number else self.node("blend", *args)
        return super().apply(node.op, *args)

    def opposite(self, flag: Node) -> Node:
        if flag.is_number:
            return self.flag(not flag.data)
        return flag.args[0] if flag.op == "not" else self.node("not", flag)

    def both(self, one: Node, other: Node) -> Node:
        if not (one.is_number or other.is_number):
            other = self.given(other, Facts(one))
            one = one if other.is_number else self.given(one, Facts(other))
        return self._joined(one, other)

    def _joined(self, one: Node, other: Node) -> Node:
        for first, second in ((one, other), (other, one)):
            if first.is_number:
                return second if first.data else first
            upper = second.args[0] if second.op == "not" else self.one
            if first.op == upper.op in ("reaches", "exceeds") and first.data.subject == upper.data.subject:
                return self.node("between", first, upper) if first.data.cut < upper.data.cut else self.zero
        return one if one is other else self.node("and", one, other)

    def either(self, one: Node, other: Node) -> Node:
        return self.opposite(self.both(self.opposite(one), self.opposite(other)))

    def apply(self, op: str, *args: Node) -> Node:
        first, last = args[0], args[-1]
        if op == "subtract" and first is self.one and last.is_flag:
            return self.opposite(last)
        if first.is_flag and last.is_flag and op in ("multiply", "min", "max"):
            return self.either(first, last) if op == "max" else self.both(first, last)
        for flag, value in ((first, last), (last, first)) if op == "multiply" else ():
            if flag.is_flag and not flag.is_number:
                return super().apply(op, flag, self.given(value, Facts(flag)))
        return super().apply(op, *args)

    def blend(self, flag: Node, then: Node, otherwise: Node) -> Node:
        """`then` where the `flag` holds. The usual ways to keep a flag, an extreme or a total are seen as such."""
        if flag.is_number or then is otherwise:
            return then if flag.data else otherwise
        if then.is_unset or otherwise.is_unset:
            return self.node("blend", flag, then, otherwise)
        if (sides := self._sides.get(flag)) in ((then, otherwise), (otherwise, then)):
            return self.apply("max" if sides == (then, otherwise) else "min", otherwise, then)
        for holds, own, other in ((flag, then, otherwise), (self.opposite(flag), otherwise, then)):
            if own is self.zero:
                return self.apply("multiply", self.opposite(holds), other)
            if own is self.one and other.is_flag:
                return self.either(other, holds)
        if then.is_flag and otherwise.is_flag:
            return self.either(self.both(flag, then), self.both(self.opposite(flag), otherwise))
        for op, neutral in (("add", self.zero), ("multiply", self.one)):
            ours, theirs = ({each: neutral} | _rests(each, op) for each in (then, otherwise))
            if shared := next((each for each in ours if each in theirs and not each.is_number), None):
                if ours[shared].is_flag and theirs[shared].is_flag:
                    return self.apply(op, shared, self.blend(flag, ours[shared], theirs[shared]))
                return self.apply(op, shared, self.node("blend", flag, ours[shared], theirs[shared]))
        return self.node("blend", flag, then, otherwise)

    def truth(self, value: Node) -> Node:
        return value if value.is_flag else self.opposite(self.equal(value, self.zero))

    def equal(self, one: Node, other: Node) -> Node:
        return self.both(self.above(one, other, strict=False), self.opposite(self.above(one, other, strict=True)))

    def above(self, one: Node, other: Node, *, strict: bool) -> Node:
        if one is other:
            return self.flag(not strict)
        if other.is_number:
            found = self._passes(one, Cut(other.data, strict), None)
        elif one.is_number or (_share_of_start(one) and not _share_of_start(other)):
            found = self.opposite(self.above(other, one, strict=not strict))
        elif (share := _share_of_start(other)) and one in self.of_levels:
            found = self._passes(one, Cut(share[0], strict), share[1])
        elif one.order < other.order and not _share_of_start(other):
            found = self.opposite(self.above(other, one, strict=not strict))
        else:
            found = self._exceeds(self.apply("subtract", one, other), Cut(0.0, strict))
        self._sides[found], self._sides[self.opposite(found)] = (one, other), (other, one)
        return found

    def _exceeds(self, value: Node, cut: Cut) -> Node:
        if value.is_number:
            same = math.isclose(value.data, cut.bound, rel_tol=_SAME)
            return self.flag(not cut.strict if same else value.data > cut.bound)
        if value.is_flag:
            return self.blend(value, self._exceeds(self.one, cut), self._exceeds(self.zero, cut))
        if value.is_positive and cut.bound <= 0:
            return self.one
        return self.node("exceeds", value, data=Test(value.order, cut))

    def _passes(self, value: Node, cut: Cut, start: Node | None) -> Node:
        """Whether a value passes a cut, whose bound is a share of `start` if there is one.

        A test of the least of many levels is a test of each. A stack follows them, since there may be thousands.
        """
        waiting = [whole := (value, cut, start)]
        while waiting:
            key = waiting[-1]
            parts, flipped = self._parts(*key) if key not in self._passed else ([], False)
            if missing := [each for each in parts if each not in self._passed]:
                waiting += missing
                continue
            if len(found := [self._passed[each] for each in parts]) == 2:
                self._passed[key] = self.both(*found) if key[0].op == "min" else self.either(*found)
            elif found:
                self._passed[key] = self.opposite(found[0]) if flipped else found[0]
            elif key not in self._passed:
                self._passed[key] = self._plainly(*key)
            waiting.pop()
        return self._passed[whole]

    def _parts(self, value: Node, cut: Cut, start: Node | None) -> tuple[list[tuple[Node, Cut, Node | None]], bool]:
        """The simpler tests that decide one, and whether it is their opposite."""
        if value not in self.of_levels or not value.args:
            return [], False
        (first, second), (bound, strict) = value.args, cut
        if value.op in ("min", "max"):
            return [(first, cut, start), (second, cut, start)], False
        if value.op == "multiply":
            return [(first, Cut(_rounded(bound / second.data), strict != (second.data < 0)), start)], second.data < 0
        if start is not None:
            return [], False
        if value.op == "add":
            return [(first, Cut(_rounded(bound - second.data), strict), None)], False
        return [(first, cut, second)], False

    def _plainly(self, value: Node, cut: Cut, start: Node | None) -> Node:
        if value is start:
            return self._exceeds(self.one, cut)
        has_room = len(self._bounds) < _MOST_BOUNDS or (value.data, cut) in self._bounds
        if value.op == "level" and (start is None or start.data == value.data) and cut.bound > 0 and has_room:
            self._bounds.add((value.data, cut))
            test = Test(Level(value.data, value.time, start is not None), cut)
            return self.node("reaches", data=test, time=value.time if start is None else max(value.time, 0.0))
        return self._exceeds(value if start is None else self.apply("divide", value, start), cut)


def _rounded(bound: float) -> float:
    """So that one bound, written in two ways, is one."""
    return float(f"{bound:.14g}")


def _share_of_start(node: Node) -> tuple[float, Node] | None:
    if node.op == "multiply" and node.args[0].is_start and node.args[1].is_number:
        return node.args[1].data, node.args[0]
    return (1.0, node) if node.is_start else None


def _rests(node: Node, op: str) -> dict[Node, Node]:
    """For each side of a sum or a product, the other side."""
    return dict(zip(node.args, node.args[::-1], strict=True)) if node.op == op else {}
