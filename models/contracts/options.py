"""Calls and puts: plain, digital, and with barriers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from gridvol.models.contracts.base import BaseContract
from gridvol.models.contracts.option_flows import option_contract
from gridvol.models.contracts.path import PathContract
from gridvol.models.contracts.schedule import Looks, Schedule, resolve_schedule
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.market.times import Time
from gridvol.models.values import declare


class OnTerms(BaseContract):
    """A contract that a grid can price backward."""

    def _terms(self, today: date | None) -> OptionTerms:
        raise NotImplementedError

    def _resolve(self, today: date | None) -> PathContract:
        return option_contract(self._terms(today))


class Option(OnTerms):
    """What these contracts share: a right, a strike and an expiry, on one unit of the underlying."""

    right: Literal["call", "put"] = declare("Right", "choice", "A call pays above the strike; a put below it.")
    strike: float = declare(
        "Strike", "level", "In the spot's units; or 95%, atm, 95%f, atmf, or a delta such as 25d.", gt=0, le=MAX_LEVEL
    )
    expiry: Time = declare("Expiry", "time", "Years (0.5), a tenor (6M) or a date (2027-06-18).")

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"right": "put", "strike": spot}

    def _terms(self, today: date | None) -> OptionTerms:
        return OptionTerms(1.0 if self.right == "call" else -1.0, self.strike, self._years(today))


class Vanilla(Option):
    """Pays the spot less the strike (a call) or the reverse (a put), if that is positive."""

    title: ClassVar[str] = "Vanilla option"

    type: Literal["vanilla"] = "vanilla"
    exercise: Literal["european", "american", "bermudan"] = declare(
        "Exercise",
        "choice",
        "European: at expiry only. American: at any time until then. Bermudan: at the exercise times and at expiry.",
        "european",
    )
    exercise_times: Schedule | None = declare(
        "Exercise times", "schedule", "A count, equally spaced (12), or a list (3M; 6M).", None, blank="Bermudan only"
    )

    @model_validator(mode="after")
    def _times_go_with_bermudan(self) -> Self:
        if self.exercise == "bermudan" and self.exercise_times is None:
            raise InputError("is required for Bermudan exercise", ("exercise_times",))
        if self.exercise != "bermudan" and self.exercise_times is not None:
            raise InputError(f"is for Bermudan exercise only, not {self.exercise}", ("exercise_times",))
        return self

    def _terms(self, today: date | None) -> OptionTerms:
        terms = super()._terms(today)
        if self.exercise_times is None:
            return replace(terms, american=self.exercise == "american")
        with at("exercise_times"):
            times = resolve_schedule(self.exercise_times, terms.expiry, today, calendar=self.calendar)
        return replace(terms, exercise_times=(*(time for time in times if 0 <= time < terms.expiry), terms.expiry))

    def _summary(self) -> str:
        return f"{self.exercise.capitalize()} {self.right} {self.strike:,.10g}"


class Digital(Option):
    """Pays 1 if the spot ends above the strike (a call) or below it (a put)."""

    title: ClassVar[str] = "Digital option"

    type: Literal["digital"] = "digital"

    def _terms(self, today: date | None) -> OptionTerms:
        return replace(super()._terms(today), digital=True)

    def _summary(self) -> str:
        return f"Digital {self.right} {self.strike:,.10g}"


class Barriers(BaseContract):
    lower: float | None = declare("Lower barrier", "level", "As a spot.", None, blank="none", gt=0, le=MAX_LEVEL)
    upper: float | None = declare("Upper barrier", "level", "As a spot.", None, blank="none", gt=0, le=MAX_LEVEL)
    monitoring: Looks = declare(
        "Monitoring", "schedule", "A count, equally spaced (52), a list (3M; 6M), or daily.", None, blank="continuous"
    )

    @model_validator(mode="after")
    def _barriers_in_order(self) -> Self:
        if self.lower is None and self.upper is None:
            raise InputError("is required where there is no upper barrier", ("lower",))
        if self.lower is not None and self.upper is not None and self.upper <= self.lower:
            raise InputError(f"must be above the lower barrier, {self.lower:g}, got {self.upper:g}", ("upper",))
        return self

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"lower": float(f"{0.75 * spot:.3g}")}

    def _with_barriers(self, terms: OptionTerms, today: date | None) -> OptionTerms:
        terms = replace(terms, lower=self.lower or 0.0, upper=self.upper or math.inf)
        if self.monitoring is None:
            return terms
        with at("monitoring"):
            times = resolve_schedule(self.monitoring, terms.expiry, today, calendar=self.calendar)
        return replace(terms, monitoring=times)

    def _levels(self) -> str:
        return " / ".join(f"{level:,.10g}" for level in (self.lower, self.upper) if level is not None)


class Barrier(Barriers, Option):
    """A European call or put that dies (`out`) or is born (`in`) when the spot reaches `lower` or `upper`."""

    title: ClassVar[str] = "Barrier option"

    type: Literal["barrier"] = "barrier"
    knock: Literal["out", "in"] = declare("Knock", "choice", "Out: reaching a barrier ends it. In: that starts it.")
    rebate: float = declare(
        "Rebate", "number", "Out: paid at the hit. In: paid at expiry if there was no hit.", 0.0, ge=0, le=MAX_LEVEL
    )

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"knock": "out"}

    def _terms(self, today: date | None) -> OptionTerms:
        terms = self._with_barriers(super()._terms(today), today)
        return (
            replace(terms, rebate=self.rebate)
            if self.knock == "out"
            else replace(terms, cash=-self.rebate, knock_in=True)
        )

    def _summary(self) -> str:
        return f"{self.right.capitalize()} {self.strike:,.10g}, knock-{self.knock} {self._levels()}"
