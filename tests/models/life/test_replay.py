"""Each contract before, on and after each kind of event. Expected values are Black's, or the payoff worked by hand."""

import math
from dataclasses import replace
from datetime import date
from typing import ClassVar, Literal, get_args

import numpy as np
import pytest
from scipy.stats import norm

from gridvol.models import (
    Asian,
    Autocallable,
    Barrier,
    BasketOption,
    BasketVariance,
    Cliquet,
    CorridorVariance,
    Digital,
    FlooredVariance,
    ForwardStart,
    InputError,
    Lookback,
    Market,
    Method,
    Script,
    Straddles,
    Touch,
    Trade,
    Vanilla,
    Variance,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
    Workspace,
    WorstOf,
)
from gridvol.models.contracts.fixings import Scheduled
from gridvol.models.contracts.path import Flow, Trigger, Watch
from gridvol.models.life.booking import Booking
from gridvol.models.life.replay import Life
from gridvol.models.workspace import Contract
from gridvol.solvers import coming_events, price, price_workspace, revalue, roll, standings

from lives import BOOKED, FLAT, RATE, VOL, black, book, day, priced, walk, weekdays

CALL = {"right": "call", "strike": 100}
DAYS = weekdays(14)
END = DAYS[-1]
"""Two weeks on, after ten daily returns."""
CLOSES = {"A": walk(DAYS, 3, vol=0.4), "B": walk(DAYS, 4, vol=0.4)}
A, B = (np.array(list(each.values())) for each in CLOSES.values())
SIMPLE, LOGS = A[1:] / A[:-1] - 1, np.diff(np.log(A))
POINTS = 1e4 * 252 * np.mean(LOGS**2)
DAILY, PAIR = {"expiry": "2W", "fixings": "daily"}, {"expiry": "2W", "markets": ["A", "B"], "correlation": 0.5}
LOW, HIGH = float(A.min()), float(A.max())
NOTE = {"expiry": "2W", "observations": 2, "coupon": 0.02}
WATCHED = {"knock_in": 0.999, "knock_in_monitoring": "continuous"}
PAYOFFS = {
    "put": (Vanilla(right="put", strike=120, expiry="2W"), 120 - A[-1]),
    "american": (Vanilla(right="call", strike=80, expiry="2W", exercise="american"), A[-1] - 80),
    "bermudan": (Vanilla(right="call", strike=80, expiry="2W", exercise="bermudan", exercise_times=2), A[-1] - 80),
    "digital": (Digital(right="call", strike=80, expiry="2W"), 1.0),
    "survives": (Barrier(right="put", strike=120, expiry="2W", knock="out", lower=LOW - 1, rebate=2), 120 - A[-1]),
    "out": (Barrier(right="put", strike=120, expiry="2W", knock="out", lower=LOW + 0.01, rebate=2), 2.0),
    "in": (Barrier(right="put", strike=120, expiry="2W", knock="in", lower=LOW + 0.01, monitoring=14), 120 - A[-1]),
    "never in": (Barrier(right="put", strike=120, expiry="2W", knock="in", upper=HIGH + 1, rebate=3), 3.0),
    "variance": (Variance(**DAILY), np.sum(SIMPLE**2)),
    "floored": (FlooredVariance(**DAILY, floor=0.001), max(np.sum(SIMPLE**2), 0.001)),
    "swap": (VarianceSwap(**DAILY, strike=0.2), (POINTS - 400) / 40),
    "lagged": (VarianceSwap(**DAILY, strike=0.2, payment_lag=2), (POINTS - 400) / 40),
    "vol swap": (VolatilitySwap(**DAILY, strike=0.2), math.sqrt(POINTS) - 20),
    "on variance": (VarianceOption(**DAILY, strike=0.1, right="call"), (POINTS - 100) / 20),
    "corridor": (
        CorridorVariance(**DAILY, strike=0.2, upper=float(np.median(A)) + 0.01),
        (1e4 * 252 * np.mean(LOGS**2 * (A[:-1] < np.median(A) + 0.01)) - 400) / 40,
    ),
    "straddles": (Straddles(expiry="2W", fixings=2), abs(A[5] / A[0] - 1) + abs(A[10] / A[5] - 1)),
    "forward start": (ForwardStart(start="1W", expiry="2W", right="call", strike=0.8), A[10] / A[5] - 0.8),
    "cliquet": (Cliquet(**DAILY, local_cap=0.01), np.minimum(SIMPLE, 0.01).sum()),
    "basket": (BasketOption(**PAIR, right="call", strike=0.8), (A[-1] + B[-1]) / 200 - 0.8),
    "worst of": (WorstOf(**PAIR, right="put", strike=1.2), 1.2 - min(A[-1], B[-1]) / 100),
    "basket variance": (BasketVariance(**PAIR, fixings="daily"), np.sum(((A + B)[1:] / (A + B)[:-1] - 1) ** 2)),
    "asian": (Asian(**DAILY, right="call", strike=80), A[1:].mean() - 80),
    "lookback": (Lookback(expiry="2W", right="put", strike=120), 120 - A.min()),
    "lookback on dates": (Lookback(expiry="2W", right="call", strike=80, fixings=2), A[::5].max() - 80),
    "touch": (Touch(expiry="2W", lower=LOW + 0.01, pays="touch"), 1.0),
    "no touch": (Touch(expiry="2W", upper=HIGH + 1, pays="no_touch", monitoring=2), 1.0),
    "script": (
        Script(expiry="2W", schedules={"weeks": ["1W", "2W"]}, text="for t in weeks: pay(spot(t) / spot(start), t)"),
        (A[5] + A[10]) / 100,
    ),
    "stopped": (
        Script(expiry="2W", schedules={"w": 2}, text="for t in w:\n pay(spot(t), expiry)\n if spot(t) > 50: stop()"),
        A[5],
    ),
    "called": (Autocallable(**NOTE, call_level=0.8, payment_lag=1), 1.02),
    "never called": (
        Autocallable(**NOTE | PAIR | WATCHED, call_level=1.3, coupon_level=0.8, strike=1.2),
        0.04 + min(A[-1], B[-1]) / 120,
    ),
}  # fmt: skip


