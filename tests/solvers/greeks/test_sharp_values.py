"""Greeks where the value bends sharply, against Black-Scholes."""

import math
from datetime import date

import pytest
from scipy.stats import norm

from gridvol.models import Barrier, Cliquet, Grid, Market, Method
from gridvol.solvers import price

from support import call, put, slv

VOL, RATE, YIELD = 0.25, 0.05, 0.02
FLAT, MARKET = slv(0, local_vol=VOL), Market(spot=100, rate=RATE, dividend_yield=YIELD)


def undiscounted_call(spot, strike, years):
    forward, deviation = spot * math.exp((RATE - YIELD) * years), VOL * math.sqrt(years)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)


def slopes(value):
    down, middle, up = map(value, (99.99, 100, 100.01))
    return (up - down) / 0.02, (up - 2 * middle + down) / 1e-4


def test_a_seasoned_cliquet_three_days_before_a_fixing():
    fixings = [3 / 365, 33 / 365, 63 / 365]
    contract = Cliquet(
        start="2026-11-24", expiry=fixings[-1], fixings=fixings, past_fixings=[99], local_floor=-0.02, local_cap=0.02
    )
    delta, gamma = slopes(
        lambda spot: (
            math.exp(-RATE * fixings[-1])
            * (undiscounted_call(spot / 99, 0.98, fixings[0]) - undiscounted_call(spot / 99, 1.02, fixings[0]))
        )
    )
    greeks = price(contract, FLAT, MARKET, valuation_date=date(2026, 12, 21), greeks=True).greeks
    assert greeks["delta"] == pytest.approx(delta, rel=0.02)
    assert greeks["gamma"] == pytest.approx(gamma, rel=0.05)


def test_a_fixed_grid_takes_its_greeks_from_the_model_itself():
    method = Method(grid=Grid(time=400, spot=400, variance=4))
    delta = slopes(lambda spot: math.exp(-RATE) * undiscounted_call(spot, 105, 1))[0]
    assert price(call(105, 1), FLAT, MARKET, method, greeks=True).greeks["delta"] == pytest.approx(delta, abs=4.5e-4)


def test_an_american_put_beside_its_exercise_boundary():
    """The expected values are bumps of QuantLib's QdFpAmericanEngine."""
    greeks = price(put(150, 1500 / 365, "american"), FLAT, MARKET, greeks=True).greeks
    expected = {"delta": -0.8815, "gamma": 0.01737, "vega": 0.2625, "rho": -0.6083}
    assert {name: greeks[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_beside_a_barrier_delta_and_gamma_are_right():
    power = 2 * (RATE - YIELD) / VOL**2 - 1

    def value(spot):
        mirrored = (99 / spot) ** power * undiscounted_call(99**2 / spot, 100, 2)
        return math.exp(-2 * RATE) * (undiscounted_call(spot, 100, 2) - mirrored)

    result = price(Barrier(right="call", strike=100, expiry=2, knock="out", lower=99), FLAT, MARKET, greeks=True)
    assert result.greeks["delta"] == pytest.approx(slopes(value)[0], rel=0.005)
    assert abs(result.greeks["gamma"] - slopes(value)[1]) <= result.greek_errors["gamma"]
    assert result.status == "ok"
