"""Greeks on the day of a fixing or a payment, and closes that are right on a level."""

import math

import pytest

from gridvol.models import Asian, Autocallable, Cliquet, Lookback, Market, Method, Straddles, Touch, WorstOf
from gridvol.solvers import price

from lives import FLAT, RATE, VOL, day, priced
from path_greek_sweep import differences
from product_sweep import extreme_mean
from support import call, put


def iso(*counts):
    return [day(count).isoformat() for count in counts]


def closes(count, level=100.0):
    return [(day(each), level) for each in range(count)]


def greeks_of(contract, today, spot, history):
    result = priced(contract, today, spot, history, model="slv", greeks=True)
    assert result.status == "ok", result.messages
    return result


NOTE = Autocallable(
    expiry=iso(182)[0],
    observations=iso(91, 182),
    call_level=1,
    coupon=0.02,
    coupon_level=0.7,
    knock_in=0.6,
    initial=100,
)


@pytest.mark.parametrize(("lag", "today"), [(0, 91), (5, 97), (5, 98)])
def test_a_payment_is_no_loss_to_theta(lag, today):
    note = NOTE.replace(payment_lag=lag)
    result, later = (greeks_of(note, each, 90.0, closes(each, 90.0)) for each in (today, today + 1))
    assert result.greeks["theta"] == pytest.approx(later.greeks["theta"], abs=0.01)


@pytest.mark.parametrize("spot", [99.5, 100, 100.2, 101, 102])
@pytest.mark.parametrize(
    "contract",
    [
        Straddles(expiry=iso(60)[0], fixings=iso(30, 60)),
        Cliquet(expiry=iso(60)[0], fixings=iso(30, 60), local_floor=0, local_cap=0.03),
    ],
    ids=["straddles", "cliquet"],
)
def test_a_kink_in_todays_fixing_is_no_gamma(contract, spot):
    result = greeks_of(contract, 30, spot, closes(30))
    assert abs(result.greeks["gamma"]) <= result.greek_errors["gamma"] < 1e-4


def test_a_lookback_whose_start_is_beyond_its_strike_is_linear():
    result = greeks_of(Lookback(right="call", strike=99, expiry=1, fixings=4), 0, 100.0, ())
    assert abs(result.greeks["gamma"]) <= result.greek_errors["gamma"] < 5e-3


@pytest.mark.parametrize("spot", [99, 99.8, 101])
def test_a_continuous_lookback_beside_its_extreme(spot):
    def value(spot=0, vol=0, rate=0, years=0, level=spot):
        return (
            extreme_mean(level + spot, max(level + spot, 100), 1, VOL + vol, RATE + rate, 177 / 365 - years)
            - level
            - spot
        )

    result = greeks_of(Lookback(right="put", expiry=iso(182)[0]), 5, float(spot), closes(5))
    for name, expected in differences(value, spot, 0.01, 1e-4, second=False).items():
        assert result.greeks[name] == pytest.approx(expected, abs=1.5 * result.greek_errors[name]), name


def test_a_close_right_on_a_level_has_reached_it():
    note = NOTE.replace(initial=6690.1, knock_in=0.7, knock_in_monitoring=iso(91, 182))
    on, above = (priced(note, 91, spot, closes(91, 6000.0), model="slv") for spot in (4683.07, 4683.08))
    assert on.price == pytest.approx(above.price, abs=1e-4)


@pytest.mark.parametrize("past", [100.0, 65.0], ids=["not hit", "hit"])
def test_a_seasoned_continuous_knock_in_has_greeks(past):
    note = NOTE.replace(knock_in=0.7, knock_in_monitoring="continuous", call_level=1.05)
    result = greeks_of(note, 1, 80.0, closes(1, past))
    up, down = (priced(note, 1, spot, closes(1, past), model="slv") for spot in (81.0, 79.0))
    assert result.greeks["delta"] == pytest.approx((up.price - down.price) / 2, rel=0.05)


def test_the_last_fixing_moves_with_the_spot_and_a_lagged_payment_earns_interest():
    asian = Asian(right="call", strike=90, expiry=iso(7)[0], fixings=iso(3, 7), payment_lag=10)
    result, vanilla = (
        greeks_of(asian, 7, 100.0, closes(7)),
        greeks_of(call(90, iso(7)[0], payment_lag=10), 7, 100.0, ()),
    )
    assert result.greeks["delta"] == pytest.approx(0.5 * math.exp(-RATE * 14 / 365), rel=1e-6)
    assert [each.greeks["theta"] / each.price for each in (result, vanilla)] == pytest.approx([RATE, RATE])
    worst = WorstOf(markets=("A", "B"), expiry=0, right="put", correlation=0.5, initial=(110, 100))
    greeks = price(worst, FLAT["slv"], dict.fromkeys("AB", Market(spot=100)), greeks=True).greeks
    assert (greeks["delta_A"], greeks["delta_B"]) == pytest.approx((-1 / 110, 0))


def test_an_asian_needs_no_level_for_its_start():
    asian = Asian(right="call", strike=50, expiry=iso(7)[0], fixings=iso(3, 7))
    whole = priced(asian, 4, 100.0, [(day(0), 70.0), (day(3), 90.0)])
    assert whole.price == pytest.approx(45, abs=0.05)
    assert (
        priced(asian, 4, 100.0, [(day(3), 90.0)]).price
        == priced(asian.replace(past_fixings=[90]), 4).price
        == whole.price
    )


def test_an_american_that_a_lattice_exercises_has_every_greek():
    result = price(put(200, 1, "american"), FLAT["slv"], Market(spot=100, rate=RATE), Method(type="lod"), greeks=True)
    assert (result.greeks["delta"], result.greeks["gamma"], result.greeks["vega"]) == (-1, 0, 0)


def test_continuous_may_be_written_out():
    assert Touch(expiry=1, lower=90, pays="touch", monitoring="Continuous").monitoring is None
