"""Seeded random simulated contracts, with independent or much finer values, for the tests and the benchmarks."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from gridvol.models import (
    Barrier,
    BasketOption,
    BasketVariance,
    Cliquet,
    CorridorVariance,
    Digital,
    FlooredVariance,
    ForwardStart,
    Market,
    Method,
    Straddles,
    Variance,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
    WorstOf,
)
from gridvol.solvers import price

from oracles import forward_call, heston_straddles, heston_variance
from support import call, heston, real_file, sample, slv

SURFACES = (
    "sample",
    "chains/cboe_spx_2019-05-13.dat",
    "surfaces/sx5e_2010-03-01.csv",
    "surfaces/dax_2002-07-05.csv",
    "chains/cboe_aapl_2019-08-25.dat",
    "chains/cboe_spx_2011-01-24.csv",
    "surfaces/spx_2025-10-17.xlsx",
)
FINER = 3
"""A reference without a formula has a tolerance so many times tighter, and other random numbers or `lod`."""


class Case(NamedTuple):
    contract: object
    model: object
    market: object
    today: object = None
    formula: object = None
    """From a tolerance, gives the value and its own error."""
    surface: str = "none"
    quanto: object = None

    def priced(self, **method):
        """A barrier can be nearly worthless, so its tolerance is at least half that of a vanilla at the money."""
        if self.contract.type == "barrier" and "tolerance" not in method:
            rough = self.priced(tolerance=1e9, **method).price
            method["tolerance"] = max(0.005 * rough, 2e-4 * self.market.spot * min(self.contract.expiry, 3) ** 0.5)
        return price(
            self.contract, self.model, self.market, Method(**method), valuation_date=self.today, quanto=self.quanto
        )

    def reference(self, result):
        if self.formula:
            return self.formula(max(result.error / FINER, 2e-5))
        on_lattice = self.contract.type == "barrier" and self.contract.knock == "out" and self.model.rho > -0.4
        finer = self.priced(type="lod" if on_lattice else "continuous_mc", tolerance=result.error / FINER, seed=1)
        return finer.price, finer.error


@cache
def _surface(name):
    """The sample stands in where the real files are absent."""
    try:
        imported = real_file(name) if name != "sample" else None
    except pytest.skip.Exception:
        imported = None
    return (imported.market, imported.valuation_date, name) if imported else (*sample(), "sample")


def random_case(seed):
    """Even seeds are Heston's, which has formulas and a PDE. Odd ones are calibrated to a surface."""
    random = np.random.default_rng([seed, 2])
    expiry = float(np.clip(math.exp(random.uniform(math.log(1 / 70), math.log(13))), 7 / 365, 10))
    epsilon, rho = float(np.clip(random.uniform(-0.3, 4.3), 0, 4)), float(min(random.uniform(-0.9, 0.3), 0.2))
    speed, count = math.exp(random.uniform(math.log(0.3), math.log(5))), int(random.choice([1, 4, 12, 52]))
    if seed % 2:
        return _calibrated(
            random, slv(epsilon, speed, rho=rho, gamma=random.choice([0.5, 0.5, 0.5, 0.7, 1])), expiry, count
        )
    level = random.uniform(0.12, 0.4) ** 2
    model = heston(level * random.uniform(0.4, 2), speed, level, max(epsilon, 0.02) * math.sqrt(level), rho)
    return _under_heston(random, model, expiry, count)


