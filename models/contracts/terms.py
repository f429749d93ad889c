"""An option as the solvers see it, with every time in years."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.models.market.times import SAME_TIME, days_earlier


@dataclass(frozen=True)
class OptionTerms:
    """A call (`sign` 1) or a put (−1) that dies, and pays `rebate` at once, if the spot reaches `lower` or `upper`."""

    sign: float
    strike: float
    expiry: float
    digital: bool = False
    american: bool = False
    exercise_times: tuple[float, ...] = ()
    """A Bermudan's, from today on. The expiry is the last."""
    lower: float = 0.0
    upper: float = math.inf
    monitoring: tuple[float, ...] | None = None
    """The times at which the barriers are looked at; None for all the time. An engine meets none that is past."""
    rebate: float = 0.0
    cash: float = 0.0
    """Added to the payoff at expiry."""
    knock_in: bool = False
    """Whether the contract is the vanilla less this knock-out, which then has minus the rebate as its `cash`."""

    @property
    def has_barrier(self) -> bool:
        return self.lower > 0 or self.upper < math.inf

    @property
    def walled(self) -> bool:
        """Whether a barrier is monitored continuously, so that it bounds the spot."""
        return self.has_barrier and self.monitoring is None

    @property
    def european(self) -> bool:
        """Whether only the spot at expiry matters."""
        return not (self.american or self.exercise_times or self.has_barrier)

    @property
    def vanilla(self) -> "OptionTerms":
        return OptionTerms(self.sign, self.strike, self.expiry, self.digital)

    def aged(self, years: float) -> "OptionTerms":
        def later(times: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(time - years for time in times if time > years)

        monitoring = self.monitoring and later(self.monitoring)
        return replace(
            self, expiry=self.expiry - years, exercise_times=later(self.exercise_times), monitoring=monitoring
        )

    def days_later(self, days: int) -> "OptionTerms":
        return replace(
            self,
            expiry=days_earlier((self.expiry,), days)[0],
            exercise_times=days_earlier(self.exercise_times, days),
            monitoring=self.monitoring and days_earlier(self.monitoring, days),
        )

    def from_today(self) -> "OptionTerms":
        def coming(times: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(time for time in times if time > -SAME_TIME)

        monitoring = self.monitoring and coming(self.monitoring)
        return replace(self, exercise_times=coming(self.exercise_times), monitoring=monitoring)

    def in_the_money(self, spots: Any) -> Floats:
        """What the option pays where it is in the money, continued beyond the strike."""
        spots = spots if hasattr(spots, "shape") else np.asarray(spots, dtype=float)
        return np.ones_like(spots) if self.digital else self.sign * (spots - self.strike)

    def payoff(self, spots: ArrayLike) -> Floats:
        return np.where(self.sign * (np.asarray(spots) - self.strike) > 0, self.in_the_money(spots), 0.0) + self.cash
