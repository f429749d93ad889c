"""Contracts on the returns between fixings. The first return starts from today's spot."""

import reprlib
from datetime import date
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.times import SAME_TIME, Time, check_time, unchanged, years
from gridvol.models.values import Value, declare

_ROUNDED_TIME = 1e-6
"""A last fixing this close after the expiry is the expiry, written with fewer digits."""


def _check_fixings(value: Any) -> int | tuple[Time, ...]:
    if isinstance(value, Integral) and not isinstance(value, bool) and 1 <= int(value) <= MAX_FIXINGS:
        return int(value)
    if isinstance(value, list | tuple) and 1 <= len(value) <= MAX_FIXINGS:
        times = []
        for index, time in enumerate(value):
            with at(index):
                times.append(check_time(time))
        return tuple(times)
    raise InputError(f"must be a count from 1 to {MAX_FIXINGS}, or a list of as many times, got {reprlib.repr(value)}")


Fixings = Annotated[int | tuple[Time, ...], PlainValidator(_check_fixings), PlainSerializer(unchanged)]


class OnReturns(Value):
    """What these contracts share: a schedule of fixings, and one payment at expiry."""

    title: ClassVar[str]

    type: str
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    fixings: Fixings = declare("Fixings", "fixings", "A count, equally spaced (36), or a list of times (3M; 6M; 1Y).")

    def _payoff(self, spots: Floats) -> Floats:
        """The payment on each path. `spots` has a column for each path, and rows for today and for each fixing."""
        raise NotImplementedError

    def _fixing_times(self, today: date | None) -> tuple[float, ...]:
        with at("expiry"):
            expiry = years(self.expiry, today)
            if expiry <= SAME_TIME:
                raise InputError(f"must be after the valuation date, got {self.expiry}")
        if isinstance(self.fixings, int):
            return tuple(np.linspace(0.0, expiry, self.fixings + 1)[1:].tolist())
        times = [0.0]
        for index, fixing in enumerate(self.fixings):
            with at("fixings", index):
                time = years(fixing, today)
                if time > expiry + _ROUNDED_TIME:
                    raise InputError(f"{fixing} is after the expiry, {self.expiry}")
                if index == 0 and time == 0 and len(self.fixings) > 1:
                    continue
                if min(time, expiry) <= times[-1] + SAME_TIME:
                    raise InputError(f"{fixing} must be after the valuation date and after the fixing before it")
                times.append(min(time, expiry))
        return tuple(times[1:])

    def _summary(self) -> str:
        count = self.fixings if isinstance(self.fixings, int) else len(self.fixings)
        return f"{self.title}, {count} fixing{'s' if count > 1 else ''}"


class OnVariance(OnReturns):
    """A contract on U = Σ R², which is not annualised."""

    returns: Literal["simple", "log"] = declare(
        "Returns", "choice", "Simple: S(i)/S(i-1) − 1. Log: ln(S(i)/S(i-1)).", "simple"
    )

    def _realised(self, spots: Floats) -> Floats:
        ratios = spots[1:] / spots[:-1]
        returns = np.log(ratios) if self.returns == "log" else ratios - 1.0
        return np.einsum("ij,ij->j", returns, returns)


class Variance(OnVariance):
    """Pays U = Σ R²."""

    title: ClassVar[str] = "Variance"

    type: Literal["variance"] = "variance"

    def _payoff(self, spots: Floats) -> Floats:
        return self._realised(spots)


class FlooredVariance(OnVariance):
    """Pays max(floor, Σ R²)."""

    title: ClassVar[str] = "Floored variance"

    type: Literal["floored_variance"] = "floored_variance"
    floor: float = declare(
        "Floor", "number", "The least that it pays, as total variance: 25% over 3 years is 0.1875.", ge=0, le=1e4
    )

    def _payoff(self, spots: Floats) -> Floats:
        return np.maximum(self.floor, self._realised(spots))

    def _summary(self) -> str:
        return f"{super()._summary()}, floor {self.floor:g}"


class Straddles(OnReturns):
    """Pays Σ |R|, of simple returns: a strip of forward-starting straddles."""

    title: ClassVar[str] = "Straddles"

    type: Literal["straddles"] = "straddles"

    def _payoff(self, spots: Floats) -> Floats:
        return np.abs(spots[1:] / spots[:-1] - 1.0).sum(axis=0)