def _under_heston(random, model, expiry, count):
    deviation, period, market = math.sqrt(model.theta * min(expiry, 3)), expiry / count, Market(spot=100)
    away, kind = math.exp(deviation * random.normal(0, 0.7)), random.integers(8)
    if kind == 0:
        # A simple return's square has no mean where the second moment explodes, so its periods are short.
        count = max(count, math.ceil(4 * expiry))
        contract, value = Variance(expiry=expiry, fixings=count), lambda: heston_variance(model, expiry, count)
    elif kind == 1:
        contract, value = Straddles(expiry=expiry, fixings=count), lambda: heston_straddles(model, expiry, count)
    elif kind == 2:
        contract = ForwardStart(start=expiry / 2, expiry=expiry, right="call", strike=away**0.7)
        value = lambda: forward_call(model, expiry / 2, expiry / 2, contract.strike)  # noqa: E731
    elif kind == 3:
        bound = min(math.sqrt(model.theta * period), 0.5)
        contract = Cliquet(expiry=expiry, fixings=count, local_floor=-bound / 3, local_cap=bound)

        def value():
            calls = [
                [forward_call(model, n * period, period, 1 + k) for k in (-bound / 3, bound)] for n in range(count)
            ]
            return sum(low - high - bound / 3 for low, high in calls)
    else:
        return _option_under_heston(random, kind, model, expiry, count, 100 * away, deviation)
    return Case(contract, model, market, formula=lambda _: (value(), 0.0))


def _option_under_heston(random, kind, model, expiry, count, strike, deviation):
    dividends = [{"time": 0.4 * expiry, "amount": 1.5}] if random.random() < 0.3 and expiry < 3 else []
    market, terms = (
        Market(spot=100, rate=0.04, dividend_yield=0.01, dividends=dividends),
        {"strike": strike, "expiry": expiry},
    )
    if kind == 4:
        contract = call(**terms) if random.random() < 0.5 else Digital(right="put", **terms)
    else:
        contract = _barrier(random, terms, 100, deviation, count if kind == 5 else None)

    def by_pde(tolerance):
        result = price(contract, model, market, Method(tolerance=tolerance))
        return result.price, result.error

    return Case(contract, model, market, formula=by_pde)


def _barrier(random, terms, spot, deviation, monitoring):
    low, high = spot * np.exp(deviation * random.uniform(0.3, 1.5, 2) * (-1, 1))
    sides = ({"lower": low}, {"upper": high}, {"lower": low, "upper": high})[random.integers(3)]
    right, knock, rebate = random.choice(["call", "put"]), random.choice(["in", "out"]), random.choice([0, 0, 0.01])
    return Barrier(right=str(right), knock=str(knock), rebate=rebate * spot, monitoring=monitoring, **sides, **terms)


def _calibrated(random, model, expiry, count):
    market, today, name = _surface(SURFACES[random.integers(len(SURFACES))])
    model = model.replace(vol_of_variance=model.vol_of_variance / (2 * model.gamma) ** 2)
    fixings = {"expiry": expiry, "fixings": count if random.random() < 0.7 else min(math.ceil(252 * expiry), 252)}
    bound, pair = min(0.15 * math.sqrt(expiry / fixings["fixings"]), 0.5), {"markets": ("A", "B"), "expiry": expiry}
    pair["correlation"] = model.rho**2 + (1 - model.rho**2) * random.uniform(0, 0.8)
    contracts = (
        FlooredVariance(**fixings, floor=0.04 * expiry, returns="log"),
        VarianceSwap(**fixings, strike=0.2, cap=2.5),
        VolatilitySwap(**fixings, strike=0.2),
        VarianceOption(**fixings, strike=0.22, right=str(random.choice(["call", "put"]))),
        CorridorVariance(**fixings, strike=0.2, lower=0.8 * market.spot, upper=1.1 * market.spot),
        Straddles(**fixings),
        Cliquet(**fixings, local_floor=-bound, local_cap=bound, global_floor=0),
        ForwardStart(start=expiry / 2, expiry=expiry, right="put", strike=1),
        _barrier(random, {"strike": market.spot, "expiry": expiry}, market.spot, 0.2 * expiry**0.5, None),
        _barrier(random, {"strike": market.spot, "expiry": expiry}, market.spot, 0.2 * expiry**0.5, count),
        WorstOf(**pair, right="put"),
        BasketOption(**pair, right="call"),
        BasketVariance(**pair, fixings=count, returns="log"),
    )
    contract = contracts[random.integers(len(contracts))]
    if hasattr(contract, "markets"):
        quotes = [{"expiry": each.expiry, "strike": each.strike, "vol": each.vol} for each in sample()[0].quotes]
        market = {"A": market, "B": sample()[0].replace(quotes=quotes) if today else market}
    return Case(contract, model, market, today, surface=name)
