"""The dates on which an option's value jumps, and how grids represent what happens there."""

from dataclasses import dataclass, replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import SAME_TIME
from gridvol.solvers.numerics.stencils import interpolation_weights

_MOST_RATE_JUMPS = 8
_LEAST_RATE_JUMP = 1e-3


@dataclass(frozen=True)
class Event:
    """At `time`, in this order: the holder may exercise, the spot drops by `dividend`, the barriers are looked at."""

    time: float
    exercise: bool = False
    dividend: float = 0.0
    fixing: bool = False


def _rate_jumps(market: Forwards, expiry: float) -> list[float]:
    """The pillars at which forward rates jump most. An exercise boundary jumps with them."""
    times = np.unique([0.0, expiry, *market.rate.times, *market.dividend_yield.times])
    times = times[times <= expiry]
    rates = np.diff([market.rate.integral(times), market.dividend_yield.integral(times)]) / np.diff(times)
    jumps = np.abs(np.diff(rates)).sum(axis=0).round(8)
    largest = np.argsort(-jumps, kind="stable")[:_MOST_RATE_JUMPS]
    return times[1:-1][largest[jumps[largest] > _LEAST_RATE_JUMP]].tolist()


def events_of(terms: OptionTerms, market: Forwards) -> tuple[Event, ...]:
    """From the expiry, which is always one, back to the first after today."""
    found = [Event(time, exercise=True) for time in terms.exercise_times]
    found += [Event(time, fixing=True) for time in terms.monitoring or ()]
    found += [Event(time, terms.american, amount) for time, amount in market.dividends]
    if terms.american or terms.has_barrier:
        found += [Event(time) for time in _rate_jumps(market, terms.expiry)]
    events = [Event(terms.expiry)]
    for each in sorted(found, key=lambda event: -event.time):
        if (last := events[-1]).time - each.time <= SAME_TIME:
            exercise, fixing = last.exercise or each.exercise, last.fixing or each.fixing
            events[-1] = replace(last, exercise=exercise, dividend=last.dividend + each.dividend, fixing=fixing)
        elif each.time > SAME_TIME:
            events.append(each)
    return tuple(events)


def exercises_between_events(terms: OptionTerms, market: Forwards) -> bool:
    """False where waiting always pays: what exercise brings in never earns, and what it gives up never costs."""
    earned, lost = (market.dividend_yield, market.rate) if terms.sign > 0 else (market.rate, market.dividend_yield)
    return terms.american and bool(
        earned.forward_rates(terms.expiry).max() > 0 or lost.forward_rates(terms.expiry).min() < 0
    )


def _share_above(nodes: Floats, level: float) -> Floats:
    if not nodes[0] < level < nodes[-1]:
        return np.full(len(nodes), float(level <= nodes[0]))
    logs = np.log(np.maximum(nodes, 1e-3 * nodes[1]))
    near, weights = interpolation_weights(logs, float(np.log(level)))
    cell = int(np.searchsorted(nodes, level))
    offset = np.arange(len(nodes)) - np.clip(weights @ np.arange(near.start, near.stop), cell - 1, cell)
    t, s = np.minimum(np.abs(offset), 2.0), np.maximum(2.0 - np.abs(offset), 0.0)
    half = np.where(t < 1, t - t**2 / 4 - t**3 / 3 + t**4 / 8, 0.5 + s**2 / 12 - s**4 / 24)
    return 0.5 + np.sign(offset) * half


def share_between(nodes: Floats, low: float, high: float) -> Floats:
    """The indicator of low < spot < high on rising nodes, as the integral of each node's cubic interpolant over it.

    Sampled plainly, its error would jump about as the levels move between nodes, which would spoil extrapolation.
    """
    return _share_above(nodes, low) - _share_above(nodes, high) if low < high else np.zeros(len(nodes))


def barrier_payoff(terms: OptionTerms, spots: Floats, event: Event) -> Floats:
    """A knock-out's payoff at the rising `spots` that hold just before the expiry's `event`."""
    low, high = 0.0, np.inf
    if event.fixing or (terms.walled and event.dividend):
        low = terms.lower and terms.lower + event.dividend
        high = terms.upper + event.dividend
    alive, kink = share_between(spots, low, high), terms.strike + event.dividend
    paying = share_between(spots, *((max(low, kink), high) if terms.sign > 0 else (low, min(high, kink))))
    dropped = np.maximum(spots - event.dividend, 0.0)
    return terms.in_the_money(dropped) * paying + terms.cash * alive + terms.rebate * (1 - alive)


def gain_from_exercise(excess: Floats) -> Floats:
    """max(excess, 0), averaged over each node's cell along the first axis, where `excess` is exercise less holding."""
    slope = np.abs(np.gradient(excess, axis=0)) + 1e-300
    return np.maximum(excess, 0.0) + np.maximum(slope / 2 - np.abs(excess), 0.0) ** 2 / (2 * slope)


def option_payoffs(spots: Floats, strikes: Floats, signs: Floats) -> Floats:
    """Call (sign 1) or put (−1) payoffs by strike and node, each averaged over the node's cell.

    The plain payoff's error jumps about as the strike moves between nodes, which would spoil extrapolation.
    """
    half_cell = np.gradient(spots) / 2
    half_cell[[0, -1]] = 1e-150
    inside = signs[:, None] * (spots - strikes[:, None])
    return np.maximum(inside, 0.0) + np.maximum(half_cell - np.abs(inside), 0.0) ** 2 / (4 * half_cell)
