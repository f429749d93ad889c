"""From a graph to a few steps, each over many dates. Python's cost for an operation would otherwise be most of a price.

The nodes that one site makes go together, as soon as all are ready. A chain of sums, products or extremes is one step.
Only what truly feeds on its own last value, such as a coupon's memory, goes date by date.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.contracts.script import steps
from gridvol.models.contracts.script.conditions import Cut
from gridvol.models.contracts.script.graph import Graph, Node
from gridvol.models.contracts.script.steps import Operand, Program, Step

_CHAINED = ("add", "multiply", "and", "min", "max")
_FEW = 4
"""Of a node's terms, or of a chain's links: so many are as quick one by one."""
_in_order = attrgetter("order")


def needed(outputs: Iterable[Node]) -> list[Node]:
    """With all that they are made of, each after its parts."""
    found = set(waiting := list(outputs))
    while waiting:
        for each in waiting.pop().args:
            if each not in found:
                found.add(each)
                waiting.append(each)
    return sorted(found, key=_in_order)


def observed(nodes: Iterable[Node]) -> set[float]:
    """The times at which these nodes themselves look at a level."""
    times = set()
    for node in nodes:
        if node.op == "level":
            times.add(node.time)
        elif node.op == "reaches":
            times |= {node.data.subject.time, *[0.0] * node.data.subject.relative}
        elif node.op == "stays":
            times |= {*node.data.times, *[0.0] * node.data.relative}
    return times


class Barrier(NamedTuple):
    """The `data` of "stays": a level passes the cut at all of these times."""

    asset: int
    relative: bool
    cut: Cut
    times: tuple[float, ...]


class Layout:
    def __init__(self, graph: Graph, outputs: Sequence[Sequence[Node]]) -> None:
        self._outputs, self._terms = outputs, _terms(graph, [node for each in outputs for node in each])
        self._batches = list(_batches(self._terms))
        self.nodes = list(self._terms)

    def program(self, times: Sequence[float], assets: int, watched: Sequence[Node] = ()) -> Program:
        """It gives an array for each of the outputs, from a path on `times`. It is handed the `watched` barriers."""
        writer = _Writer(self._terms, {time: row for row, time in enumerate(times)}, assets, watched)
        for batch, is_chain in self._batches:
            (writer.chain if is_chain else writer.batch)(batch)
        return writer.program(self._outputs)


def _terms(graph: Graph, outputs: Sequence[Node]) -> dict[Node, list[Node]]:
    """Each node's operands. A sum takes in the sums that only it uses, and likewise a product or an extreme."""
    nodes = needed(outputs)
    uses = Counter([*outputs, *(each for node in nodes for each in node.args)])
    terms: dict[Node, list[Node]] = {}
    for node in nodes:
        if node.op not in _CHAINED:
            terms[node] = list(node.args)
            continue
        parts = [terms.pop(each) if each.op == node.op and uses[each] == 1 else [each] for each in node.args]
        parts.sort(key=len, reverse=True)
        parts[0] += parts[1]
        terms[node] = parts[0]
    for node in [each for each in terms if each.op == "and"]:
        terms[node] = _with_barriers(graph, terms[node])
    used = {*outputs, *(each for own in terms.values() for each in own)}
    barriers: dict[Node, list[Node]] = {each: [] for each in sorted(used - terms.keys(), key=_in_order)}
    return barriers | {node: own for node, own in terms.items() if node in used}


def _with_barriers(graph: Graph, conditions: list[Node]) -> list[Node]:
    """One bound at many times is one test of the lowest level, which a path smooths with far less noise."""
    alike = defaultdict[Hashable, list[Node]](list)
    for each in dict.fromkeys(conditions):
        alike[_bound(each) if each.op == "reaches" else each].append(each)

    def barrier(own: list[Node]) -> Node:
        times = tuple(sorted(each.data.subject.time for each in own))
        return graph.node("stays", data=Barrier(*_bound(own[0]), times))

    return [barrier(own) if own[1:] else own[0] for own in alike.values()]


def _bound(node: Node) -> tuple[int, bool, Cut]:
    level, cut = node.data
    return level.asset, level.relative, cut


