"""What contracts on the returns between fixings share. Each pays, at expiry, a function of a sum over its returns."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from gridvol.models.arrays import Floats
from gridvol.models.contracts.schedule import Schedule, resolve_schedule
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.calendars import CALENDAR_HELP, FREQUENCIES, Calendar
from gridvol.models.market.market import MAX_LEVEL
from gridvol.models.market.times import SAME_TIME, Time, years
from gridvol.models.values import Value, declare

Level = Annotated[float, Field(gt=0, le=MAX_LEVEL, strict=True)]


class OnReturns(Value):
    """The first return runs from `start`, which is today by default."""

    title: ClassVar[str]

    type: str
    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    start: Time | None = declare("Start", "time", "The first level: later, or a past date.", None, blank="today")
    past_fixings: tuple[Level, ...] = declare(
        "Past fixings",
        "numbers",
        "The levels since a past start, its own first.",
        (),
        blank="none",
        max_length=MAX_FIXINGS + 1,
    )
    dividends: Literal["unadjusted", "adjusted"] = declare(
        "Dividends",
        "choice",
        "Unadjusted: a cash dividend's drop is part of the return. Adjusted: it is added back.",
        "unadjusted",
    )

    def _term(self, ratios: Floats) -> Floats:
        """What a period adds to the sum, from its last level over its first."""
        raise NotImplementedError

    def _pays(self, total: Floats, span: float) -> Floats:
        """The payment, from the sum. `span` is the years by which the sum is annualised."""
        return total

    def _is_linear(self) -> bool:
        """Whether `_pays` is, so that the price follows from each period's own."""
        return True

    def _corridor(self) -> tuple[float, float]:
        """A period counts only if it starts between these levels."""
        return 0.0, math.inf

    def _fixed_leg(self, span: float) -> float:
        """What a swap pays away. The default tolerance is a share of the rest, since a swap may be worth 0."""
        return 0.0

    def _fixings_after(self, start: float, expiry: float, today: date | None) -> tuple[tuple[float, ...], float]:
        """The fixing times, and the span."""
        return (expiry,), expiry - start

    def _resolve(self, today: date | None) -> "ReturnTerms":
        with at("start"):
            start = 0.0 if self.start is None else years(self.start, today)
        with at("expiry"):
            expiry = years(self.expiry, today)
            if expiry <= start + SAME_TIME:
                raise InputError(
                    f"must be after {'the valuation date' if self.start is None else 'the start'}, got {self.expiry}"
                )
        times, span = self._fixings_after(start, expiry, today)
        return ReturnTerms(self, expiry, (start, *times), self.past_fixings, span)


class OnFixings(OnReturns):
    fixings: Schedule = declare(
        "Fixings",
        "schedule",
        "A count, equally spaced (36); a list of times (3M; 6M; 1Y); or daily, weekly or monthly.",
    )
    calendar: Calendar | None = declare("Calendar", "text", CALENDAR_HELP, None, blank="weekdays")

    def _fixings_after(self, start: float, expiry: float, today: date | None) -> tuple[tuple[float, ...], float]:
        with at("fixings"):
            times = resolve_schedule(self.fixings, expiry, today, start, self.calendar)
            if times[0] < start - SAME_TIME or times[-1] <= start + SAME_TIME:
                raise InputError(f"must be after {'the valuation date' if self.start is None else 'the start'}", (0,))
        times = tuple(time for time in times if time > start + SAME_TIME)
        return times, len(times) / FREQUENCIES[self.fixings] if isinstance(self.fixings, str) else times[-1] - start

    def _summary(self) -> str:
        count = self.fixings if isinstance(self.fixings, int) else len(self.fixings)
        dates = self.fixings if isinstance(self.fixings, str) else f"{count} fixing{'s' if count > 1 else ''}"
        return f"{self.title}, {dates}"


@dataclass(frozen=True)
class ReturnTerms:
    """A contract with its times in years. `past` holds the levels at the first of `times`."""

    contract: OnReturns
    expiry: float
    times: tuple[float, ...]
    """The start, then the fixings."""
    past: tuple[float, ...]
    span: float

    def known_levels(self, spot: float) -> tuple[float, ...]:
        """The levels up to today's. A fixing today is the spot unless it is given."""
        before, until = (sum(time < limit for time in self.times) for limit in (-SAME_TIME, SAME_TIME))
        if not before <= len(self.past) <= until:
            cause = (
                f"must hold {before} levels, one for the start and for each fixing before today; got {len(self.past)}"
            )
            raise InputError(
                cause if before else "must be empty, since the start is not past", ("contract", "past_fixings")
            )
        return (*self.past, spot)[:until]

    def aged(self, years: float, spot: float) -> "ReturnTerms":
        times = tuple(time - years for time in self.times)
        return replace(self, expiry=self.expiry - years, times=times, past=self.known_levels(spot))
