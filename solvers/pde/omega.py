"""The choice of ω: a formula for each line, scaled by what the residuals show."""

import math

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES
from gridvol.solvers.pde.operator import ABOVE, BELOW, BEND_LOWER, BEND_UPPER, FAR, VARIANCE, Operator
from gridvol.solvers.pde.state import BOOST, BOOST_STEP, DAMPING, LAST_RATE, State
from gridvol.solvers.runtime.jit import kernel


@kernel
def choose_omega(operator: Operator, state: State, lead: float, dt: float, by_lines: bool) -> float:
    """Give each line Young's ω = 2 / (1 + √(1 − μ²)) for its own Jacobi radius μ, and return the largest.

    Where the variance's drift dominates its diffusion, μ is imaginary and ω falls below 1; one ω for the whole grid
    would diverge there. The adaptive boost scales the part above 1, and the guard's damping scales it all.
    """
    stiffest = 0.0
    if not by_lines:
        for i in range(len(operator.spot_terms)):
            stiffest = max(stiffest, operator.spot_terms[i, BEND_LOWER] + operator.spot_terms[i, BEND_UPPER])
    largest = 0.0
    for block in range(len(operator.line_terms)):
        terms = operator.line_terms[block]
        for k in range(LANES):
            below, above, along = dt * terms[BELOW, k], dt * terms[ABOVE, k], dt * terms[VARIANCE, k] * stiffest
            diagonal = lead + below + above + dt * terms[FAR, k] + along
            product = 4 * below * above
            radius_squared = ((math.sqrt(product) + along) ** 2 if product >= 0 else product + along**2) / diagonal**2
            omega = 2 / (1 + math.sqrt(max(1 - radius_squared, 1e-6)))
            if omega > 1:
                omega = 1 + (omega - 1) * state.control[BOOST]
            state.omega[block, k] = omega * state.control[DAMPING]
            largest = max(largest, state.omega[block, k])
    return largest


@kernel
def adapt_boost(control: Floats, rate: float) -> None:
    """Climb towards the boost whose residuals fall fastest: keep going while the rate improves, else turn round."""
    if rate > control[LAST_RATE]:
        control[BOOST_STEP] = -control[BOOST_STEP]
    control[LAST_RATE] = rate
    control[BOOST] = min(max(control[BOOST] + control[BOOST_STEP], 0.5), 1.0)
