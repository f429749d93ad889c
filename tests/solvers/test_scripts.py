"""Scripts through the engines, against the built-in contracts and closed forms."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.stats import norm
from script_copies import copies, note

from gridvol.main import main
from gridvol.models import Grid, Market, Method, Quanto, Script, Trade, Workspace
from gridvol.models.contracts.payoff import Payoff
from gridvol.models.life.booking import Booking
from gridvol.models.market.market import Forwards
from gridvol.models.workspace import Contract, PricingInputs
from gridvol.solvers import Monitor, load_workspace, price, revalue, roll, save_workspace, standings
from gridvol.solvers.lab.studies import across_models

from lives import weekdays
from support import heston, sample, slv

FLAT, MARKET, HESTON = slv(0, local_vol=0.25), Market(spot=100, rate=0.03), heston(0.05, 2, 0.06, 0.4, -0.6)
COPIES = copies(100, 12)


def markets_for(script):
    return dict.fromkeys(script.markets, MARKET) or MARKET


def test_every_kind_of_contract_has_a_copy():
    assert {type(each) for pair in COPIES.values() for each in pair} == set(Contract.__args__)


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_has_the_built_in_price(name):
    """Their paths are the same, but their controls differ where only one of them looks at the start."""
    method = Method(type="continuous_mc", grid=Grid(time=12), paths=4096)
    built_in, script = (price(each, HESTON, markets_for(COPIES[name][1]), method) for each in COPIES[name])
    assert script.price == pytest.approx(built_in.price, abs=built_in.mc_error + script.mc_error)


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_pays_what_the_built_in_does_on_every_path(name):
    count, values = len(COPIES[name][1].markets) or 1, []
    levels = 100 * np.exp(np.random.default_rng(0).normal(0, 0.08, (count, 12, 500)).cumsum(axis=1))
    for contract in COPIES[name]:
        payoff = Payoff(contract._resolve(None), [Forwards.resolve(MARKET, None)] * count)
        values.append(payoff.values(payoff.path(levels[:, [round(12 * time) - 1 for time in payoff.times]])))
    assert values[1] == pytest.approx(values[0], abs=1e-9)
    assert np.std(values[0]) > 0


@pytest.mark.parametrize("coupon_level", [0.7, 1])
def test_a_note_has_the_built_in_price_on_a_lattice(coupon_level):
    """Its cells are wide, so a jump that was counted twice, or not smoothed, would show."""
    method = Method(type="mc", grid=Grid(time=12, spot=40, variance=8), paths=4096)
    built_in, script = (price(each, HESTON, MARKET, method) for each in note(1, 4, 12, coupon_level, initial=100))
    assert script.price == pytest.approx(built_in.price, rel=1e-5)


def test_a_note_has_the_built_in_greeks_and_outlook():
    built_in, script = (price(each, FLAT, MARKET, greeks=True) for each in note(1, 2, 1, coupon_level=1, initial=100))
    for name in ("delta", "gamma", "vega", "rho", "theta"):
        errors = built_in.greek_errors[name] + script.greek_errors[name]
        assert script.greeks[name] == pytest.approx(built_in.greeks[name], abs=errors), name
    assert script.greek_errors["delta"] < 2 * built_in.greek_errors["delta"]
    assert dict(script.outlook.chances["stop"]) == pytest.approx(dict(built_in.outlook.chances["call"]), abs=1e-3)
    assert dict(script.outlook.payments) == pytest.approx(dict(built_in.outlook.payments), abs=1e-3)
    assert sum(script.outlook.parts.values()) == pytest.approx(script.price)


@pytest.mark.parametrize("markets", [(), ("A", "B")])
def test_a_knock_in_on_many_dates_is_priced_by_way_of_a_sketch(markets):
    built_in, script = (
        price(each, FLAT, dict.fromkeys(markets, MARKET) or MARKET) for each in note(1, 2, 100, 0.8, markets)
    )
    assert script.price == pytest.approx(built_in.price, abs=built_in.error + script.error)
    assert (script.status, script.statistics["steps"] < 100) == ("ok", True)


def test_a_sketch_knows_the_past_and_gives_greeks_once_the_start_is_fixed():
    pair, days = note("4M", 2, "daily"), weekdays(10)
    for low in (90.0, 69.0):
        market = MARKET.replace(spot=85, history=[(each, low if n == 3 else 100.0) for n, each in enumerate(days[:-1])])
        built_in, script = (
            price(each, FLAT, market, valuation_date=days[-1], trade_date=days[0], greeks=True) for each in pair
        )
        assert script.price == pytest.approx(built_in.price, abs=built_in.error + script.error)
        errors = built_in.greek_errors["delta"] + script.greek_errors["delta"]
        assert script.greeks["delta"] == pytest.approx(built_in.greeks["delta"], abs=errors)


@pytest.mark.parametrize("test", ["spot(expiry) > 100", "log(spot(expiry) / 100) > 0"])
def test_a_digital_has_blacks_delta_however_it_is_written(test):
    result = price(Script(expiry=1, text=f"if {test}:\n if {test}: pay(1, expiry)"), FLAT, MARKET, greeks=True)
    d, discount = 0.03 / 0.25 - 0.125, math.exp(-0.03)
    assert result.price == pytest.approx(discount * norm.cdf(d), abs=result.error)
    assert result.greeks["delta"] == pytest.approx(discount * norm.pdf(d) / 25, abs=1.5 * result.greek_errors["delta"])
    assert result.greek_errors["delta"] < 3e-4


def test_a_bound_that_is_set_today_moves_with_the_spot():
    result = price(Script(expiry=1, text="pay(spot(expiry) >= 0.9 * spot(start), expiry)"), FLAT, MARKET, greeks=True)
    assert result.greeks["delta"] == pytest.approx(0, abs=1e-6)


def test_a_branch_that_is_not_taken_cannot_fail_and_one_that_is_fails_the_trade():
    root = "x = spot(expiry) - 100\nif x > {}:\n    pay(sqrt(x) ** 2, expiry)"
    result = price(Script(expiry=1, text=root.format(0)), FLAT, MARKET)
    assert result.price == pytest.approx(
        100 * norm.cdf(0.245) - 100 * math.exp(-0.03) * norm.cdf(-0.005), abs=result.error
    )
    for text, words in (
        (root.format(-5), "contract.text: line 3, column 9: this takes the square root of a negative number"),
        ("pay(1 / max(spot(expiry) - 100, 0), expiry)", "line 1, column 5: this divides by zero"),
        ("pay(exp(10 * spot(expiry)), expiry)", "line 1, column 5: this exp is too large"),
    ):
        result = price(Script(expiry=1, text=text), FLAT, MARKET)
        assert (result.status, result.price) == ("failed", None)
        assert words in result.messages[0]


def test_a_bond_and_a_quanto_forward():
    bond = price(Script(expiry=2, text="for t in years: pay(1, t)", schedules={"years": 2}), FLAT, MARKET)
    assert bond.price == pytest.approx(math.exp(-0.03) + math.exp(-0.06))
    quanto = Quanto(rate=0.01, fx_vol=0.2, correlation=-0.5)
    forward = price(Script(expiry=1, text="pay(spot(expiry), expiry)"), FLAT, MARKET, quanto=quanto)
    assert forward.price == pytest.approx(100 * math.exp(0.03 + 0.025 - 0.01), abs=forward.error)


def test_it_is_booked_saved_rolled_and_stopped_by_a_close_exactly_at_its_level(tmp_path):
    text = "for t in dates:\n    pay(0.01, t)\n    if spot(t) >= call * spot(start):\n        pay(1, t)\n        stop()"
    script = Script(expiry="3M", text=text, schedules={"dates": ["1M", "2M", "3M"]}, parameters={"call": 1.1})
    workspace = Workspace(
        valuation_date=date(2026, 3, 4),
        markets={"A": MARKET.replace(calendar="XLON")},
        models={"m": FLAT},
        trades=[Trade(id="note", trade_date="2026-03-04", contract=script)],
    )
    # 4 April is the Saturday before Easter, and 4 May is a holiday.
    for day, spot in (("2026-04-07", 109.99), ("2026-05-05", 110.0), ("2026-05-06", 50.0)):
        workspace = roll(workspace, day, {"A": spot}).workspace
        save_workspace(workspace, tmp_path / "book.json")
        assert load_workspace(tmp_path / "book.json") == workspace
    floating = Workspace(**dict(workspace) | {"trades": [Trade(id="new", contract=script)]})
    fixed = roll(floating, "2026-05-07").workspace.trades[0].contract
    assert fixed.schedules == {"dates": ("2026-06-06", "2026-07-06", "2026-08-06")}
    standing = standings(workspace)["note"]
    assert (standing.state, standing.cash_paid) == ("stopped", pytest.approx(1.02))


def test_the_terminal_shows_the_expected_cash_flows(tmp_path, capsys):
    script = Script(
        expiry=1, schedules={"halves": 2}, text="for t in halves:\n if spot(t) > 0.1: pay(t, t)\npay(9, expiry)"
    )
    workspace = Workspace(markets={"A": MARKET}, models={"m": FLAT}, trades=[Trade(id="strip", contract=script)])
    save_workspace(workspace, tmp_path / "book.json")
    assert main(["price", str(tmp_path / "book.json")]) == 0
    lines = [" ".join(each.split()) for each in capsys.readouterr().out.splitlines()]
    assert (
        f"strip, for one unit. Value of line 2: {0.5 * math.exp(-0.015) + math.exp(-0.03):.3f}, line 3: 8.734" in lines
    )
    assert lines[-2:] == ["0.5 0.500", "1 10.000"]


def test_scenarios_keep_the_start_of_a_booked_script():
    script, days = Script(expiry=1, text="pay(spot(expiry) / spot(start), expiry)"), weekdays(3)
    trades, market = [Trade(id="t", contract=script, trade_date=days[0])], MARKET.replace(history=[(days[0], 80.0)])
    workspace = Workspace(valuation_date=days[-1], markets={"A": market}, models={"m": FLAT}, trades=trades)
    (moved,) = revalue(workspace, spot_shifts=[10], vol_shifts=[0])
    assert moved.pnl == pytest.approx(10 / 80, abs=moved.pnl_error + 1e-5)


def test_the_lab_compares_a_quanto_script_on_two_markets_across_models():
    (market, today), quanto = sample(), Quanto(rate=0.0, fx_vol=0.0, correlation=0.0)
    script = Script(expiry=0.25, markets=("A", "B"), correlation=0.7, text='pay(spot(expiry, "B") > 1, expiry)')
    inputs = PricingInputs(
        script, FLAT, dict.fromkeys("AB", market), Method(tolerance=0.01), today, Booking(quanto=quanto)
    )
    rows = across_models(inputs, Monitor()).rows
    assert {row[0]: float(row[1]) for row in rows} == {
        "The trade's own": 1,
        "Local vol": 1,
        "Heston, fitted to A alone": 1,
    }
