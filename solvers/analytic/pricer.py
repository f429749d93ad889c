"""European and digital options by Fourier inversion, with their Greeks."""

import math
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.results import Chart, Result, Wanted
from gridvol.solvers.analytic.characteristic import deviation
from gridvol.solvers.analytic.heston_fourier import capped_forwards
from gridvol.solvers.analytic.heston_greeks import completed, sensitivities
from gridvol.solvers.analytic.problem import Problem

_BUMP = 1e-4


def _undiscounted(problem: Problem, forwards: Floats, order: int = 0, expiry: float | None = None) -> Floats:
    """The option's `order`-th derivative by the forward at each of `forwards`, in row 0, and its error in row 1."""
    terms = problem.terms
    out = capped_forwards(problem.model, expiry or terms.expiry, terms.strike / forwards, terms.digital, order)
    if terms.digital:
        out *= forwards**-order
        out[0] = terms.sign * out[0] + (terms.sign < 0 and order == 0)
    else:
        out *= forwards ** (1 - order)
        out[0] = ((forwards, 1.0, 0.0) if terms.sign > 0 else (terms.strike, 0.0, 0.0))[order] - out[0]
        out[1] += 4e-16 * np.maximum(forwards, terms.strike)
    return out


def values_at(problem: Problem, spots: Floats) -> Floats:
    market, expiry = problem.market, problem.terms.expiry
    return market.discount(expiry) * _undiscounted(problem, spots * math.exp(market.carry(expiry)))[0]


def price_by_fourier(problem: Problem, *, greeks: Wanted, charts: bool) -> Result:
    """The market must hold no cash dividend."""
    terms, market = problem.terms, problem.market
    forward, discount = np.array([market.forward(terms.expiry)]), market.discount(terms.expiry)
    price, error = (discount * _undiscounted(problem, forward)[:, 0]).tolist()
    result = Result(status="ok", price=price, error=error, solver="fourier")
    if charts:
        reach = math.exp(min(2.5 * deviation(problem.model, terms.expiry), 1.0))
        spots = np.linspace(min(terms.strike, market.spot) / reach, max(terms.strike, market.spot) * reach, 120)
        lines = {"Value": values_at(problem, spots), "Payoff": terms.payoff(spots)}
        title = f"Value with {terms.expiry:.3g}y to run"
        result = replace(result, charts=(Chart(title, "Spot", "Value", spots, lines, market.spot),))
    if not greeks:
        return result
    spot = np.array([market.spot])
    found = sensitivities(
        problem, lambda bumped: [values_at(each, spot)[0] for each in bumped], _BUMP, problem.model._fields
    )
    for order, name in enumerate(("delta", "gamma"), 1):
        found[name] = discount * (forward[0] / market.spot) ** order * _undiscounted(problem, forward, order)[0, 0]
    shorter, longer = (_undiscounted(problem, forward, 0, terms.expiry * (1 + side * _BUMP))[0, 0] for side in (-1, 1))
    decay = discount * (shorter - longer) / (2 * _BUMP * terms.expiry)
    return replace(result, greeks=completed(problem, price, decay, found))