def every_contract(model="slv", method=None):
    trades = [
        Trade(id=name, market="A", quantity=-3, contract=contract, method=method or Method())
        for name, (contract, _) in PAYOFFS.items()
    ]
    markets = {name: Market(spot=100, rate=RATE) for name in CLOSES}
    return Workspace(valuation_date=BOOKED, markets=markets, models={"m": FLAT[model]}, trades=trades)


def test_a_book_rolled_day_by_day_ends_in_the_cash_that_each_payoff_gives():
    assert {type(contract) for contract, _ in PAYOFFS.values()} == set(get_args(Contract))
    workspace, cash = every_contract(), dict.fromkeys(PAYOFFS, 0.0)
    for today in weekdays(21, 1):
        rolled = roll(workspace, today, {name: closes.get(today, 100.0) for name, closes in CLOSES.items()})
        workspace = rolled.workspace
        assert not rolled.needs
        for event in rolled.events:
            cash[event.id] += event.amount
        if today == END:
            # On the day, what is due is still in the price.
            for name, result in price_workspace(workspace).items():
                assert result.status == "ok", (name, result.messages)
                lag = math.exp(-RATE * 2 / 365) if name == "lagged" else 1
                assert result.price + cash[name] / -3 == pytest.approx(lag * PAYOFFS[name][1], rel=1e-12), name
    results, states = price_workspace(workspace), standings(workspace)
    for name, (_, payoff) in PAYOFFS.items():
        assert payoff
        assert cash[name] == pytest.approx(-3 * payoff, rel=1e-12), name
        assert states[name].cash_paid == pytest.approx(-3 * payoff, rel=1e-12)
        assert (results[name].price, results[name].status) == (0, "ok")
        assert states[name].state == {"out": "knocked out", "called": "called", "stopped": "stopped"}.get(
            name, "expired"
        )


def test_every_contract_is_priced_in_mid_life_and_just_before_its_expiry():
    """With no vol left to speak of, the price is the payoff along the forward."""
    still = FLAT["slv"].replace(local_vol=0.001)
    for row in (4, 9):
        spots = {name: closes[DAYS[row]] for name, closes in CLOSES.items()}
        workspace = every_contract().replace(models={"m": still})
        markets = {name: Market(spot=100, history=CLOSES[name]) for name in CLOSES}
        workspace = roll(workspace.replace(markets=markets), DAYS[row], spots).workspace
        paid = standings(roll(workspace, day(21), flat=True).workspace)
        so_far = standings(workspace)
        for name, result in price_workspace(workspace).items():
            left = (paid[name].cash_paid - so_far[name].cash_paid) / -3
            assert result.price == pytest.approx(left, rel=2e-3, abs=2e-4), (name, row)


