"""The payoff, the jumps at events, and what holds the solution between them: the obstacle and the barriers."""

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.events import Event, barrier_payoff, gain_from_exercise, share_between
from gridvol.solvers.numerics.simd import TINY
from gridvol.solvers.numerics.stencils import resampled
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.frame import Scales
from gridvol.solvers.pde.mesh import Mesh

_NO_OBSTACLE = (-1e100, 0.0, -1e100, 0.0)


def at_expiry(problem: Equation, mesh: Mesh, scales: Scales) -> Floats:
    """u along the rising spots."""
    terms, event, spots = problem.terms, problem.events[0], scales.spot * mesh.spots
    if terms.has_barrier:
        values = barrier_payoff(terms, spots, event)
    else:
        values = terms.payoff(np.maximum(spots - event.dividend, 0.0))
        values = np.maximum(values, terms.payoff(spots)) if event.exercise else values
    u = scales.unknowns(mesh.spots, values)
    if scales.offset:
        # Far up, taking the forward out of the payoff would leave only rounding.
        u[mesh.spots > 1e3 * max(1.0, terms.lower / problem.kink)] = terms.cash / scales.value
    return u + TINY


def before_event(
    problem: Equation, mesh: Mesh, scales: Scales, event: Event, u: Floats
) -> tuple[Floats, Floats | None]:
    """From u just after an event, by rising spot and line, to u just before it; and exercise less holding, if any."""
    terms, x = problem.terms, mesh.spots
    rebate = scales.unknowns(x, terms.rebate)[:, None]
    if event.dividend:
        dropped = np.maximum(x - event.dividend / scales.spot, x[0] if mesh.walls[0] else 0.0)
        u = resampled(x, u, dropped) + (scales.slope * (dropped - x))[:, None]
    if event.fixing:
        low, high = terms.lower and terms.lower + event.dividend, terms.upper + event.dividend
        alive = share_between(scales.spot * x, low, high)[:, None]
        u = alive * u + (1 - alive) * rebate
    if not event.exercise:
        return u, None
    excess = scales.unknowns(x, terms.in_the_money(scales.spot * x))[:, None] - u
    return u + gain_from_exercise(excess), excess


def obstacles(problem: Equation, scales: Scales) -> Floats:
    """For each solve (a, b, c, d), where u ≥ a + b x is exercise and u ≥ c + d x is a value of 0."""
    if not problem.has_obstacle:
        return np.tile(_NO_OBSTACLE, (len(scales.value), 1))
    sign, nothing = problem.terms.sign, np.full_like(scales.value, -scales.offset)
    exercise = nothing - sign * problem.terms.strike / scales.value, sign * scales.spot / scales.value - scales.slope
    return np.column_stack((*exercise, nothing, -scales.slope))


def wall_values(problem: Equation, mesh: Mesh, scales: Scales) -> Floats:
    """For each solve, u at the lowest and the highest spot; NaN where that is no barrier."""
    values = np.full((len(scales.value), 2), np.nan)
    for end in (0, -1):
        if mesh.walls[end]:
            values[:, end] = scales.unknowns(mesh.spots[end], problem.terms.rebate)
    return values
