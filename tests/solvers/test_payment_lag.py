"""A payment lag on every engine. On a steep curve, discounting to the wrong day shows."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import Barrier, InputError, Market, Method, Trade, Vanilla, VarianceSwap, Workspace
from gridvol.solvers import price

from lives import BOOKED, FLAT, RATE, VOL, black, day, priced

CALL = Vanilla(right="call", strike=100, expiry=day(88))
"""It expires on a Friday, so that 21 business days are 31 days."""
STEEP = {"rate": [[day(88), RATE], [day(119), 0.06]]}
LATER = math.exp(RATE * 88 / 365 - 0.06 * 119 / 365)


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ("heston", "fourier"),
        ("heston", "bdf3"),
        *(("slv", each) for each in ("lod", "craig_sneyd", "mc", "continuous_mc")),
    ],
)
def test_an_option_is_discounted_from_its_payment(model, kind):
    result = priced(CALL.replace(payment_lag=21), model=model, market=STEEP, method=Method(type=kind, tolerance=5e-3))
    assert result.price == pytest.approx(LATER * black(1, 100, 100, 88), abs=result.error + 1e-6)


@pytest.mark.parametrize("kind", ["lod", "mc", "continuous_mc"])
def test_a_swap_is_too_and_keeps_its_fair_strike(kind):
    swap = VarianceSwap(expiry=day(88), fixings=4, strike=0.1, payment_lag=21)
    result = priced(swap, model="slv", market=STEEP, method=Method(type=kind, tolerance=0.03))
    variance = VOL**2 + (RATE - VOL**2 / 2) ** 2 * 22 / 365
    assert result.price == pytest.approx(
        (1e4 * variance - 100) / 20 * math.exp(-0.06 * 119 / 365), abs=result.error + 1e-6
    )
    assert result.vol_terms == pytest.approx(VOL, abs=2e-4)


def test_the_greeks_hold_the_lag():
    def value(spot=100, days=88, rate=RATE):
        return math.exp(-rate * 31 / 365) * black(1, spot, 100, days, rate=rate)

    result = priced(CALL.replace(payment_lag=21), greeks=True)
    assert result.implied_vol == pytest.approx(VOL, abs=1e-6)
    assert result.greeks["delta"] == pytest.approx((value(100.01) - value(99.99)) / 0.02, rel=1e-4)
    assert result.greeks["rho"] == pytest.approx((value(rate=RATE + 1e-4) - value(rate=RATE - 1e-4)) * 50, rel=1e-4)
    assert result.greeks["theta"] == pytest.approx((value(days=87.99) - value(days=88.01)) / 0.02 * 365, rel=1e-4)


@pytest.mark.parametrize(("model", "kind"), [("heston", "bdf3"), ("slv", "lod"), ("slv", "continuous_mc")])
def test_each_rebate_is_discounted_from_its_own_payment(model, kind):
    """A strike out of reach leaves the rebate of one look, on a Monday, which is paid 29 days later."""
    contract = Barrier(
        right="put", strike=1, expiry=day(88), knock="out", upper=100, rebate=100, monitoring=[day(28)], payment_lag=21
    )
    chance = norm.cdf((RATE - VOL**2 / 2) * math.sqrt(28 / 365) / VOL)
    result = priced(contract, model=model, market=STEEP, method=Method(type=kind, tolerance=0.05))
    assert result.price == pytest.approx(100 * chance * math.exp(-RATE * 57 / 365), abs=result.error + 1e-4)


def test_an_american_is_within_its_error_of_either_lag():
    put = Vanilla(right="put", strike=130, expiry=day(88), exercise="american")
    plain, result = priced(put), priced(put.replace(payment_lag=2))
    assert plain.price == 30
    assert np.abs(result.price - 30 * np.exp(-RATE * np.array([2, 4]) / 365)).max() <= result.error + 1e-12


def test_between_fixing_and_payment_only_discounting_is_left():
    contract, closes = CALL.replace(payment_lag=2), {day(88): 107}
    assert priced(contract, 88, 107).price == pytest.approx(7 * math.exp(-RATE * 4 / 365))
    waiting = priced(contract, 91, 50, closes, greeks=True)
    assert waiting.price == pytest.approx(7 * math.exp(-RATE / 365))
    assert (waiting.greeks["delta"], waiting.greeks["theta"]) == (0, pytest.approx(RATE * waiting.price))
    assert [priced(contract, today, 50, closes).price for today in (92, 93)] == [7, 0]
    assert "M has no close for 2026-05-29" in priced(contract, 91).messages[0]
    # 25 May is Memorial Day.
    result = price(
        contract.replace(expiry=day(81), calendar="NYSE"),
        FLAT["heston"],
        Market(spot=107, rate=RATE),
        valuation_date=day(81),
        trade_date=BOOKED,
    )
    assert result.price == pytest.approx(7 * math.exp(-RATE * 5 / 365))


def test_a_lag_needs_a_date():
    trade = Trade(id="t", contract=CALL.replace(expiry=1, payment_lag=2))
    with pytest.raises(InputError, match="payment_lag: needs a valuation_date"):
        Workspace(markets={"M": Market(spot=100)}, models={"m": FLAT["heston"]}, trades=[trade])
