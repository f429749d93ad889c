"""A moved case on the trail of its base: the same lattices, steps and random numbers, so that their errors cancel."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.method import Method
from gridvol.models.results import Result
from gridvol.solvers.numerics.time_axes import split
from gridvol.solvers.paths.ladder import Term, read
from gridvol.solvers.paths.leverage import Calibrated, Calibrator
from gridvol.solvers.paths.pricer import Pricer
from gridvol.solvers.paths.sketch import by_way_of_sketch
from gridvol.solvers.paths.trail import PathTrail
from gridvol.solvers.paths.walker import Walker
from gridvol.solvers.runtime.progress import Monitor

_MOST_STEPS_SHORT = 1.5
"""A case that would take this many times the base's steps gets its own."""


def follow(trail: PathTrail, case: Case, calibrators: Sequence[Calibrator], method: Method, monitor: Monitor) -> Result:
    """Beyond the trail's end it goes on only as far as the tolerance needs.

    A default tolerance is no tighter than the base's: a trade that a move leaves worth little matters little.
    """
    return by_way_of_sketch(case, method, calibrators, partial(_follow, trail, calibrators, monitor), monitor)


def _follow(
    trail: PathTrail, calibrators: Sequence[Calibrator], monitor: Monitor, case: Case, method: Method
) -> Result:
    walker, terms = Walker(case, calibrators), list[Term]()
    for kind, paths in zip(trail.kinds, trail.paths, strict=True):
        before = [each.rung for each in terms[-1:]]
        if kind == "step":
            rung = walker.rung(split(before[0].times, 2), before[0].calibrated, before[0])
        else:
            calibrated = walker.calibrate(sum(each.kind != "step" for each in terms), monitor)
            rung = walker.rung(before[0].times if before else _times(trail, walker, calibrated), calibrated, *before)
        estimator = walker.estimator([rung, *before], (method.seed, len(terms)), monitor)
        terms.append(Term(kind, rung, estimator, sum(map(walker.cost, (rung, *before))), walker.block(rung)))
        for _ in estimator.extend(paths, terms[-1].block):
            monitor.advance("Simulating", len(terms) / len(trail.kinds))
    if method.tolerance is None and method.paths is None:
        tolerance_at = walker.payoff.default_tolerance
        own = tolerance_at(read(terms, tolerance_at).limit.value)
        method = method.replace(tolerance=max(own, trail.default_tolerance))
    pricer = Pricer(walker, method, monitor, None)
    pricer.terms = terms
    return pricer.finish()


def _times(trail: PathTrail, walker: Walker, calibrated: list[Calibrated]) -> Floats:
    """The base's steps, stretched to the times that the contract now needs."""
    required, own = walker.required_times(), walker.coarsest_times(calibrated)
    if len(required) != len(trail.required) or len(own) > _MOST_STEPS_SHORT * len(trail.times):
        return own
    return np.interp(trail.times, trail.required, required)
