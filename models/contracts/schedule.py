"""Schedules of fixings or exercise times: a count, equally spaced; a list; or a frequency on a calendar."""

import reprlib
from datetime import date
from functools import lru_cache
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.calendars import FREQUENCIES, regular_times
from gridvol.models.market.times import SAME_TIME, Time, check_time, unchanged, years

_ROUNDED_TIME = 1e-6
"""A time this close to the expiry is the expiry, written with fewer digits."""


def check_schedule(value: Any) -> int | str | tuple[Time, ...]:
    if isinstance(value, str) and value.lower() in FREQUENCIES:
        return value.lower()
    if isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= MAX_FIXINGS:
        return int(value)
    if isinstance(value, list | tuple) and 1 <= len(value) <= MAX_FIXINGS:
        times = []
        for index, time in enumerate(value):
            with at(index):
                times.append(check_time(time))
        return tuple(times)
    raise InputError(
        f"must be a count from 1 to {MAX_FIXINGS}, a list of as many times, or daily, weekly or monthly, "
        f"got {reprlib.repr(value)}"
    )


Schedule = Annotated[int | str | tuple[Time, ...], PlainValidator(check_schedule), PlainSerializer(unchanged)]
Looks = Annotated[Schedule | None, BeforeValidator(lambda value: None if str(value).lower() == "continuous" else value)]
"""When a level is looked at: None, which may be written as continuous, for all the time."""


@lru_cache(maxsize=4096)
def resolve_schedule(
    schedule: Schedule, expiry: float, today: date | None, start: float = 0.0, calendar: str | None = None
) -> tuple[float, ...]:
    """The schedule in rising years, none after `expiry`. Past dates are negative. All but a list run from `start`."""
    if not isinstance(schedule, tuple) and expiry <= start:
        return (expiry,)
    if isinstance(schedule, int):
        return tuple(np.linspace(start, expiry, schedule + 1)[1:].tolist())
    if isinstance(schedule, str):
        return regular_times(schedule, start, expiry, today, calendar)
    times: list[float] = []
    for index, written in enumerate(schedule):
        with at(index):
            time = years(written, today)
            if time > expiry + _ROUNDED_TIME:
                raise InputError(f"{written} is after the expiry")
            time = expiry if time > expiry - _ROUNDED_TIME else time
            if times and time <= times[-1] + SAME_TIME:
                raise InputError(f"{written} must be after the time before it, {schedule[index - 1]}")
            times.append(time)
    return tuple(times)
