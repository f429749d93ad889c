"""Contracts as the lattice sees them: their value by finite differences, and their payoffs on simulated paths."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.returns import OnReturns, OnVariance, Straddles, Variance
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.market import Forwards
from gridvol.solvers.core.progress import Monitor, Snapshot
from gridvol.solvers.core.simd import TINY
from gridvol.solvers.core.threads import in_order
from gridvol.solvers.random_grid.axes import step_at
from gridvol.solvers.random_grid.density import density_chart
from gridvol.solvers.random_grid.lattice import Lattice, describe, new_plane, starting_density
from gridvol.solvers.random_grid.simulation import Nodes
from gridvol.solvers.random_grid.steps import new_scratch, roll

_NEGLIGIBLE_MASS = 1e-18


def option_payoffs(spots: Floats, strikes: Floats, signs: Floats) -> Floats:
    """Call (sign 1) or put (−1) payoffs by strike and node, each averaged over the node's cell.

    The plain payoff's error jumps about as the strike moves between nodes, which would spoil extrapolation.
    """
    half_cell = np.gradient(spots) / 2
    half_cell[[0, -1]] = TINY
    inside = signs[:, None] * (spots - strikes[:, None])
    return np.maximum(inside, 0.0) + np.maximum(half_cell - np.abs(inside), 0.0) ** 2 / (4 * half_cell)


@dataclass(frozen=True)
class VanillaClaim:
    contract: OptionTerms
    market: Forwards
    expiry: float

    @property
    def times(self) -> tuple[float, ...]:
        return (self.expiry,)

    def _at_expiry(self, lattice: Lattice) -> Floats:
        spots = self.market.forward(self.expiry) * lattice.spots
        payoff = option_payoffs(spots, np.array([self.contract.strike]), np.array([self.contract.sign]))[0]
        return self.market.discount(self.expiry) * payoff

    def exact(self, lattice: Lattice, monitor: Monitor) -> float:
        values = new_plane(lattice)
        values[:] = self._at_expiry(lattice)[:, None] + TINY
        roll(lattice, new_scratch(lattice), values, step_at(lattice.times, self.expiry), 0, monitor)
        return float(values[lattice.start])

    def payoffs(self, lattice: Lattice, nodes: Nodes) -> Floats:
        return self._at_expiry(lattice)[nodes[-1]]


@dataclass(frozen=True)
class ReturnsClaim:
    contract: OnReturns
    market: Forwards
    expiry: float
    times: tuple[float, ...]

    def control(self) -> "ReturnsClaim":
        """Variance on the same fixings: cheap to value exactly, and close to every contract of this kind."""
        returns = self.contract.returns if isinstance(self.contract, OnVariance) else "simple"
        variance = Variance(expiry=self.contract.expiry, fixings=self.contract.fixings, returns=returns)
        return ReturnsClaim(variance, self.market, self.expiry, self.times)

    def payoffs(self, lattice: Lattice, nodes: Nodes) -> Floats:
        spots = np.ones((len(nodes) + 1, nodes.shape[1]))
        np.multiply(lattice.spots[nodes], np.exp(self.market.carry(self.times))[:, None], out=spots[1:])
        return self.market.discount(self.expiry) * self.contract._payoff(spots)

    def exact(self, lattice: Lattice, monitor: Monitor) -> float:
        expectation = _absolute_return if isinstance(self.contract, Straddles) else _squared_return
        logarithmic = isinstance(self.contract, OnVariance) and self.contract.returns == "log"
        work = _squared_log_return if logarithmic else expectation
        with closing(in_order(lambda period: work(lattice, period, monitor), self._periods(lattice, monitor))) as terms:
            return self.market.discount(self.expiry) * sum(terms)

    def _periods(self, lattice: Lattice, monitor: Monitor) -> Iterator["_Period"]:
        density, scratch = starting_density(lattice), new_scratch(lattice)
        growths = np.exp(np.diff(self.market.carry((0.0, *self.times))))
        stage = f"Finite differences on {describe(lattice)}"
        start = 0
        for index, (time, growth) in enumerate(zip(self.times, growths, strict=True)):
            end = step_at(lattice.times, time)
            yield _Period(density.copy(), start, end, float(growth))
            roll(lattice, scratch, density, start, end, monitor)
            start = end
            monitor.advance(stage, (index + 1) / len(self.times))
            if monitor.watching and index % (1 + len(self.times) // 100) == 0:
                monitor.report(Snapshot(density_chart(lattice.spots, {"Model": density.sum(axis=1)}, time)))


Claim = VanillaClaim | ReturnsClaim


@dataclass(frozen=True, eq=False)
class _Period:
    """One return: the density at its start, its first and last time index, and the forward's growth over it."""

    density: Floats
    start: int
    end: int
    growth: float


def _expected(lattice: Lattice, period: _Period, at_end: Floats, monitor: Monitor) -> Floats:
    values = new_plane(lattice)
    values[:] = at_end[:, None]
    roll(lattice, new_scratch(lattice), values, period.end, period.start, monitor)
    return values


def _squared_return(lattice: Lattice, period: _Period, monitor: Monitor) -> float:
    """E (g x′/x − 1)² = g² (E x′²/x² − 1) + (g − 1)², since x is a martingale."""
    squares = lattice.spots**2
    relative_variance = _expected(lattice, period, squares, monitor) / squares[:, None] - 1
    return period.growth**2 * float(np.sum(period.density * relative_variance)) + (period.growth - 1) ** 2


def _squared_log_return(lattice: Lattice, period: _Period, monitor: Monitor) -> float:
    logs = np.log(lattice.spots)
    first, second = (_expected(lattice, period, logs**power, monitor) for power in (1, 2))
    base = logs[:, None] - np.log(period.growth)
    return float(np.sum(period.density * (second - 2 * base * first + base**2)))


def _absolute_return(lattice: Lattice, period: _Period, monitor: Monitor) -> float:
    """E |R| does not separate into start and end, so the mass on each starting spot is rolled forward by itself."""
    plane, scratch, spots = new_plane(lattice), new_scratch(lattice), lattice.spots
    expectation = 0.0
    for node in np.flatnonzero(period.density.sum(axis=1) > _NEGLIGIBLE_MASS):
        plane[:] = TINY
        plane[node] = period.density[node]
        roll(lattice, scratch, plane, period.start, period.end, monitor)
        expectation += float(np.einsum("i,ij->", np.abs(period.growth * spots / spots[node] - 1), plane))
    return expectation
