"""A script on its dates, as the flows and triggers of a path contract."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.path import Flow, Path, PathContract, Trigger
from gridvol.models.contracts.script.graph import FAULTS, Node
from gridvol.models.contracts.script.layout import Layout, needed, observed
from gridvol.models.contracts.script.sketch import Sketch
from gridvol.models.contracts.script.steps import IN_CONTRACT, Block, plain
from gridvol.models.contracts.script.syntax import ScriptError
from gridvol.models.contracts.script.unroll import Unrolled
from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.times import SAME_TIME

MAX_VALUES, MAX_VALUES_A_LEVEL = 6000, 150
"""Of one path, and more for each level that it observes. A block has more paths the fewer levels they have."""


class ScriptPayoff:
    """It keeps no graph, so it is small, and can be pickled."""

    def __init__(self, script: Unrolled, expiry: float, assets: int) -> None:
        graph, amounts = script.graph, [list(each.values()) for each in script.payments.values()]
        stops = [(time, node) for time, node in script.stops if not node.is_number]
        nodes = needed([*(node for each in amounts for node in each), *(node for _, node in stops)])
        used = set(nodes)
        hazards = [each for each in script.hazards if each.node in used]
        nodes = needed([*nodes, *(each.reached for each in hazards)])
        self.times = tuple(sorted(observed(nodes) | {time for time, _ in stops}))
        self._check_size(nodes, assets)
        rows = {time: row for row, time in enumerate(self.times)}
        self._start = rows.get(0.0, 0)
        self._amounts = (layout := Layout(graph, amounts)).program(self.times, assets)
        # Only the whole path can tell a true failure from one in a branch that is not taken.
        self._sketch = None if hazards else Sketch.of(layout, self.times, assets)
        self._payments = [(position, expiry - np.array(list(each))) for position, each in script.payments.items()]
        """Each pay(), and how long before the expiry it pays, which stays so as the contract ages."""

        by_row: dict[int, Node] = {}
        for time, node in stops:
            # A path meets one stop() at most.
            by_row[rows[time]] = graph.node("add", by_row[rows[time]], node) if rows[time] in by_row else node
        self._stop_rows = np.array(sorted(by_row), dtype=np.int64)
        self._stops = (
            Layout(graph, [[by_row[row] for row in sorted(by_row)]]).program(self.times, assets) if by_row else None
        )

        failures = []
        for node, reached, _ in hazards:
            graph.site = node.site
            failures.append(graph.apply("multiply", graph.node("fails", *node.args, data=node.op), reached))
        self._failures = Layout(graph, [failures]).program(self.times, assets) if failures else None
        self._hazards = [(each.position, FAULTS[each.node.op]) for each in hazards]
        self._hazard_rows = [rows[max(each.node.time, each.reached.time)] for each in hazards]

    def _check_size(self, nodes: list[Node], assets: int) -> None:
        if len(self.times) > MAX_FIXINGS + 1:
            raise InputError(f"hold {len(self.times):,} different times; the limit is {MAX_FIXINGS:,}", ("schedules",))
        values = [each for each in nodes if each.args]
        if len(values) > (most := MAX_VALUES + MAX_VALUES_A_LEVEL * assets * len(self.times)):
            reason = f"the script works out {len(values):,} values on each path; on its dates the limit is {most:,}"
            raise ScriptError(reason, values[most].site.position)

    def flows(self, path: Path) -> Iterator[Flow]:
        amounts = self._amounts.run(block := Block(path, self._start))
        if block.is_doubtful:
            self._find_failure(path)
        return self._paid(lambda _: amounts, path)

    def sketch(self, contract: PathContract) -> PathContract | None:
        if self._sketch is None or (found := self._sketch.as_of(contract)) is None:
            return None
        return replace(found[0], flows=partial(self._paid, found[1]))

    def _paid(self, amounts: Callable[[Path], Sequence[Floats]], path: Path) -> Iterator[Flow]:
        for (position, early), amount in zip(self._payments, amounts(path), strict=True):
            if not np.isfinite(plain(amount)).all():
                raise ScriptError("this payment is too large on some paths", position, IN_CONTRACT)
            yield Flow(path.expiry - early, amount, f"line {position.line}")

    def triggers(self, path: Path) -> Iterator[Trigger]:
        if self._stops:
            yield Trigger("stop", self._stop_rows, self._stops.run(Block(path, self._start))[0], ends=True)

    def _find_failure(self, path: Path) -> None:
        """Without smoothing, each path takes one side of every branch, so only a true failure is left."""
        if self._failures is None:
            return
        sharp = Path(*(plain(getattr(path, each.name)) for each in fields(Path)))
        failed = self._failures.run(Block(sharp, self._start))[0].any(axis=1)
        if path.levels.shape[2] == 1:
            # This is history, where today's spot only stands in for the levels to come.
            failed &= path.times[self._hazard_rows] < SAME_TIME
        if failed.any():
            position, reason = self._hazards[int(np.argmax(failed))]
            raise ScriptError(f"{reason}, on some paths", position, IN_CONTRACT)
