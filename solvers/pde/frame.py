"""Between prices and the PDE's unknown.

The unknown u(τ, x, v) is undiscounted and in units of the strike, so the kernels see neither a rate nor a large number.
Where a call can run on upward, a forward contract is taken out of it, which keeps u bounded and parity exact.
A quanto's forward has no formula, so it stays in.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.solvers.pde.equation import Equation


class Scales(NamedTuple):
    """At some time before expiry:  spot = `spot` · x,  and  value = `value` · (u + `slope` · x + `offset`)."""

    spot: Floats
    value: Floats
    slope: Floats
    offset: float
    carry: Floats
    """From then to expiry, as a logarithm."""

    def at(self, index: int) -> "Scales":
        """One of several times."""
        return Scales(self.spot[index], self.value[index], self.slope[index], self.offset, self.carry[index])

    def values(self, spots: Floats, u: Floats) -> Floats:
        """Prices from `u`, whose last axis runs along x = `spots`."""
        return self.value * (u + self.slope * spots + self.offset)

    def unknowns(self, spots: Floats, values: Floats | float) -> Floats:
        return values / self.value - self.slope * spots - self.offset


def unit_of(problem: Equation) -> float:
    return 1.0 if problem.terms.digital else problem.kink


def carry_until_expiry(problem: Equation, elapsed: ArrayLike) -> Floats:
    return problem.market.carry(problem.terms.expiry) - problem.market.carry(problem.terms.expiry - np.asarray(elapsed))


def scales_at(problem: Equation, in_spot: bool, elapsed: ArrayLike) -> Scales:
    """The scales `elapsed` years before expiry."""
    terms, market = problem.terms, problem.market
    times = terms.expiry - np.asarray(elapsed)
    interest = market.rate.integral(terms.expiry) - market.rate.integral(times)
    carry = carry_until_expiry(problem, elapsed)
    growth = np.exp(carry)
    to_spot, to_forward = (np.ones_like(growth), growth) if in_spot else (1 / growth, np.ones_like(growth))
    unbounded = float(terms.sign > 0 and not terms.digital and terms.upper == math.inf and not problem.drag)
    return Scales(
        problem.kink * to_spot, unit_of(problem) / np.exp(interest), unbounded * to_forward, -unbounded, carry
    )