@pytest.mark.parametrize(
    "contract",
    [
        Barrier(**CALL, expiry="4W", knock="out", upper=104, rebate=1.5, monitoring="weekly"),
        Barrier(right="put", strike=102, expiry="4W", knock="in", lower=97, monitoring="weekly", payment_lag=3),
        VarianceSwap(expiry="4W", fixings="weekly", strike=0.15),
        Autocallable(
            expiry="4W", observations=4, call_level=1.02, coupon=0.01, coupon_level=0.99, memory=True, knock_in=0.98
        ),
    ],
)
def test_value_plus_cash_is_a_martingale(contract):
    """Over the quantiles of the one fixing that passes, and of the day after it, so that there is hardly any noise."""
    method = Method(tolerance=0.01)
    model = "heston" if isinstance(contract, Barrier) else "slv"
    start = priced(contract, model=model, method=method)
    level = math.log((contract.upper or contract.lower) / 100) if isinstance(contract, Barrier) else 0.0
    drift, deviation = (RATE - VOL**2 / 2) / 365, VOL / math.sqrt(365)
    cut = (level - 7 * drift) / (math.sqrt(7) * deviation)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    mean = 0.0
    for low, high in ((-4.5, cut), (cut, 4.5)):
        for node, weight in zip((low + high) / 2 + nodes * (high - low) / 2, weights * (high - low) / 2, strict=True):
            close = 100 * math.exp(7 * drift + math.sqrt(7) * deviation * node)
            for side in (-1, 1):
                spot = close * math.exp(drift + side * deviation)
                later = book(contract, 8, spot, {BOOKED: 100, day(7): close}, model=model, method=method)
                value = price_workspace(later)["t"].price * math.exp(-RATE * 8 / 365)
                value += standings(later)["t"].cash_paid * math.exp(-RATE * 7 / 365)
                mean += weight * norm.pdf(node) * value / 2
    assert mean == pytest.approx(start.price, abs=0.02)


def test_a_tenor_runs_from_the_trade_date_and_a_floating_one_from_today():
    for expiry in ("1Y", 1.0):
        assert priced(Vanilla(**CALL, expiry=expiry), 7).price == pytest.approx(black(1, 100, 100, 358), abs=1e-5)
    floating = priced(Vanilla(**CALL, expiry="1Y"), 7, trade_date=None)
    assert floating.price == pytest.approx(black(1, 100, 100, 365), abs=1e-5)
    old = priced(Vanilla(**CALL, expiry="1Y"), 2200)
    assert (old.price, old.status, old.messages[0]) == (0, "ok", "The option has expired, on 2027-03-02.")
    assert "after the valuation date" in priced(Vanilla(**CALL, expiry="1Y"), -1).messages[0]


def test_a_monthly_barrier_keeps_its_dates():
    contract = Barrier(**CALL, expiry="2026-06-02", knock="out", upper=110, monitoring="monthly")
    before = priced(contract, 30, 112)
    assert before.price == pytest.approx(0.05778, abs=before.error)
    assert priced(contract, 31, 112).price == 0
    after = priced(contract, 32, 100, {"2026-04-02": 112})
    assert (after.price, after.messages) == (0, ("Knocked out on 2026-04-02.",))
    # A close beyond the barrier on another day is no hit.
    assert priced(contract, 32, 100, {"2026-04-01": 112, "2026-04-02": 109}).price > 0.5


def test_a_passed_pillar_is_left_out():
    rate = [["2026-03-20", 0.01], ["2026-06-19", 0.03]]
    contract = Vanilla(**CALL, expiry="2026-04-10")
    assert priced(contract, 21, 103, market={"rate": rate}).price == pytest.approx(3.79257, abs=1e-5)
    later = priced(Vanilla(**CALL, expiry="1Y"), 200, market={"rate": rate})
    assert later.price == pytest.approx(black(1, 100, 100, 165), abs=1e-5)


