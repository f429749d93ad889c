"""Contracts on returns: their payoffs on paths, and their exact values where they are a sum over periods."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.contracts.forward_starts import Straddles
from gridvol.models.contracts.returns import ReturnTerms
from gridvol.models.contracts.variance import OnVariance, VarianceOption
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import SAME_TIME
from gridvol.models.results import Result
from gridvol.solvers.random_grid.axes import step_at
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.claim import DEFAULT_SHARE_OF_PRICE, Claim, Control
from gridvol.solvers.random_grid.controls import ReturnControls
from gridvol.solvers.random_grid.density import density_chart
from gridvol.solvers.random_grid.periods import Period, by_starting_node, squared_returns
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.progress import Monitor, Snapshot
from gridvol.solvers.runtime.threads import in_order

_FEW_STRADDLES = 12
_LEAST_TOLERANCE = 5e-5
"""On a notional of 1, half a basis point."""


class ReturnsClaim(Claim):
    def __init__(self, terms: ReturnTerms, market: Forwards) -> None:
        contract = terms.contract
        self._terms, self._contract, self._market = terms, contract, market
        self._known = np.array(terms.known_levels(market.spot))
        self.started = bool(len(self._known))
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

    def reach(self, vol: float) -> float:
        """A seasoned trade's running return starts from a level that no longer moves with the spot."""
        if self._terms.times[0] < -SAME_TIME and self.sweeps != 2.0:
            return vol * math.sqrt(self.times[0])
        return self._reach_beside(vol, self._market.spot, self._contract._corridor())

    def _paid(self, total: float) -> float:
        return self._discount * float(self._contract._pays(np.array(total), self._terms.span))

    def _shares(self, levels: Floats) -> Floats:
        """How much of each node's cell is in the corridor. Sampled plainly it would jump about from grid to grid."""
        cells, (low, high) = np.gradient(levels, axis=-1), self._contract._corridor()
        above = np.clip((levels - low) / cells + 0.5, 0, 1) if low else 1.0
        return above - np.clip((levels - high) / cells + 0.5, 0, 1)

    def ratios(self, model: DiscreteModel, spots: Nodes) -> Floats:
        """Each period still to end: its last level over its first, by path."""
        known, (scales, floors) = len(self._known), model.spot_map.line(self.times)
        levels = scales[:, None] * model.lattice.spots[spots] + floors[:, None]
        if known:
            levels = np.concatenate((np.full((1, levels.shape[1]), self._known[-1]), levels))
        return (levels[1:] + self._added_back[max(known - 1, 0) :, None]) / levels[:-1]

    def payoffs(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        model, started = models[0], self.started
        terms = self._contract._term(self.ratios(model, nodes[0]))
        if self._contract._corridor() != (0.0, math.inf):
            scales, floors = model.spot_map.line(self.times)
            shares = self._shares(np.outer(scales, model.lattice.spots) + floors[:, None])
            terms[started:] *= np.take_along_axis(shares[:-1], nodes[0, :-1].astype(int), axis=1)
            terms[:started] *= self._counted[-1:, None]
        return self._discount * self._contract._pays(self._accrued + terms.sum(axis=0), self._terms.span)

    def controls(self) -> list[tuple[int, Control]]:
        # Waves cannot follow a kink in the sum, and Σ R² already follows that of many straddles.
        many_straddles = isinstance(self._contract, Straddles) and len(self.times) > _FEW_STRADDLES
        with_waves = self.sweeps == math.inf and not many_straddles
        return [] if self.sweeps == 2.0 else [(0, ReturnControls(self, with_waves=with_waves))]

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        lattice, contract = model.lattice, self._contract
        density, stepper = lattice.starting_density(), new_stepper(lattice)
        periods = self.periods(model, density, stepper, monitor)
        if isinstance(contract, OnVariance):
            logarithmic = contract.returns == "log"
            squares = (
                squared_returns(logarithmic, each, [each.shares[:, None]], stepper, density, monitor)
                for each in periods
            )
            return self._paid(self._accrued + sum(each[0] for each in squares))

        def starts() -> Iterator[tuple[Period, Floats]]:
            for period in periods:
                yield period, density.copy()
                roll(stepper, [density], period.start, period.end, monitor)

        with closing(in_order(lambda start: by_starting_node(contract, lattice, *start, monitor), starts())) as terms:
            return self._paid(self._accrued + sum(terms))

    def periods(self, model: DiscreteModel, density: Floats, stepper: Lod, monitor: Monitor) -> Iterator[Period]:
        """`density` stands at the first period's start when that is yielded. The caller rolls it through each."""
        lattice, known, start = model.lattice, len(self._known), 0
        first = np.full(len(lattice.spots), self._known[-1]) if known else None
        shares = self._counted[-1:].astype(float)
        for index, time in enumerate(self.times):
            end, levels = step_at(lattice.times, time), model.spot_map.spots(time, lattice.spots)
            if first is None:
                roll(stepper, [density], start, end, monitor)
            else:
                yield Period(start, end, shares, first, levels + self._added_back[known + index - 1])
            start, first, shares = end, levels, self._shares(levels)
            monitor.advance(f"Finite differences on {lattice.label}", (index + 1) / len(self.times))
            if monitor.wants_snapshot():
                monitor.report(Snapshot(density_chart(lattice.spots, {"Model": density.sum(axis=1)}, time)))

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
