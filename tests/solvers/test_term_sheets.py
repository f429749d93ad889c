"""Contracts as they trade. With no vol of variance and a flat vol, returns are lognormal and have closed forms."""

import json
import math
from datetime import date

import numpy as np
import pytest
from scipy import stats

from gridvol.models import (
    Barrier,
    BasketOption,
    BasketVariance,
    Cliquet,
    CorridorVariance,
    Digital,
    FlooredVariance,
    ForwardStart,
    Grid,
    InputError,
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
from gridvol.solvers.random_grid.calibration import builder as calibration

from support import call, heston, put, sample, slv

VOL = 0.25
FLAT = slv(0, local_vol=VOL)
MARKET = Market(spot=100)
CARRYING = Market(
    spot=100, rate=0.04, dividend_yield=0.01, dividends=[{"time": 0.25, "amount": 3}, {"time": 0.75, "amount": 2}]
)
# At this rate log returns have no drift, so the realised variance is a chi-squared.
DRIFTLESS = Market(spot=100, rate=VOL**2 / 2)


def black(strike, years, vol=VOL):
    d1 = -math.log(strike) / (vol * years**0.5) + vol * years**0.5 / 2
    return stats.norm.cdf(d1) - strike * stats.norm.cdf(d1 - vol * years**0.5)


def close(result, value):
    assert result.status == "ok", result.messages
    assert abs(result.price - value) <= result.error + 1e-9
    return True


@pytest.mark.parametrize(
    ("contract", "payoff"),
    [
        (VarianceSwap(expiry=1, fixings=12, strike=0.2), lambda vol: (vol**2 - 400) / 40),
        (
            VarianceSwap(expiry=1, fixings=12, strike=0.2, notional="variance", cap=1.3),
            lambda vol: min(vol, 26) ** 2 - 400,
        ),
        (VolatilitySwap(expiry=1, fixings=12, strike=0.22), lambda vol: vol - 22),
        (VarianceOption(expiry=1, fixings=12, strike=0.25, right="put"), lambda vol: max(625 - vol**2, 0) / 50),
    ],
    ids=["swap", "capped", "vol swap", "put"],
)
def test_variance_products_match_the_chi_squared(contract, payoff):
    value = stats.chi2(12).expect(lambda draw: payoff(100 * VOL * math.sqrt(draw / 12))) * math.exp(-DRIFTLESS.rate)
    assert close(price(contract, FLAT, DRIFTLESS, Method(tolerance=0.01 * abs(value))), value)


def test_a_corridor_counts_the_periods_that_start_in_it():
    starts = np.arange(1, 12) / 12
    inside = 1 + np.sum(np.diff(stats.norm.cdf(np.log([[0.9], [1.12]]) / (VOL * np.sqrt(starts))), axis=0))
    contract = CorridorVariance(expiry=1, fixings=12, strike=0.2, lower=90, upper=112, notional="variance")
    assert close(price(contract, FLAT, DRIFTLESS), (625 * inside / 12 - 400) * math.exp(-DRIFTLESS.rate))
    exact, simulated = (
        price(contract, FLAT, DRIFTLESS, Method(type=kind, grid=Grid(time=12, spot=60))) for kind in ("lod", "mc")
    )
    assert simulated.price == pytest.approx(exact.price, abs=4 * simulated.mc_error)


@pytest.mark.parametrize("kind", ["lod", "mc", "continuous_mc"])
def test_forward_starts_and_cliquets(kind):
    method = Method(type=kind)
    assert close(
        price(ForwardStart(start=0.5, expiry=0.75, right="call", strike=1.02), FLAT, MARKET, method), black(1.02, 0.25)
    )
    cliquet = Cliquet(expiry=1, fixings=4, local_floor=-0.01, local_cap=0.06)
    assert close(price(cliquet, FLAT, MARKET, method), 4 * (black(0.99, 0.25) - black(1.06, 0.25) - 0.01))


def test_the_controls_follow_a_kink_without_bias():
    cliquet, grid = Cliquet(expiry=1, fixings=4, local_floor=-0.05, local_cap=0.06), Grid(time=16, spot=120, variance=8)
    exact = price(cliquet, FLAT, MARKET, Method(type="lod", grid=grid)).price
    simulated = price(cliquet, FLAT, MARKET, Method(type="mc", grid=grid, paths=2**16))
    assert abs(simulated.price - exact) < 4 * simulated.mc_error
    # Plain sampling has a deviation of about 0.1 a path.
    assert simulated.mc_error < 0.1 / 2**8 / 6


def test_a_cliquet_with_global_bounds_matches_a_plain_simulation():
    returns = np.exp(VOL / 2 * np.random.default_rng(0).standard_normal((2_000_000, 4)) - VOL**2 / 8) - 1
    value = np.clip(np.clip(returns, -0.05, 0.05).sum(axis=1), 0, 0.12).mean()
    contract = Cliquet(expiry=1, fixings=4, local_floor=-0.05, local_cap=0.05, global_floor=0, global_cap=0.12)
    result = price(contract, FLAT, MARKET)
    assert result.price == pytest.approx(value, abs=result.error + 1e-4)


def test_fixings_follow_the_exchanges_calendar():
    today = date(2025, 12, 31)
    daily, weekly, monthly = (
        Variance(expiry="2026-12-31", fixings=each, calendar="NYSE")._resolve(today)
        for each in ("daily", "weekly", "monthly")
    )
    assert (len(daily.times) - 1, daily.vol_terms(251 / 252), len(weekly.times) - 1) == (251, 1, 53)
    # 31 January and 28 February 2026 are Saturdays, and the next business day is in the next month.
    assert [round(365 * time) for time in monthly.times[:4]] == [0, 30, 58, 90]
    with pytest.raises(InputError, match="did you mean 'NYSE'"):
        Variance(expiry=1, fixings="daily", calendar="NYSEE")
    swap = price(
        VarianceSwap(expiry="2026-12-31", fixings="daily", calendar="NYSE", strike=0.2),
        FLAT,
        DRIFTLESS,
        valuation_date=today,
    )
    assert swap.vol_terms == pytest.approx(VOL * math.sqrt(252 / 251), abs=2e-4)


def test_a_seasoned_trade_adds_what_is_realised_to_what_is_to_come():
    terms = {
        "start": "2026-01-01",
        "expiry": "2026-09-01",
        "fixings": ["2026-03-01", "2026-05-01", "2026-07-01", "2026-09-01"],
    }
    contract, today = Variance(**terms, past_fixings=[90, 99, 104]), "2026-06-01"
    to_come = (100 / 104) ** 2 * math.exp(VOL**2 * 30 / 365) - 2 * 100 / 104 + 1 + math.expm1(VOL**2 * 62 / 365)
    for method in (Method(), Method(type="mc"), Method(type="continuous_mc")):
        assert close(price(contract, FLAT, MARKET, method, valuation_date=today), 0.1**2 + (5 / 99) ** 2 + to_come)
    missing = price(Variance(**terms, past_fixings=[90, 99]), FLAT, MARKET, valuation_date=today)
    assert "no close for 2026-05-01" in missing.messages[0]
    assert "past_fixings: 3 levels, not 2" in missing.messages[0]
    done = price(Straddles(**terms, past_fixings=[100, 110, 99, 99]), FLAT, MARKET, valuation_date="2026-09-01")
    assert done.price == pytest.approx(0.2 + 1 / 99)
    assert price(contract, FLAT, MARKET, valuation_date="2026-09-02").price == 0


def test_an_amount_that_is_fixed_but_unpaid_has_the_greeks_of_its_discounting():
    contract = Straddles(start="2026-01-01", expiry="2026-09-01", fixings=["2026-03-01"], past_fixings=[100, 110])
    result = price(contract, FLAT, MARKET.replace(rate=0.05), valuation_date="2026-06-01", greeks=True)
    value = 0.1 * math.exp(-0.05 * 92 / 365)
    expected = (value, 0.05 * value, -0.01 * value * 92 / 365, 0)
    assert (result.price, *(result.greeks[name] for name in ("theta", "rho", "delta"))) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["lod", "continuous_mc"])
