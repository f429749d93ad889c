"""Contracts on returns: their payoffs on paths, and their exact values where they are a sum over periods."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.returns import OnReturns, ReturnTerms
from gridvol.models.contracts.variance import OnVariance, Variance, VarianceOption
from gridvol.models.market.market import Forwards
from gridvol.models.results import Result
from gridvol.solvers.calibration.discrete import DiscreteModel
from gridvol.solvers.core.progress import Monitor, Snapshot
from gridvol.solvers.core.simd import TINY
from gridvol.solvers.core.threads import in_order
from gridvol.solvers.random_grid.axes import step_at
from gridvol.solvers.random_grid.density import density_chart
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.lod import Nodes
from gridvol.solvers.random_grid.steps import new_stepper, roll
from gridvol.solvers.slv.claim import DEFAULT_SHARE_OF_PRICE, Claim

_NEGLIGIBLE_MASS = 1e-16
_PLANES_AT_ONCE = 32
_LEAST_TOLERANCE = 5e-5
"""On a notional of 1, half a basis point."""


@dataclass(frozen=True, eq=False)
class _Period:
    """One return still to end: time indices, the density at its start, and its first and last level by spot node."""

    start: int
    end: int
    density: Floats
    first: Floats
    last: Floats


class ReturnsClaim(Claim):
    def __init__(self, terms: ReturnTerms, market: Forwards) -> None:
        contract = terms.contract
        self._terms, self._contract, self._market = terms, contract, market
        self._known = np.array(terms.known_levels(market.spot))
        self.times = self.observed = terms.times[len(self._known) :]
        self._added_back = market.paid_between(terms.times) * (contract.dividends == "adjusted")
        self._discount = market.discount(terms.expiry)
        self.sharp = not isinstance(contract, OnVariance)
        self.sweeps = None if not contract._is_linear() else math.inf if self.sharp else 2.0
        self.period = (terms.times[-1] - terms.times[0]) / (len(terms.times) - 1)
        low, high = contract._corridor()
        self._counted = (self._known >= low) & (self._known <= high)
        ratios = (self._known[1:] + self._added_back[: max(len(self._known) - 1, 0)]) / self._known[:-1]
        self._accrued = float(np.sum(contract._term(ratios) * self._counted[:-1]))

    def settled(self) -> float:
        """The value once every fixing is known."""
        return self._paid(self._accrued)

    def _paid(self, total: float) -> float:
        return self._discount * float(self._contract._pays(np.array(total), self._terms.span))

    def _shares(self, levels: Floats) -> Floats:
        """How much of each node's cell is in the corridor. Sampled plainly it would jump about from grid to grid."""
        cells, (low, high) = np.gradient(levels, axis=-1), self._contract._corridor()
        above = np.clip((levels - low) / cells + 0.5, 0, 1) if low else 1.0
        return above - np.clip((levels - high) / cells + 0.5, 0, 1)

    def payoffs(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        model, known = models[0], len(self._known)
        scales, floors = model.spot_map.line(self.times)
        levels = scales[:, None] * model.lattice.spots[nodes[0]] + floors[:, None]
        if known:
            levels = np.concatenate((np.full((1, levels.shape[1]), self._known[-1]), levels))
        terms = self._contract._term((levels[1:] + self._added_back[max(known - 1, 0) :, None]) / levels[:-1])
        if self._contract._corridor() != (0.0, math.inf):
            shares = self._shares(np.outer(scales, model.lattice.spots) + floors[:, None])
            terms[bool(known) :] *= np.take_along_axis(shares[:-1], nodes[0, :-1].astype(int), axis=1)
            terms[: bool(known)] *= self._counted[-1:, None]
        return self._discount * self._contract._pays(self._accrued + terms.sum(axis=0), self._terms.span)

    def controls(self) -> list[tuple[int, Claim]]:
        """Variance on the same fixings is close to every contract of this kind."""
        if self.sweeps == 2.0:
            return []
        contract = self._contract
        returns = contract.returns if isinstance(contract, OnVariance) else "simple"
        variance = Variance(expiry=1, fixings=1, returns=returns, dividends=contract.dividends)
        return [(0, ReturnsClaim(replace(self._terms, contract=variance), self._market))]

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        lattice, contract = model.lattice, self._contract
        expectation = _by_starting_node if self.sharp else _by_moments
        periods = self._periods(model, monitor)
        with closing(in_order(lambda period: expectation(contract, lattice, period, monitor), periods)) as terms:
            return self._paid(self._accrued + sum(terms))

    def _periods(self, model: DiscreteModel, monitor: Monitor) -> Iterator[_Period]:
        lattice, known = model.lattice, len(self._known)
        density, stepper, start = lattice.starting_density(), new_stepper(lattice), 0
        first = np.full(len(lattice.spots), self._known[-1]) if known else None
        shares = self._counted[-1:] * 1.0
        for index, time in enumerate(self.times):
            end, levels = step_at(lattice.times, time), model.spot_map.spots(time, lattice.spots)
            if first is not None:
                yield _Period(
                    start, end, density * shares[:, None], first, levels + self._added_back[known + index - 1]
                )
            if time < self.times[-1]:
                roll(stepper, [density], start, end, monitor)
                if monitor.watching and index % (1 + len(self.times) // 100) == 0:
                    monitor.report(Snapshot(density_chart(lattice.spots, {"Model": density.sum(axis=1)}, time)))
            start, first, shares = end, levels, self._shares(levels)
            monitor.advance(f"Finite differences on {lattice.label}", (index + 1) / len(self.times))

    def default_tolerance(self, price: float, simulated: bool) -> float:
        fixed_leg = self._discount * self._contract._fixed_leg(self._terms.span)
        if isinstance(self._contract, VarianceOption):
            return DEFAULT_SHARE_OF_PRICE * max(abs(price), 0.1 * fixed_leg)
        tolerance = DEFAULT_SHARE_OF_PRICE * max(abs(price + fixed_leg), 0.1 * fixed_leg)
        if self.sharp:
            # Capped and floored returns can cancel, and then the price says nothing of the contract's size.
            return max(tolerance, _LEAST_TOLERANCE * math.sqrt(len(self.times)))
        return tolerance

    def described(self, result: Result, models: Sequence[DiscreteModel]) -> Result:
        if not isinstance(self._contract, OnVariance) or result.price is None:
            return result
        vol = self._contract._vol_terms(result.price / self._discount, self._terms.span)
        return replace(result, vol_terms=vol, replication_vol=self._replication_vol(models[0]) if models else None)

    def _replication_vol(self, model: DiscreteModel) -> float | None:
        """From −2 E ln x, which a strip of the surface's options gives."""
        if model.marginals is None:
            return None
        times, marginals = (max(self._terms.times[0], 0.0), self.times[-1]), model.marginals
        steps = [step_at(model.lattice.times, time) for time in times]
        first, last = (-2 * float(marginals[step - 1] @ np.log(model.lattice.spots)) if step else 0.0 for step in steps)
        return math.sqrt(max(last - first, 0.0) / (times[1] - times[0]))


def _by_moments(contract: OnReturns, lattice: Lattice, period: _Period, monitor: Monitor) -> float:
    """E (last − first)², in levels over the first or in logarithms, from the last's first two moments."""
    logarithmic = isinstance(contract, OnVariance) and contract.returns == "log"
    unit = period.first[lattice.start[0]]
    first, last = (np.log(each / unit) if logarithmic else each / unit for each in (period.first, period.last))
    moments = [lattice.new_plane() + last[:, None] ** power for power in (1, 2)]
    # A level is linear in x, so a martingale's step leaves it as it is.
    roll(new_stepper(lattice), moments if logarithmic else moments[1:], period.end, period.start, monitor)
    squares = moments[1] - 2 * first[:, None] * moments[0] + first[:, None] ** 2
    return float(np.sum(period.density * (squares if logarithmic else squares / first[:, None] ** 2)))


def _by_starting_node(contract: OnReturns, lattice: Lattice, period: _Period, monitor: Monitor) -> float:
    """Other functions of a return do not separate, so the mass on each starting spot is rolled forward by itself."""
    stepper, expectation = new_stepper(lattice), 0.0
    nodes = np.flatnonzero(np.abs(period.density).sum(axis=1) > _NEGLIGIBLE_MASS)
    planes = [lattice.new_plane() for _ in nodes[:_PLANES_AT_ONCE]]
    for first in range(0, len(nodes), _PLANES_AT_ONCE):
        pairs = list(zip(nodes[first:], planes, strict=False))
        for node, plane in pairs:
            plane[:] = TINY
            plane[node] = period.density[node]
        roll(stepper, planes[: len(pairs)], period.start, period.end, monitor)
        for node, plane in pairs:
            expectation += float(np.einsum("i,ij->", contract._term(period.last / period.first[node]), plane))
    return expectation
