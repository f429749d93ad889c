"""What a contract is expected to do: its value by part, its payments by date, and the chances of its events."""

from collections import defaultdict
from contextlib import closing
from typing import Any

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.path import Path
from gridvol.models.market.times import SAME_TIME
from gridvol.models.process import Process
from gridvol.models.results import Outlook
from gridvol.solvers.paths.leverage import Calibrators
from gridvol.solvers.paths.walker import Walker
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

_PATHS, _LEAST_PATHS, _MOST_STEPS = 32_768, 4096, 6e6
_STREAM = 1000

_Sums = dict[tuple[str, Any], Any]
"""Over paths, by what is summed and its name or time."""


def outlook_of(case: Case, price: float, seed: int, calibrators: Calibrators, monitor: Monitor) -> Outlook:
    """From a small sample of continuous paths, whatever gave the `price`."""
    process, horizon, quiet = Process(case.model), case.payoff.times[-1], monitor.unwatched()
    walker = Walker(case, [calibrators(process, asset, horizon) for asset in case.assets if process.is_calibrated])
    rung = walker.rung(walker.coarsest_times(walker.calibrate(0, quiet)), walker.calibrate(1, quiet))
    paths = int(np.clip(2 ** round(np.log2(_MOST_STEPS / walker.cost(rung))), _LEAST_PATHS, _PATHS))
    walked, block, sums = (
        walker.walks([rung], (seed, _STREAM)),
        min(walker.block(rung), paths),
        defaultdict[Any, Any](float),
    )

    def summed(first: int) -> _Sums:
        quiet.check()
        path = walker.path(walked(first, block)[0])
        return _payments(case, path) | _events(case, path)

    with closing(in_order(summed, range(0, paths, block))) as blocks:
        for key, each in (item for found in blocks for item in found.items()):
            sums[key] += each / paths

    def of_kind(kind: str) -> dict[Any, Any]:
        return {name: each for (own, name), each in sums.items() if own == kind}

    parts, times = of_kind("part"), np.array(case.contract.times)
    spreads = {name: max(each - parts[name] ** 2, 0.0) + 1e-300 for name, each in of_kind("square").items()}
    # The sample's own error goes to the parts that are least certain, so that they sum to the price.
    gap = (price - sum(parts.values())) / sum(spreads.values(), 1e-300)
    chances = {
        event: (times[kept := (each > 0) & (times > SAME_TIME)], each[kept]) for event, each in of_kind("event").items()
    }
    return Outlook(
        parts={name: each + gap * spreads[name] for name, each in parts.items()} if len(parts) > 1 else {},
        payments=tuple(sorted((time, each) for time, each in of_kind("paid").items() if each)),
        chances={event: tuple(zip(*(part.tolist() for part in each), strict=True)) for event, each in chances.items()},
        life=float(sums["life", None]),
    )


def _payments(case: Case, path: Path) -> _Sums:
    assert case.contract.flows is not None
    sums, values = defaultdict[Any, Any](float), defaultdict[str, Any](float)
    for flow in case.contract.flows(path):
        values[flow.part] = values[flow.part] + case.payoff.worth(flow)
        for time, total in zip(
            np.atleast_1d(flow.time).tolist(), np.atleast_2d(flow.amount).sum(axis=1, dtype=float).tolist(), strict=True
        ):
            sums["paid", round(time, 9)] += total * (time > -SAME_TIME)
    for part, each in values.items():
        sums["part", part], sums["square", part] = float(each.sum()), float(np.square(each).sum())
    return sums


def _events(case: Case, path: Path) -> _Sums:
    """By observed time, how many paths first meet each event then, while they are alive."""
    shape, happens, ending = path.levels.shape[1:], dict[str, Floats](), set[str]()
    for trigger in case.contract.triggers(path) if case.contract.triggers else ():
        own = happens.setdefault(trigger.event, np.zeros(shape, path.levels.dtype))
        own[trigger.rows] = np.maximum(own[trigger.rows], trigger.happens)
        ending |= {trigger.event} if trigger.ends else set()
    sums: _Sums = {("event", event): np.zeros(shape[0]) for event in happens}
    alive, life, unmet = np.ones(shape[1]), np.full(shape[1], path.expiry), dict.fromkeys(happens, np.ones(shape[1]))
    active = {event: np.max(each, axis=1) > 0 for event, each in happens.items()}
    for row in np.flatnonzero(np.any(list(active.values()), axis=0)) if active else ():
        before = alive
        for event in (event for event in happens if active[event][row]):
            sums["event", event][row] = (before * unmet[event]) @ (now := happens[event][row])
            if event in ending:
                alive = alive * (1 - now)
            else:
                unmet[event] = unmet[event] * (1 - now)
        life -= (before - alive) * (path.expiry - path.times[row])
    return sums | {("life", None): life.sum()}
