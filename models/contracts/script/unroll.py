"""Runs a script once, on symbols: loops date by date, and both sides of each `if` that a path decides."""

import ast
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from gridvol.models.contracts.script.conditions import Facts, Logic
from gridvol.models.contracts.script.graph import FAULTS, Node, Site
from gridvol.models.contracts.script.syntax import ARITHMETIC, Position, position_of, refuse
from gridvol.models.errors import quoted
from gridvol.models.market.times import SAME_TIME

_MOST_FACTS = 8


class Hazard(NamedTuple):
    """An operation that can fail, and whether the script gets as far as it."""

    node: Node
    reached: Node
    position: Position


@dataclass
class _Branch:
    """`entered` is the condition on which it is run, within its `parent`."""

    values: dict[str, Node]
    parent: "_Branch | None"
    entered: Node
    goes_on: Node
    """Whether no stop() in it has been met so far."""
    facts: list[Facts] = field(default_factory=list)
    assigned: dict[str, None] = field(default_factory=dict)
    reached: Node | None = None
    """Whether the script gets as far as its first line, once that is needed."""


class Unrolled:
    """Times are in years from the start. `name_of` writes one for a message."""

    def __init__(
        self,
        tree: ast.Module,
        expiry: float,
        schedules: Mapping[str, Sequence[float]],
        parameters: Mapping[str, float],
        markets: Sequence[str],
        name_of: Callable[[float], str],
    ) -> None:
        self.graph = graph = Logic()
        self.payments: dict[Position, dict[float, Node]] = {}
        """By pay() and time, the amount, which is 0 where it is not reached."""
        self.stops: list[tuple[float, Node]] = []
        """The time by which all that matters is known, and whether it stops there."""
        self.hazards: list[Hazard] = []
        self._expiry, self._markets, self._name_of = expiry, markets, name_of
        self._times, self._last_needed = [0.0, expiry], 0.0
        self._schedules = {name: [graph.number(self._known(t)) for t in each] for name, each in schedules.items()}
        values = {name: graph.number(each) for name, each in {**parameters, "start": 0.0, "expiry": expiry}.items()}
        self._sites: dict[tuple[ast.AST, str], Site] = {}
        self._branch = _Branch(values, None, graph.one, graph.one, reached=graph.one)
        self._block(tree.body)

    def _known(self, time: float) -> float:
        """Times that differ only by rounding are one."""
        index = bisect_left(self._times, time - 2 * SAME_TIME)
        if index == len(self._times) or self._times[index] > time + 2 * SAME_TIME:
            self._times.insert(index, time)
        return self._times[index]

    def _at(self, node: ast.stmt | ast.expr, role: str = "") -> Logic:
        if (site := self._sites.get((node, role))) is None:
            # In a + b + c both sums start at one position, and their ends tell them apart.
            site = self._sites[node, role] = Site(position_of(node), f"{node.end_lineno} {node.end_col_offset} {role}")
        self.graph.site = site
        return self.graph

    def _reached(self, branch: _Branch, node: ast.stmt | ast.expr, depth: int = 0) -> Node:
        if branch.reached is None:
            assert branch.parent is not None
            outer = self._reached(branch.parent, node, depth + 1)
            branch.reached = self._at(node, f"entered {depth}").both(outer, branch.entered)
        return self._at(node, f"reached {depth}").both(branch.reached, branch.goes_on)

    def _block(self, statements: Iterable[ast.stmt]) -> None:
        for each in statements:
            if self._branch.goes_on is self.graph.zero:
                return
            self._statement(each)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign(targets, value):
                found = self._value(value)
                for target in targets:
                    self._assign(target, found)
            case ast.AugAssign(target, operator, value):
                self._assign(
                    target, self._applied(node, ARITHMETIC[type(operator)], *map(self._value, (target, value)))
                )
            case ast.If():
                self._if(node)
            case ast.For(target, ast.Name(name), body):
                for time in self._schedules[name]:
                    self._assign(target, time)
                    self._block(body)
            case ast.Expr(ast.Call(ast.Name("pay"), [amount, when])):
                self._pay(node, self._value(amount), self._time(when))
            case _:
                reached = self._reached(self._branch, node)
                self.stops.append((max(reached.time, self._last_needed), reached))
                self._branch.goes_on = self.graph.zero

    def _assign(self, target: ast.expr, value: Node) -> None:
        assert isinstance(target, ast.Name)
        self._branch.values[target.id], self._branch.assigned[target.id] = value, None

    def _enter(self, condition: Node, node: ast.stmt | ast.expr) -> _Branch:
        self._branch = _Branch(dict(self._branch.values), self._branch, condition, self.graph.one)
        self._learn(condition, node)
        return self._branch

    def _learn(self, condition: Node, node: ast.stmt | ast.expr) -> None:
        branch, facts, graph = self._branch, Facts(condition), self._at(node, "given")
        branch.facts = [*branch.facts[-_MOST_FACTS:], facts]
        for name, value in branch.values.items():
            if value.tested >= facts.time or (value.is_flag and not value.is_number):
                branch.values[name] = graph.given(value, facts)

    def _if(self, node: ast.If) -> None:
        test, outer, graph = self._condition(node.test), self._branch, self.graph
        if test.is_number:
            self._block(node.body if test.data else node.orelse)
            return
        sides = []
        for condition, body in ((test, node.body), (self._at(node).opposite(test), node.orelse)):
            sides.append(self._enter(condition, node) if body else _Branch(outer.values, outer, condition, graph.one))
            self._block(body)
            self._branch = outer
        then, otherwise = sides
        going = [each for each in sides if each.goes_on is not graph.zero]
        for name in then.assigned | otherwise.assigned if going else ():
            # A side that leaves a name alone has its old value, so that a total is still seen as one.
            values = [(each if name in each.assigned else outer).values.get(name, graph.unset) for each in going]
            outer.values[name] = self._at(node, f"merged {name}").blend(test, values[0], values[-1])
            outer.assigned[name] = None
        if (goes_on := self._at(node, "passed").blend(test, then.goes_on, otherwise.goes_on)) is not graph.one:
            outer.goes_on = self._at(node, "goes on").both(outer.goes_on, goes_on)
            if not goes_on.is_number:
                self._learn(goes_on, node)

    def _pay(self, node: ast.stmt, amount: Node, time: float) -> None:
        reached = self._reached(self._branch, node)
        for part, subject in ((amount, "its amount"), (reached, "whether it is paid")):
            if part.time > time:
                paid, seen = self._name_of(time), self._name_of(part.time)
                refuse(f"this payment at {paid} looks into the future: {subject} depends on the level at {seen}", node)
        amount = self._at(node).apply("multiply", reached, amount)
        own, self._last_needed = self.payments.setdefault(position_of(node), {}), max(self._last_needed, amount.time)
        own[time] = self._at(node, "total").apply("add", own[time], amount) if time in own else amount

    def _time(self, node: ast.expr) -> float:
        if not (value := self._value(node)).is_number:
            refuse("a time cannot depend on a level; use start, expiry or a schedule's date", node)
        if value.data > self._expiry + SAME_TIME:
            refuse(f"this time, {value.data:.6g} years from the start, is after the expiry", node)
        if value.data < self._times[0] - SAME_TIME:
            refuse(f"this time, {value.data:.6g} years, is before the start", node)
        return self._known(value.data)

    def _applied(self, node: ast.stmt | ast.expr, op: str, *args: Node) -> Node:
        found = self._at(node).apply(op, *args)
        if op in FAULTS and found.can_fail and found not in args:
            self.hazards.append(Hazard(found, self._reached(self._branch, node), position_of(node)))
        return found

    def _value(self, node: ast.expr) -> Node:
        match node:
            case ast.Name(name):
                if (found := self._branch.values.get(name, self.graph.unset)).is_unset:
                    cause = "yet" if found is self.graph.unset else "on some paths; give it one before the if"
                    refuse(f"{quoted(name)} has no value {cause}", node)
                return found
            case ast.Constant(int() | float() as number):
                return self.graph.number(float(number))
            case ast.BinOp(left, operator, right):
                return self._applied(node, ARITHMETIC[type(operator)], self._value(left), self._value(right))
            case ast.Call(ast.Name("spot"), [when, *market]):
                asset = self._markets.index(market[0].value) if market else 0  # type: ignore[attr-defined]
                return self.graph.level(asset, self._time(when))
            case ast.Call(ast.Name(name), [only]):
                return self._applied(node, name, self._value(only))
            case ast.Call(ast.Name(name), args):
                return reduce(lambda one, other: self._applied(node, name, one, other), map(self._value, args))
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                factor = self.graph.number(-1.0 if isinstance(sign, ast.USub) else 1.0)
                return self._applied(node, "multiply", self._value(operand), factor)
            case ast.IfExp(test, body, otherwise):
                holds = self._condition(test)
                then = self._if_so(holds, node, lambda: self._value(body))
                other = self._if_so(self._at(node).opposite(holds), node, lambda: self._value(otherwise))
                return self._at(node).blend(holds, then, other)
            case ast.BoolOp():
                return self._joined(node, node.values, self._value)
        return self._condition(node)

    def _if_so(self, condition: Node, node: ast.expr, value: Callable[[], Node]) -> Node:
        """A value that is worked out only where a condition holds."""
        if condition.is_number:
            return value() if condition.data else condition
        outer = self._branch
        self._enter(condition, node)
        found, self._branch = value(), outer
        return found

    def _joined(self, node: ast.BoolOp, parts: Sequence[ast.expr], read: Callable[[ast.expr], Node]) -> Node:
        """As in Python, the first part that decides it, and those after that are not run."""
        first = read(parts[0])
        if len(parts) == 1:
            return first
        graph, is_and = self._at(parts[0], "joined"), isinstance(node.op, ast.And)
        holds = graph.truth(first)
        rest = self._if_so(
            holds if is_and else graph.opposite(holds), node, lambda: self._joined(node, parts[1:], read)
        )
        sides = (rest, graph.zero) if is_and else (graph.one if first.is_flag else first, rest)
        return self._at(parts[0], "joined").blend(holds, *sides)

    def _condition(self, node: ast.expr) -> Node:
        match node:
            case ast.Compare(left):
                found = self._compared(node, self._value(left), 0)
            case ast.BoolOp():
                return self._joined(node, node.values, self._condition)
            case ast.UnaryOp(ast.Not(), operand):
                found = self._condition(operand)
                return self._at(node).opposite(found)
            case _:
                found = self._value(node)
                found = self._at(node, "truth").truth(found)
        branch: _Branch | None = self._branch
        while branch and not found.is_number:
            found, branch = reduce(self.graph.given, branch.facts, found), branch.parent
        return found

    def _compared(self, node: ast.Compare, left: Node, index: int) -> Node:
        right, operator = self._value(node.comparators[index]), type(node.ops[index])
        graph = self._at(node, f"compared {index}")
        if operator in (ast.Eq, ast.NotEq):
            found = graph.equal(left, right) if operator is ast.Eq else graph.opposite(graph.equal(left, right))
        else:
            sides = (left, right) if operator in (ast.Gt, ast.GtE) else (right, left)
            found = graph.above(*sides, strict=operator in (ast.Gt, ast.Lt))
        if index + 1 == len(node.ops):
            return found
        rest = self._if_so(found, node, lambda: self._compared(node, right, index + 1))
        return self._at(node, f"chained {index}").both(found, rest)
