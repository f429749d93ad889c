import json
from datetime import date

import pytest

from gridvol.main import main
from gridvol.models import Barrier, Dividend, InputError, Quote, Vanilla, VarianceSwap
from gridvol.models.market.market import resolve_smiles
from gridvol.solvers import coming_events, load_workspace, price_workspace, roll, save_workspace, standings

from lives import BOOKED, black, book, day
from support import ROOT

CALL = Vanilla(right="call", strike=100, expiry="1Y")
FLOATING = {
    "rate": [["1W", 0.03], [0.5, 0.03], ["2Y", 0.03]],
    "dividends": [Dividend(time="3D", amount=1), Dividend(time=1.5, amount=2)],
    "quotes": [
        Quote(expiry=each, strike=100, vol=vol) for each, vol in (("2D", 0.3), ("1M", 0.2), (0.2, 0.21), (0.2005, 0.22))
    ],
}


def test_every_floating_time_is_fixed_and_the_old_spot_is_a_close():
    rolled = roll(book(CALL, market=FLOATING, trade_date=None), day(10), {"M": 104})
    (trade,), market = rolled.workspace.trades, rolled.workspace.markets["M"]
    assert (trade.trade_date, trade.contract.expiry) == (BOOKED, "2027-03-02")
    assert (market.spot, market.history) == (104, ((BOOKED, 100),))
    assert [time for time, _ in market.rate] == ["2026-03-09", "2026-09-01", "2028-03-02"]
    assert [each.time for each in market.dividends] == ["2026-03-05", "2027-08-31"]
    # Two expiries on one date stay apart.
    days = [365 * each.expiry for each in resolve_smiles(market, day(10))]
    assert days == pytest.approx([21, 63, 63.1825])
    assert price_workspace(rolled.workspace)["t"].price == pytest.approx(black(1, 104, 100, 355), abs=1e-5)
    assert [(each.id, each.event, each.date) for each in rolled.events] == [("M", "dividend", day(3))]
    in_two = roll(roll(book(CALL, market=FLOATING, trade_date=None), day(4)).workspace, day(10), {"M": 104}).workspace
    assert [365 * each.expiry for each in resolve_smiles(in_two.markets["M"], day(10))] == pytest.approx(days)


def test_nothing_that_has_passed_refuses_a_released_workspace():
    workspace = load_workspace(ROOT / "tests" / "fixtures" / "format_1.json")
    same_day = roll(workspace, workspace.valuation_date).workspace
    for before, after in zip(workspace.trades, same_day.trades, strict=True):
        assert after.trade_date == workspace.valuation_date
        one, other = (each.contract._resolve(workspace.valuation_date) for each in (before, after))
        assert one.times == pytest.approx(other.times, abs=1e-12)
    results = price_workspace(roll(workspace, date(2060, 1, 1)).workspace)
    assert {(each.price, each.status) for each in results.values()} == {(0, "ok")}


def test_it_says_what_is_still_needed():
    swap = VarianceSwap(expiry="1M", fixings="daily", strike=0.2)
    rolled = roll(book(swap), day(3))
    assert rolled.needs == (
        "M: the spot of 2026-03-05. It is still 100.",
        "M has no close for 2026-03-03 and 2026-03-04. Without that, no amount is known for t.",
    )
    assert [each.day for each in standings(rolled.workspace)["t"].missing] == [day(1), day(2)]
    known = roll(book(swap, history={day(0): 99, day(1): 101, day(2): 102, day(3): 103}), day(3))
    assert (known.needs, known.workspace.markets["M"].spot, known.workspace.markets["M"].history[0][1]) == ((), 103, 99)
    expired = roll(book(CALL.replace(expiry="1D")), day(3), {"M": 100})
    assert [(each.event, each.amount) for each in expired.events] == [("expiry", 0), ("payment", None)]
    assert "no close for 2026-03-03" in expired.needs[0]
    with pytest.raises(InputError, match="rolls forward only"):
        roll(book(swap), day(-1))


def test_the_coming_events():
    barrier = Barrier(right="call", strike=100, expiry="3W", knock="out", upper=104, lower=70, monitoring=3)
    events = coming_events(book(barrier, 7, market={"dividends": [Dividend(time=day(9), amount=1)]}))
    assert [((each.date - BOOKED).days, each.event, each.detail) for each in events] == [
        (7, "fixing", "1 of 3"),
        (7, "barrier_near", "104 is 4.0% above the spot"),
        (9, "dividend", "the spot drops by 1"),
        (14, "fixing", "2 of 3"),
        (21, "fixing", "3 of 3"),
        (21, "expiry", ""),
    ]
    assert [each.event for each in coming_events(book(barrier.replace(rebate=2), 7, 105))] == [
        "fixing",
        "knock_out",
        "payment",
    ]


def test_the_commands(tmp_path, capsys):
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    contract = Barrier(right="call", strike=100, expiry="3M", knock="out", upper=110, rebate=2, monitoring="monthly")
    save_workspace(book(contract, 30, 105, quantity=10), old)
    (tmp_path / "closes.csv").write_text("Date,Close\n2026-04-02,112\n")
    command = ["roll", str(old), "--output", str(new), "--date", "2026-04-03"]
    assert main([*command, "--spot", "M=108", "--history", f"M={tmp_path / 'closes.csv'}", "--json"]) == 0
    events = json.loads(capsys.readouterr().out)["events"]
    assert [(each["id"], each["date"], each["event"], each["amount"]) for each in events] == [
        ("t", "2026-04-02", "fixing", 0),
        ("t", "2026-04-02", "knock_out", 0),
        ("t", "2026-04-02", "payment", 20),
    ]
    assert json.loads(new.read_text())["markets"]["M"]["history"] == [["2026-04-01", 105], ["2026-04-02", 112]]
    assert main(["price", str(new), "--json"]) == 0
    standing = json.loads(capsys.readouterr().out)["trades"][0]["standing"]
    assert (standing["state"], standing["cash_paid"]) == ("knocked out", 20)
    assert main(["explain", str(old), str(new), "--json", "--output", str(tmp_path / "pnl.csv")]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["pnl"] == pytest.approx(20 - report["old_value"]) == pytest.approx(sum(report["parts"].values()))
    assert (tmp_path / "pnl.csv").read_text().splitlines()[1].startswith("Total,,ok,")
    for words, text in (
        (["explain", str(old), str(new)], "20.0"),
        (["events", str(old)], "1 of 3"),
        (command, "Needed: M"),
    ):
        assert main(words) == 0
        assert text in capsys.readouterr().out
    before = new.read_bytes()
    for flags, cause in (
        (["--spot", "X=1"], "--spot: there is no market 'X'"),
        (["--spot", "M=-1"], "--spot: must be greater than 0"),
        (["--date", "2026-01-01"], "--date: 2026-01-01 is before the valuation date"),
        (["--date", "soon"], "--date: must be a date"),
    ):
        assert main([*command, *flags]) == 2
        assert cause in capsys.readouterr().err
    assert new.read_bytes() == before