@pytest.mark.parametrize("model", FLAT)
def test_a_continuous_barrier_is_hit_by_a_close_or_by_record(model):
    knock_in = Barrier(right="put", strike=100, expiry=day(91), knock="in", lower=80)
    closes, vanilla = dict.fromkeys(weekdays(6), 100.0), black(-1, 100, 100, 84)
    for known in ({"history": closes | {day(2): 80}}, {"history": closes, "hit": day(2)}, {"hit": day(2)}):
        result = priced(knock_in, 7, model=model, **known)
        assert result.price == pytest.approx(vanilla, abs=result.error + 1e-6)
        assert result.messages == ("Knocked in on 2026-03-04.",)
        out = book(knock_in.replace(knock="out", rebate=2), 7, model=model, **known)
        assert (price_workspace(out)["t"].price, standings(out)["t"].cash_paid) == (0, 2)
    alive = priced(knock_in, 7, history=closes | {day(-3): 70, day(8): 70}, model=model)
    assert (alive.price < vanilla / 4, alive.messages) == (True, ())
    assert "M has no close for 2026-03-03, 2026-03-04" in priced(knock_in, 7, model=model).messages[0]
    with pytest.raises(InputError, match=r"trades\[0\].hit: is for a contract with a barrier"):
        book(Vanilla(**CALL, expiry=1), 7, hit=day(2))


def test_a_bermudan_keeps_the_dates_that_are_left():
    booked = Vanilla(right="put", strike=110, expiry="12W", exercise="bermudan", exercise_times=3)
    left = booked.replace(expiry=day(84), exercise_times=[day(56)])
    assert priced(booked, 29).price == priced(left, 29, trade_date=None).price
    assert priced(booked, 28, spot=70).price == 40
    assert priced(booked, 29, spot=70).price < 39.9


def test_a_seasoned_swap_adds_its_history_to_what_is_to_come():
    swap, spot = VarianceSwap(**DAILY, strike=0.2), CLOSES["A"][day(7)]
    # Five returns are left, over seven days.
    expected = (1e4 * 25.2 * (np.sum(LOGS[:5] ** 2) + VOL**2 * 7 / 365) - 400) / 40 * math.exp(-RATE * 7 / 365)
    workspace = book(swap, 7, spot, CLOSES["A"], model="slv")
    result, standing = price_workspace(workspace)["t"], standings(workspace)["t"]
    assert result.price == pytest.approx(expected, abs=result.error + 1e-4)
    assert standing.realised_vol == pytest.approx(math.sqrt(252 * np.mean(LOGS[:5] ** 2)))
    assert (standing.fixings_done, standing.fixings_left, standing.next_event.date) == (4, 6, day(7))
    # Its own fixings prevail, and the history gives the rest.
    own = priced(
        swap.replace(past_fixings=A[:2].tolist()), 7, spot, CLOSES["A"] | {day(0): 50, day(1): 60}, model="slv"
    )
    assert own.price == result.price


def test_a_missing_fixing_fails_that_trade_alone():
    closes = {each: close for each, close in CLOSES["A"].items() if each != day(2)}
    markets = {"A": Market(spot=100, history=closes), "B": Market(spot=100, history=list(CLOSES["B"].items())[1:])}
    trades = [each.replace(trade_date=BOOKED) for each in every_contract().trades]
    chosen = [each for each in trades if each.id in ("put", "swap", "straddles", "worst of", "basket variance")]
    results = price_workspace(every_contract().replace(valuation_date=day(8), markets=markets, trades=chosen))
    assert [name for name, each in results.items() if each.price is not None] == ["put", "straddles"]
    assert "A has no close for 2026-03-04" in results["swap"].messages[0]
    assert "B has no close for 2026-03-02" in results["worst of"].messages[0]
    assert "B has no close for 2026-03-02; A has no close for 2026-03-04" in results["basket variance"].messages[0]


def test_a_basket_keeps_its_initial_levels_under_a_scenario():
    contract = WorstOf(markets=["M"], expiry=day(91), right="put", correlation=1)
    workspace = book(contract, 7, 95, {BOOKED: 100}, model="slv")
    (scenario,) = revalue(workspace, [-10])
    assert scenario.value == pytest.approx(black(-1, 85.5, 100, 84) / 100, abs=scenario.error + 1e-6)


