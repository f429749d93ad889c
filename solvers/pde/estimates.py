"""Derivatives of a gauge's reading on several meshes, and from them Greeks with their errors."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, TypeVar

from gridvol.models.results import GREEKS, Result
from gridvol.solvers.numerics.refinement import LEAST_GRIDS, Rung, limit_of
from gridvol.solvers.paths.bumps import Goals
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_BY_TWO = {"gamma": ("delta", "delta"), "vanna": ("delta", "vega"), "volga": ("vega", "vega")}
_WIDE = 5
"""A second derivative by the vol loses this many times more to the size of its bump."""
_BUMP_SHARE, _FLOOR_SHARE = 2e-3, 0.02
"""What no mesh shows, of a Greek and of its floor: the bump's own size, and the relaxation's error."""


class Estimate(NamedTuple):
    value: float
    error: float


Estimates = dict[str, Estimate]


def short_of(goals: Goals, greeks: Estimates, *, least: bool = False) -> list[str]:
    """Those that a trader hedges on, and that miss their goals."""
    return [name for name in GREEKS if greeks[name].error > goals.of(name, greeks[name].value, least=least)]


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


def padded(greeks: Estimates, goals: Goals) -> Estimates:
    return {
        name: Estimate(
            value,
            error
            + _BUMP_SHARE * (_WIDE if name in ("vanna", "volga") else 1) * abs(value)
            + _FLOOR_SHARE * goals.floor(name),
        )
        for name, (value, error) in greeks.items()
    }


def with_greeks(result: Result, greeks: Estimates) -> Result:
    values, errors = ({name: float(each[part]) for name, each in greeks.items()} for part in (0, 1))
    return replace(result, greeks=values, greek_errors=errors)


def each_of(work: Callable[[Job], Outcome], jobs: Sequence[Job], stage: str, monitor: Monitor) -> list[Outcome]:
    found = []
    with closing(in_order(work, jobs)) as outcomes:
        for outcome in outcomes:
            found.append(outcome)
            monitor.advance(stage, len(found) / len(jobs))
    return found
