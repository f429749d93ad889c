"""What ties a contract to the calendar: its trade date, from which its tenors, years and counts run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from gridvol.models.contracts.base import BaseContract
from gridvol.models.contracts.path import PathContract
from gridvol.models.contracts.schedule import Schedule
from gridvol.models.errors import InputError, at
from gridvol.models.market.calendars import business_days, rolled_day
from gridvol.models.market.market import Market
from gridvol.models.market.quanto import Quanto
from gridvol.models.market.times import SAME_TIME, Time, day_of, is_date, is_whole_days, years
from gridvol.models.named import Named
from gridvol.models.values import declared_fields

AnyContract = TypeVar("AnyContract", bound=BaseContract)


@dataclass(frozen=True)
class Booking:
    """What a trade adds to its contract. Without a `trade_date` it floats: its times run from the valuation date."""

    trade_date: date | None = None
    hit: date | None = None
    market: str = ""
    """The name of its one market, for messages."""
    quanto: Quanto | None = None


def calendar_of(markets: Mapping[str, Market]) -> str | None:
    """A basket fixes on the days on which all of its markets are open."""
    return "+".join(dict.fromkeys(each.calendar for each in markets.values() if each.calendar)) or None


def _terms_of_kind(contract: BaseContract, kind: str) -> dict[str, Any]:
    names = (name for name, field in declared_fields(type(contract)).items() if field.kind == kind)
    return {name: value for name in names if (value := getattr(contract, name)) is not None}


def _with_schedules(contract: BaseContract, change: Callable[[Schedule], Schedule]) -> dict[str, Any]:
    """Its fields that hold a schedule, or several by name, after `change` to each."""
    return {name: change(each) for name, each in _terms_of_kind(contract, "schedule").items()} | {
        name: Named({key: change(each) for key, each in several.items()})
        for name, several in _terms_of_kind(contract, "schedules").items()
    }


def _rolled(time: Time, origin: date, calendar: str) -> Time:
    """A date that is written out stays, and so does a time within the trade date."""
    day = day_of(years(time, origin), origin)
    return time if is_date(time) or day <= origin else rolled_day(day, origin, calendar).isoformat()


def _counted(count: int, first: date, last: date, calendar: str) -> int | tuple[Time, ...]:
    """Equal periods, ending on business days. More of them than there are such days stay a count."""
    open_days = [day for day in business_days(first, last, calendar) if first < day < last]
    if count > len(open_days) + 1:
        return count
    span = years(last.isoformat(), first)
    days = [rolled_day(day_of(span * index / count, first), first, calendar) for index in range(1, count)]
    if len({*days, last}) < count or max(days, default=last) > last:
        days = [open_days[index] for index in (np.arange(1, count) * (len(open_days) + 1)) // count - 1]
    return tuple(day.isoformat() for day in (*days, last))


@lru_cache(maxsize=4096)
def on_calendar(contract: AnyContract, trade_date: date | None, calendar: str | None) -> AnyContract:
    """With the market's `calendar` unless it has its own, and once booked, with its dates rolled to business days."""
    if (calendar := contract.calendar or calendar) is None:
        return contract
    changes: dict[str, Any] = {"calendar": calendar}
    if trade_date is not None:
        # Whatever is wrong with the terms is said of them as they were written.
        contract.model_copy(update=changes)._resolve(trade_date)
        changes |= {
            name: _rolled(time, trade_date, calendar) for name, time in _terms_of_kind(contract, "time").items()
        }
        start, expiry = (years(changes.get(name, 0.0), trade_date) for name in ("start", "expiry"))

        def rolled(schedule: Schedule) -> Schedule:
            if isinstance(schedule, tuple):
                times = {years(time, trade_date): time for time in (_rolled(t, trade_date, calendar) for t in schedule)}
                earlier = [times[time] for time in sorted(times) if time < expiry - SAME_TIME]
                return (*earlier, changes["expiry"]) if len(earlier) < len(times) else tuple(earlier)
            if isinstance(schedule, int) and is_date(changes["expiry"]):
                return _counted(schedule, day_of(start, trade_date), day_of(expiry, trade_date), calendar)
            return schedule

        changes |= _with_schedules(contract, rolled)
    return contract.model_copy(update=changes)


@lru_cache(maxsize=2048)
def as_booked(contract: BaseContract, booking: Booking, calendar: str | None, today: date | None) -> PathContract:
    """The contract with its times in years from today, before any history is applied to it."""
    for name, day in (("trade_date", booking.trade_date), ("hit", booking.hit)):
        if day is not None and today is None:
            raise InputError("needs a valuation_date; set one", (name,))
    with at("contract"):
        if contract.payment_lag and today is None:
            raise InputError("needs a valuation_date; set one", ("payment_lag",))
        resolved = on_calendar(contract, booking.trade_date, calendar)._resolve(booking.trade_date or today)
    if booking.trade_date and today and booking.trade_date != today:
        resolved = resolved.days_later((today - booking.trade_date).days)
    if booking.hit and today:
        if not (resolved.watches or (resolved.option and resolved.option.has_barrier)):
            raise InputError("is for a contract with a barrier", ("hit",))
        if booking.hit > (expiry := day_of(resolved.expiry, today)):
            raise InputError(f"{booking.hit} is after the expiry, {expiry}", ("hit",))
    return resolved


def with_dates(contract: AnyContract, today: date) -> AnyContract:
    """With each tenor, and each number of years that makes whole days, written as the date that it means today."""

    def fixed(time: Time) -> Time:
        length = years(time, today)
        return day_of(length, today).isoformat() if is_whole_days(length) else time

    changes: dict[str, Any] = {name: fixed(time) for name, time in _terms_of_kind(contract, "time").items()}
    changes |= _with_schedules(contract, lambda each: tuple(map(fixed, each)) if isinstance(each, tuple) else each)
    return contract.model_copy(update=changes)
