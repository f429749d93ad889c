"""A new contract is one class. These are written as the manual says, and know nothing of any engine."""

import math
from datetime import date
from typing import ClassVar, Literal

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import Market, Method, Straddles, Variance
from gridvol.models.contracts.fixings import Scheduled
from gridvol.models.contracts.path import Flow
from gridvol.models.contracts.returns import OnFixings
from gridvol.models.values import declare
from gridvol.solvers import price

from support import slv

VOL, RATE = 0.25, 0.05
FLAT, MARKET = slv(0, local_vol=VOL), Market(spot=100, rate=RATE)
KINDS = ["mc", "continuous_mc"]


class GeometricAsian(Scheduled):
    title: ClassVar[str] = "Asian"
    type: Literal["asian"] = "asian"
    strike: float = declare("Strike", "level", "In the spot's units.", gt=0)

    def _flows(self, path):
        return [Flow(path.expiry, np.maximum(np.exp(np.log(path.levels[0, 1:]).mean(axis=0)) - self.strike, 0.0))]


def asian_value(spot, times, past=()):
    count, times = len(times) + len(past), np.array(times)
    mean = (np.log(past).sum() + np.sum(math.log(spot) + (RATE - VOL**2 / 2) * times)) / count
    deviation = VOL * math.sqrt(np.minimum.outer(times, times).sum()) / count
    d2 = (mean - math.log(100)) / deviation
    return math.exp(-RATE * times[-1]) * (
        math.exp(mean + deviation**2 / 2) * norm.cdf(d2 + deviation) - 100 * norm.cdf(d2)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_an_asian_gets_its_price_and_greeks(kind):
    times = np.arange(1, 5) / 4
    result = price(GeometricAsian(expiry=1, fixings=4, strike=100), FLAT, MARKET, Method(type=kind), greeks=True)
    assert result.price == pytest.approx(asian_value(100, times), abs=result.error)
    assert result.greeks["delta"] == pytest.approx(asian_value(100.5, times) - asian_value(99.5, times), rel=0.02)
    assert result.greeks["theta"] == pytest.approx(
        (asian_value(100, times - 1e-4) - asian_value(100, times)) / 1e-4, rel=0.1
    )


def test_an_asian_ages():
    days = ["2026-03-01", "2026-05-01", "2026-07-01", "2026-09-01"]
    contract = GeometricAsian(start="2026-01-01", expiry=days[-1], fixings=days, strike=100, past_fixings=[90, 99, 108])
    result = price(contract, FLAT, MARKET, valuation_date="2026-06-01")
    assert result.price == pytest.approx(asian_value(100, [30 / 365, 92 / 365], [99, 108]), abs=result.error)


class Autocall(Scheduled):
    """Three yearly observations, called at 1, a coupon of 0.08 with memory, and a knock-in of 0.6 at expiry."""

    def _flows(self, path):
        alive, start = 1.0, path.levels[0, 0, 0]
        for year, called in enumerate(path.inside(start, math.inf, slice(1, None), closed=True), 1):
            yield Flow(path.times[year], alive * called * (1 + 0.08 * year))
            alive = alive * (1 - called)
        lost = path.inside(0, 0.6 * start, slice(-1, None))[0]
        yield Flow(path.expiry, alive * (1 - lost * (1 - path.levels[0, -1] / start)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_contract_can_end_early_and_pay_on_many_dates(kind):
    method = Method(type=kind, tolerance=1e-3)
    result = price(Autocall(type="autocall", expiry=3, fixings=3), FLAT, MARKET.replace(rate=0.03), method)
    assert result.price == pytest.approx(0.967690, abs=result.error)


def test_no_shortcut_is_taken_unless_it_is_declared():
    class Floored(OnFixings):
        def _term(self, ratios):
            return np.abs(ratios - 1)

        def _pays(self, total, span):
            return np.maximum(total, 0.5)

    class FlooredStraddles(Straddles):
        def _pays(self, total, span):
            return np.maximum(total, 0.5)

    class Cubes(Variance):
        def _term(self, ratios):
            return np.abs(ratios - 1) ** 3

    returns = np.exp(RATE / 4 - VOL**2 / 8 + VOL / 2 * np.random.default_rng(0).standard_normal((10**6, 4))) - 1
    value = math.exp(-RATE) * np.maximum(np.abs(returns).sum(axis=1), 0.5).mean()
    for contract in (Floored(type="floored", expiry=1, fixings=4), FlooredStraddles(expiry=1, fixings=4)):
        result = price(contract, FLAT, MARKET)
        assert result.price == pytest.approx(value, abs=result.error + 2e-4)
        assert "depends on the whole path" in price(contract, FLAT, MARKET, Method(type="lod")).messages[0]
    assert Cubes(expiry=1, fixings=4)._resolve(date.today()).returns.squares is None
