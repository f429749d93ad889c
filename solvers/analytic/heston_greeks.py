"""Sensitivities by repricing: to the rate and to Heston's parameters."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from gridvol.solvers.analytic.characteristic import mean_total_variance
from gridvol.solvers.analytic.problem import Problem
from gridvol.solvers.numerics.stencils import POINT, slope_weights

Prices = Callable[[list[Problem]], Iterable[float]]


def bumps(problem: Problem, size: float, names: Iterable[str]) -> list[tuple[str, float, Problem]]:
    """For `rho`, and `d_` each parameter in `names`: weights, and problems bumped by `size` times their own scale."""
    model, expiry = problem.model, problem.terms.expiry
    variance = max(mean_total_variance(model, expiry) / expiry, 1e-6)
    scales = {
        "v0": max(model.v0, 0.1 * variance),
        "kappa": max(model.kappa, min(1 / expiry, 1.0)),
        "theta": max(model.theta, 0.1 * variance),
        "sigma": max(model.sigma, math.sqrt(variance / max(expiry, 1.0))),
        "rho": 1.0,
    }
    terms: list[tuple[str, float, Problem]] = []
    for name in names:
        value = getattr(model, name)
        for shift, weight in slope_weights(
            value, size * scales[name], *((-1, 1) if name == "rho" else (0, math.inf))
        ).items():
            terms.append((f"d_{name}", weight, problem.with_parameter(name, value + shift)))
    step = size * min(0.05, 0.3 * math.sqrt(variance / expiry), 1 / expiry)
    for shift, weight in slope_weights(0.0, step, -math.inf, math.inf).items():
        terms.append(("rho", POINT * weight, replace(problem, market=problem.market.with_rate_shift(shift))))
    return terms


def sensitivities(problem: Problem, prices: Prices, size: float, names: Iterable[str]) -> dict[str, float]:
    terms, found = bumps(problem, size, names), dict[str, float]()
    for (name, weight, _), price in zip(terms, prices([each for *_, each in terms]), strict=True):
        found[name] = found.get(name, 0.0) + weight * price
    return found


def completed(problem: Problem, price: float, decay: float, found: dict[str, float]) -> dict[str, float]:
    """All the Greeks in their order. `decay` is theta without its terms in the rate and the carry.

    Heston has no quotes to hold, so the Greek of that name is theta.
    """
    model, market = problem.model, problem.market
    rate, carry = market.rate.short_rate, market.rate.short_rate - market.dividend_yield.short_rate
    theta = decay + rate * price - carry * market.spot * found["delta"]
    return {
        "delta": found["delta"],
        "gamma": found["gamma"],
        "theta": theta,
        "vega": 2 * POINT * (math.sqrt(model.v0) * found["d_v0"] + math.sqrt(model.theta) * found["d_theta"]),
        "rho": found["rho"],
        "decay": theta,
        **{f"d_{name}": found[f"d_{name}"] for name in model._fields},
    }