def _chains(terms: Mapping[Node, list[Node]]) -> list[list[Node]]:
    """Running totals and the like whose every value is used, where nothing that they take in depends on them."""
    sites, feeds = defaultdict[Hashable, list[Node]](list), defaultdict[Hashable, set[Hashable]](set)
    for node, own in terms.items():
        sites[key := (node.site, node.op)].append(node)
        feeds[key].update((each.site, each.op) for each in own if each.args)

    def is_chain(key: Hashable, nodes: list[Node]) -> bool:
        links = ([each for each in terms[node] if (each.site, each.op) == key] for node in nodes[1:])
        if any(own != [before] for own, before in zip(links, nodes, strict=False)):
            return False
        seen = set(waiting := list(feeds[key] - {key}))
        while waiting:
            waiting += (fresh := feeds[waiting.pop()] - seen)
            seen |= fresh
        return key not in seen

    return [own for key, own in sites.items() if len(own) > _FEW and own[0].op in _CHAINED and is_chain(key, own)]


def _kind(node: Node, terms: Sequence[Node]) -> Hashable:
    if node.op == "reaches":
        return _bound(node)
    if node.op == "stays" or len(terms) > _FEW:
        return node
    return node.site, node.op, len(terms), node.data.cut.strict if node.op == "exceeds" else node.data


def _batches(terms: Mapping[Node, list[Node]]) -> Iterable[tuple[list[Node], bool]]:
    """In an order in which they can be worked out, each with whether it is a chain."""
    chained = {node: chain[0] for chain in _chains(terms) for node in chain}
    kinds = {
        node: chained.get(node) or _kind(node, own) for node, own in terms.items() if node.op not in ("number", "level")
    }
    users, waits, heights = defaultdict[Node, list[Node]](list), Counter[Node](), Counter[Node]()
    for node in reversed(kinds):
        for each in dict.fromkeys(terms[node]):
            heights[each] = max(heights[each], heights[node] + 1)
            if each in kinds and not (node in chained and kinds[each] is kinds[node]):
                users[each].append(node)
                waits[node] += 1
    unready, ready = Counter(kinds.values()), defaultdict[Hashable, list[Node]](list)
    whole, urgent, done = list[Hashable](), list[tuple[int, int, Node]](), set[Node]()

    def release(node: Node) -> None:
        ready[kind := kinds[node]].append(node)
        unready[kind] -= 1
        if not unready[kind]:
            whole.append(kind)
        elif node not in chained:
            heapq.heappush(urgent, (-heights[node], node.order, node))

    for node in kinds:
        if not waits[node]:
            release(node)
    while whole or urgent:
        # Where no site is wholly ready, go on with what the most waits for; the rest gathers meanwhile.
        if not whole and urgent[0][2] in done:
            heapq.heappop(urgent)
            continue
        batch = sorted(ready.pop(whole.pop() if whole else kinds[urgent[0][2]]), key=_in_order)
        yield batch, batch[0] in chained
        done.update(batch)
        for user in (user for node in batch for user in users[node]):
            waits[user] -= 1
            if not waits[user]:
                release(user)


