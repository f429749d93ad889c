"""Contracts that observe one asset from a start, which may be past, and perhaps on a schedule."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gridvol.models.contracts.base import BaseContract
from gridvol.models.contracts.path import Flow, Path, PathContract, Trigger
from gridvol.models.contracts.schedule import Schedule
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_FIXINGS, MAX_LEVEL
from gridvol.models.market.calendars import FREQUENCIES
from gridvol.models.market.times import SAME_TIME, Time, years
from gridvol.models.values import declare

Level = Annotated[float, Field(gt=0, le=MAX_LEVEL, strict=True)]


class FromStart(BaseContract):
    """Its path holds the level at `start`, which is the trade date by default, and then at the expiry."""

    expiry: Time = declare("Expiry", "time", "Years (3), a tenor (3Y) or a date (2029-12-21).")
    start: Time | None = declare(
        "Start", "time", "The first level: later, or a past date.", None, blank="the trade date"
    )
    past_fixings: tuple[Level, ...] = declare(
        "Past fixings",
        "numbers",
        "The levels since a past start, its own first. They prevail over the market's history.",
        (),
        blank="from history",
        max_length=MAX_FIXINGS + 1,
    )

    def _flows(self, path: Path) -> Iterable[Flow]:
        raise NotImplementedError

    def _triggers(self, path: Path) -> Iterable[Trigger]:
        return ()

    def _span(self, times: Sequence[float]) -> float:
        """The years by which the returns between `times` are annualised."""
        return times[-1] - times[0]

    def _realised(self, path: Path) -> float:
        return math.sqrt(np.sum(np.diff(np.log(path.levels[0, :, 0])) ** 2) / self._span(path.times.tolist()))

    def _fixings_after(self, start: float, expiry: float, today: date | None) -> tuple[float, ...]:
        times = self._scheduled("fixings", start, expiry, today) if "fixings" in type(self).model_fields else ()
        if times and (times[0] < start - SAME_TIME or times[-1] <= start + SAME_TIME):
            cause = f"must be after {'the valuation date' if self.start is None else 'the start'}"
            raise InputError(cause, ("fixings", 0))
        return tuple(time for time in times if time > start + SAME_TIME) or (expiry,)

    def _resolve(self, today: date | None) -> PathContract:
        with at("start"):
            start = 0.0 if self.start is None else years(self.start, today)
        with at("expiry"):
            expiry = years(self.expiry, today)
            if expiry <= start + SAME_TIME:
                raise InputError(
                    f"must be after {'the valuation date' if self.start is None else 'the start'}, got {self.expiry}"
                )
        times = (start, *self._fixings_after(start, expiry, today))
        fixed = tuple((level,) for level in self.past_fixings)
        return PathContract(expiry, times, self._flows, fixed, triggers=self._triggers, realised=self._realised)


class Scheduled(FromStart):
    """Its path holds the level at the start, and then at each fixing."""

    fixings: Schedule = declare(
        "Fixings",
        "schedule",
        "A count, equally spaced (36); a list of times (3M; 6M; 1Y); or daily, weekly or monthly.",
    )

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"fixings": 12}

    def _span(self, times: Sequence[float]) -> float:
        return (len(times) - 1) / FREQUENCIES[self.fixings] if isinstance(self.fixings, str) else super()._span(times)

    def _summary(self) -> str:
        count = self.fixings if isinstance(self.fixings, int) else len(self.fixings)
        dates = self.fixings if isinstance(self.fixings, str) else f"{count} fixing{'s' if count > 1 else ''}"
        return f"{self.title}, {dates}"
