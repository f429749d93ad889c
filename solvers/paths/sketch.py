"""A contract that looks at a barrier every day, as its sketch plus what that misses.

The sketch watches the barrier all the time, a little further out, so its walk needs few steps, and it carries nearly
all of the noise. What it misses is simulated on daily steps, as a difference on the same paths, and needs few of them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridvol.models.case import Case
from gridvol.models.contracts.path import Flow, Path
from gridvol.models.method import Method
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import against_tolerance
from gridvol.solvers.paths.estimator import rounded_paths
from gridvol.solvers.paths.leverage import Calibrator
from gridvol.solvers.paths.walker import Walker
from gridvol.solvers.runtime.progress import Monitor

_NEAREST = 1.5
"""Roots of the years between looks, in ln(spot): several of the spot's moves. Any nearer, each look matters."""
_SKETCH_SHARE, _BIAS = 0.85, 0.2
"""The sketch's share of the tolerance, and the share of the difference that its one lattice and step leave open."""
_FIRST_PATHS, _MOST_STEPS, _STREAM = 4096, 2e9, 1001
_UNSEEN = 2000
"""Default tolerances that one path may differ by, though none in the sample has."""


def sketch_of(case: Case) -> Case | None:
    contract = case.contract.struck(case.spots)
    if not (sketch := contract.sketch and contract.sketch(contract)):
        return None
    clear = (
        each.priced[0] * math.exp(_NEAREST * math.sqrt(each.gap)) < case.spots[each.asset] for each in sketch.watches
    )
    return replace(case, contract=sketch) if all(clear) else None


def by_way_of_sketch(
    case: Case,
    method: Method,
    calibrators: Sequence[Calibrator],
    engine: Callable[[Case, Method], Result],
    monitor: Monitor,
) -> Result:
    """`engine` prices a case on paths. A fixed grid, or number of paths, is for the contract itself."""
    if method.grid or method.paths or not (sketch := sketch_of(case)):
        return engine(case, method)
    tolerance = method.tolerance or case.payoff.usual_tolerance()
    result = engine(sketch, method.replace(tolerance=_SKETCH_SHARE * tolerance))
    assert result.price is not None
    walker, bias = Walker(_missed(case, sketch), calibrators), result.grid_error or 0.0
    rung = walker.rung(walker.coarsest_times(walker.calibrate(0, monitor)), walker.calibrate(1, monitor))
    estimator, paths = walker.estimator([rung], (method.seed, _STREAM), monitor), _FIRST_PATHS
    while paths > estimator.paths:
        for _ in estimator.extend(paths, walker.block(rung)):
            monitor.advance("Simulating every look at the barrier", estimator.paths / paths)
        sample = estimator.sample(np.eye(len(estimator.weights()))[0])
        noise = max(sample.standard_error, _UNSEEN * case.payoff.usual_tolerance() / paths / 2)
        room = ((tolerance - bias - _BIAS * abs(sample.mean)) / 2) ** 2 - result.mc_error**2
        wanted = paths * min(noise**2 / max(room, (0.1 * tolerance) ** 2), 4.0)
        paths = rounded_paths(min(1.1 * wanted, _MOST_STEPS / walker.cost(rung))) if wanted > paths else paths
    noise = math.hypot(noise, result.mc_error)
    total = replace(
        result, price=result.price + sample.mean, error=bias + _BIAS * abs(sample.mean) + 2 * noise, mc_error=noise
    )
    return against_tolerance(total, tolerance, "Loosen it.") if result.status == "ok" else total


def _missed(case: Case, sketch: Case) -> Case:
    whole, part = case.contract.flows, sketch.contract.flows
    rows = np.searchsorted(case.contract.times, sketch.contract.times)

    def flows(path: Path) -> Iterator[Flow]:
        assert whole is not None
        assert part is not None
        yield from whole(path)
        yield from (Flow(each.time, -each.amount) for each in part(path.only(rows)))

    return replace(case, contract=replace(sketch.contract, times=case.contract.times, flows=flows))
