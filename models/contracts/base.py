"""What every contract answers."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, ClassVar, Self

from gridvol.models.contracts.path import PathContract
from gridvol.models.contracts.schedule import resolve_schedule
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_PAYMENT_LAG
from gridvol.models.market.calendars import CALENDARS, Calendar
from gridvol.models.market.market import Market
from gridvol.models.market.times import years
from gridvol.models.values import Value, declare


class BaseContract(Value):
    """Methods start with an underscore to keep them out of the public surface; the whole project calls them."""

    title: ClassVar[str]

    type: str
    calendar: Calendar | None = declare(
        "Calendar", "text", f"Its business days: {CALENDARS}.", None, blank="the market's"
    )
    payment_lag: int | None = declare(
        "Payment lag",
        "integer",
        "Business days from each fixing to its payment.",
        None,
        blank="0",
        ge=0,
        le=MAX_PAYMENT_LAG,
    )

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        """What a new ticket holds: one year, at the money."""
        return {"expiry": 1.0}

    def _resolve(self, today: date | None) -> PathContract:
        raise NotImplementedError

    def _years(self, today: date | None) -> float:
        """To its expiry."""
        with at("expiry"):
            return years(self.expiry, today)  # type: ignore[attr-defined]

    def _scheduled(self, name: str, start: float, expiry: float, today: date | None) -> tuple[float, ...]:
        """The times of one of its schedules; none where that is not given."""
        with at(name):
            schedule = getattr(self, name)
            return () if schedule is None else resolve_schedule(schedule, expiry, today, start, self.calendar)

    def _summary(self) -> str:
        return self.title

    def _market_names(self) -> tuple[str, ...]:
        """Empty where the trade names its one market."""
        return ()

    def _markets_among(self, markets: Mapping[str, Market]) -> dict[str, Market]:
        for index, name in enumerate(self._market_names()):
            if name not in markets:
                raise InputError(
                    f"there is no market {name!r} among {', '.join(map(repr, markets))}", ("markets", index)
                )
        return {name: markets[name] for name in self._market_names()}

    def _struck(self, markets: Market | Mapping[str, Market]) -> Self:
        """With initial levels that no longer move with the spots."""
        return self