def test_a_dividend_is_part_of_the_return_unless_it_is_added_back(kind):
    market = MARKET.replace(dividends=[{"time": 0.5, "amount": 10}])
    plain, adjusted = (
        price(Variance(expiry=0.5, fixings=1, dividends=each), FLAT, market, Method(type=kind))
        for each in ("unadjusted", "adjusted")
    )
    assert close(adjusted, math.expm1(VOL**2 / 2))
    assert close(plain, math.expm1(VOL**2 / 2) + 0.01)


def test_a_variance_swap_is_near_its_log_contract():
    market, today = sample()
    result = price(VarianceSwap(expiry=1, fixings=52, strike=0.2), slv(1.5), market, valuation_date=today)
    assert result.vol_terms == pytest.approx(result.replication_vol, abs=0.002)
    flat = market.replace(quotes=[each.replace(vol=0.3) for each in market.quotes])
    forward = price(VarianceSwap(start=0.5, expiry=1, fixings=6, strike=0.2), slv(1), flat, valuation_date=today)
    assert forward.replication_vol == pytest.approx(0.3, abs=0.002)


@pytest.mark.parametrize("rho", [0, -0.7])
@pytest.mark.parametrize(
    "contract",
    [
        put(105, 1, "american"),
        call(95, 1, "american"),
        put(105, 1, "bermudan", exercise_times=4),
        Digital(right="call", strike=104, expiry=1),
        Barrier(right="call", strike=100, expiry=1, knock="out", lower=90, rebate=2),
        Barrier(right="put", strike=100, expiry=1, knock="in", upper=110, rebate=1),
        Barrier(right="call", strike=100, expiry=1, knock="out", lower=70, upper=125, monitoring=12),
    ],
    ids=lambda contract: contract._summary(),
)
def test_options_on_the_grid_match_the_heston_pde(contract, rho):
    model = heston(0.03, 1.5, 0.05, 0.4, rho)
    reference = price(contract, model, CARRYING, Method(tolerance=5e-5 if contract.type == "digital" else 5e-4))
    assert close(price(contract, model, CARRYING, Method(type="lod")), reference.price)


