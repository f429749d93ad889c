"""Profits against closed forms and QuantLib, and their errors against the prices' own."""

import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import (
    Barrier,
    BasketOption,
    Cliquet,
    Digital,
    Dividend,
    InputError,
    Market,
    Method,
    Quote,
    Trade,
    Variance,
    Workspace,
)
from gridvol.models.workspace import inputs_of
from gridvol.solvers import Monitor, price, price_workspace, revalue
from gridvol.solvers.book.moves import price_moves
from gridvol.solvers.book.risk import move_book
from gridvol.solvers.book.shifts import Shift
from gridvol.solvers.pricing import price_inputs

from support import call, heston, put, slv

PATHS = Method(type="continuous_mc")
STRIKES = (60, 70, 80, 90, 100, 110, 120, 135, 150)
FLAT = Market(spot=100, quotes=[Quote(expiry=each, strike=k, vol=0.2) for each in (0.5, 1.0) for k in STRIKES])


def book_of(contract, model, market=FLAT, method=None, **others):
    trades = [Trade(id="t", contract=contract, method=method or Method())]
    return Workspace(markets={"m": market}, models={"m": model}, trades=trades, **others)


def black_call(spot, strike, vol, expiry=1.0):
    above = math.log(spot / strike) / (deviation := vol * math.sqrt(expiry)) + deviation / 2
    return spot * norm.cdf(above) - strike * norm.cdf(above - deviation)


def down_and_out(spot, vol):
    """A call at 100 that dies at 90, by the method of images."""
    return black_call(spot, 100, vol) - spot / 90 * black_call(90**2 / spot, 100, vol) if spot > 90 else 0.0


def test_a_small_move_is_far_more_exact_than_either_price():
    contract = Barrier(right="call", strike=100, expiry=1, knock="out", lower=90)
    found = revalue(book_of(contract, slv(0), method=PATHS), (-15, 0, 0.25, 5), (0, 0.1))
    for each in found:
        true = down_and_out(100 + each.spot_shift, 0.2 + each.vol_shift / 100)
        assert each.value == pytest.approx(true, abs=each.error)
        assert each.pnl == pytest.approx(true - down_and_out(100, 0.2), abs=each.pnl_error)
        assert each.pnl == pytest.approx(each.value - found[2].value, abs=1e-12)
        assert each.spot_shift not in (0, 0.25) or each.pnl_error < each.error / 3
    assert (found[2].pnl, found[2].pnl_error) == (0, 0)


@pytest.mark.parametrize("contract", [put(95, 1), Digital(right="call", strike=105, expiry=0.5)])
def test_shifts_in_the_model_agree_with_fourier(contract):
    market, method = Market(spot=100, rate=0.03), PATHS.replace(seed=3)
    book = book_of(contract, heston(0.04, 1.5, 0.05, 0.5, -0.6), market, method)
    base = price(contract, book.models["m"], market).price
    for each in revalue(book, (0,), vol_of_variance_shifts=(-0.6, 0.1), rho_shifts=(0, 20)):
        model = heston(0.04, 1.5, 0.05, max(0.5 + each.vol_of_variance_shift, 0), -0.6 + each.rho_shift / 100)
        assert each.pnl == pytest.approx(price(contract, model, market).price - base, abs=each.pnl_error)


def test_a_skew_shift_tilts_each_quote_about_the_forward():
    for strike in (80, 100, 120):
        (found,) = revalue(book_of(call(strike, 1), slv(0)), (0,), skew_shifts=(2,))
        vol = 0.2 + 0.02 * math.tanh(math.log(100 / strike) / 0.2)
        true = black_call(100, strike, vol) - black_call(100, strike, 0.2)
        assert found.pnl == pytest.approx(true, abs=found.pnl_error)


def test_a_correlation_shift_stops_at_one_where_a_basket_is_one_asset():
    contract = BasketOption(markets=("a", "b"), expiry=1, right="call", correlation=[[1, 0.9], [0.9, 1]])
    trades = [Trade(id="basket", contract=contract), Trade(id="call", market="a", quantity=0, contract=call(100, 1))]
    markets = {"a": Market(spot=100), "b": Market(spot=50)}
    book = Workspace(markets=markets, models={"m": slv(0, local_vol=0.2)}, trades=trades)
    (found,) = revalue(book, (0,), correlation_shifts=(30,))
    assert found.value == pytest.approx(black_call(1, 1, 0.2), abs=found.error)
    assert found.notes == ("1 of 2 trades are on one asset, so no correlation shift moves them.",)


