"""Contracts on several markets' performances, S / initial level. Each pays on a notional of 1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridvol.models.arrays import Floats
from gridvol.models.contracts.correlation import Correlation, correlation_matrix
from gridvol.models.contracts.returns import Level
from gridvol.models.contracts.schedule import Schedule
from gridvol.models.contracts.variance import Variance
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_ASSETS
from gridvol.models.market.calendars import CALENDAR_HELP, Calendar
from gridvol.models.market.market import Market
from gridvol.models.market.times import SAME_TIME, Time, years
from gridvol.models.values import Value, declare

Weight = Annotated[float, Field(ge=0, le=1e6, strict=True)]


class OnBasket(Value):
    """The first market's rate discounts the payment."""

    title: ClassVar[str]

    type: str
    markets: tuple[str, ...] = declare(
        "Markets", "names", "Their names: SX5E; DAX.", min_length=1, max_length=MAX_ASSETS
    )
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    correlation: Correlation = declare(
        "Correlation", "matrix", "Between the spots: one number for every pair, or rows: 1 0.6; 0.6 1."
    )
    initial: tuple[Level, ...] = declare(
        "Initial levels", "numbers", "What each performance is measured from.", (), blank="today's spots"
    )

    @model_validator(mode="after")
    def _one_for_each_market(self) -> Self:
        if len(set(self.markets)) < len(self.markets):
            raise InputError("names a market twice", ("markets",))
        for name in ("initial", "weights"):
            if len(given := getattr(self, name, ())) not in (0, len(self.markets)):
                raise InputError(
                    f"must have one for each of the {len(self.markets)} markets, got {len(given)}", (name,)
                )
            if given and not any(given):
                raise InputError("must not all be 0", (name,))
        with at("correlation"):
            correlation_matrix(self.correlation, len(self.markets))
        return self

    def _markets_among(self, markets: Mapping[str, Market]) -> dict[str, Market]:
        for index, name in enumerate(self.markets):
            if name not in markets:
                raise InputError(
                    f"there is no market {name!r} among {', '.join(map(repr, markets))}", ("markets", index)
                )
        return {name: markets[name] for name in self.markets}

    def _payoff(self, performances: Floats) -> Floats:
        """The payment on each path, from performances by market, time and path. The first time is today."""
        raise NotImplementedError

    def _resolve(self, today: date | None) -> "BasketTerms":
        with at("expiry"):
            expiry = years(self.expiry, today)
        return BasketTerms(self, expiry, (expiry,) if expiry > SAME_TIME else (), self.initial)

    def _summary(self) -> str:
        return f"{self.title} on {', '.join(self.markets)}"


class Weighted(OnBasket):
    weights: tuple[Weight, ...] = declare("Weights", "numbers", "Of each performance.", (), blank="equal")

    def _value(self, performances: Floats) -> Floats:
        return np.tensordot(self.weights or np.full(len(self.markets), 1 / len(self.markets)), performances, 1)


class Struck(OnBasket):
    right: Literal["call", "put"] = declare("Right", "choice", "A call pays above the strike; a put below it.")
    strike: float = declare("Strike", "percent", "Of the initial levels.", 1.0, gt=0, le=10)

    def _exercised(self, level: Floats) -> Floats:
        return np.maximum((level - self.strike) * (1 if self.right == "call" else -1), 0.0)

    def _summary(self) -> str:
        return f"{super()._summary()}, {self.right} {100 * self.strike:.6g}%"


class BasketOption(Struck, Weighted):
    """A European option on the weighted sum of the performances."""

    title: ClassVar[str] = "Basket option"

    type: Literal["basket"] = "basket"

    def _payoff(self, performances: Floats) -> Floats:
        return self._exercised(self._value(performances[:, -1]))


class WorstOf(Struck):
    """A European option on the worst performance."""

    title: ClassVar[str] = "Worst-of option"

    type: Literal["worst_of"] = "worst_of"

    def _payoff(self, performances: Floats) -> Floats:
        return self._exercised(performances[:, -1].min(axis=0))


class BasketVariance(Weighted):
    """Pays Σ R² of the weighted sum, from today. It is not annualised."""

    title: ClassVar[str] = "Basket variance"

    type: Literal["basket_variance"] = "basket_variance"
    fixings: Schedule = declare("Fixings", "schedule", "A count (36), a list of times, or daily, weekly or monthly.")
    calendar: Calendar | None = declare("Calendar", "text", CALENDAR_HELP, None, blank="weekdays")
    returns: Literal["simple", "log"] = declare("Returns", "choice", "Of the basket's value.", "simple")

    def _single(self) -> Variance:
        """The same contract on one level."""
        return Variance(expiry=self.expiry, fixings=self.fixings, calendar=self.calendar, returns=self.returns)

    def _payoff(self, performances: Floats) -> Floats:
        values = self._value(performances)
        return self._single()._term(values[1:] / values[:-1]).sum(axis=0)

    def _resolve(self, today: date | None) -> "BasketTerms":
        terms = self._single()._resolve(today)
        return BasketTerms(self, terms.expiry, terms.times[1:], self.initial, terms.span)


@dataclass(frozen=True)
class BasketTerms:
    contract: OnBasket
    expiry: float
    times: tuple[float, ...]
    initial: tuple[float, ...]
    span: float = 0.0

    def aged(self, years: float) -> "BasketTerms":
        return replace(self, expiry=self.expiry - years, times=tuple(time - years for time in self.times))