PAIR = {"A": Market(spot=50), "B": Market(spot=4000)}


@pytest.mark.parametrize("kind", ["mc", "continuous_mc"])
@pytest.mark.parametrize("correlation", [-0.5, 0.6])
def test_the_worst_of_two_matches_margrabes_formula(correlation, kind):
    """A put struck far above pays the strike less min(A, B), which is A less an exchange option."""
    contract = WorstOf(markets=("A", "B"), expiry=1, right="put", strike=5, correlation=correlation)
    assert close(
        price(contract, FLAT, PAIR, Method(type=kind, tolerance=1.5e-3)),
        4 + black(1, 1, VOL * math.sqrt(2 - 2 * correlation)),
    )


@pytest.mark.parametrize("model", [FLAT, heston(VOL**2, 2, VOL**2, 0.01, -0.6)], ids=lambda model: model.type)
def test_basket_variance_matches_the_lognormal(model):
    contract = BasketVariance(
        markets=("A", "B"), expiry=0.25, fixings=1, correlation=[[1, 0.4], [0.4, 1]], weights=(0.3, 0.7)
    )
    value = 0.58 * math.exp(VOL**2 / 4) + 0.42 * math.exp(0.4 * VOL**2 / 4) - 1
    assert price(contract, model, PAIR).price == pytest.approx(value, rel=0.006)


