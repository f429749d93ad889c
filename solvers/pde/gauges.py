"""What is read off each mesh and extrapolated: the price, or beside an exercise boundary something smoother."""

import math
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.stencils import derivatives_at, interpolation_weights
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.exercise import ripples, root_on_line
from gridvol.solvers.pde.readout import Plane

_BOUNDARY_CELLS, _SLANT_SHARE = 0.1, 0.5
"""A mesh locates the boundary to this share of a cell; along the variance, a cell counts for the second share."""
_LEAST_ROOT = 0.03


class Slopes(NamedTuple):
    """A reading at today's spot and variance, and its derivatives by them."""

    value: float
    by_spot: float
    by_spot_twice: float
    by_variance: float


class PriceGauge:
    def read(self, plane: Plane, spots: Floats) -> tuple[Floats, Floats]:
        """The readings at `spots`, and the part of their error that does not shrink smoothly with the mesh."""
        prices, wobbles = plane.prices(spots)
        return prices, wobbles + ripples(plane, spots) if plane.problem.has_obstacle else wobbles

    def value(self, plane: Plane) -> float:
        return float(plane.prices(np.array([plane.problem.market.spot]))[0][0])

    def slopes(self, plane: Plane) -> Slopes:
        return Slopes(self.value(plane), *plane.slopes())

    def priced(self, equation: Equation, reading: float, doubt: float) -> tuple[float, float]:
        """The price and its error."""
        return reading, doubt

    def price_per_unit(self, equation: Equation, reading: float) -> float:
        """About how far the price moves with the reading; never 0."""
        return 1.0


class RootGauge(PriceGauge):
    """Reads the signed root of the value's excess over exercising, at today's spot alone."""

    def _roots(self, plane: Plane, count: int) -> tuple[Floats, Floats, Floats]:
        lines, weights = interpolation_weights(plane.variances, plane.problem.model.v0, count)
        roots = np.array([astuple(root_on_line(plane, line)) for line in range(lines.start, lines.stop)])
        return plane.variances[lines], weights, roots

    def read(self, plane: Plane, spots: Floats) -> tuple[Floats, Floats]:
        _, weights, roots = self._roots(plane, 4)
        value, cell = float(weights @ roots[:, 0]), roots[1:3, 3].max()
        rise = _SLANT_SHARE * abs(roots[2, 0] - roots[1, 0])
        away = max(value, 0.0) + 1e-300
        return np.array([value]), np.array([_BOUNDARY_CELLS * (cell**2 / (away + cell) + rise**3 / (away + rise) ** 2)])

    def value(self, plane: Plane) -> float:
        _, weights, roots = self._roots(plane, 4)
        return float(weights @ roots[:, 0])

    def slopes(self, plane: Plane) -> Slopes:
        variances, weights, roots = self._roots(plane, 4)
        by_variance = derivatives_at(variances, roots[:, 0], plane.problem.model.v0, smooth=False)[0]
        value, slope, bend = (weights @ roots[:, :3]).tolist()
        return Slopes(value, slope, bend, by_variance)

    def priced(self, equation: Equation, reading: float, doubt: float) -> tuple[float, float]:
        """The error is 0 only where the option is exercised even at the far end of the doubt."""
        excess = max(reading, 0.0) ** 2
        payoff = float(equation.terms.in_the_money(equation.market.spot))
        return payoff + excess, max(reading + doubt, 0.0) ** 2 - excess

    def price_per_unit(self, equation: Equation, reading: float) -> float:
        return 2 * max(reading, _LEAST_ROOT * math.sqrt(equation.size))
