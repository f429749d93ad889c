"""What happens to a book on which day, and where each of its trades stands."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from gridvol.models.contracts.path import Watch
from gridvol.models.errors import InputError
from gridvol.models.life.closes import Gap
from gridvol.models.life.replay import WORDS, Life
from gridvol.models.market.levels import Underlying
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME, day_of
from gridvol.models.workspace import PricingInputs, Trade, Workspace, inputs_of

COMING_DAYS = 14
_NEAR = 2 * math.sqrt(7 / DAYS_PER_YEAR)
"""Times the vol: a barrier is near within two standard deviations of a week's move."""
_USUAL_VOL = 0.2


@dataclass(frozen=True)
class Event:
    """`id` is a trade's, or for a dividend its market's name.

    `event` is start, fixing, exercise, knock_in, knock_out, barrier_near, expiry, payment or dividend. `amount` is the
    cash to the holder of the whole position: 0 except in a payment, and None in one that a missing close leaves open.
    """

    id: str
    date: date
    event: str
    amount: float | None = 0.0
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class Standing:
    """Where a trade stands. `state` is live, not started, knocked in, knocked out or expired.

    Cash is the whole position's, and None while `missing` closes leave it open. What is due today is in the price, and
    counts as paid from tomorrow.
    """

    state: str
    floating: bool
    expiry: date
    fixings_done: int
    fixings_left: int
    realised_vol: float | None
    next_event: Event | None
    cash_paid: float | None
    cash_due: float | None
    missing: tuple[Gap, ...]


def life_of(inputs: PricingInputs) -> Life:
    if inputs.valuation_date is None:
        raise InputError("is required for a trade to have dates", ("valuation_date",))
    return Life(inputs.contract, inputs.named_markets(), inputs.booking, inputs.valuation_date)


def lives(workspace: Workspace) -> Iterator[tuple[Trade, PricingInputs, Life]]:
    """Without the trades that cannot be replayed, whose prices fail with the reason."""
    for trade in workspace.trades:
        try:
            life = life_of(inputs := inputs_of(workspace, trade))
        except InputError:
            continue
        yield trade, inputs, life


def _looks(life: Life) -> tuple[float, ...]:
    """The times at which a level is or was fixed: a start is one, an option's expiry as such is not."""
    option = life.booked.option
    times = (option.monitoring or ()) if option else life.booked.times
    end = life.happened[0][0] if option and life.happened else math.inf if life.ended is None else life.ended
    return times[: bisect_left(times, end + SAME_TIME)]


def _has_start(life: Life) -> bool:
    return life.booked.realised is not None


def happenings(name: str, life: Life, first: date, last: date, most: int | None = None) -> list[Event]:
    """A trade's events from `first` to `last`, both included: no payments, and at `most` so many fixings."""
    contract, looks, starts = life.booked, _looks(life), int(_has_start(life))
    count = len(contract.option.monitoring or ()) if contract.option else len(contract.times) - starts
    low, high = (
        ((day - life.today).days + side) / DAYS_PER_YEAR - SAME_TIME for day, side in ((first, -0.5), (last, 0.5))
    )
    found = [
        (looks[row], "start", "") if row < starts else (looks[row], "fixing", f"{row + 1 - starts} of {count}")
        for row in range(bisect_left(looks, low), bisect_left(looks, high))[:most]
    ]
    found += [(time, event, "") for time, event in life.happened]
    if life.ended is None:
        found += [(time, "exercise", "") for time in (contract.option.exercise_times[:-1] if contract.option else ())]
        found.append((contract.expiry, "expiry", ""))
    return [
        Event(name, day_of(time, life.today), event, 0.0, detail) for time, event, detail in found if low <= time < high
    ]


def payments(trade: Trade, life: Life, *, is_past: bool, since: date = date.min) -> list[Event]:
    """Those that have left its value `since` a day, or those that are fixed and still in it."""
    amounts = [(time, amount * trade.quantity, "") for time, amount in life.payments]
    unknown = [(time, None, "a close is missing") for time in life.unknown_payments]
    return [
        Event(trade.id, day_of(time, life.today), "payment", amount, detail)
        for time, amount, detail in (*amounts, *unknown)
        if (time < -SAME_TIME) == is_past and time > (since - life.today).days / DAYS_PER_YEAR - SAME_TIME
    ]


