"""The vega map, against bumping quotes and calibrating again; and the Greeks that the surface alone gives."""

import math

import pytest
from scipy.stats import norm

from gridvol.models import FlooredVariance, ForwardStart, Grid, Market, Method, Quote, Straddles, Variance, WorstOf
from gridvol.solvers import Monitor, price
from gridvol.solvers.greeks.vega_map import book_vega_map
from gridvol.solvers.random_grid.calibration.rolling import Rolling

from path_greek_sweep import smooth_market
from support import call, heston, put, real_file, slv

MARKET, MODEL = smooth_market(), slv(1.5, rho=-0.6)


def blacks(contract, vol, market, **others):
    return price(contract, heston(vol**2, 0, vol**2, 0, 0), market.replace(quotes=()), greeks="all", **others).greeks


def assert_blacks_in_its_own_bucket(result, expected, strike):
    for name in ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga"):
        assert abs(result.greeks[name] - expected[name]) <= result.greek_errors[name], name
    assert all(result.greek_errors[name] < 0.01 * abs(expected[name]) for name in ("delta", "gamma", "theta", "vega"))
    assert [(each.strike, each.vega) for each in result.vega_map] == [(strike, result.greeks["vega"])]


def test_a_quoted_vanillas_greeks_are_blacks():
    quote = next(each for each in MARKET.quotes if each.expiry == 1 and each.strike == 2700)
    result = price(put(2700, 1), MODEL, MARKET, greeks="all")
    assert_blacks_in_its_own_bucket(result, blacks(put(2700, 1), quote.vol, MARKET), 2700)


def test_so_are_they_on_a_full_chain():
    imported, contract = real_file("chains/cboe_spx_2019-05-13.dat"), call(2950, "2019-07-19")
    result = price(contract, MODEL, imported.market, valuation_date=imported.valuation_date, greeks="all")
    expected = blacks(contract, result.implied_vol, imported.market, valuation_date=imported.valuation_date)
    assert_blacks_in_its_own_bucket(result, expected, 2950)


@pytest.mark.parametrize(
    ("contract", "rho"),
    [
        (ForwardStart(start=0.5, expiry=1, right="put"), 0),
        (Straddles(expiry=0.75, fixings=3), -0.6),
        (put(3200, 0.75, "american"), -0.6),
        (call(3030, 0.6), 0),
    ],
    ids=["forward start", "straddles", "american", "call between the quotes"],
)
def test_parts_of_the_map_match_bumping_their_quotes(contract, rho):
    model, method = MODEL.replace(rho=rho), Method(type="lod", grid=Grid(time=48, spot=160, variance=24))
    result = price(contract, model, MARKET, greeks=True)
    assert sum(each.vega for each in result.vega_map) == pytest.approx(result.greeks["vega"], rel=1e-9)
    parts = [
        lambda each: each.expiry == 1,
        lambda each: 0.4 < each.expiry < 0.6,
        lambda each: each.expiry == 1 and each.strike < 2900,
    ]
    size = sum(map(abs, result.vega_by_expiry.values()))
    for part in parts:
        up, down = (price(contract, model, smooth_market(vol=way * 2e-4, only=part), method).price for way in (1, -1))
        mapped = sum(each.vega for each in result.vega_map if part(each))
        assert mapped == pytest.approx((up - down) / 0.04, abs=0.03 * size)


def test_cash_dividends_keep_the_map_in_quoted_vols():
    market = MARKET.replace(dividends=[{"time": 0.9, "amount": 300}])
    result = price(call(2850, 0.8), MODEL, market, greeks="book")
    assert sum(each.vega for each in result.holdings[0].buckets(Monitor())) == pytest.approx(
        result.greeks["vega"], rel=0.01
    )


def test_a_baskets_buckets_name_their_markets():
    contract = WorstOf(markets=("A", "B"), expiry=0.5, right="put", correlation=0.6, initial=(3000, 2000))
    result = price(contract, slv(1), {"A": MARKET, "B": smooth_market(vol=0.02)}, Method(tolerance=1e-3), greeks=True)
    first, second = (sum(each.vega for each in result.vega_map if each.market == name) for name in "AB")
    assert first + second == pytest.approx(result.greeks["vega"])
    assert first > 10 * abs(second)


def test_a_books_map_takes_one_pass_back(monkeypatch):
    held = [(3.0, Variance(expiry=1, fixings=4)), (-2.0, FlooredVariance(expiry=0.5, fixings=2, floor=0.02))]
    method, expected, passes, by_quotes = Method(tolerance=1e-3), {}, [], Rolling.by_quotes
    for quantity, contract in held:
        for each in price(contract, MODEL, MARKET, method, greeks=True).vega_map:
            expected[each.expiry, each.strike] = expected.get((each.expiry, each.strike), 0) + quantity * each.vega
    monkeypatch.setattr(Rolling, "by_quotes", lambda *given: passes.append(1) or by_quotes(*given))
    results = [(quantity, price(contract, MODEL, MARKET, method, greeks="book")) for quantity, contract in held]
    found = {(each.expiry, each.strike): each.vega for each in book_vega_map(results, Monitor())}
    assert found == pytest.approx(expected, abs=0.02 * max(expected.values()))
    assert passes == [1]


def test_before_earnings_decay_is_what_a_day_costs():
    """The vol is 25%, and a jump of 8% falls between the second and the third expiry."""
    days = (7, 14, 21, 49)
    variances = {day: 0.25**2 * day / 365 + 0.08**2 * (day > 14) for day in days}
    quotes = [
        Quote(expiry=day / 365, strike=strike, vol=math.sqrt(variance * 365 / day))
        for day, variance in variances.items()
        for strike in (90, 95, 100, 105, 110)
    ]
    result = price(call(100, 21 / 365), slv(1), Market(spot=100, quotes=quotes), greeks=True)
    deviation = math.sqrt(variances[21])
    by_variance = 100 * norm.pdf(deviation / 2) / (2 * deviation)
    assert result.greeks["decay"] == pytest.approx(-by_variance * 0.25**2, abs=result.greek_errors["decay"])
    assert result.greeks["theta"] == pytest.approx(-by_variance * variances[21] * 365 / 21, rel=0.005)
    assert result.greek_errors["decay"] < 0.1 * abs(result.greeks["decay"])
