import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridvol.models import Digital, Dividend, Market, Method, Trade, Vanilla, Workspace
from gridvol.models.workspace import inputs_of
from gridvol.solvers import Monitor, price, price_workspace
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.analytic.heston_fourier import time_values
from gridvol.solvers.analytic.heston_smile import smile_with_gradient
from gridvol.solvers.book.europeans import price_europeans

import peers
from oracles import heston_call
from support import TABLE_1, call, heston, put
from sweep import random_case

LEWIS = Market(spot=100, rate=0.01, dividend_yield=0.02)


@pytest.mark.parametrize("case", range(6))
def test_table_1(case):
    *inputs, value = TABLE_1[case]
    assert price(*inputs).price == pytest.approx(value, abs=1e-10)


@pytest.mark.parametrize(
    ("v0", "expiry", "strike", "value"),
    [
        (0.04, 1, 80, 26.774758743998854),
        (0.04, 1, 100, 16.070154917028834),
        (0.04, 1, 120, 9.024913483457836),
        (0.01, 0.01, 100, 0.467782671512844),
        (0.01, 0.01, 105, 2.5274478231947e-6),
    ],
)
def test_lewis_reference_prices(v0, expiry, strike, value):
    result = price(call(strike, expiry), heston(v0, 4, 0.25, 1, -0.5), LEWIS)
    assert abs(result.price - value) <= result.error < 1e-9


@pytest.mark.parametrize(("strike", "value"), [(70, 35.8497697), (100, 13.08467014), (140, 0.29577444)])
def test_andersen_reference_prices(strike, value):
    result = price(call(strike, 10), heston(0.04, 0.5, 0.04, 1, -0.9), Market(spot=100))
    assert result.price == pytest.approx(value, abs=1e-8)


@pytest.mark.parametrize("seed", range(60))
def test_fourier_matches_an_independent_quadrature_over_the_whole_range(seed):
    contract, model, market = random_case(seed)
    result = price(contract.replace(right="call"), model, market)
    assert result.price == pytest.approx(heston_call(contract, model, market), abs=1e-10 * market.spot)


@pytest.mark.parametrize("kappa", [0, 3])
@pytest.mark.parametrize("contract", [put(90, 0.5), Digital(right="call", strike=104, expiry=1 / 360)], ids=str)
def test_no_vol_of_variance_is_black_scholes_with_its_greeks(contract, kappa):
    ours, peer = (
        price(contract, heston(0.09, kappa, 0.09, 0, 0.5), LEWIS, greeks=True),
        peers.black_scholes(contract, 0.3, LEWIS),
    )
    assert ours.price == pytest.approx(peer.NPV(), abs=1e-12)
    expected = [peer.delta(), peer.gamma(), peer.theta(), peer.vega() / 100, peer.rho() / 100]
    assert list(ours.greeks.values())[:5] == pytest.approx(expected, rel=1e-6)


def test_no_variance_at_all_leaves_the_forward():
    assert price(call(90, 1), heston(0, 0, 0.3, 1, 0), Market(spot=100)).price == 10


@given(st.floats(-12, 12), st.floats(-5, 0.7))
def test_implied_vol_is_good_to_rounding(deviations, log_deviation):
    deviation = 10**log_deviation
    moneyness = float(np.exp(deviations * deviation))
    with mpmath.workdps(60):
        sign, d1 = 1 if moneyness >= 1 else -1, -mpmath.log(moneyness) / deviation + mpmath.mpf(deviation) / 2
        value = sign * (mpmath.ncdf(sign * d1) - moneyness * mpmath.ncdf(sign * (d1 - deviation)))
    assert implied_deviation(moneyness, float(value)) == pytest.approx(deviation, rel=1e-13, abs=0)


def test_a_price_outside_its_bounds_has_no_vol():
    assert implied_deviation(1.1, 0.0) == 0
    assert np.isnan(implied_deviation(0.9, 0.9))


