"""Prices, Greeks and charts from the solution on a mesh."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridvol.models.arrays import Floats
from gridvol.models.results import Chart, ValueSurface
from gridvol.solvers.numerics.stencils import derivatives_at, interpolated, interpolation_weights, resampled
from gridvol.solvers.pde.equation import Equation

_PIXELS = 120


@dataclass(frozen=True, eq=False)
class Plane:
    """Prices by variance and rising spot, `elapsed` years before expiry."""

    problem: Equation
    spots: Floats
    variances: Floats
    values: Floats
    elapsed: float

    def at_today(self, values: Floats) -> float:
        near, along = interpolation_weights(self.spots, self.problem.market.spot)
        return float(self._line(values)[near] @ along)

    def prices(self, spots: Floats) -> tuple[Floats, Floats]:
        """Today's price at each of `spots`, and how much it depends on the interpolation."""
        cubic, quintic = (interpolated(self.spots, self._line(self.values, count), spots, count) for count in (4, 6))
        return cubic if self.problem.terms.american else quintic, abs(quintic - cubic)

    def excess(self, lines: slice) -> Floats:
        """Over exercising."""
        return self.values[lines] - self.problem.terms.in_the_money(self.spots)

    def held(self, lines: slice) -> NDArray[np.bool_]:
        """The nodes at which the obstacle holds the value up."""
        terms = self.problem.terms
        return (terms.payoff(self.spots) > 0) & (self.excess(lines) < 1e-12 * np.maximum(terms.strike, self.spots))

    def exercised(self, spots: Floats) -> NDArray[np.bool_]:
        """Whether the option is exercised at all four nodes around each spot and today's variance."""
        if not self.problem.terms.payoff(spots).any():
            return np.zeros(len(spots), dtype=bool)
        at_node = np.logical_and(*self.held(interpolation_weights(self.variances, self.problem.model.v0, 2)[0]))
        above = np.searchsorted(self.spots, spots).clip(1, len(self.spots) - 1)
        return at_node[above - 1] & at_node[above]

    def _line(self, values: Floats, count: int = 4) -> Floats:
        lines, weights = interpolation_weights(self.variances, self.problem.model.v0, count)
        return weights @ values[lines]

    def slopes(self) -> tuple[float, float, float]:
        """Delta, gamma and the derivative by v0. Across an exercise boundary gamma jumps, and a cubic would ring."""
        problem, spot = self.problem, self.problem.market.spot
        lines, stencil = (
            interpolation_weights(self.variances, problem.model.v0)[0],
            interpolation_weights(self.spots, spot, 6)[0],
        )
        smooth = not (problem.has_obstacle and self.held(lines)[:, stencil].any())
        delta, gamma = derivatives_at(self.spots, self._line(self.values), spot, smooth=smooth)
        near, weights = interpolation_weights(self.spots, spot)
        by_variance = derivatives_at(self.variances, self.values[:, near] @ weights, problem.model.v0, smooth=True)[0]
        return delta, gamma, by_variance

    def _shown(self) -> tuple[float, float]:
        terms, spot = self.problem.terms, self.problem.market.spot
        reach = math.exp(min(2.5 * self.problem.deviation, 1.0))
        low, high = sorted((terms.strike or self.problem.kink, spot))
        return max(low / reach, self.spots[0]), min(high * reach, self.spots[-1])

    def chart(self) -> Chart:
        terms, spots = self.problem.terms, np.linspace(*self._shown(), 2 * _PIXELS)
        payoff = np.where((spots < terms.lower) | (spots > terms.upper), terms.rebate, terms.payoff(spots))
        lines = {"Value": resampled(self.spots, self._line(self.values), spots), "Payoff": payoff}
        return Chart(f"Value with {self.elapsed:.3g}y to run", "Spot", "Value", spots, lines, self.problem.market.spot)

    def surface(self) -> ValueSurface:
        model, expiry = self.problem.model, self.problem.terms.expiry
        typical = max(model.v0, self.problem.deviation**2 / expiry)
        spots = np.linspace(*self._shown(), _PIXELS)
        vols = np.linspace(
            math.sqrt(max(self.variances[0], 0.0)), math.sqrt(min(6 * typical, self.variances[-1])), _PIXELS // 2
        )
        by_vol = resampled(self.variances, self.values, vols**2)
        return ValueSurface(spots, vols, resampled(self.spots, by_vol.T, spots))


def boundary_chart(problem: Equation, times: Floats, spots: Floats, *, points: bool, following: bool) -> Chart | None:
    """`spots` has a row for each of `times`: the boundary nearer the strike, and the farther one."""
    order = np.argsort(times, kind="stable")
    side, other = ("above", "below") if problem.terms.sign > 0 else ("below", "above")
    names = (f"Exercise {side}", f"and {other}")
    lines = {name: line[order] for name, line in zip(names, spots.T, strict=True) if np.isfinite(line).any()}
    if not lines:
        return None
    variance = "the mean variance" if following and problem.model.v0 != problem.model.theta else "v₀"
    title = f"Exercise {side} this spot" if len(lines) == 1 else "Exercise between these spots"
    return Chart(title, "Years from today", f"Spot, at {variance}", times[order], lines, points=points)