class _Writer:
    def __init__(
        self, terms: Mapping[Node, list[Node]], rows: Mapping[float, int], assets: int, watched: Sequence[Node]
    ) -> None:
        self._terms, self._rows, self._watched = terms, rows, watched
        self._places = {node: (node.data, rows[node.time]) for node in terms if node.op == "level"}
        """Each node's slot, and its row there."""
        self._slots: list[float | None] = [None] * assets
        self._sizes = dict.fromkeys(range(assets), len(rows))
        self._columns: list[tuple[int, Floats]] = []
        self._steps: list[Step] = []

    def _slot(self, size: int, number: float | None = None) -> int:
        self._sizes[len(self._slots)] = size
        self._slots.append(number)
        return len(self._slots) - 1

    def _column(self, numbers: Sequence[float]) -> int:
        self._columns.append((slot := self._slot(len(numbers)), np.array(numbers)[:, None]))
        return slot

    def _numbers(self, numbers: Sequence[float]) -> Operand:
        return Operand(((self._slot(1, numbers[0]) if len(set(numbers)) == 1 else self._column(numbers), None),))

    def _index(self, slot: int, rows: list[int]) -> slice | Ints | None:
        if len(gaps := {after - before for before, after in pairwise(rows)} or {1}) > 1 or min(gaps) < 1:
            return np.array(rows)
        return None if len(rows) == self._sizes[slot] else slice(rows[0], rows[-1] + 1, min(gaps))

    def _gathered(self, nodes: Sequence[Node]) -> Operand:
        """A row for each node."""
        found = defaultdict[int, list[tuple[int, int]]](list)
        numbers = [index for index, node in enumerate(nodes) if node.is_number]
        if numbers:
            found[self._column([nodes[index].data for index in numbers])] = list(enumerate(numbers))
        for index, node in enumerate(nodes):
            if not node.is_number:
                slot, row = self._places[node]
                found[slot].append((row, index))
        order = [index for own in found.values() for _, index in own]
        parts = tuple((slot, self._index(slot, [row for row, _ in own])) for slot, own in found.items())
        return Operand(parts, None if order == sorted(order) else np.argsort(order))

    def _operands(self, batch: Sequence[Node]) -> list[Operand]:
        """What is the same for every node is broadcast, as long as something is left to give the batch its shape."""
        sides = list(zip(*(self._terms[node] for node in batch), strict=True))
        are_numbers = [all(node.is_number for node in each) for each in sides]
        varies = any(len(set(each)) > 1 and not numbers for each, numbers in zip(sides, are_numbers, strict=True))
        return [
            self._numbers([node.data for node in each])
            if numbers
            else self._gathered(each[:1] if varies and len(set(each)) == 1 else each)
            for each, numbers in zip(sides, are_numbers, strict=True)
        ]

    def _add(self, work: Callable[..., Any], operands: Iterable[Operand], rows: Mapping[Node, int]) -> None:
        self._steps.append(Step(work, tuple(operands), slot := self._slot(max(rows.values()) + 1)))
        self._places |= {node: (slot, row) for node, row in rows.items()}

    def batch(self, nodes: list[Node]) -> None:
        first, work, operands = nodes[0], partial[Any](steps.elementwise, nodes[0].op), list[Operand]()
        if first.op == "reaches":
            nodes = sorted(nodes, key=lambda node: node.data.subject.time)
            rows = np.array([self._rows[node.data.subject.time] for node in nodes])
            work = partial(steps.reaches, *_bound(first), rows)
        elif first in self._watched:
            work = partial(steps.watched, self._watched.index(first))
        elif first.op == "stays":
            rows = np.array([self._rows[time] for time in first.data.times])
            work = partial(steps.stays, first.data.asset, first.data.relative, first.data.cut, rows)
        elif first.op == "exceeds":
            work = partial(
                steps.exceeds,
                first.data.cut.strict,
                np.array([self._rows[node.time] for node in nodes]),
                first.site.position,
            )
            operands = [*self._operands(nodes), self._numbers([node.data.cut.bound for node in nodes])]
        elif len(terms := self._terms[first]) > _FEW:
            work, ordered = partial(steps.reduced, first.op), sorted(terms, key=lambda n: self._places.get(n, (-1, 0)))
            operands = [Operand((part,)) for part in self._gathered(ordered).parts]
        else:
            operands = self._operands(nodes)
            if first.op == "fails" or any(node.can_fail for node in nodes):
                work = partial(steps.fails, first.data) if first.op == "fails" else partial(steps.guarded, first.op)
        self._add(work, operands, {node: row for row, node in enumerate(nodes)})

    def chain(self, nodes: list[Node]) -> None:
        taken, rows = list[Node](), dict[Node, int]()
        for node in nodes:
            taken += [each for each in self._terms[node] if each not in rows]
            rows[node] = len(taken) - 1
        self._add(partial(steps.running, nodes[0].op), [self._gathered(taken)], rows)

    def program(self, outputs: Sequence[Sequence[Node]]) -> Program:
        gathered = tuple(map(self._gathered, outputs))
        kept, finished = {slot for each in gathered for slot, _ in each.parts}, []
        for step in reversed(self._steps):
            spent = {slot for each in step.operands for slot, _ in each.parts} - kept
            finished.append(step._replace(spent=tuple(spent)))
            kept |= spent
        return Program(tuple(self._slots), tuple(self._columns), tuple(reversed(finished)), gathered)
