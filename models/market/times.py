"""A time as users write it (years, an ISO date or a tenor), and its length in years, ACT/365F."""

import math
import re
import reprlib
from datetime import date, datetime, timedelta
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any

import numpy as np
from dateutil.relativedelta import relativedelta
from numpy.typing import ArrayLike, NDArray
from pydantic import PlainSerializer, PlainValidator

from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_YEARS

DAYS_PER_YEAR = 365.0
SAME_TIME = 1e-9
"""Times closer than this, in years, are one time."""

_SAME_DAYS = SAME_TIME * DAYS_PER_YEAR
_HALF_DAY = 0.5 + 1e-6
"""Added before rounding down. The excess makes noon the next day, whichever day it is counted from."""
_TENOR = re.compile(r"([0-9]{1,5})([DWMY])")
_NOMINAL_YEARS = {"D": 1 / DAYS_PER_YEAR, "W": 7 / DAYS_PER_YEAR, "M": 1 / 12, "Y": 1.0}


@lru_cache(maxsize=1024)
def _iso_date(text: str) -> date:
    """A chain repeats each expiry for every strike."""
    return datetime.strptime(text, "%Y-%m-%d").date()


def check_date(value: Any) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return _iso_date(value)
    except (TypeError, ValueError):
        raise InputError(f"must be a date such as 2026-12-18, got {reprlib.repr(value)}") from None


def check_time(value: Any) -> float | str:
    """The canonical form of a time: a float, a tenor in capitals, or an ISO date."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if value < 0 or not value <= MAX_YEARS:
            raise InputError(f"must be between 0 and {MAX_YEARS:g} years, got {reprlib.repr(value)}")
        return float(value)
    if isinstance(value, str) and _TENOR.fullmatch(tenor := value.strip().upper()):
        if nominal_years(tenor) > MAX_YEARS:
            raise InputError(f"must be at most {MAX_YEARS:g} years, got {tenor}")
        return tenor
    try:
        return check_date(value).isoformat()
    except InputError:
        raise InputError(
            f"must be a number of years, a date (2026-12-18) or a tenor (3M), got {reprlib.repr(value)}"
        ) from None


def unchanged(value: Any) -> Any:
    """The serializer of values that are already held as plain data."""
    return value


Time = Annotated[float | str, PlainValidator(check_time), PlainSerializer(unchanged)]
Day = Annotated[date, PlainValidator(check_date), PlainSerializer(date.isoformat)]


def is_tenor(time: Time) -> bool:
    return isinstance(time, str) and _TENOR.fullmatch(time) is not None


def is_date(time: Time) -> bool:
    return isinstance(time, str) and not is_tenor(time)


def nominal_years(tenor: str) -> float:
    """A tenor's length without a calendar: a month is a twelfth of a year."""
    return int(tenor[:-1]) * _NOMINAL_YEARS[tenor[-1]]


def years(time: Time, today: date | None) -> float:
    """Years from `today` to `time`; negative for a past date. A tenor is added on the calendar, unadjusted."""
    if not isinstance(time, str):
        return time
    if today is None:
        raise InputError(f"'{time}' needs a valuation_date; set one, or give the time in years")
    if is_tenor(time):
        count = int(time[:-1])
        shift = {"D": (0, count), "W": (0, 7 * count), "M": (count, 0), "Y": (12 * count, 0)}[time[-1]]
        try:
            end = today + relativedelta(months=shift[0], days=shift[1])
        except (OverflowError, ValueError):
            raise InputError(f"'{time}' from {today} is beyond the calendar") from None
    else:
        end = date.fromisoformat(time)
        if (end - today).days > MAX_YEARS * DAYS_PER_YEAR:
            raise InputError(f"{time} is more than {MAX_YEARS:g} years after the valuation date")
    return (end - today).days / DAYS_PER_YEAR


def day_of(time: float, today: date) -> date:
    """The date nearest to a time in years."""
    try:
        return today + timedelta(math.floor(time * DAYS_PER_YEAR + _HALF_DAY))
    except OverflowError:
        raise InputError(f"{time:g} years from {today} is beyond the calendar") from None


def whole_days(times: ArrayLike) -> NDArray[np.int64]:
    """The days to the date nearest to each time."""
    return np.floor(np.multiply(times, DAYS_PER_YEAR) + _HALF_DAY).astype(np.int64)


def is_whole_days(time: float) -> bool:
    return abs(time - round(time * DAYS_PER_YEAR) / DAYS_PER_YEAR) < SAME_TIME


def days_earlier(times: tuple[float, ...], days: int) -> tuple[float, ...]:
    """The same moments, seen `days` later. One that falls on a date gets the very number that the date would give."""
    counts = (time * DAYS_PER_YEAR for time in times)
    return tuple(
        ((whole if abs(each - (whole := round(each))) < _SAME_DAYS else each) - days) / DAYS_PER_YEAR for each in counts
    )