def test_an_impossible_correlation_is_refused():
    contract = BasketOption(markets=tuple("abc"), expiry=1, right="call", correlation=0.1)
    markets, trades = dict.fromkeys("abc", Market(spot=100)), [Trade(id="t", contract=contract)]
    book = Workspace(markets=markets, models={"m": slv(0, local_vol=0.2)}, trades=trades)
    with pytest.raises(InputError, match="a correlation shift of -80 is too large"):
        revalue(book, (0,), correlation_shifts=(0, -80))


def test_paths_stand_in_for_a_named_lattice_but_hide_no_refusal():
    contract, market = Cliquet(expiry=1, fixings=4, local_floor=0, global_floor=0.01), Market(spot=100)
    named, chosen, wrong = (
        revalue(book_of(contract, slv(1, local_vol=0.2), market, Method(type=kind)), (0,), (1,))[0]
        for kind in ("mc", "auto", "lod")
    )
    assert replace(named, notes=()) == chosen
    assert "revalued by the method that auto takes" in named.notes[0]
    assert wrong.value is None
    assert "'lod' cannot price" in wrong.messages[0]


def test_any_inputs_may_move_and_no_move_depends_on_another():
    contract, model = put(100, "2027-01-04"), heston(0.04, 1.5, 0.05, 0.5, -0.6)
    book = book_of(contract, model, Market(spot=100, rate=0.03), PATHS, valuation_date="2026-01-05")
    inputs = inputs_of(book, book.trades[0])
    moved = [
        replace(inputs, valuation_date=date(2026, 1, 6)),
        replace(inputs, market=Market(spot=100, rate=0.031)),
        replace(inputs, contract=put(101, "2027-01-04")),
    ]
    base, moves = price_moves(inputs, moved, Monitor())
    exact = [price(e.contract, model, e.market, valuation_date=e.valuation_date).price for e in (inputs, *moved)]
    for move, true in zip(moves, np.subtract(exact[1:], exact[0]), strict=True):
        assert move.result.price - base.price == pytest.approx(true, abs=move.change_error)
        assert move.change_error < base.error / 2
    assert move_book([inputs], [moved[1:2], Shift(), Shift(1)], Monitor())[1][0] == moves[1:2]


@pytest.mark.parametrize("dated", [{}, {"valuation_date": "2026-01-05"}])
def test_time_passes_and_what_is_paid_meanwhile_is_profit(dated):
    market = Market(spot=100, dividends=[Dividend(time=2, amount=1)])
    book = book_of(call(95, 73 / 365), heston(0.04, 0, 0.04, 0, 0), market, **dated)
    for each in revalue(book, (0, 5), days=(0, 10, 73, 800)):
        spot, left = 100 + each.spot_shift, (73 - each.days) / 365
        true = black_call(spot, 95, 0.2, left) if left > 0 else spot - 95 if left == 0 else 0
        assert (each.value, each.cash) == pytest.approx((true, 5 * (left < 0)), abs=1e-9)
        assert each.pnl == pytest.approx(true + each.cash - black_call(100, 95, 0.2, 0.2), abs=1e-9)


def test_a_day_on_paths_is_far_more_exact_than_either_price():
    contract = Variance(expiry=364 / 365, fixings=4, returns="log")
    book = book_of(contract, slv(0), method=PATHS, valuation_date="2026-01-05")
    (found,) = revalue(book, (0,), days=(1,))
    assert found.pnl == pytest.approx(-0.04 / 365 - 0.02**2 * (91**2 - 90**2) / 365**2, abs=found.pnl_error)
    assert found.pnl_error < found.error / 5


def test_a_booked_european_keeps_its_dates_in_bulk():
    model, market = heston(0.04, 1, 0.04, 0.3, 0), Market(spot=100, rate=0.05, calendar="XNYS")
    terms = [("2026-01-05", None), ("2025-12-04", None), ("2025-12-04", 2), ("2025-01-06", None), (None, None)]
    trades = [Trade(id=str(each), trade_date=each[0], contract=call(95, "1M", payment_lag=each[1])) for each in terms]
    book = Workspace(valuation_date="2026-01-02", markets={"m": market}, models={"m": model}, trades=trades)
    alone = [price_inputs(inputs_of(book, each), Monitor()) for each in trades]
    assert list(price_workspace(book).values()) == alone
    assert len({each.price for each in alone}) == len(terms)
