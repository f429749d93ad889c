"""Seeded random Heston cases over all that a desk meets, for the tests and the benchmarks."""

import math

import numpy as np

from gridvol.models import Heston, Market, Vanilla


def random_case(seed):
    """A European option, its model and its market. About one parameter in ten sits on the edge of its range."""
    random = np.random.default_rng(seed)

    def log_uniform(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    def or_edge(value, *edges):
        return float(random.choice(edges)) if random.random() < 0.1 else value

    expiry = or_edge(log_uniform(1 / 365, 30), 1 / 365, 30)
    model = Heston(
        v0=log_uniform(0.05, 0.8) ** 2,
        kappa=or_edge(log_uniform(0.1, 20), 0, 20),
        theta=log_uniform(0.1, 0.6) ** 2,
        sigma=or_edge(random.uniform(0, 3) * random.random() ** 0.5, 0, 3),
        rho=or_edge(random.uniform(-0.95, 0.6), -1, 1),
    )
    spot, rate, carry = log_uniform(0.01, 1e5), random.uniform(-0.02, 0.1), random.uniform(-0.01, 0.06)
    memory = -math.expm1(-model.kappa * expiry) / model.kappa if model.kappa else expiry
    deviation = math.sqrt(model.theta * expiry + (model.v0 - model.theta) * memory)
    away = min(deviation, 0.5) * or_edge(random.normal(), -4, 4)
    contract = Vanilla(right=str(random.choice(["call", "put"])), strike=spot * math.exp(away), expiry=expiry)
    return contract, model, Market(spot=spot, rate=rate, dividend_yield=carry)
