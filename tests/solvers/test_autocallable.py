import math

import numpy as np
import pytest

from gridvol.models import Autocallable, Barrier, InputError, Market, Method
from gridvol.models.contracts.autocallable import TEMPLATES
from gridvol.solvers import price

import plain_paths
from path_greek_sweep import differences
from product_sweep import athena
from support import heston, sample, slv

FLAT, MARKET, HESTON = slv(0, local_vol=0.25), Market(spot=100, rate=0.03), heston(0.05, 2, 0.06, 0.4, -0.6)
YEARLY = Autocallable(expiry=3, observations=3, call_level=1, coupon=0.08, coupon_level=1, memory=True, knock_in=0.6)


def yearly_value(spot=0, vol=0, rate=0, years=0, knock_in=0.6):
    return athena(1 + spot / 100, np.arange(1, 4) - years, 0.08, knock_in, 0.25 + vol, 0.03 + rate)


@pytest.mark.parametrize("method", [Method(), Method(type="mc", tolerance=1.5e-3)], ids=["auto", "mc"])
def test_a_yearly_note_matches_quadrature(method):
    result = price(YEARLY, FLAT, MARKET, method)
    assert yearly_value() == pytest.approx(0.967690, abs=1e-6)
    assert (result.status, result.error <= (method.tolerance or 5e-4)) == ("ok", True)
    assert result.price == pytest.approx(0.967690, abs=result.error)


def test_its_greeks_match_quadrature():
    result = price(YEARLY, FLAT, MARKET, greeks=True)
    for name, value in differences(yearly_value, 100, 0.1, 1e-3, second=False).items():
        assert result.greeks[name] == pytest.approx(value, abs=1.2 * result.greek_errors[name]), name
    assert result.greek_errors["delta"] <= 0.02 * result.greeks["delta"]


def test_a_barrier_shift_moves_the_knock_in():
    result = price(YEARLY.replace(barrier_shift=-0.03), FLAT, MARKET)
    assert result.price == pytest.approx(yearly_value(knock_in=0.57), abs=result.error)


@pytest.mark.parametrize(("memory", "coupon_level"), [(True, 0.8), (False, 0.8), (True, 1.02)])
def test_a_step_down_worst_of_matches_a_plain_simulation(memory, coupon_level):
    calls, times, matrix = (None, 1.0, 0.95, 0.9), np.arange(1, 13) / 12, [[1, 0.6], [0.6, 1]]
    terms = {"coupon": 0.02, "coupon_level": coupon_level, "memory": memory, "knock_in": 0.75, "strike": 0.95}
    note = Autocallable(
        markets=("A", "B"), correlation=0.6, expiry=1, observations=4, call_level=calls, knock_in_monitoring=12, **terms
    )
    result = price(note, HESTON, dict.fromkeys("AB", MARKET))
    worst = plain_paths.simulate(times, 0.03, heston=HESTON, correlation=matrix, steps_a_year=96).min(axis=0)
    payments, called_at = plain_paths.autocallable(worst, times, [2, 5, 8, 11], slice(None), calls, **terms)
    mean, bound = plain_paths.mean_and_bound(sum(math.exp(-0.03 * time) * each for time, each in payments))
    assert result.price == pytest.approx(mean, abs=bound + result.error)
    outlook, loses = result.outlook, (called_at < 0) & (payments[-1][1] < 1)
    assert dict(outlook.chances["call"]) == pytest.approx(
        {(n + 1) / 4: np.mean(called_at == n) for n in (1, 2, 3)}, abs=0.01
    )
    assert dict(outlook.chances["loss"]) == pytest.approx({1: loses.mean()}, abs=0.01)
    assert outlook.life == pytest.approx(np.where(called_at < 0, 1, (called_at + 1) / 4).mean(), abs=0.005)
    assert sum(outlook.parts.values()) == pytest.approx(result.price)
    assert outlook.parts["put"] == pytest.approx(math.exp(-0.03) * np.mean(loses * (payments[-1][1] - 1)), abs=0.002)
    assert dict(outlook.payments)[0.25] == pytest.approx(payments[0][1].mean(), abs=3e-4)


