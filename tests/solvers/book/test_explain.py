import math

import pytest

from gridvol.models import Barrier, InputError, Market, Method, Trade, Vanilla, VarianceSwap, VolatilitySwap, WorstOf
from gridvol.solvers import explain, price_workspace, roll

from lives import FLAT, RATE, VOL, black, book, day
from support import sample, slv

CALL = Vanilla(right="call", strike=100, expiry=day(91))


def changed(workspace, **terms):
    return workspace.replace(markets={name: each.replace(**terms) for name, each in workspace.markets.items()})


def test_each_part_is_blacks_in_the_stated_order():
    old = book(CALL, quantity=10)
    new = changed(roll(old, day(1), {"M": 103}).workspace, rate=0.035)
    new = new.replace(
        models={"m": FLAT["heston"].replace(v0=0.21**2, theta=0.21**2)}, trades=[new.trades[0].replace(quantity=12)]
    )
    values = [black(1, 100, 100, 91), black(1, 100, 100, 90), black(1, 103, 100, 90), black(1, 103, 100, 90, 0.21)]
    values.append(black(1, 103, 100, 90, 0.21, 0.035))
    found = explain(old, new)
    steps = {name: 10 * (values[n + 1] - values[n]) for n, name in enumerate(("time", "spot", "vol", "rates"))}
    assert found.parts == pytest.approx(steps | {"model": 0, "trades": 2 * values[-1]}, abs=1e-5)
    assert found.pnl == pytest.approx(12 * values[-1] - 10 * values[0], abs=1e-5)
    up, down = black(1, 100.01, 100, 90), black(1, 99.99, 100, 90)
    assert found.by_greeks["delta"] == pytest.approx(10 * 3 * (up - down) / 0.02, rel=2e-3)
    assert found.by_greeks["gamma"] == pytest.approx(10 * 4.5 * (up + down - 2 * values[1]) / 1e-4, rel=2e-3)
    assert found.by_greeks["vega"] == pytest.approx(10 * (black(1, 100, 100, 90, 0.2001) - values[1]) * 100, rel=2e-3)
    assert found.unexplained == pytest.approx(found.pnl - sum(found.by_greeks.values()))
    assert 0 < abs(found.unexplained) < 0.01 * found.pnl
    skewed = explain(old, old.replace(models={"m": FLAT["heston"].replace(sigma=0.5, rho=-0.7)}))
    assert skewed.parts["model"] == skewed.pnl == skewed.unexplained != 0


def test_cash_and_trades_that_come_and_go():
    expiring, lasting = (
        Trade(id="expiring", quantity=5, contract=CALL.replace(expiry=day(1))),
        Trade(id="sold", contract=CALL),
    )
    old = book(CALL).replace(trades=[expiring, lasting])
    new = changed(roll(old, day(2)).workspace, history={day(0): 100, day(1): 104})
    found = explain(old, new.replace(trades=[Trade(id="bought", quantity=2, contract=CALL)]))
    by_id = {each.id: each.figures for each in found.trades}
    assert [each.change for each in found.trades] == ["removed", "removed", "new"]
    assert (found.cash, by_id["expiring"].parts["spot"]) == (20, pytest.approx(20))
    assert by_id["expiring"].pnl == pytest.approx(20 - 5 * black(1, 100, 100, 1), abs=1e-5)
    assert by_id["sold"].parts["trades"] == pytest.approx(-black(1, 100, 100, 89), abs=1e-5)
    assert by_id["bought"].parts["trades"] == by_id["bought"].pnl == pytest.approx(2 * black(1, 100, 100, 89), abs=1e-5)
    assert found.pnl == pytest.approx(found.new_value - found.old_value + found.cash)
    lacking = explain(old, roll(old, day(2)).workspace)
    assert lacking.left_out == ("expiring",)
    assert "M has no close for 2026-03-03" in lacking.trades[0].messages[0]
    with pytest.raises(InputError, match="swap them"):
        explain(new, old)


def test_a_hit_that_is_recorded_late_brings_its_rebate():
    old = book(Barrier(right="call", strike=100, expiry=day(91), knock="out", upper=120, rebate=3), 7)
    found = explain(old, old.replace(trades=[old.trades[0].replace(hit=day(2))]))
    assert (found.cash, found.parts["spot"]) == (3, pytest.approx(3 - found.old_value))


def test_a_swaps_day_is_its_squared_return_against_its_implied_variance():
    old = book(VarianceSwap(expiry="4W", fixings="daily", strike=0.2), model="slv")
    found = explain(old, roll(old, day(1), {"M": 103}).workspace)
    unit = 1e4 * 252 / 20 / 40 * math.exp(-RATE * 27 / 365)
    assert found.parts["spot"] == pytest.approx(unit * math.log(1.03) ** 2, rel=1e-3)
    assert found.parts["time"] == pytest.approx(-unit * VOL**2 / 365, rel=1e-3)
    assert found.by_greeks["gamma"] == pytest.approx(unit * 0.03**2, rel=1e-2)


def test_noise_does_not_show_as_profit():
    market, today = sample()
    trades = [
        Trade(id="vol", market="A", contract=VolatilitySwap(expiry="3M", fixings="weekly", strike=0.2)),
        Trade(
            id="worst", quantity=100, contract=WorstOf(markets=["A", "B"], expiry="3M", right="put", correlation=0.6)
        ),
    ]
    old = book(CALL).replace(
        valuation_date=today, markets={"A": market, "B": market}, models={"m": slv(1)}, trades=trades
    )
    assert explain(old, old).pnl == 0
    old = roll(old, today).workspace
    found = explain(old, changed(old, rate=market.rate + 1e-6))
    noise = sum(trade.quantity * each.error for trade, each in zip(trades, price_workspace(old).values(), strict=True))
    assert abs(found.pnl) < 0.01 * noise
    assert found.error < 0.2 * noise


def test_a_step_that_cannot_be_priced_counts_with_the_next():
    quotes = [{"expiry": day(5), "strike": strike, "vol": 0.2} for strike in (90, 100, 110)]
    old = book(CALL, market={"quotes": quotes}, method=Method(tolerance=0.01)).replace(models={"m": slv(0)})
    fresh = Market(spot=100, rate=RATE, quotes=[each | {"expiry": day(91)} for each in quotes])
    (found,) = explain(old, roll(old, day(7)).workspace.replace(markets={"Renamed": fresh})).trades
    assert (found.status, found.figures.parts["time"]) == ("warning", 0)
    assert found.figures.parts["vol"] == pytest.approx(black(1, 100, 100, 84) - black(1, 100, 100, 91), abs=0.02)
