"""The PDE under stochastic local vol, against Heston, QuantLib and the other engines."""

import math

import numpy as np
import pytest

from gridvol.models import Barrier, Digital, Grid, Market, Method, Quote
from gridvol.solvers import Monitor, price
from gridvol.solvers.runtime.progress import Refinement, Relaxation

import peers
from support import call, heston, put, sample, slv

PDE = Method(type="bdf3")
MARKET = Market(spot=100, rate=0.04, dividend_yield=0.01)
DIVIDENDS = MARKET.replace(dividends=[{"time": 0.3, "amount": 2}], rate=[[0.25, 0.02], [1, 0.05]])
HESTON, SAME_DYNAMICS = heston(0.04, 1.5, 0.04, 0.3, -0.6), slv(1.5, 1.5, rho=-0.6)
DOWN_AND_IN = Barrier(right="put", strike=100, expiry=1, knock="in", lower=80)
OPTIONS = [
    put(105, 1, "american"),
    put(105, 1, "bermudan", exercise_times=[0.25, 0.5, 1]),
    Digital(right="call", strike=104, expiry=1),
    DOWN_AND_IN,
    Barrier(right="call", strike=95, expiry=1, knock="out", lower=88, rebate=1, monitoring=4),
]


def agree(one, other, slack=0.0):
    assert one.status == other.status == "ok", (one.messages, other.messages)
    assert abs(one.price - other.price) <= one.error + other.error + slack
    return True


@pytest.fixture(scope="module")
def heston_surface():
    """Dense enough that its interpolation hardly matters, so the calibrated leverage is all but flat."""
    quotes = []
    for expiry in (0.02, 0.05, 0.1, 0.17, 0.25, 0.37, 0.5, 0.62, 0.75, 0.87, 1.0):
        for strike in (100 * np.exp(0.2 * math.sqrt(expiry) * np.linspace(-3.6, 2.2, 15))).tolist():
            vol = price((put if strike < 100 else call)(strike, expiry), HESTON, MARKET).implied_vol
            quotes.append(Quote(expiry=expiry, strike=strike, vol=vol))
    return MARKET.replace(quotes=quotes)


@pytest.mark.parametrize("contract", OPTIONS, ids=lambda each: each._summary())
def test_a_leverage_calibrated_to_hestons_surface_gives_hestons_prices(contract, heston_surface):
    assert agree(price(contract, SAME_DYNAMICS, heston_surface, PDE), price(contract, HESTON, MARKET))


@pytest.mark.parametrize(
    "contract", [OPTIONS[0], call(95, 1, "american"), DOWN_AND_IN], ids=lambda each: each._summary()
)
def test_with_cash_dividends_and_curves_it_agrees_with_the_lattice(contract, heston_surface):
    market, model = DIVIDENDS.replace(quotes=heston_surface.quotes[-105::2]), slv(1)
    assert agree(price(contract, model, market, PDE), price(contract, model, market, Method(type="lod")))


@pytest.mark.parametrize(("gamma", "epsilon"), [(0, 0.6), (1, 1)])
def test_any_elasticity_agrees_with_the_lattice(gamma, epsilon):
    inputs = OPTIONS[0], slv(epsilon, gamma=gamma, rho=-0.5, local_vol=0.25), MARKET
    assert agree(price(*inputs), price(*inputs, Method(type="lod")))


@pytest.mark.parametrize("contract", [OPTIONS[0], OPTIONS[2], DOWN_AND_IN], ids=lambda each: each._summary())
def test_a_flat_quoted_vol_without_vol_of_variance_is_black_scholes(contract):
    quotes = [Quote(expiry=expiry, strike=strike, vol=0.25) for expiry in (0.5, 1) for strike in (70, 100, 130)]
    result = price(contract, slv(0), MARKET.replace(quotes=quotes), PDE)
    assert abs(result.price - peers.black_scholes(contract, 0.25, MARKET).NPV()) <= result.error


def test_the_greeks_of_a_calibrated_american_are_those_of_pricing_afresh(heston_surface):
    def value(contract=OPTIONS[0], days=0, shift=0.0, **moved):
        quotes = [each.replace(expiry=each.expiry - days / 365, vol=each.vol + shift) for each in market.quotes]
        contract = contract.replace(expiry=1 - days / 365)
        return price(contract, SAME_DYNAMICS, market.replace(quotes=quotes, **moved)).price

    market = heston_surface.replace(quotes=[each for each in heston_surface.quotes if each.expiry in (0.25, 0.5, 1)])
    result = price(OPTIONS[0], SAME_DYNAMICS, market, greeks=True)
    up, down = value(spot=102), value(spot=98)
    expected = {
        "delta": (up - down) / 4,
        "gamma": (up + down - 2 * result.price) / 4,
        "theta": (value(days=5) - value(days=-5)) * 36.5,
        "vega": (value(shift=0.01) - value(shift=-0.01)) / 2,
        "rho": value(rate=0.045) - value(rate=0.035),
    }
    assert result.price == value()
    assert result.greeks.keys() == result.greek_errors.keys()
    for name, each in expected.items():
        assert result.greeks[name] == pytest.approx(each, rel=0.02), name
        assert result.greek_errors[name] < 0.05 * abs(each), name


def test_grids_under_a_rough_leverage_converge_at_second_order():
    market, today = sample()
    inputs = put(3000, 1), slv(1.5, rho=-0.6), market
    methods = (Method(type="bdf3", grid=Grid(time=2 * n, spot=4 * n, variance=n)) for n in (16, 32, 64))
    first, second = np.diff([price(*inputs, method, valuation_date=today).price for method in methods])
    assert 3 < first / second < 5


def test_the_monitor_gets_residuals_and_the_result_its_boundary(heston_surface):
    records = []
    result = price(OPTIONS[0], SAME_DYNAMICS, heston_surface, monitor=Monitor(records.append))
    assert result.solver == "bdf3"
    assert any(isinstance(each, Relaxation) for each in records)
    last = [each for each in records if isinstance(each, Refinement)][-1]
    assert (last.extrapolated, last.error) == (result.price, result.error)
    own, expected = (each.charts[1].lines["Exercise below"][0] for each in (result, price(OPTIONS[0], HESTON, MARKET)))
    assert own == pytest.approx(expected, rel=0.02)


def test_a_european_needs_no_variance_axis(heston_surface):
    result = price(put(97, 0.75), SAME_DYNAMICS, heston_surface)
    assert result.statistics["grid"].endswith("×0")
    assert agree(result, price(put(97, 0.75), HESTON, MARKET))
