"""What a user can tell the importer, and what comes back."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time
from typing import Annotated, Literal

from pydantic import Field, field_validator

from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.market.curves import Rates
from gridvol.models.market.market import Dividend, Market
from gridvol.models.market.times import Day
from gridvol.models.values import Value, declare

StrikeUnit = Literal[
    "auto", "absolute", "percent_spot", "fraction_spot", "percent_forward", "fraction_forward", "delta"
]
Correction = Annotated[str, Field(pattern=r"^ *[A-Za-z]{1,3} *=.+")]
_MOST_SHOWN = 12


class QuoteOptions(Value):
    """Facts that a quote file may lack, and choices that settle what it leaves ambiguous. Each overrides the file."""

    spot: float | None = declare(
        "Spot", "number", "The underlying's price.", None, blank="from the file", gt=0, le=MAX_LEVEL
    )
    valuation_date: Day | None = declare("Quote date", "date", "The day of the quotes.", None, blank="from the file")
    time: str | None = declare(
        "Quote time, UTC",
        "text",
        "As 14:30. It gives the hours left to options on coins, and picks one of a day's snapshots.",
        None,
        blank="from the file",
    )
    rate: Rates | None = declare("Rate", "curve", "The continuous discount rate.", None, blank="from the file, or 0")
    dividend_yield: Rates | None = declare(
        "Yield", "curve", "The continuous dividend yield.", None, blank="from the file, or 0", alias="yield"
    )
    dividends: tuple[Dividend, ...] = ()
    sheet: str | None = declare(
        "Sheet", "text", "Its name, a part that several share, or one of several underlyings.", None, blank="the first"
    )
    block: str | None = declare(
        "Block",
        "text",
        "Of matrices that stand one under another: its number, its caption, or all.",
        None,
        blank="the only one",
    )
    columns: tuple[Correction, ...] = declare(
        "Columns",
        "names",
        "New headings by column letter: C=strike; F=call bid; H=ignore.",
        (),
        blank="by their headings",
    )
    expiry: Day | None = declare("Expiry", "listed_date", "For rows that give none.", None, blank="from the file")
    layout: Literal["auto", "strikes_down", "expiries_down"] = declare(
        "Matrix", "choice", "What the first column of a matrix holds.", "auto"
    )
    strikes: StrikeUnit = declare("Strikes", "choice", "What the strikes are measured in.", "auto")
    expiries: Literal["auto", "years", "months", "weeks", "days"] = declare(
        "Expiries", "choice", "The unit of expiries that are plain numbers.", "auto"
    )
    vols: Literal["auto", "decimal", "percent"] = declare("Vols", "choice", "Whether 20% is 0.2 or 20.", "auto")
    dates: Literal["auto", "day_first", "month_first"] = declare("Dates", "choice", "How to read 03/04/2026.", "auto")
    exercise: Literal["auto", "european", "american"] = declare("Exercise", "choice", "Of a chain's options.", "auto")
    premium: Literal["auto", "currency", "underlying", "scaled"] = declare(
        "Prices in",
        "choice",
        "A chain's unit of price. Scaled: a round multiple of the strikes' unit, such as cents.",
        "auto",
    )
    delta: Literal["auto", "spot", "forward", "spot_premium", "forward_premium"] = declare(
        "FX delta", "choice", "Auto: spot up to a year, forward beyond. Premium: premium-adjusted.", "auto"
    )
    atm: Literal["delta_neutral", "forward"] = declare("FX at the money", "choice", "Its strike.", "delta_neutral")
    butterfly: Literal["auto", "smile", "broker"] = declare(
        "FX butterfly", "choice", "The smile's own, or a broker's strangle at one vol. Auto: by its heading.", "auto"
    )

    @field_validator("time")
    @classmethod
    def _is_a_time_of_day(cls, text: str | None) -> str | None:
        try:
            return text and time.fromisoformat(text.strip().zfill(5) if ":" in text else "").isoformat()
        except ValueError:
            raise InputError(f"must be a time of day such as 14:30, got {text!r}") from None


class ChoiceNeeded(InputError):  # noqa: N818 - it asks rather than complains
    """The file cannot be read safely until the user sets `option`, a field of QuoteOptions.

    `answer` is a value that would let reading go on, where the file suggests one.
    """

    def __init__(self, cause: str, option: str, answer: str = "", *, source: str = "") -> None:
        super().__init__(cause, (), source)
        self.option, self.answer = option, answer
        self.later: list[ChoiceNeeded] = []

    @property
    def questions(self) -> list["ChoiceNeeded"]:
        """This one, and those that would follow once it is answered."""
        return [self, *self.later]

    def in_file(self, name: str) -> "ChoiceNeeded":
        return ChoiceNeeded(self.cause, self.option, self.answer, source=name)

    def asking(self, request: Callable[["ChoiceNeeded"], str]) -> str:
        """Every question, each followed by the `request` for its option."""
        causes = (str(self), *(each.cause if each.source == self.source else str(each) for each in self.later))
        return "\nAlso, ".join(f"{cause}. {request(each)}" for cause, each in zip(causes, self.questions, strict=True))


@dataclass(frozen=True)
class Dropped:
    """A row of the file, counted from 1, that gave no quote or lost one."""

    row: int
    reason: str


@dataclass(frozen=True)
class ImportedQuotes:
    """A market read from quote files. `notes` say what was assumed."""

    market: Market
    valuation_date: date | None
    dropped: tuple[Dropped, ...]
    notes: tuple[str, ...]
    calendar: str | None = None
    """The one that its symbol suggests. `market` does not have it until it is chosen."""

    def dropped_summary(self) -> list[str]:
        """A line for each reason, with its first rows."""
        rows: dict[str, list[int]] = {}
        for each in self.dropped:
            rows.setdefault(each.reason, []).append(each.row)
        lines = []
        for reason, numbers in sorted(rows.items(), key=lambda item: -len(item[1]))[:_MOST_SHOWN]:
            more = f" and {len(numbers) - _MOST_SHOWN:,} more" if len(numbers) > _MOST_SHOWN else ""
            lines.append(
                f"Dropped row{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_SHOWN]))}{more}: {reason}"
            )
        return lines + [f"{len(self.dropped):,} rows dropped in all."] * (len(rows) > _MOST_SHOWN)
