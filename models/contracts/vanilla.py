"""Calls and puts."""

from datetime import date
from typing import ClassVar, Literal

from gridvol.models.errors import at
from gridvol.models.market.market import MAX_LEVEL
from gridvol.models.market.times import Time, years
from gridvol.models.values import Value, declare


class Vanilla(Value):
    """A call or a put on one unit of the underlying."""

    title: ClassVar[str] = "Vanilla option"

    type: Literal["vanilla"] = "vanilla"
    right: Literal["call", "put"] = declare("Right", "choice", "A call pays spot less strike; a put the reverse.")
    strike: float = declare("Strike", "number", "In the spot's units.", gt=0, le=MAX_LEVEL)
    expiry: Time = declare("Expiry", "time", "Years (0.5), a tenor (6M) or a date (2027-06-18).")
    exercise: Literal["european", "american"] = declare(
        "Exercise", "choice", "European: at expiry only. American: at any time until then.", "european"
    )

    @property
    def _sign(self) -> float:
        return 1.0 if self.right == "call" else -1.0

    def _intrinsic(self, spot: float) -> float:
        return max(self._sign * (spot - self.strike), 0.0)

    def _fixing_times(self, today: date | None) -> tuple[float, ...]:
        with at("expiry"):
            return (years(self.expiry, today),)

    def _summary(self) -> str:
        return f"{self.exercise.capitalize()} {self.right} {self.strike:,.10g}"
