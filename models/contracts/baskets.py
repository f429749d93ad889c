"""Contracts on several markets' performances, S / initial level. Each pays on a notional of 1."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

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
from gridvol.models.market.times import Time
from gridvol.models.values import declare

Weight = Annotated[float, Field(ge=0, le=1e6, strict=True)]


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, int | float) else value


_MARKETS_HELP, _CORRELATION_HELP = (
    "Their names: SX5E; DAX.",
    "Between the spots: one number for every pair, or rows: 1 0.6; 0.6 1.",
)


class OnMarkets(BaseContract):
    """On the trade's one market, or on several that it names. The first one's rate discounts."""

    markets: tuple[str, ...] = declare(
        "Markets", "names", _MARKETS_HELP, (), blank="the trade's", max_length=MAX_ASSETS
    )
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    correlation: Correlation | None = declare("Correlation", "matrix", _CORRELATION_HELP, None, blank="one market")

    @model_validator(mode="after")
    def _correlated(self) -> Self:
        if len(set(self.markets)) < len(self.markets):
            raise InputError("names a market twice", ("markets",))
        if self.correlation is None and len(self.markets) > 1:
            raise InputError("is required for several markets", ("correlation",))
        with at("correlation"):
            self._matrix()
        return self

    def _matrix(self) -> Floats | None:
        return None if self.correlation is None else correlation_matrix(self.correlation, len(self.markets) or 1)

    def _market_names(self) -> tuple[str, ...]:
        return self.markets

    def _summary(self) -> str:
        return f"{self.title} on {', '.join(self.markets)}" if self.markets else self.title


class OnPerformances(OnMarkets):
    initial: Annotated[tuple[Level, ...], BeforeValidator(_listed)] = declare(
        "Initial levels", "numbers", "What each performance is measured from.", (), blank="at booking"
    )

    @model_validator(mode="after")
    def _one_for_each_market(self) -> Self:
        for name in ("initial", "weights"):
            if len(given := getattr(self, name, ())) not in (0, count := len(self.markets) or 1):
                raise InputError(f"must have one for each of the {count} markets, got {len(given)}", (name,))
            if given and not any(given):
                raise InputError("must not all be 0", (name,))
        return self

    def _struck(self, markets: Market | Mapping[str, Market]) -> Self:
        if self.initial or isinstance(markets, Market) == bool(self.markets):
            return self
        own = [markets] if isinstance(markets, Market) else [markets[name] for name in self.markets]
        return self.replace(initial=[each.spot for each in own])


class OnBasket(OnPerformances):
    markets: tuple[str, ...] = declare("Markets", "names", _MARKETS_HELP, min_length=1, max_length=MAX_ASSETS)
    correlation: Correlation = declare("Correlation", "matrix", _CORRELATION_HELP)

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"markets": markets[:2], "correlation": 0.7}

    def _payoff(self, performances: Floats) -> Floats:
        """The payment at expiry, from performances by market, observed time and path."""
        raise NotImplementedError

    def _flows(self, path: Path) -> Iterable[Flow]:
        return [Flow(path.expiry, self._payoff(path.levels / path.initial[:, None, None]))]

    def _resolve(self, today: date | None) -> PathContract:
        expiry = self._years(today)
        return PathContract(expiry, (expiry,), self._flows, initial=self.initial, correlation=self._matrix())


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