def total(events: Iterable[Event]) -> float | None:
    amounts = [each.amount for each in events]
    return None if None in amounts else math.fsum(filter(None, amounts))


def dividends(workspace: Workspace, first: date, last: date) -> Iterator[Event]:
    today = workspace.valuation_date
    assert today is not None
    for name, market in workspace.markets.items():
        forwards = Forwards.resolve(market, today)
        for time, amount in (*forwards.past_dividends, *forwards.dividends):
            if first <= (day := day_of(time, today)) <= last:
                yield Event(name, day, "dividend", detail=f"the spot drops by {amount:,.10g}")


def _near_barriers(name: str, inputs: PricingInputs, life: Life, vols: dict[object, float]) -> Iterator[Event]:
    """`vols` keeps each market's vol for the next trade."""
    option = life.booked.option
    if life.is_over or life.happened or (option and option.monitoring and option.monitoring[-1] < -SAME_TIME):
        return
    markets = list(inputs.named_markets().values())
    for watch in (Watch(0, option.lower, option.upper),) if option and option.has_barrier else life.booked.watches:
        market = markets[watch.asset]
        if (key := (id(market), id(inputs.model))) not in vols:
            vols[key] = _USUAL_VOL
            with suppress(InputError):
                vols[key] = Underlying(market, inputs.model, life.today).vol(7 / DAYS_PER_YEAR, 1.0)
        for level, side in ((watch.lower, -1), (watch.upper, 1)):
            if 0 < level < math.inf and side * math.log(level / market.spot) < _NEAR * vols[key]:
                where = f"{abs(level / market.spot - 1):.1%} {'above' if level > market.spot else 'below'} the spot"
                yield Event(name, life.today, "barrier_near", detail=f"{level:,.10g} is {where}")


def by_date(events: list[Event]) -> tuple[Event, ...]:
    return tuple(sorted(events, key=lambda each: each.date))


def coming_events(workspace: Workspace, days: int = COMING_DAYS) -> tuple[Event, ...]:
    """Today's events and those of the next `days`, by date, with the barriers that are near. Nothing is priced."""
    if (today := workspace.valuation_date) is None:
        raise InputError("is required for a book to have events", ("valuation_date",))
    last = today + timedelta(min(days, (date.max - today).days))
    events, vols = list(dividends(workspace, today, last)), dict[object, float]()
    for trade, inputs, life in lives(workspace):
        events += happenings(trade.id, life, today, last)
        events += [each for each in payments(trade, life, is_past=False) if each.date <= last]
        events += _near_barriers(trade.id, inputs, life, vols)
    return by_date(events)


def standing(trade: Trade, life: Life) -> Standing:
    contract, today, looks, starts = life.booked, life.today, _looks(life), int(_has_start(life))
    done = bisect_left(looks, -SAME_TIME)
    if life.happened and not (life.is_over and life.ended is None):
        state = WORDS.get(life.happened[-1][1], life.happened[-1][1])
    else:
        state = "expired" if life.is_over else "not started" if starts and contract.times[0] > SAME_TIME else "live"
    coming = [
        each
        for each in happenings(trade.id, life, today, date.max, 2)
        if each.date > today or each.event not in ("start", *dict(life.happened).values())
    ]
    coming += (due := payments(trade, life, is_past=False))
    return Standing(
        state=state,
        floating=trade.trade_date is None,
        expiry=day_of(contract.expiry, today),
        fixings_done=max(done - starts, 0),
        fixings_left=0 if life.is_over or (contract.option and life.happened) else len(looks) - max(done, starts),
        realised_vol=life.realised_vol,
        next_event=min(coming, key=lambda each: (each.date, each.event == "fixing"), default=None),
        cash_paid=total(payments(trade, life, is_past=True)),
        cash_due=total(due),
        missing=tuple(life.gaps),
    )


def standings(workspace: Workspace) -> dict[str, Standing]:
    """By id, for each trade that can be replayed; none can without a valuation date. Nothing is priced."""
    return {trade.id: standing(trade, life) for trade, _, life in lives(workspace)}
