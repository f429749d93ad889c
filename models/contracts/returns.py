"""Contracts on the returns between fixings. The first return starts from today's spot."""

from datetime import date
from typing import ClassVar, Literal

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.schedule import Schedule, resolve_schedule
from gridvol.models.errors import InputError, at
from gridvol.models.market.times import SAME_TIME, Time, years
from gridvol.models.values import Value, declare


class OnReturns(Value):
    """What these contracts share: a schedule of fixings, and one payment at expiry."""

    title: ClassVar[str]

    type: str
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    fixings: Schedule = declare("Fixings", "schedule", "A count, equally spaced (36), or a list of times (3M; 6M; 1Y).")

    def _payoff(self, spots: Floats) -> Floats:
        """The payment on each path. `spots` has a column for each path, and rows for today and for each fixing."""
        raise NotImplementedError

    def _resolve(self, today: date | None) -> tuple[float, ...]:
        with at("expiry"):
            expiry = years(self.expiry, today)
            if expiry <= SAME_TIME:
                raise InputError(f"must be after the valuation date, got {self.expiry}")
        with at("fixings"):
            times = resolve_schedule(self.fixings, expiry, today)
            if times[0] < 0 or times[-1] <= SAME_TIME:
                raise InputError("must be after the valuation date", (0,))
        return tuple(time for time in times if time > SAME_TIME)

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