@pytest.mark.parametrize("expiry", [0.02, 1, 10])
def test_the_smile_and_its_gradient_match_the_adaptive_quadrature(expiry):
    model, moneyness = Parameters(0.05, 2.0, 0.07, 0.9, -0.7), np.exp(np.linspace(-0.6, 0.4, 9) * expiry**0.5)
    out = np.empty((6, 9))
    smile_with_gradient(model, expiry, moneyness, 1e-13, out)
    assert out[0] == pytest.approx(time_values(model, expiry, moneyness), abs=1e-11)
    for row, name in enumerate(model._fields, 1):
        up, down = (
            time_values(model._replace(**{name: getattr(model, name) + h}), expiry, moneyness) for h in (1e-6, -1e-6)
        )
        assert out[row] == pytest.approx((up - down) / 2e-6, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_book_of_europeans_gets_each_one_its_own_result(seed):
    option, model, market = random_case(seed)
    contracts = [
        kind(right=right, strike=market.spot * share, expiry=option.expiry * time)
        for kind in (Vanilla, Digital)
        for right in ("call", "put")
        for share in (1e-3, 0.5, 0.97, 1.2, 40)
        for time in (0, 0.01, 1)
    ]
    trades = [Trade(id=str(number), contract=each) for number, each in enumerate(contracts)]
    book = Workspace(markets={"m": market}, models={"h": model}, trades=trades)
    assert list(price_workspace(book).values()) == [price(each, model, market) for each in contracts]
    assert len(price_europeans([inputs_of(book, each) for each in trades], Monitor())) == 40


@pytest.mark.parametrize(
    ("market", "method"),
    [
        (Market(spot=100, rate=0.9), Method()),
        (Market(spot=100, dividends=[Dividend(time=0.5, amount=3)]), Method()),
        (LEWIS, Method(tolerance=1e-15)),
    ],
)
def test_a_european_that_needs_more_than_the_formula_gets_it_in_a_book_too(market, method):
    model, trades = heston(0.04, 1, 0.04, 0.3, 0), [Trade(id="t", contract=put(100, 1), method=method)]
    result = price_workspace(Workspace(markets={"m": market}, models={"h": model}, trades=trades))["t"]
    assert result == price(put(100, 1), model, market, method)
    assert result.status == "warning" or result.solver == "bdf3"


@pytest.mark.parametrize("expiry", [0.01, 0.5, 5])
def test_every_greek_is_blacks_within_its_error(expiry):
    strike, vol = 103, 0.3

    def black(spot, vol, rate, time):
        above = (mpmath.log(spot / strike) + (rate - 0.02 + vol**2 / 2) * time) / (vol * mpmath.sqrt(time))
        owed = strike * mpmath.exp(-rate * time) * mpmath.ncdf(above - vol * mpmath.sqrt(time))
        return spot * mpmath.exp(-0.02 * time) * mpmath.ncdf(above) - owed

    result = price(call(strike, expiry), heston(vol**2, 2, vol**2, 0, 0), LEWIS, greeks="all")
    assert result.greek_errors.keys() == result.greeks.keys()
    for name, orders, unit in (
        ("delta", (1, 0, 0, 0), 1),
        ("gamma", (2, 0, 0, 0), 1),
        ("vega", (0, 1, 0, 0), 0.01),
        ("rho", (0, 0, 1, 0), 0.01),
        ("theta", (0, 0, 0, 1), -1),
        ("decay", (0, 0, 0, 1), -1),
        ("vanna", (1, 1, 0, 0), 0.01),
        ("volga", (0, 2, 0, 0), 1e-4),
    ):
        with mpmath.workdps(40):
            true = unit * float(mpmath.diff(black, (100, vol, 0.01, expiry), orders))
        assert abs(result.greeks[name] - true) <= result.greek_errors[name] < 1e-3 * abs(true), name