def test_dates_roll_on_the_markets_calendar():
    def dates(contract, calendar):
        workspace = book(contract, market={"calendar": calendar})
        return [each.date for each in coming_events(workspace, 400) if each.event == "fixing"]

    # 3 April 2026 is Good Friday, and the exchange is open on 251 of the next year's 261 weekdays.
    swap = VarianceSwap(expiry="1Y", fixings="daily", strike=0.2)
    assert (len(dates(swap, "NYSE")), len(dates(swap, None))) == (251, 261)
    assert date(2026, 4, 6) not in dates(swap.replace(calendar="XLON"), "NYSE")
    assert not {date(2026, 4, 6), date(2026, 7, 3)} & set(dates(swap, "NYSE+XLON"))
    assert dates(Variance(expiry="64D", fixings=2), "NYSE") == [date(2026, 4, 6), date(2026, 5, 5)]
    assert dates(Variance(expiry="2M", fixings=["1M", "2M"]), "NYSE") == [date(2026, 4, 2), date(2026, 5, 4)]
    assert dates(Variance(expiry="1Y", fixings=251), "NYSE") == dates(swap, "NYSE")
    # Modified following: 30 May is a Saturday.
    assert standings(book(Vanilla(**CALL, expiry="89D"), market={"calendar": "NYSE"}))["t"].expiry == date(2026, 5, 29)


def test_a_fixing_on_a_closed_day_takes_the_last_close_and_says_so():
    result = priced(Straddles(expiry=day(7), fixings=[day(5), day(7)]), 7, 99, {BOOKED: 100, day(4): 110}, model="slv")
    assert result.price == pytest.approx(0.2)
    assert "shut on 2026-03-07, so the close of 2026-03-06" in result.messages[0]


class Note(Scheduled):
    """Called at its start's level, with a coupon of 0.02 at each date; it loses half if it ever touches 70."""

    title: ClassVar[str] = "Note"
    type: Literal["note"] = "note"

    def _called(self, path):
        return path.inside(path.levels[0, 0, 0], math.inf, slice(1, None), closed=True)

    def _flows(self, path):
        alive = np.ones_like(path.levels[0, 0])
        for time, called in zip(path.times[1:], self._called(path), strict=True):
            yield Flow(time, alive * (0.02 + called))
            alive = alive * (1 - called)
        yield Flow(path.expiry, alive * (1 + path.survival[0, -1]) / 2)

    def _triggers(self, path):
        return [Trigger("call", slice(1, None), self._called(path), ends=True)]

    def _resolve(self, today):
        return replace(super()._resolve(today), watches=(Watch(0, 70, math.inf),))


def test_a_new_contract_gets_its_coupons_calls_hits_and_lag_for_free():
    note, closes = Note(expiry="3W", fixings=3, payment_lag=2), {BOOKED: 100, day(7): 90}

    def seen(today, spot, history):
        market = Market(spot=spot, rate=RATE, history=history)
        still = FLAT["slv"].replace(local_vol=0.001)
        result = price(note, still, market, valuation_date=day(today), trade_date=BOOKED)
        life = Life(note, {"M": market}, Booking(BOOKED), day(today))
        return result, [(round(365 * time) + today, amount) for time, amount in life.payments]

    def worth(today, *payments):
        return pytest.approx(sum(amount * math.exp(-RATE * (at - today) / 365) for at, amount in payments), abs=1e-6)

    result, paid = seen(8, 90, closes)
    assert (result.price, paid) == (worth(8, (9, 0.02), (16, 0.02), (23, 1.02)), [(9, 0.02)])
    result, _ = seen(10, 90, closes | {day(8): 69})
    assert (result.price, result.messages[0]) == (worth(10, (16, 0.02), (23, 0.52)), "Barrier hit on 2026-03-10.")
    result, paid = seen(15, 50, closes | {day(14): 101})
    assert (result.price, result.messages[0]) == (worth(15, (16, 1.02)), "Called on 2026-03-16.")
    # Once it is called, no later close is needed.
    result, paid = seen(40, 50, closes | {day(14): 101})
    assert (result.price, result.status, paid) == (0, "ok", [(9, 0.02), (16, 1.02)])
    assert "no close for 2026-03-16" in seen(15, 101, closes)[0].messages[0]
