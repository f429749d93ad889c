"""Asians, lookbacks, touches and quantos, against closed forms, QuantLib and a plain simulation."""

import math

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from gridvol.models import Asian, Barrier, Lookback, Market, Method, Quanto, Touch, Variance, WorstOf
from gridvol.solvers import price

import plain_paths
from path_greek_sweep import differences, smooth_market
from product_sweep import black, extreme_mean, random_product, stays_above
from support import call, heston, put, slv

FLAT, MARKET, HESTON = slv(0, local_vol=0.3), Market(spot=100, rate=0.1), heston(0.05, 2, 0.06, 0.4, -0.6)
TODAY = ql.Date(5, 1, 2026)


def assert_inside(result, value, slack=0.0):
    assert result.status == "ok"
    assert result.price == pytest.approx(value, abs=result.error + slack)


def assert_greeks(result, value, step=0.1):
    for name, expected in differences(value, 100, step, 1e-4, second=False).items():
        assert result.greeks[name] == pytest.approx(expected, abs=1.3 * result.greek_errors[name] + 1e-9), name


def curve(rate):
    ql.Settings.instance().evaluationDate = TODAY
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


@pytest.mark.parametrize("kind", ["auto", "mc"])
def test_a_geometric_asian_under_heston_matches_quantlib(kind):
    days, spot = [TODAY + 73 * n for n in range(1, 6)], ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.HestonProcess(curve(0.1), curve(0), spot, 0.05, 2, 0.06, 0.4, -0.6)
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 102), ql.EuropeanExercise(days[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Geometric, 1.0, 0, days, payoff, exercise)
    option.setPricingEngine(ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(process))
    contract = Asian(right="call", strike=102, expiry=1, fixings=5, average="geometric")
    assert_inside(price(contract, HESTON, MARKET, Method(type=kind)), option.NPV())


def test_an_arithmetic_asian_matches_a_plain_simulation():
    levels = 100 * plain_paths.simulate(np.arange(1, 7) / 12, 0.1, vol=0.3, paths=1_000_000)[0]
    mean, bound = plain_paths.mean_and_bound(math.exp(-0.05) * np.maximum(103 - levels.mean(axis=0), 0))
    assert_inside(price(Asian(right="put", strike=103, expiry=0.5, fixings=6), FLAT, MARKET), mean, bound)


@pytest.mark.parametrize(
    ("fixings", "kind", "value"),
    [(5, "auto", 10.06425), (5, "mc", 10.06425), (160, "auto", 14.26104), (None, "auto", 15.3526)],
)
def test_a_floating_lookback_matches_spitzers_identity(fixings, kind, value):
    assert_inside(price(Lookback(right="put", expiry=0.5, fixings=fixings), FLAT, MARKET, Method(type=kind)), value)


@pytest.mark.parametrize(("right", "side", "closes"), [("call", 1, (104, 110)), ("put", -1, (93, 99))])
def test_a_seasoned_continuous_lookback_has_the_closed_forms_price_and_greeks(right, side, closes):
    market = MARKET.replace(history=list(zip(("2026-01-01", "2026-01-02"), closes, strict=True)))
    contract, extreme = (
        Lookback(right=right, strike=100, start="2026-01-01", expiry=0.5),
        side * max(side * each for each in closes),
    )

    def value(spot=0, vol=0, rate=0, years=0):
        mean = extreme_mean(100 + spot, extreme, side, 0.3 + vol, 0.1 + rate, 0.5 - years)
        return side * (mean - 100 * math.exp(-(0.1 + rate) * (0.5 - years)))

    result = price(contract, FLAT, market, valuation_date="2026-01-05", greeks=True)
    assert_inside(result, value())
    assert_greeks(result, value)
    assert "no close for 2026-01-05" in price(contract, FLAT, market, valuation_date="2026-01-06").messages[0]


def test_on_a_surface_a_continuous_lookback_is_a_strip_of_touches():
    market, model, method = smooth_market(), slv(1, rho=-0.5), Method(tolerance=1e-3)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    low, high = (
        price(Lookback(right="call", strike=each, expiry=0.25), model, market, greeks=each == 3100)
        for each in (3100, 3300)
    )
    touches = [
        price(Touch(expiry=0.25, upper=3200 + 100 * each, pays="touch"), model, market, method) for each in nodes
    ]
    strip = 100 * weights @ [each.price for each in touches]
    assert low.price - high.price == pytest.approx(strip, abs=low.error + high.error + 200 * 1e-3)
    up, down = (
        price(Lookback(right="call", strike=3100, expiry=0.25), model, smooth_market(vol=each))
        for each in (0.02, -0.02)
    )
    assert low.greeks["vega"] == pytest.approx(
        (up.price - down.price) / 4, abs=low.greek_errors["vega"] + (up.error + down.error) / 4
    )


def no_touch(spot=0, vol=0, rate=0, years=0):
    return math.exp(-(0.1 + rate) * (0.5 - years)) * stays_above(100 + spot, 85, 0.3 + vol, 0.1 + rate, 0.5 - years)


@pytest.mark.parametrize("kind", ["auto", "lod", "continuous_mc"])
@pytest.mark.parametrize("model", [FLAT, heston(0.09, 0, 0.09, 0, 0)], ids=["slv", "heston"])
def test_touches_match_the_reflection_principle(kind, model):
    def touch(spot=0, vol=0, rate=0, years=0):
        return math.exp(-(0.1 + rate) * (0.5 - years)) - no_touch(spot, vol, rate, years)

    for pays, value in (("no_touch", no_touch), ("touch", touch)):
        result = price(Touch(expiry=0.5, lower=85, pays=pays), model, MARKET, Method(type=kind), greeks=True)
        assert_inside(result, value())
        assert_greeks(result, value)


def test_a_touch_that_has_been_hit_is_a_bond():
    result = price(Touch(expiry=0.5, lower=101, pays="touch"), FLAT, MARKET, greeks=True)
    assert (result.price, result.greeks["rho"]) == pytest.approx((math.exp(-0.05), -0.005 * math.exp(-0.05)))
    assert price(Touch(expiry=0.5, lower=101, pays="no_touch"), FLAT, MARKET).price == 0


@pytest.mark.parametrize("kind", ["auto", "mc"])
def test_a_double_no_touch_on_dates_matches_a_plain_simulation(kind):
    levels = 100 * plain_paths.simulate(np.arange(1, 4) / 6, 0.1, vol=0.3, paths=1_000_000)[0]
    mean, bound = plain_paths.mean_and_bound(math.exp(-0.05) * ((levels > 85) & (levels < 125)).all(axis=0))
    contract = Touch(expiry=0.5, lower=85, upper=125, pays="no_touch", monitoring=3)
    assert_inside(price(contract, FLAT, MARKET, Method(type=kind)), mean, bound)


QUANTO = Quanto(rate=0.02, fx_vol=0.15, correlation=-0.6)


def test_a_quanto_call_has_the_closed_forms_price_and_greeks():
    def value(spot=0, vol=0, rate=0, years=0):
        sigma, left = 0.3 + vol, 2 - years
        forward, deviation = (100 + spot) * math.exp((0.1 + rate + 0.09 * sigma) * left), sigma * math.sqrt(left)
        return math.exp(-0.02 * left) * black(forward, 120, deviation)

    result = price(call(120, 2), FLAT, MARKET, Method(type="continuous_mc"), quanto=QUANTO, greeks=True)
    assert_inside(result, value())
    assert_greeks(result, value)


def test_a_quanto_barrier_is_the_plain_one_with_another_yield():
    contract = Barrier(right="put", strike=100, expiry=1, knock="out", lower=70, rebate=2)
    plain = price(contract, FLAT, Market(spot=100, rate=0.02, dividend_yield=0.02 - 0.1 - 0.09 * 0.3))
    assert_inside(price(contract, FLAT, MARKET, quanto=QUANTO), plain.price, plain.error)


@pytest.mark.parametrize(
    "quanto", [QUANTO, Quanto(rate=0, fx_vol=0.9, correlation=1)], ids=["usual", "too strong for controls"]
)
def test_a_quanto_worst_of_under_heston_matches_a_plain_simulation(quanto):
    drag, matrix = quanto.fx_vol * quanto.correlation, [[1, 0.6], [0.6, 1]]
    worst = plain_paths.simulate([1], 0.1, heston=HESTON, correlation=matrix, drag=drag).min(axis=0)[0]
    mean, bound = plain_paths.mean_and_bound(math.exp(-quanto.rate) * np.maximum(1 - worst, 0))
    contract = WorstOf(markets=("A", "B"), correlation=0.6, expiry=1, right="put")
    assert_inside(price(contract, HESTON, dict.fromkeys("AB", MARKET), quanto=quanto), mean, bound)


@pytest.mark.parametrize("contract", [put(2900, 1), Variance(expiry=1, fixings=4)], ids=["put", "variance"])
def test_without_correlation_a_quanto_only_discounts(contract):
    market, model = smooth_market().replace(rate=[(0.3, 0.01), (0.8, 0.04)], dividend_yield=[(0.5, 0.02)]), slv(1)
    plain, result = price(contract, model, market), price(contract, model, market, quanto=QUANTO.replace(correlation=0))
    assert_inside(result, plain.price * math.exp(0.04 - 0.02), plain.error)


def test_a_calibrated_quanto_knock_in_agrees_on_the_pde_and_the_paths():
    contract, model = Barrier(right="put", strike=3000, expiry=0.5, knock="in", lower=2600), slv(1, rho=-0.5)
    solved = price(contract, model, smooth_market(), quanto=QUANTO, greeks=True)
    walked = price(contract, model, smooth_market(), Method(type="continuous_mc"), quanto=QUANTO)
    assert (solved.solver, solved.status) == ("bdf3", "ok")
    assert_inside(walked, solved.price, solved.error)
    assert sum(each.vega for each in solved.vega_map) == pytest.approx(solved.greeks["vega"])
    assert (
        "does not price a quanto"
        in price(contract, model, smooth_market(), Method(type="lod"), quanto=QUANTO).messages[0]
    )


def test_a_quanto_american_is_the_plain_one_with_another_yield():
    plain = price(put(110, 1, "american"), FLAT, Market(spot=100, rate=0.02, dividend_yield=0.02 - 0.1 - 0.09 * 0.3))
    assert_inside(price(put(110, 1, "american"), FLAT, MARKET, quanto=QUANTO), plain.price, plain.error)


def test_a_seeded_sweep_lies_inside_its_error_bars():
    misses = []
    for case in (random_product(seed) for seed in range(24) if seed % 3 < 2):
        result = case.priced(type="continuous_mc")
        misses.append(abs(result.price - case.reference(result)[0]) / result.error)
    assert sorted(misses)[-2] <= 1
    assert max(misses) < 2
