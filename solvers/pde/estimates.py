"""Derivatives of a gauge's reading on several meshes, and from them Greeks with their errors."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gridvol.models.results import Result
from gridvol.solvers.numerics.refinement import LEAST_GRIDS, Rung, limit_of
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_SHARES = {"delta": 0.02, "gamma": 0.05, "theta": 0.05, "vega": 0.02, "rho": 0.02}
_BY_TWO = {"gamma": ("delta", "delta"), "vanna": ("delta", "vega"), "volga": ("vega", "vega")}
_BUMP_SHARE, _FLOOR_SHARE = 1e-3, 0.1
"""What no mesh shows, of a Greek and of its floor: the bump's own size, and the relaxation's error."""


class Estimate(NamedTuple):
    value: float
    error: float


Estimates = dict[str, Estimate]


def floors(equation: Equation, tolerance: float) -> dict[str, float]:
    """The Greeks that shift the price by `tolerance` over a usual move. Smaller errors do not matter."""
    move, life = equation.market.spot * min(equation.deviation, 1.0) / 2, equation.terms.expiry
    model, variance = equation.model, equation.deviation**2 / life
    moves = {
        "delta": move,
        "gamma": move**2 / 2,
        "theta": life / 5,
        "decay": life / 5,
        "vega": 5.0,
        "rho": 5.0,
        "vanna": 5 * move,
        "volga": 12.5,
        "d_v0": variance / 2,
        "d_theta": variance / 2,
        "d_kappa": max(model.kappa, 1.0) / 2,
        "d_sigma": max(model.sigma, math.sqrt(variance)) / 2,
        "d_vol_of_variance": 0.5,
        "d_rho": 0.3,
    }
    return {name: tolerance / each for name, each in moves.items()}


def short_of_goal(greeks: Estimates, least: dict[str, float]) -> list[str]:
    return [
        name
        for name, share in _SHARES.items()
        if greeks[name].error > max(share * abs(greeks[name].value), least[name])
    ]


def limit(by_scale: dict[int, float], order: int) -> Estimate:
    """Two meshes cannot check their extrapolation, so all of it is doubted."""
    rungs = [Rung(scale**-order, value) for scale, value in by_scale.items()]
    found = limit_of(rungs, safety=2.0, distrust=0.25)
    return Estimate(found.value, found.error if len(rungs) >= LEAST_GRIDS else 1.5 * abs(found.value - rungs[-1].value))


def from_roots(slopes: Estimates, root: Estimate, sign: float, *, priced: tuple[str, ...] = ()) -> Estimates:
    """The Greeks of payoff + root², from the root's derivatives; those `priced` are the price's own already.

    Where the boundary may lie on either side of the spot, the errors span both.
    """
    held, most = max(root.value, 0.0), max(root.value + root.error, 0.0)
    undecided, greeks = abs(root.value) < root.error, {}
    for name, (slope, error) in slopes.items():
        value, bound = 2 * held * slope, 2 * most * error + 2 * (most - held) * abs(slope)
        if name in priced:
            value, bound = slope * (held > 0), error + abs(slope) * undecided
        if name in _BY_TWO:
            one, other = (slopes[each] for each in _BY_TWO[name])
            jump = 2 * one.value * other.value
            value += jump * (held > 0)
            bound += 2 * (abs(one.value) + one.error) * (abs(other.value) + other.error) - abs(jump) * (not undecided)
        greeks[name] = Estimate(value + sign * (name == "delta"), bound)
    return greeks


def with_greeks(result: Result, greeks: Estimates, least: dict[str, float]) -> Result:
    return replace(
        result,
        greeks={name: each.value for name, each in greeks.items()},
        greek_errors={
            name: each.error + _BUMP_SHARE * abs(each.value) + _FLOOR_SHARE * least[name]
            for name, each in greeks.items()
        },
    )


def each_of(work: Callable[[Job], Outcome], jobs: Sequence[Job], stage: str, monitor: Monitor) -> list[Outcome]:
    found = []
    with closing(in_order(work, jobs)) as outcomes:
        for outcome in outcomes:
            found.append(outcome)
            monitor.advance(stage, len(found) / len(jobs))
    return found
