"""An autocallable's observations as the rows of a table, which can be edited and pasted into."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from gridvol.models.contracts.autocallable import Autocallable
from gridvol.models.errors import InputError, quoted
from gridvol.models.life.booking import on_calendar
from gridvol.models.limits import MAX_FIXINGS
from gridvol.models.market.times import SAME_TIME, day_of, is_whole_days, years
from gridvol.models.text.dates import day_is_first
from gridvol.models.text.fields import CODECS, Reading
from gridvol.models.text.numbers import Notation

KEYS = ("observations", "call_level", "coupon", "coupon_level")
HEADINGS = ("Date", "Call, %", "Coupon, %", "Paid from, %")
"""In the order of `KEYS`."""


class Observations:
    """`origin` is the day from which the note's times run, and `calendar` its market's."""

    def __init__(self, note: Autocallable, origin: date | None, calendar: str | None, *, is_booked: bool) -> None:
        self._note, self._origin = note, origin
        rolled = on_calendar(note, origin if is_booked else None, calendar)
        self._times = rolled._scheduled("observations", 0.0, expiry := rolled._years(origin), origin)
        self._ends_at_expiry = self._times[-1] > expiry - SAME_TIME
        written = note.observations
        if not (isinstance(written, tuple) and len(written) == len(self._times)):
            written = tuple(str(day_of(t, origin)) if origin and is_whole_days(t) else t for t in self._times)
        levels = note.call_level, note.coupon, note.call_level if note.coupon_level is None else note.coupon_level
        columns = (each if isinstance(each, tuple) else (each,) * len(written) for each in levels)
        self.rows: list[tuple[Any, ...]] = list(zip(written, *columns, strict=True))

    def text(self, row: int, column: int, notation: Notation) -> str:
        if (value := self.rows[row][column]) is None:
            return "none"
        if column == 0 and self._origin:
            return str(day_of(self._times[row], self._origin))
        return CODECS["percent" if column else "time"].show(value, notation)

    def with_cells(self, top: int, left: int, cells: Sequence[Sequence[str]], reading: Reading) -> Autocallable:
        """With `cells` put in from a place on. A column of dates from the first row replaces the whole schedule."""
        if len(cells) > 1 and not any(letter.isdigit() for cell in cells[0] for letter in cell) and not left:
            cells = cells[1:]
        if top + len(cells) > MAX_FIXINGS or left + max(map(len, cells), default=0) > len(KEYS):
            raise InputError(f"the table has {len(KEYS)} columns, and at most {MAX_FIXINGS:,} rows")
        if left and top + len(cells) > len(self.rows):
            raise InputError(f"there are {len(self.rows)} observations; a new one needs its date first")
        if len(cells) > 1 and not left:
            reading = replace(reading, day_first=day_is_first({own[0].strip() for own in cells}, "auto"))
        rows = [list(each) for each in (self.rows[: len(cells)] if top == left == 0 < len(cells) - 1 else self.rows)]
        for number, own in enumerate(cells, top):
            rows += [list(rows[-1])] * (number == len(rows))
            for column, text in enumerate(own, left):
                try:
                    rows[number][column] = _read(column, text.strip(), reading)
                except InputError as error:
                    raise InputError(
                        f"row {number + 1}, {HEADINGS[column].split(',')[0].lower()}: {error.cause}"
                    ) from None
        return self._with_rows(rows, {column for own in cells for column in range(left, left + len(own))})

    def without(self, numbers: Collection[int]) -> Autocallable:
        if not (rows := [each for number, each in enumerate(self.rows) if number not in numbers]):
            raise InputError("a note needs one observation at least")
        return self._with_rows(rows, {0})

    def _with_rows(self, rows: Sequence[Sequence[Any]], edited: set[int]) -> Autocallable:
        times, *levels = zip(*rows, strict=True)
        changes: dict[str, Any] = {
            key: each[0] if len(set(each)) == 1 and each[0] is not None else each
            for key, each in zip(KEYS[1:], levels, strict=True)
        }
        if self._note.coupon_level is None and KEYS.index("coupon_level") not in edited:
            del changes["coupon_level"]
        if 0 in edited:
            changes["observations"] = times
            is_later = years(times[-1], self._origin) > self._note._years(self._origin)
            if times[-1] != self.rows[-1][0] and (self._ends_at_expiry or is_later):
                changes["expiry"] = times[-1]
        return self._note.replace(**changes)


def _read(column: int, text: str, reading: Reading) -> Any:
    if column == 0:
        return CODECS["time"].read(text, reading)
    if not isinstance(share := CODECS["shares"].read(text, reading) if text else None, list):
        return share
    if len(share) != 1:
        raise InputError(f"{quoted(text)} is not one number")
    return share[0]
