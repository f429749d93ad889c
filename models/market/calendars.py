"""Business days, and regular schedules on them."""

import difflib
from datetime import date, timedelta
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from dateutil.relativedelta import relativedelta
from pydantic import AfterValidator

from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.times import DAYS_PER_YEAR

FREQUENCIES = {"daily": 252.0, "weekly": 52.0, "monthly": 12.0}
"""With the periods a year by which each is annualised."""
CALENDARS = "an exchange (NYSE, XLON), a country (JP) or a region (GB-SCT); or several, as NYSE+XLON"
_FINANCIAL_CENTRES = {"GB": "ENG", "CH": "ZH", "AU": "NSW", "CA": "ON", "MY": "14"}
"""Where regions set the holidays, the country alone has only those common to all: GB has no Easter Monday."""


@lru_cache(maxsize=1)
def _known() -> tuple[set[str], set[str]]:
    import holidays  # Slow to import, and most workspaces name no calendar.

    return set(holidays.registry.EntityLoader.get_financial_codes()), set(
        holidays.registry.EntityLoader.get_country_codes()
    )


def _country(code: str) -> Any:
    import holidays

    return holidays.country_holidays(code)


def _check_calendar(names: str) -> str:
    return "+".join(dict.fromkeys(map(_check_name, dict.fromkeys(names.split("+")))))


def _check_name(name: str) -> str:
    name, (exchanges, countries) = name.strip().upper(), _known()
    country, dash, region = name.partition("-")
    if dash and country in countries:
        if region not in (regions := _country(country).subdivisions):
            known = f"only {', '.join(regions)}" if regions else "nor any other"
            raise InputError(f"{country} has no region '{region[:20]}', {known}")
    elif name not in exchanges | countries:
        close = difflib.get_close_matches(name, exchanges, n=1)
        hint = f"did you mean '{close[0]}'?" if close else f"give a country's code, or {', '.join(sorted(exchanges))}"
        raise InputError(f"'{name[:20]}' is no known calendar; {hint}")
    return name


Calendar = Annotated[str, AfterValidator(_check_calendar)]


@lru_cache(maxsize=256)
def _business_days(name: str | None, first_year: int, last_year: int) -> np.busdaycalendar:
    if name is None:
        return np.busdaycalendar()
    if "+" in name:
        joined = [_business_days(each, first_year, last_year) for each in name.split("+")]
        closed_days = np.concatenate([each.holidays for each in joined])
        return np.busdaycalendar(np.all([each.weekmask for each in joined], axis=0).tolist(), closed_days)
    import holidays

    years = range(first_year, last_year + 2)
    if name in _known()[0]:
        closed = holidays.financial_holidays(name, years=years)
    else:
        code, _, region = name.partition("-")
        closed = holidays.country_holidays(code, region or _FINANCIAL_CENTRES.get(_country(code).country), years)
    return np.busdaycalendar([day not in closed.weekend for day in range(7)], list(closed))


def business_days(first: date, last: date, calendar: str | None) -> list[date]:
    """Both ends count."""
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    return days[np.is_busday(days, busdaycal=_business_days(calendar, first.year, last.year))].tolist()


@lru_cache(maxsize=16_384)
def _open_day(day: date, rule: Any, calendar: str | None) -> date:
    found: Any = np.busday_offset(day, 0, rule, busdaycal=_business_days(calendar, day.year - 1, day.year))
    return found.item()


def last_business_day(day: date, calendar: str | None) -> date:
    """`day` itself, if it is one."""
    return _open_day(day, "preceding", calendar)


def rolled_day(day: date, after: date, calendar: str | None) -> date:
    """The next business day, or the last one if that is in the next month and this is still `after` the other day."""
    rolled = _open_day(day, "modifiedfollowing", calendar)
    return rolled if rolled > after else _open_day(day, "following", calendar)


def business_days_after(days: Any, count: int, calendar: str | None) -> Any:
    """Of NumPy's dates. One business day after a Saturday is the Monday."""
    if not np.size(days):
        return days
    business = _business_days(calendar, np.min(days).item().year - 1, np.max(days).item().year + 1)
    return np.busday_offset(days, count, "preceding", busdaycal=business)


def regular_times(
    frequency: str, start: float, end: float, today: date | None, calendar: str | None
) -> tuple[float, ...]:
    """The business days after `start` and up to `end`, in years.

    Weeks and months count from the start and roll to the next business day, or back if that is in the next month.
    The last business day up to the end is always one.
    """
    if today is None:
        raise InputError(f"'{frequency}' needs a valuation_date; set one, or give a count")
    try:
        first, last = (today + timedelta(days=round(time * DAYS_PER_YEAR)) for time in (start, end))
        if frequency == "monthly":
            unrolled = [first + relativedelta(months=count) for count in range(1, (last - first).days // 28 + 1)]
        else:
            step = 7 if frequency == "weekly" else 1
            unrolled = [first + timedelta(days=count) for count in range(step, (last - first).days, step)]
    except (OverflowError, ValueError):
        raise InputError("runs beyond the calendar") from None
    business = _business_days(calendar, first.year, last.year)
    days = np.busday_offset(np.array(unrolled, "datetime64[D]"), 0, "modifiedfollowing", busdaycal=business)
    final = np.busday_offset(last, 0, "preceding", busdaycal=business)
    days = np.unique(np.append(days[days < final], final))
    days = days[days > np.datetime64(first)]
    if not 1 <= len(days) <= MAX_FIXINGS:
        raise InputError(f"gives {len(days):,} business days; there must be from 1 to {MAX_FIXINGS:,}")
    return tuple(np.minimum((days - np.datetime64(today)).astype(float) / DAYS_PER_YEAR, end).tolist())
