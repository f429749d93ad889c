"""Contracts on several markets' performances, S / initial level. Each pays on a notional of 1."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridvol.models.arrays import Floats
from gridvol.models.contracts.base import BaseContract
from gridvol.models.contracts.correlation import Correlation, correlation_matrix
from gridvol.models.contracts.fixings import Level
from gridvol.models.contracts.path import Flow, Path, PathContract
from gridvol.models.contracts.schedule import Schedule
from gridvol.models.contracts.variance import Variance, squared_returns
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_ASSETS
from gridvol.models.market.market import Market
from gridvol.models.market.times import Time, years
from gridvol.models.values import declare

Weight = Annotated[float, Field(ge=0, le=1e6, strict=True)]


class OnBasket(BaseContract):
    """The first market's rate discounts the payment."""

    markets: tuple[str, ...] = declare(
        "Markets", "names", "Their names: SX5E; DAX.", min_length=1, max_length=MAX_ASSETS
    )
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    correlation: Correlation = declare(
        "Correlation", "matrix", "Between the spots: one number for every pair, or rows: 1 0.6; 0.6 1."
    )
    initial: tuple[Level, ...] = declare(
        "Initial levels", "numbers", "What each performance is measured from.", (), blank="at booking"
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

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"markets": markets[:2], "correlation": 0.7}

    def _market_names(self) -> tuple[str, ...]:
        return self.markets

    def _struck(self, markets: Market | Mapping[str, Market]) -> Self:
        if self.initial or isinstance(markets, Market):
            return self
        return self.replace(initial=[markets[name].spot for name in self.markets])

    def _payoff(self, performances: Floats) -> Floats:
        """The payment at expiry, from performances by market, observed time and path."""
        raise NotImplementedError

    def _flows(self, path: Path) -> Iterable[Flow]:
        return [Flow(path.expiry, self._payoff(path.levels / path.initial[:, None, None]))]

    def _resolve(self, today: date | None) -> PathContract:
        with at("expiry"):
            expiry = years(self.expiry, today)
        correlation = correlation_matrix(self.correlation, len(self.markets))
        return PathContract(expiry, (expiry,), self._flows, initial=self.initial, correlation=correlation)

    def _summary(self) -> str:
        return f"{self.title} on {', '.join(self.markets)}"


class Weighted(OnBasket):
    weights: tuple[Weight, ...] = declare("Weights", "numbers", "Of each performance.", (), blank="equal")

    def _value(self, performances: Floats) -> Floats:
        weights = np.array(self.weights or np.full(len(self.markets), 1 / len(self.markets)), performances.dtype)
        return np.einsum("a,a...->...", weights, performances)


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

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"right": "call"}

    def _payoff(self, performances: Floats) -> Floats:
        return self._exercised(self._value(performances[:, -1]))


class WorstOf(Struck):
    """A European option on the worst performance."""

    title: ClassVar[str] = "Worst-of option"

    type: Literal["worst_of"] = "worst_of"

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"right": "put"}

    def _payoff(self, performances: Floats) -> Floats:
        return self._exercised(performances[:, -1].min(axis=0))


class BasketVariance(Weighted):
    """Pays Σ R² of the weighted sum, from the trade date. It is not annualised."""

    title: ClassVar[str] = "Basket variance"

    type: Literal["basket_variance"] = "basket_variance"
    fixings: Schedule = declare("Fixings", "schedule", "A count (36), a list of times, or daily, weekly or monthly.")
    returns: Literal["simple", "log"] = declare("Returns", "choice", "Of the basket's value.", "simple")

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"fixings": 12}

    def _single(self) -> Variance:
        """The same contract on one level."""
        return Variance(expiry=self.expiry, fixings=self.fixings, calendar=self.calendar, returns=self.returns)

    def _payoff(self, performances: Floats) -> Floats:
        values = self._value(performances)
        return squared_returns(values[1:] / values[:-1], self.returns).sum(axis=0)

    def _realised(self, path: Path) -> float:
        total = self._payoff(path.levels / path.initial[:, None, None])[0]
        return math.sqrt(total / self._single()._span(path.times.tolist()))

    def _resolve(self, today: date | None) -> PathContract:
        single = self._single()._resolve(today)
        return replace(super()._resolve(today), times=single.times, vol_terms=single.vol_terms, realised=self._realised)
