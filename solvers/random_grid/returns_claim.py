"""Contracts on returns: their payoffs on paths, and their exact values where they are a sum over periods."""

from collections.abc import Iterator, Sequence
from contextlib import closing

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.case import Case
from gridvol.models.contracts.path import Returns
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.claim import Claim, Exact, OnNodes
from gridvol.solvers.random_grid.controls import ReturnControls
from gridvol.solvers.random_grid.density import density_chart
from gridvol.solvers.random_grid.periods import Period, by_starting_node, squared_returns
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.progress import Monitor, Snapshot
from gridvol.solvers.runtime.threads import in_order

_FEW_PERIODS = 12


class ReturnsClaim(Claim):
    def __init__(self, case: Case, returns: Returns) -> None:
        super().__init__(case)
        self.returns, self._known, times = returns, self.payoff.known[0], self.contract.times
        self.started = bool(len(self._known))
        self._added_back = case.assets[0].market.paid_between(times) * returns.adjusted
        self.sharp = returns.squares is None
        self.exact_by = Exact.NOT if not returns.linear else Exact.BY_NODE if self.sharp else Exact.SQUARES
        self.period = (times[-1] - times[0]) / (len(times) - 1)
        self._counted = (self._known >= returns.corridor[0]) & (self._known <= returns.corridor[1])
        ratios = (self._known[1:] + self._added_back[: max(len(self._known) - 1, 0)]) / self._known[:-1]
        self._accrued = float(np.sum(returns.term(ratios) * self._counted[:-1]))

    def _paid(self, total: float) -> float:
        return self.payoff.discount * float(self.returns.pays(np.array(total)))

    def shares(self, levels: Floats, lower: float, upper: float) -> Floats:
        cells = np.gradient(levels)
        above = np.clip((levels - lower) / cells + 0.5, 0, 1) if lower else 1.0
        return above - np.clip((levels - upper) / cells + 0.5, 0, 1)

    def controls(self, models: Sequence[DiscreteModel], monitor: Monitor) -> OnNodes | None:
        """None where the lattice's own value is the point of comparison."""
        if self.exact_by is Exact.SQUARES:
            return None
        # Waves cannot follow a kink in the sum, and Σ R² already follows many periods that each pay |R|.
        tails = self.returns.term(np.array([0.5, 1.5]))
        like_squares = len(self.times) > _FEW_PERIODS and tails[0] == tails[1] > 0
        controls = ReturnControls(self, models[0], with_waves=self.exact_by is Exact.BY_NODE and not like_squares)
        means = controls.means(monitor)[:, None]
        return lambda nodes: controls.values(nodes) - means

    def ratios(self, model: DiscreteModel, spots: Nodes) -> Floats:
        """Each period still to end: its last level over its first, by path."""
        known, (scales, floors) = len(self._known), model.spot_map.line(self.times)
        levels = scales[:, None] * model.lattice.spots[spots] + floors[:, None]
        if known:
            levels = np.concatenate((np.full((1, levels.shape[1]), self._known[-1]), levels))
        return (levels[1:] + self._added_back[max(known - 1, 0) :, None]) / levels[:-1]

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        lattice, returns = model.lattice, self.returns
        density, stepper = lattice.starting_density(), new_stepper(lattice)
        periods = self.periods(model, density, stepper, monitor)
        if returns.squares:
            logarithmic = returns.squares == "log"
            squares = (
                squared_returns(logarithmic, each, [each.shares[:, None]], stepper, density, monitor)
                for each in periods
            )
            return self._paid(self._accrued + sum(each[0] for each in squares))

        def starts() -> Iterator[tuple[Period, Floats]]:
            for period in periods:
                yield period, density.copy()
                roll(stepper, [density], period.start, period.end, monitor)

        with closing(
            in_order(lambda start: by_starting_node(returns.term, lattice, *start, monitor), starts())
        ) as terms:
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
            start, first, shares = end, levels, self.shares(levels, *self.returns.corridor)
            monitor.advance(f"Finite differences on {lattice.label}", (index + 1) / len(self.times))
            if monitor.wants_snapshot():
                monitor.report(Snapshot(density_chart(lattice.spots, {"Model": density.sum(axis=1)}, time)))
