"""Pricing to a tolerance under Heston, against published values, QuantLib and what must hold for any model."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from gridvol.models import Barrier, Digital, Grid, Market, Method
from gridvol.solvers import Monitor, price
from gridvol.solvers.pde import ladder
from gridvol.solvers.runtime.progress import Refinement

import peers
from support import TABLE_5, call, heston, put, table_5_inputs
from sweep import random_case

MODEL = heston(0.04, 1.5, 0.05, 0.35, -0.6)
FLAT = heston(0.0625, 1, 0.0625, 0, 0)
MARKET = Market(spot=100, rate=0.04, dividend_yield=0.01)
CURVES = Market(spot=100, rate=[[0.25, 0.01], [1, 0.06]], dividend_yield=[[0.5, 0.04], [1, 0.02]])
DIVIDENDS = MARKET.replace(dividends=[{"time": 0.25, "amount": 3}, {"time": 0.75, "amount": 2.5}])
PDE = Method(type="bdf3")


def barrier(right, knock, strike=100, expiry=1, **terms):
    return Barrier(right=right, strike=strike, expiry=expiry, knock=knock, **terms)


def agrees(result, value, slack=0.0):
    assert result.status == "ok", result.messages
    assert abs(result.price - value) <= result.error + slack
    return True


def test_random_cases_meet_their_tolerance_and_their_own_error():
    misses = []
    for seed in range(60):
        contract, model, market = random_case(seed)
        tolerance = 1e-5 * market.spot
        result = price(contract, model, market, Method(type="bdf3", tolerance=tolerance))
        miss = abs(result.price - price(contract, model, market).price)
        assert result.status == "warning" or miss < 3 * tolerance
        misses.append(miss > min(tolerance, result.error))
    assert np.mean(misses) <= 0.05


@pytest.mark.parametrize("point", TABLE_5)
def test_table_5_at_each_point(point):
    result = price(*table_5_inputs(*point), Method(tolerance=1e-5))
    assert (result.status, result.price) == ("ok", pytest.approx(TABLE_5[point], abs=1e-5))


def test_published_barriers_and_a_dividend():
    market = Market(spot=100)
    assert agrees(price(barrier("call", "out", lower=90, upper=110), heston(0.04, 0.5, 0.04, 1, 0), market), 0.7487018)
    model = heston(0.0384, 2.75, 0.035, 0.425, -0.4644)
    assert agrees(price(barrier("call", "in", upper=120), model, market), 4.9783, 0.0005)
    market = Market(spot=2900, dividends=[{"time": 27 / 365, "amount": 40}])
    inputs = call(2800, 28 / 365, "american"), heston(0.04, 1, 0.04, 0, 0), market
    assert agrees(price(*inputs, Method(tolerance=0.002)), 124.303, 0.0005)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (put(105, 1, "american"), DIVIDENDS),
        (call(95, 1, "american"), DIVIDENDS),
        (call(95, 1), DIVIDENDS),
        (put(105, 1, "american"), CURVES),
        (call(95, 1, "american"), CURVES),
        (put(105, 1, "bermudan", exercise_times=[0.25, 0.5, 0.75, 1]), MARKET),
        (call(95, 1, "bermudan", exercise_times=[0.25, 0.5, 1]), DIVIDENDS),
        (barrier("call", "out", lower=85, rebate=2), CURVES),
        (barrier("put", "out", upper=115), DIVIDENDS),
    ],
)
def test_against_quantlibs_finite_differences(contract, market):
    """Its exercise is first order in time and the rest second order in space, so both are extrapolated."""
    coarse, fine, longer = (
        peers.heston_fd(contract, MODEL, market, *grid) for grid in ((100, 150, 30), (100, 300, 60), (200, 150, 30))
    )
    assert agrees(price(contract, MODEL, market), fine + (fine - coarse) / 3 + 2 * (longer - coarse), 2.5e-3)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize(
    "terms",
    [{"lower": 85, "rebate": 3}, {"upper": 112, "rebate": 1}, {"lower": 95, "strike": 90}, {"lower": 70, "upper": 125}],
)
def test_barriers_without_vol_of_variance_match_the_closed_forms(knock, right, terms):
    contract = barrier(right, knock, **terms)
    assert agrees(price(contract, FLAT, MARKET), peers.black_scholes(contract, 0.25, MARKET).NPV())


def test_a_discrete_barrier_matches_the_bivariate_normal():
    def survival(drift):
        times = np.array([0.4, 1.0])
        distances = (np.log(100 / np.array([92, 100])) + drift * times) / (0.25 * np.sqrt(times))
        return multivariate_normal(cov=[[1, 0.4**0.5], [0.4**0.5, 1]]).cdf(distances)

    value = 100 * math.exp(-0.01) * survival(0.03 + 0.03125) - 100 * math.exp(-0.04) * survival(0.03 - 0.03125)
    assert agrees(price(barrier("call", "out", lower=92, monitoring=[0.4, 1]), FLAT, MARKET), value, 1e-5)


def test_negative_rates_give_two_exercise_boundaries():
    contract, model = put(100, 2, "american"), heston(0.01, 1, 0.01, 0, 0)
    market = Market(spot=90, rate=-0.035, dividend_yield=-0.05)
    result = price(contract, model, market)
    assert agrees(result, peers.black_scholes(contract, 0.1, market).NPV(), 5e-4)
    near, far = result.charts[1].lines.values()
    assert (near[-1], far[-1]) == pytest.approx((100, 100 * 0.035 / 0.05), rel=0.03)


def test_the_exercise_boundary_is_where_the_price_meets_the_payoff():
    contract = put(100, 1, "american")
    result = price(contract, FLAT, MARKET)
    assert agrees(result, peers.black_scholes(contract, 0.25, MARKET).NPV())
    edge = next(iter(result.charts[1].lines.values()))[0]
    inside, outside = (
        peers.black_scholes(contract, 0.25, MARKET.replace(spot=edge + gap)).NPV() for gap in (-0.3, 0.3)
    )
    assert inside - (100 - edge + 0.3) < 1e-7 < outside - (100 - edge - 0.3)
    deep = price(contract, FLAT, MARKET.replace(spot=edge - 5), greeks=True)
    assert (deep.price, deep.greeks["delta"], deep.greeks["gamma"], deep.greeks["theta"]) == (105 - edge, -1, 0, 0)


@pytest.mark.parametrize("seed", range(100, 112))
def test_more_rights_are_worth_more(seed):
    contract, model, market = random_case(seed)
    method = Method(tolerance=1e-4 * market.spot)
    european, bermudan, american = (
        price(contract.replace(**terms), model, market, method)
        for terms in ({}, {"exercise": "bermudan", "exercise_times": 4}, {"exercise": "american"})
    )
    assert european.price - bermudan.error <= bermudan.price <= american.price + american.error + bermudan.error
    assert american.price >= (market.spot - contract.strike) * (1 if contract.right == "call" else -1)


@pytest.mark.parametrize("last", [0.75, 1.0])
def test_parity_with_dividends_even_on_the_expiry(last):
    market = MARKET.replace(dividends=[{"time": time, "amount": 3} for time in (0, 0.25, last, 1.5)])
    forward = 100 * math.exp(0.03) - 3 * math.exp(0.03 * 0.75) - 3 * math.exp(0.03 * (1 - last))
    calls, puts = (price(kind(97, 1), MODEL, market).price for kind in (call, put))
    assert calls - puts == pytest.approx(math.exp(-0.04) * (forward - 97), abs=2e-5)
    digitals = [price(Digital(right=right, strike=97, expiry=1), MODEL, market).price for right in ("call", "put")]
    assert sum(digitals) == pytest.approx(math.exp(-0.04), abs=1e-6)


@pytest.mark.parametrize("monitoring", [None, 4])
def test_in_and_out_make_the_vanilla(monitoring):
    legs = [
        price(barrier("put", knock, lower=80, upper=130, monitoring=monitoring), MODEL, MARKET)
        for knock in ("in", "out")
    ]
    vanilla = peers.heston_analytic(put(100, 1), MODEL, MARKET)
    assert sum(leg.price for leg in legs) == pytest.approx(vanilla, abs=sum(leg.error for leg in legs))


def test_crossed_barriers_and_expired_options():
    def value(contract):
        return price(contract, MODEL, MARKET, valuation_date="2026-06-01").price

    assert value(barrier("call", "out", lower=100, rebate=2)) == 2
    assert value(barrier("call", "in", upper=99, rebate=2)) == value(call(100, 1))
    assert value(barrier("call", "out", upper=99, strike=80, monitoring=[0.5])) > 1
    assert value(barrier("call", "out", upper=99, strike=80, monitoring=["2026-06-01", 0.5])) == 0
    assert value(barrier("call", "in", upper=120, expiry=0, rebate=2)) == 2
    assert value(barrier("call", "out", upper=120, strike=90, expiry="2026-06-01")) == 10
    assert value(Digital(right="put", strike=101, expiry=0)) == 1
    assert value(put(120, "2026-05-29", "american")) == 0
    assert value(put(200, 1, "bermudan", exercise_times=["2026-03-01", "2026-06-01", 0.5])) == 100


@pytest.mark.parametrize(
    "contract", [call(105, 1), put(97, 0.05), Digital(right="put", strike=103, expiry=0.5)], ids=str
)
def test_the_grids_greeks_match_fouriers(contract):
    exact, grid = (price(contract, MODEL, CURVES, method, greeks=True).greeks for method in (None, PDE))
    assert len(exact) == 11
    assert grid == pytest.approx(exact, rel=2e-3, abs=5e-5)


@pytest.mark.parametrize(
    "contract",
    [put(105, 1, "american"), call(95, 1, "bermudan", exercise_times=[0.2, 0.7]), barrier("call", "in", upper=120)],
    ids=lambda contract: contract._summary(),
)
def test_greeks_match_bumps(contract):
    def value(model=MODEL, market=DIVIDENDS, contract=contract):
        return price(contract, model, market, Method(tolerance=2e-4)).price

    def aged(years):
        dividends = [each.replace(time=each.time - years) for each in DIVIDENDS.dividends]
        times = {"exercise_times": [0.2 - years, 0.7 - years]} if getattr(contract, "exercise_times", None) else {}
        return value(
            market=DIVIDENDS.replace(dividends=dividends), contract=contract.replace(expiry=1 - years, **times)
        )

    def vol_shifted(shift):
        return value(MODEL.replace(v0=(0.2 + shift) ** 2, theta=(0.05**0.5 + shift) ** 2))

    result = price(contract, MODEL, DIVIDENDS, greeks=True)
    up, down = (value(market=DIVIDENDS.replace(spot=spot)) for spot in (101, 99))
    expected = {
        "delta": (up - down) / 2,
        "gamma": up + down - 2 * value(),
        "theta": (aged(0.01) - aged(-0.01)) / 0.02,
        "vega": (vol_shifted(0.005) - vol_shifted(-0.005)),
        "rho": value(market=DIVIDENDS.replace(rate=0.045)) - value(market=DIVIDENDS.replace(rate=0.035)),
        "d_sigma": (value(MODEL.replace(sigma=0.38)) - value(MODEL.replace(sigma=0.32))) / 0.06,
        "d_rho": (value(MODEL.replace(rho=-0.55)) - value(MODEL.replace(rho=-0.65))) / 0.1,
    }
    assert {name: result.greeks[name] for name in expected} == pytest.approx(expected, rel=0.01, abs=4e-4)


def test_gamma_does_not_ring_across_the_exercise_boundary():
    contract, spots = put(100, 0.1, "american"), np.linspace(80, 115, 15)
    greeks = [price(contract, MODEL, MARKET.replace(spot=spot), greeks=True).greeks for spot in spots]
    deltas, gammas = np.array([(each["delta"], each["gamma"]) for each in greeks]).T
    assert deltas[0] == -1
    assert (np.diff(deltas) >= 0).all()
    assert gammas.min() >= 0
    assert np.count_nonzero(np.diff(np.diff(gammas[gammas > 0]) > 0)) == 1


def test_a_tolerance_out_of_reach_is_a_warning_with_its_reason(monkeypatch):
    monkeypatch.setattr(ladder, "MOST_NODE_SWEEPS", 1e7)
    records = []
    inputs = call(101, 0.13), heston(0.005, 0.15, 0.014, 1.1, 1), MARKET
    result = price(*inputs, Method(type="bdf3", tolerance=1e-6), monitor=Monitor(records.append))
    assert result.status == "warning"
    assert all(words in result.messages[0] for words in ("ρ so near ±1", "fourier"))
    assert abs(result.price - price(*inputs).price) < result.error
    assert [each for each in records if isinstance(each, Refinement)][-1].error == result.error


@pytest.mark.parametrize("sigma", [0, 0.05, 0.2])
def test_relaxation_holds_where_the_variance_drifts_up_from_near_zero(sigma):
    inputs = put(110, 2), heston(0.005, 5, 0.13, sigma, -0.7), MARKET
    result = price(*inputs, Method(type="bdf3"))
    assert result.statistics["factorings"] == 0
    assert agrees(result, price(*inputs).price)


def test_where_relaxation_fails_a_direct_solve_takes_over():
    inputs = put(97, 1.8), heston(0.016, 19, 0.27, 0.33, -1), MARKET
    result = price(*inputs, Method(type="bdf3", grid=Grid(time=8, spot=120, variance=60)))
    assert result.statistics["factorings"] > 0
    assert result.price == pytest.approx(price(*inputs).price, rel=1e-3)


def test_two_threads_give_the_numbers_of_one(monkeypatch):
    results = []
    for threads in (1, 2, 3):
        monkeypatch.setenv("GRIDVOL_THREADS", str(threads))
        results.append(
            price(put(105, 1, "american"), MODEL, DIVIDENDS, Method(grid=Grid(time=24, spot=500, variance=170)))
        )
        assert results[-1].statistics["threads"] == threads
    assert results[0].price == results[1].price == results[2].price
