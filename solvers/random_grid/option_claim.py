"""Options, backward on the lattice: European, digital, Bermudan, American, and with barriers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.results import Chart, Result
from gridvol.solvers.numerics.events import (
    Event,
    barrier_payoff,
    events_of,
    gain_from_exercise,
    option_payoffs,
    share_between,
)
from gridvol.solvers.numerics.refinement import Limit
from gridvol.solvers.numerics.simd import TINY
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.paths.controls import Known
from gridvol.solvers.paths.vanillas import option_tolerance
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.claim import Claim, Exact
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.progress import Monitor

_SURELY_EXERCISED, _MISSED_SHARE, _BOUNDARY_REACH = 0.97, 0.7, 4.0
"""In units of what waiting one step costs."""


class OptionClaim(Claim):
    exact_by = Exact.BACKWARD

    def __init__(self, case: Case, terms: OptionTerms) -> None:
        super().__init__(case)
        self._case, self._terms, self._market = case, terms, case.assets[0].market
        self._events = events_of(terms, self._market.until(terms.expiry))
        if not (terms.american or terms.walled):
            self._events = (self._events[0], *(each for each in self._events[1:] if each.exercise or each.fixing))
        self.times = tuple(event.time for event in reversed(self._events))
        self.period = terms.expiry / (8 if terms.walled else max(len(terms.monitoring or ()), 1))
        self.least_steps = 8 if terms.european else 16
        self._chart: Chart | None = None
        self._first_step = (0.0, 0.0)
        """On the last lattice: what keeping an American for one step adds to exercising, and what waiting costs."""

    def default_tolerance(self, price: float, simulated: bool) -> float:
        return super().default_tolerance(price, simulated) if simulated else option_tolerance(self._case, price)

    def _means(self, model: DiscreteModel, monitor: Monitor) -> Known:
        """Rolling a density for them would cost as much as the exact value."""
        return Known() if model.marginals is None else super()._means(model, monitor)

    def _at_expiry(self, spots: Floats) -> Floats:
        """The payoff at the spots after any dividend."""
        terms, last = self._terms, self._events[0]
        if terms.digital or terms.has_barrier:
            return barrier_payoff(terms, spots, Event(terms.expiry, fixing=last.fixing))
        strike = terms.strike - (last.dividend if last.exercise and terms.sign > 0 else 0.0)
        return option_payoffs(spots, np.array([strike]), np.array([terms.sign]))[0]

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        terms, value = self._terms, self._backward(model, monitor)
        if not terms.knock_in:
            return value
        self._chart = None
        return OptionClaim(self._case, terms.vanilla).exact(model, monitor) - value

    def _backward(self, model: DiscreteModel, monitor: Monitor) -> float:
        """Of the knock-out where there are barriers. Values are discounted to today throughout."""
        terms, lattice = self._terms, model.lattice
        last = step_at(lattice.times, terms.expiry)
        scales, floors = model.spot_map.line(lattice.times)
        discounts = np.exp(-self._market.rate.integral(lattice.times))
        events = {step_at(lattice.times, event.time): event for event in self._events[1:]}
        values, stepper = lattice.new_plane(), new_stepper(lattice)
        values[:] = discounts[last] * self._at_expiry(scales[last] * lattice.spots + floors[last])[:, None] + TINY
        stage = f"Finite differences on {lattice.label}"
        for step in range(last - 1, -1, -1):
            if terms.walled:
                scale, floor = model.spot_map.line((lattice.times[step] + lattice.times[step + 1]) / 2)
                # On an ex-date the spots before and after the drop must both be inside the barriers.
                dropped = (self._events[0] if step + 1 == last else events.get(step + 1, Event(0.0))).dividend
                spots, rebate = scale * lattice.spots + floor, terms.rebate * discounts[step : step + 2].mean()
                _reflect(values, spots, terms, rebate, dropped, step + 1 == last)
            roll(stepper, [values], step + 1, step, monitor)
            if terms.american and not step:
                now, later = terms.in_the_money(self._market.spot * np.exp(self._market.carry(lattice.times[:2])))
                self._first_step = float(values[lattice.start] - now), float(now - discounts[1] * later) * (now > 0)
            self._apply(values, scales[step] * lattice.spots + floors[step], discounts[step], events.get(step))
            if step % 16 == 0:
                monitor.advance(stage, 1 - step / last)
        self._chart = _value_chart(
            terms, scales[0] * lattice.spots + floors[0], values[:, lattice.start[1]], lattice.start[0]
        )
        return float(values[lattice.start])

    def _apply(self, values: Floats, spots: Floats, discount: float, event: Event | None) -> None:
        """What happens at one time, latest first. `spots` are those after any dividend."""
        terms = self._terms
        if terms.american:
            np.maximum(values, discount * terms.in_the_money(spots)[:, None], out=values)
        if event and event.fixing:
            alive = share_between(spots, terms.lower, terms.upper)[:, None]
            values[:] = alive * values + (1 - alive) * discount * terms.rebate
        if event and event.exercise:
            values += gain_from_exercise(discount * terms.in_the_money(spots + event.dividend)[:, None] - values)

    def beside_boundary(self, limit: Limit) -> Limit:
        """A lattice exercises a little too soon. There all lattices agree on the payoff, and that is no evidence.

        What they miss is under the cost of waiting one step. It is 0 once that step cannot leave the exercise region.
        """
        kept, waiting = self._first_step
        if waiting <= 0:
            return limit
        if kept <= -_SURELY_EXERCISED * waiting:
            return Limit(float(self._terms.payoff(self._market.spot)), 0.0, 0.0)
        missed = _MISSED_SHARE * waiting / (1 + max(kept, 0.0) / (_BOUNDARY_REACH * waiting))
        return replace(limit, grid_error=max(limit.grid_error, missed))

    def described(self, result: Result, models: Sequence[DiscreteModel], monitor: Monitor) -> Result:
        return replace(result, charts=(self._chart, *result.charts)) if self._chart else result


def _value_chart(terms: OptionTerms, spots: Floats, values: Floats, today: int) -> Chart:
    shown = np.arange(max(today - len(spots) // 5, 0), min(today + len(spots) // 5, len(spots)))
    spots, dead = spots[shown], terms.walled & ((spots[shown] <= terms.lower) | (spots[shown] >= terms.upper))
    lines = {
        name: np.where(dead, terms.rebate, y) for name, y in (("Value", values[shown]), ("Payoff", terms.payoff(spots)))
    }
    return Chart("Value, with the leverage fixed", "Spot", "Value", spots, lines, float(spots[today - shown[0]]))


def _reflect(values: Floats, spots: Floats, terms: OptionTerms, rebate: float, dropped: float, jumps: bool) -> None:
    """Continue the values beyond the barriers as their mirror image about the rebate.

    A martingale step then leaves the rebate on each barrier, as if it had been watched all the way: the method of
    images. Setting the rebate beyond it instead would monitor only at the steps, an error of order √Δt.
    """
    low, high = (
        (terms.lower if terms.lower > spots[0] else -np.inf),
        (terms.upper if terms.upper < spots[-1] else np.inf),
    )
    excess = values - rebate
    if dropped and terms.lower:
        excess *= share_between(spots, terms.lower + dropped, np.inf)[:, None]
    inside = (spots > low) & (spots < high)
    if inside.all() or not inside.any():
        values[:] = rebate + excess * inside[:, None]
        return
    mirrored, signs = np.log(spots), np.ones(len(spots))
    ends = np.log(np.clip((low, high), spots[0], spots[-1]))
    for _ in range(4):
        for end, beyond in ((ends[0], np.less), (ends[1], np.greater)):
            out = beyond(mirrored, end)
            # In the logarithm, a martingale's image is weighted by the spot over the barrier.
            signs[out] *= -np.exp(mirrored[out] - end)
            mirrored[out] = 2 * end - mirrored[out]
    known = np.concatenate((ends[:1], np.log(spots[inside]), ends[1:]))
    rows = np.pad(excess[inside], ((1, 1), (0, 0)), mode="edge" if jumps or dropped else "constant")
    places = np.interp(mirrored, known, np.arange(len(known)))
    nodes = np.minimum(places.astype(int), len(known) - 2)
    share = (places - nodes)[:, None]
    images = signs[:, None] * ((1 - share) * rows[nodes] + share * rows[nodes + 1])
    images[inside] = excess[inside]
    if jumps or dropped:
        # The value jumps on the barrier itself, so the nodes beside it take their share of each side.
        alive = share_between(spots, max(low, 0.0), high)[:, None]
        images *= (2 * alive - 1) * np.where(inside, 1, -1)[:, None]
    values[:] = rebate + images