def test_a_reverse_convertible_is_a_bond_less_a_down_and_in_put():
    note = Autocallable(**TEMPLATES["Barrier reverse convertible"], initial=105)
    result = price(note, HESTON, MARKET, greeks=True)
    put = price(Barrier(right="put", strike=105, expiry=1, knock="in", lower=73.5), HESTON, MARKET, greeks=True)
    bond = math.exp(-0.03) + sum(0.015 * math.exp(-0.03 * n / 4) for n in range(1, 5))
    assert result.price == pytest.approx(bond - put.price / 105, abs=result.error + put.error / 105)
    for name in ("delta", "gamma", "vega"):
        errors = result.greek_errors[name] + put.greek_errors[name] / 105
        assert result.greeks[name] == pytest.approx(-put.greeks[name] / 105, abs=errors), name


def test_on_a_surface_both_kinds_of_path_agree_and_it_has_a_vega_map():
    (market, today), note = (
        sample(),
        Autocallable(**TEMPLATES["Phoenix"]).replace(expiry="1Y", observations=4, call_level=1),
    )
    walked = price(note, slv(1), market, Method(tolerance=2e-3), valuation_date=today, greeks=True)
    drawn = price(note, slv(1), market, Method(type="mc", tolerance=3e-3), valuation_date=today)
    assert walked.price == pytest.approx(drawn.price, abs=walked.error + drawn.error)
    shortest = min(walked.vega_map, key=lambda each: each.vega)
    assert (shortest.expiry, shortest.strike < 0.8 * market.spot) == (1, True)


@pytest.mark.parametrize("monitoring", [None, "continuous"])
def test_history_knocks_it_in_or_calls_it(monitoring):
    terms = {"observations": ["2026-01-07", "2026-01-09", "2026-07-01"], "knock_in_monitoring": monitoring or "daily"}
    note = YEARLY.replace(expiry="2026-07-01", **terms)

    def after(*closes):
        days = [f"2026-01-{day:02}" for day in (5, 6, 7, 8, 9)]
        market = MARKET.replace(spot=100, history=list(zip(days, closes, strict=True)))
        return price(note, FLAT, market, valuation_date="2026-01-12", trade_date="2026-01-05")

    called, knocked_in, neither = (
        after(110, 100, 99, 100, 110),
        after(110, 65, 99, 100, 100),
        after(110, 67, 99, 100, 100),
    )
    assert (called.price, called.messages[0]) == (0, "Called on 2026-01-09.")
    plain = price(
        note.replace(knock_in=10, knock_in_monitoring=None, observations=1, coupon=0.24, initial=110),
        FLAT,
        MARKET,
        valuation_date="2026-01-12",
    )
    assert knocked_in.price == pytest.approx(plain.price, abs=knocked_in.error + plain.error)
    assert neither.price > knocked_in.price + 0.05


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"call_level": [1, 1]}, "call_level: must be one number, or one for each of the 3 observations; got 2"),
        ({"call_level": [1, "1", 1]}, r"call_level\[1\]: must be a number from 0 to 100"),
        ({"knock_in": None, "knock_in_monitoring": "daily"}, "knock_in_monitoring: needs a knock_in"),
        ({"markets": ["A", "B"]}, "correlation: is required"),
        ({"initial": [100, 100]}, "initial: must have one for each"),
        ({"barrier_shift": -0.7}, "barrier_shift: takes the knock-in of 0.6 below 0"),
    ],
)
def test_wrong_terms_are_named(changes, words):
    with pytest.raises(InputError, match=words):
        YEARLY.replace(**changes)._resolve(None)


@pytest.mark.parametrize("spot", [100, 80])
def test_a_daily_knock_in_by_way_of_its_sketch_is_the_daily_barriers(spot):
    terms = {"expiry": 0.5, "observations": 2, "call_level": (None, None), "coupon": 0, "initial": 100}
    note, market = Autocallable(**terms, knock_in=0.7, knock_in_monitoring=126), MARKET.replace(spot=spot)
    result = price(note, HESTON, market, greeks=True)
    barrier = Barrier(right="put", strike=100, expiry=0.5, knock="in", lower=70, monitoring=126)
    put = price(barrier, HESTON, market, Method(tolerance=0.01), greeks=True)
    assert (result.status, result.statistics["steps"] < 126) == ("ok", True)
    assert result.price == pytest.approx(math.exp(-0.015) - put.price / 100, abs=result.error + put.error / 100)
    for name in ("delta", "vega"):
        errors = result.greek_errors[name] + put.greek_errors[name] / 100
        assert result.greeks[name] == pytest.approx(-put.greeks[name] / 100, abs=errors), name
