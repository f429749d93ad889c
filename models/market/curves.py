"""Continuously compounded zero curves."""

import reprlib
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainSerializer, PlainValidator

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError, at
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME, Time, check_time, unchanged, years

Pillars = tuple[tuple[Time, float], ...]
SHORT_JUMP = 0.03
"""A pillar's rate may pass 100% while it moves the forward by less than this: a dividend or a stale spot does that."""
_RANGE = "must be between -100% and 100% (0.05 is 5% in a file)"


def _check_rate(value: Any, largest: float = 1.0) -> float:
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"must be a number or a list of [time, rate] pairs, got {reprlib.repr(value)}")
    if value < -largest or not value <= largest:
        raise InputError(f"{_RANGE}, got {reprlib.repr(value)}")
    return float(value)


def check_curve(value: Any) -> float | Pillars:
    if not isinstance(value, list | tuple) or not value:
        return _check_rate(value)
    pillars = []
    for index, pillar in enumerate(value):
        with at(index):
            if not isinstance(pillar, list | tuple) or len(pillar) != 2:
                raise InputError(f"must be a [time, rate] pair, got {reprlib.repr(pillar)}")
            pillars.append((check_time(pillar[0]), _check_rate(pillar[1], SHORT_JUMP * DAYS_PER_YEAR)))
    return tuple(pillars)


Rates = Annotated[float | Pillars, PlainValidator(check_curve), PlainSerializer(unchanged)]


@dataclass(frozen=True)
class Curve:
    """Forward rates are flat between pillars; the zero rate is flat before the first and after the last."""

    times: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def resolve(cls, rates: Rates, today: date | None) -> "Curve":
        """Pillars that have passed are left out. Once all have, the last one's rate holds."""
        if not isinstance(rates, tuple):
            return cls((1.0,), (rates,))
        times: list[float] = []
        for index, (time, rate) in enumerate(rates):
            with at(index):
                times.append(years(time, today))
                if abs(rate) > 1 and not abs(rate) * times[-1] < SHORT_JUMP:
                    raise InputError(f"{_RANGE}, got {rate:g}")
                if index and times[-1] <= times[-2] + SAME_TIME:
                    raise InputError(f"times must increase, but {time} follows {rates[index - 1][0]}")
        if times[-1] < 0:
            # A rate above 100% stood for a jump over a few days, and must not outlive them.
            return cls((1.0,), (next((rate for _, rate in reversed(rates) if abs(rate) <= 1), 0.0),))
        passed = sum(time < 0 for time in times)
        return cls(tuple(times[passed:]), tuple(rate for _, rate in rates[passed:]))

    def integral(self, time: ArrayLike) -> Floats:
        """The zero rate times the time."""
        time = np.asarray(time, dtype=float)
        if len(self.times) == 1:
            return time * self.rates[0]
        inside = np.interp(time, (0.0, *self.times), (0.0, *np.multiply(self.times, self.rates)))
        return inside + np.maximum(time - self.times[-1], 0.0) * self.rates[-1]

    def aged(self, years: float) -> "Curve":
        """The same forward rates, seen `years` later."""
        times = np.array([time for time in self.times if time > years + SAME_TIME] or [years + 1.0])
        rates = (self.integral(times) - self.integral(years)) / (times - years)
        return Curve(tuple((times - years).tolist()), tuple(rates.tolist()))

    @property
    def short_rate(self) -> float:
        return float(self.integral(SAME_TIME)) / SAME_TIME

    def forward_rates(self, end: float) -> Floats:
        """Every forward rate that applies between now and `end`."""
        times = np.array([0.0, *(time for time in self.times if 0 < time < end), end])
        return np.diff(self.integral(times)) / np.diff(times)