def test_each_asset_of_a_basket_reprices_its_own_vanillas(monkeypatch):
    monkeypatch.setattr("gridvol.solvers.random_grid.claim.Claim.controls", lambda *_: None)
    first, today = sample()
    quotes = [each.replace(strike=each.strike / 30, vol=1.4 * each.vol) for each in first.quotes]
    markets, model = {"A": first, "B": first.replace(spot=100, quotes=quotes)}, slv(1.5, rho=-0.6)
    method = Method(grid=Grid(time=16, spot=150, variance=24))
    for weights, market in zip(((1, 0), (0, 1)), markets.values(), strict=True):
        contract = BasketOption(
            markets=("A", "B"), weights=weights, expiry="1Y", right="put", strike=0.9, correlation=0.7
        )
        result = price(contract, model, markets, method, valuation_date=today)
        vol = next(each.vol for each in market.quotes if each.expiry == "1Y" and each.strike == 0.9 * market.spot)
        strike = 0.9 * math.exp(-0.01)
        assert result.price == pytest.approx(
            math.exp(-0.02) * (black(strike, 1, vol) - 1 + strike), abs=4 * result.mc_error
        )


def test_an_impossible_correlation_is_refused_with_the_nearest_valid_one():
    terms = {"markets": ("A", "B", "C"), "expiry": 1, "right": "put"}
    with pytest.raises(InputError, match="not positive semi-definite") as refusal:
        WorstOf(**terms, correlation=[[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    nearest = json.loads(refusal.value.cause.split("one is ")[1])
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=2e-4), "Higham's example"
    WorstOf(**terms, correlation=nearest)
    low = price(
        WorstOf(markets=("A", "B"), expiry=1, right="put", correlation=-0.5), slv(1, rho=-0.7, local_vol=0.2), PAIR
    )
    assert "contract.correlation: is too low" in low.messages[0]


def test_a_vanillas_greeks_are_blacks_at_its_strikes_vol():
    market, today = sample()
    result = price(put(2850, "1Y"), slv(1.5, rho=-0.5), market, valuation_date=today, greeks=True)
    vol = next(each.vol for each in market.quotes if (each.expiry, each.strike) == ("1Y", 2850))
    expected = price(put(2850, 1), heston(vol**2, 0, vol**2, 0, 0), market.replace(quotes=()), greeks=True).greeks
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        assert result.greeks[name] == pytest.approx(expected[name], rel=0.02), name
    assert result.vega_by_expiry[1.0] == pytest.approx(expected["vega"], rel=0.02)
    assert abs(result.greeks["d_vol_of_variance"]) + abs(result.greeks["d_rho"]) < 1e-3 * result.price


def test_an_exotics_greeks_are_steady_and_match_repricing():
    market, today = sample()
    contract, model = FlooredVariance(expiry="6M", fixings=6, floor=0.02), slv(1.5)
    first, second = (
        price(contract, model, market, Method(seed=seed), valuation_date=today, greeks=True) for seed in (1, 2)
    )
    for name in ("delta", "vega", "d_vol_of_variance"):
        assert first.greeks[name] == pytest.approx(second.greeks[name], rel=0.1), name
    assert sum(first.vega_by_expiry.values()) == pytest.approx(first.greeks["vega"], rel=0.05)
    up, down = (
        price(
            contract,
            model,
            market.replace(quotes=[each.replace(vol=each.vol + shift) for each in market.quotes]),
            valuation_date=today,
        ).price
        for shift in (0.02, -0.02)
    )
    assert first.greeks["vega"] == pytest.approx((up - down) / 4, rel=0.05)


def test_trades_on_one_schedule_share_a_calibration(monkeypatch):
    market, today = sample()
    calibration.CALIBRATIONS.clear()
    method, made = Method(grid=Grid(time=12, spot=60, variance=12), paths=1024), []
    price(Variance(expiry=1, fixings=12), slv(1), market, method, valuation_date=today)
    monkeypatch.setattr(calibration, "LeverageFit", made.append)
    assert price(Straddles(expiry=1, fixings=12), slv(1), market, method, valuation_date=today).status == "ok"
    assert not made


@pytest.mark.parametrize("kind", ["lod", "continuous_mc"])
def test_dividends_that_can_exhaust_the_spot_are_a_warning(kind):
    market = Market(spot=100, dividends=[{"time": year, "amount": 6} for year in range(1, 10)])
    result = price(put(60, 10), FLAT, market, Method(type=kind))
    assert (result.status, "runs down" in result.messages[0]) == ("warning", True)
