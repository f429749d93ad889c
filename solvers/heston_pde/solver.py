"""One option on one grid.

The unknown is a put-like function u(τ, x, v), undiscounted and in units of the strike, so the kernels see neither
a rate nor a large number. A call is that function plus a forward contract, which makes parity exact.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError, SolverError
from gridvol.models.market.market import Forwards
from gridvol.models.method import Grid, Method
from gridvol.models.results import Chart
from gridvol.solvers.core.progress import Monitor, Relaxation, Snapshot
from gridvol.solvers.core.simd import TINY
from gridvol.solvers.core.stencils import interpolation_weights
from gridvol.solvers.heston_pde import axes
from gridvol.solvers.heston_pde.operator import as_blocks, build_operator, read_lines
from gridvol.solvers.heston_pde.schemes import SCHEMES, Solves, plan_solves
from gridvol.solvers.heston_pde.stepping import RESTARTS, SOLVE, Forcing, advance, new_state

_NODE_SWEEPS_PER_CALL = 15_000_000
_NO_OBSTACLE = (-1e100, 0.0, -1e100, 0.0)
_ROUNDING = 2e-13


@dataclass(frozen=True)
class Option:
    """A call (`sign` 1) or a put (−1) under Heston, with its times in years."""

    model: Heston
    market: Forwards
    sign: float
    strike: float
    expiry: float
    american: bool

    @property
    def exercises_early(self) -> bool:
        """False where waiting always pays: what exercise brings in never earns, what it gives up never costs."""
        earned, lost = self.market.rate, self.market.dividend_yield
        if self.sign > 0:
            earned, lost = lost, earned
        return self.american and bool(
            earned.forward_rates(self.expiry).max() > 0 or lost.forward_rates(self.expiry).min() < 0
        )


@dataclass(frozen=True)
class Solution:
    price: float
    mean_sweeps: float
    mean_omega: float
    restarts: int
    chart: Chart


class HestonPde:
    """Solves backward from expiry on `grid`. `accuracy` is what iteration may add to the price's error."""

    def __init__(
        self, option: Option, grid: Grid, method: Method, accuracy: float | None = None, trim: int = 0
    ) -> None:
        self._option, self._grid, self._by_lines = option, grid, method.relaxation == "ptsor"
        carry = float(option.market.carry(option.expiry))
        # x is the forward, which removes the spot's drift, unless that drift carries the payoff's kink into the
        # exercise region: there the solution stands still in the spot, so x is the spot.
        self._in_spot = grid.spacing == "uniform" or (option.exercises_early and option.sign * carry < 0)
        self._today = option.market.spot / option.strike * (1.0 if self._in_spot else math.exp(carry))
        self._spots, self._variances = self._axes(carry, trim)
        # Elimination runs towards the exercise region: down the spots for a put.
        self._order = slice(None, None, int(option.sign))
        self._operator = build_operator(option.model, self._spots[self._order], self._variances)
        self._solves = plan_solves(
            SCHEMES[method.time_scheme],
            option.expiry,
            grid.time,
            graded=option.exercises_early and grid.spacing == "stretched",
            extrapolated_guess=self._by_lines,
        )
        self._forcing = self._build_forcing(self._solves, accuracy)

    def solve(self, monitor: Monitor) -> Solution:
        operator, solves = self._operator, self._solves
        count = len(solves.lead)
        state = new_state(operator, count)
        as_blocks(operator, state.levels[0])[:] = np.maximum(1.0 - self._spots[self._order], TINY)[:, None]
        log = np.empty(min(max(_NODE_SWEEPS_PER_CALL // len(state.rhs), 1), 4096))
        stage = f"PDE on {self._grid.spot}×{self._grid.variance}×{self._grid.time}"
        done = 0
        while done < count:
            monitor.advance(stage, done / count)
            made = advance(operator, solves, self._forcing, state, self._by_lines, log)
            if made < 0:
                raise SolverError(
                    f"{stage}: the relaxation did not converge, even with ω backed off. Use more time steps, "
                    "or fewer variance steps."
                )
            first, done = done, int(state.cursor[SOLVE])
            if monitor.watching:
                sweeps, omega = state.sweeps[first:done].copy(), state.largest_omega[first:done].copy()
                monitor.report(Relaxation(first, sweeps, omega, log[:made] * self._option.strike))
                if done > first:
                    monitor.report(Snapshot(self._chart(state.levels[solves.target[done - 1]], done - 1)))
        final = state.levels[solves.target[-1]]
        near, weights = interpolation_weights(self._spots, self._today)
        return Solution(
            price=float(self._values(final, count - 1)[1][near] @ weights),
            mean_sweeps=float(state.sweeps.mean()),
            mean_omega=float(state.largest_omega.mean()),
            restarts=int(state.cursor[RESTARTS]),
            chart=self._chart(final, count - 1),
        )

    def _axes(self, carry: float, trim: int) -> tuple[Floats, Floats]:
        option, grid = self._option, self._grid
        model, expiry = option.model, option.expiry
        if grid.variance < 4:
            raise InputError(f"must be at least 4 for the PDE, got {grid.variance}", ("method", "grid", "variance"))
        if grid.spot_max is not None and grid.spot_max <= option.strike * max(1.0, self._today):
            raise InputError("must be above the spot, the forward and the strike", ("method", "grid", "spot_max"))
        if grid.variance_max is not None and grid.variance_max <= model.v0:
            raise InputError(f"must be above v0, {model.v0:g}", ("method", "grid", "variance_max"))
        highest = grid.spot_max and grid.spot_max / option.strike
        spot = option.market.spot / option.strike
        points = (spot, spot * math.exp(carry)) if option.exercises_early or self._in_spot else (self._today,)
        if grid.spacing == "uniform":
            return (
                axes.uniform_spots(model, expiry, points, grid.spot, highest),
                axes.uniform_variances(model, expiry, grid.variance, grid.variance_max),
            )
        focus = 0.5 * axes.deviation(model, expiry)
        return (
            axes.stretched_spots(model, expiry, points, grid.spot, highest, focus),
            axes.stretched_variances(model, expiry, grid.variance, grid.variance_max, trim),
        )

    def _to_expiry(self, elapsed: Floats) -> tuple[Floats, Floats]:
        """The interest and the carry, both as logarithms, over the last `elapsed` years before expiry."""
        market, expiry = self._option.market, self._option.expiry
        interest = market.rate.integral(expiry) - market.rate.integral(expiry - elapsed)
        return interest, market.carry(expiry) - market.carry(expiry - elapsed)

    def _scales(self, elapsed: Floats) -> tuple[Floats, Floats, Floats]:
        """What turns a price into u, and x into the spot and into the forward, `elapsed` years before expiry."""
        interest, carry = self._to_expiry(elapsed)
        one = np.ones_like(carry)
        return (np.exp(interest), one, np.exp(carry)) if self._in_spot else (np.exp(interest), np.exp(-carry), one)

    def _build_forcing(self, solves: Solves, accuracy: float | None) -> Forcing:
        option, grid = self._option, self._grid
        dt = np.maximum(solves.increments(solves.elapsed, solves.source_elapsed), 0.0)
        carry = np.zeros_like(dt)
        if self._in_spot:
            carry = solves.increments(self._to_expiry(solves.elapsed)[1], self._to_expiry(solves.source_elapsed)[1])
        growth, to_spot, to_forward = self._scales(solves.elapsed)
        obstacle = np.tile(_NO_OBSTACLE, (len(dt), 1))
        if option.exercises_early:
            obstacle[:] = 0.0
            obstacle[:, 0], obstacle[:, 1] = -option.sign * growth, option.sign * growth * to_spot
            if option.sign > 0:
                obstacle[:, 0::2] += 1.0
                obstacle[:, 1::2] -= to_forward[:, None]
        if accuracy is None:
            # Far enough below what the grid itself can resolve, in space or in time, to leave its orders visible.
            resolution = min(grid.spot**-2.0, 10 * grid.time**-3.0)
            accuracy = 0.02 * option.strike * axes.deviation(option.model, option.expiry) * resolution
        stop = np.maximum(accuracy / option.strike / grid.time, _ROUNDING) * growth
        return Forcing(dt, carry, stop, obstacle)

    def _values(self, level: Floats, row: int) -> tuple[Floats, Floats]:
        """Rising spots, and the option's values at them for today's variance, after solve number `row`."""
        option = self._option
        lines, weights = interpolation_weights(self._variances, option.model.v0)
        u = (weights @ read_lines(self._operator, level, lines))[self._order]
        growth, to_spot, to_forward = self._scales(self._solves.elapsed[row])
        if option.sign > 0:
            u = u + self._spots * to_forward - 1.0
        return option.strike * to_spot * self._spots, option.strike / growth * u

    def _chart(self, level: Floats, row: int) -> Chart:
        option = self._option
        spots, values = self._values(level, row)
        reach = math.exp(min(2.5 * axes.deviation(option.model, option.expiry), 1.0))
        ends = sorted((option.strike, option.market.spot))
        first, last = np.searchsorted(spots, (ends[0] / reach, ends[1] * reach))
        shown = slice(max(first - 1, 0), last + 1)
        lines = {"Value": values[shown], "Payoff": np.maximum(option.sign * (spots[shown] - option.strike), 0.0)}
        title = f"Value with {self._solves.elapsed[row]:.3g}y to run"
        return Chart(title, "Spot", "Value", spots[shown], lines, option.market.spot)
