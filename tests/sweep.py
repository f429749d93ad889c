"""Seeded random Heston cases over all that a desk meets, for the tests and the benchmarks."""

import math

import numpy as np

from gridvol.models import Barrier, Digital, Heston, Market, Method, Vanilla
from gridvol.models.workspace import PricingInputs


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


def random_family(seed):
    """Options that share their solves, as inputs: three strikes or one barrier, each at five spots."""
    random = np.random.default_rng([seed, 1])
    expiry, right = math.exp(random.uniform(math.log(0.02), math.log(5))), str(random.choice(["call", "put"]))
    model = Heston(
        v0=random.uniform(0.1, 0.5) ** 2,
        kappa=random.uniform(0.5, 5),
        theta=random.uniform(0.15, 0.4) ** 2,
        sigma=random.uniform(0.1, 1),
        rho=random.uniform(-0.9, 0.3),
    )
    kind = random.choice(["american", "american", "dividend", "bermudan", "barrier", "digital"])
    dividends = [{"time": expiry * random.uniform(0.1, 0.9), "amount": 2.0}] if kind == "dividend" else []
    market = Market(
        spot=100, rate=random.uniform(-0.01, 0.08), dividend_yield=random.uniform(0, 0.05), dividends=dividends
    )
    terms = [{"right": right, "strike": strike, "expiry": expiry} for strike in random.uniform(80, 120, 3).tolist()]
    if kind == "barrier":
        side = {"lower": 88.0} if random.random() < 0.5 else {"upper": 115.0}
        contracts = [Barrier(**terms[0], knock=str(random.choice(["in", "out"])), **side)]
    elif kind == "digital":
        contracts = [Digital(**each) for each in terms]
    elif kind == "bermudan":
        contracts = [Vanilla(**each, exercise="bermudan", exercise_times=[expiry / 3, expiry]) for each in terms]
    else:
        contracts = [Vanilla(**each, exercise="american") for each in terms]
    markets = [market.replace(spot=spot) for spot in (85, 93, 100, 107, 118)]
    return [PricingInputs(each, model, moved, Method(type="bdf3"), None) for each in contracts for moved in markets]


def low_vol_of_variance(seed):
    """An American option whose variance mostly drifts."""
    random = np.random.default_rng([seed, 5])
    contract, model, market = random_case(seed)
    model = model.replace(sigma=10 ** random.uniform(-3, -0.6), rho=random.uniform(-0.9, 0.5))
    return contract.replace(exercise="american", expiry=min(contract.expiry, 10)), model, market
