"""When a sheet's quotes were taken, from wherever it says so."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.clock import CLOCK, in_utc, moment_of
from gridvol.models.files.quotes.facts import expiry_named_in
from gridvol.models.files.quotes.headings import time_unit_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.tables.cells import is_hole
from gridvol.models.files.tables.table import Cell
from gridvol.models.text.dates import date_within, dates_within

_LONGEST_WEEKEND = 4
_AMERICAN_ZONE = re.compile(r"(?<![A-Z])[ECMP][SD]?T\b", re.IGNORECASE)
_AS_OF = re.compile(r"(quote |trade |valuation )?date|.*as of", re.IGNORECASE)
_EXPORTED = re.compile(r"export|print|creat|generat|saved|copyright", re.IGNORECASE)
_DAYS_LEFT = re.compile(r"\(([0-9]{1,4}) ?(?:d|days?|dte)?\)|剩余([0-9]{1,4})个自然日", re.IGNORECASE)


class _Clue(NamedTuple):
    day: date
    source: str
    cell: Cell | None = None
    """A title or a footer, which may be left over from another day."""


def _states_a_time(cell: Cell) -> bool:
    return bool(CLOCK.search(cell.text) or _AS_OF.match(cell.text))


class Dating:
    """`expiries` are the dates among the sheet's."""

    def __init__(self, rows: Rows, expiries: Collection[date]) -> None:
        self._sheet, self._reader, self._rows, self._expiries = rows.sheet, rows.sheet.reader, rows, expiries

    def day(self) -> date | None:
        """The user's, or the best clue's. A title's date after every expiry is that of an export."""
        if self._sheet.options.valuation_date:
            return self._sheet.options.valuation_date
        late = None
        for clue in self._clues():
            if self._expiries and clue.day >= max(self._expiries):
                late = late or (None if clue.cell else clue)
                continue
            if clue.cell and (traded := self._last_trade()) and not 0 <= (clue.day - traded).days <= _LONGEST_WEEKEND:
                raise ChoiceNeeded(clue.cell.saying(f"does not fit the last trade, on {traded}"), "valuation_date")
            return self._taken(clue)
        return self._taken(late) if late else None

    def moment(self, today: date | None) -> datetime | None:
        """The user's time of day, or the latest time stamp of `today`."""
        if today is None:
            return None
        if given := self._sheet.options.time:
            return in_utc(datetime.combine(today, time.fromisoformat(given)))
        titles = (cell for row in (*self._rows.above, *self._rows.footer) for cell in row.values())
        for cells in (*map(self._cells, (*self._columns("stamp"), *self._columns("date"))), titles):
            todays = (cell for cell in cells if self._known_date(cell) == today or today in self._dates_in(cell))
            moments = (moment_of(cell, today, self._reader) for cell in todays)
            if latest := max(filter(None, moments), key=in_utc, default=None):
                return latest
        return None

    def _taken(self, clue: _Clue) -> date:
        self._rows.notes.append(f"The quote date, {clue.day}, is {clue.source}.")
        return clue.day

    def _columns(self, role: str, headed: str = "") -> list[int]:
        """Those that are `headed` so, and not in use as something else."""
        return [at for at in self._rows.columns_of(headed or role) if self._sheet.roles.get(at, role) == role]

    def _cells(self, column: int) -> list[Cell]:
        return [cell for cell in self._rows.texts(column).values() if not is_hole(cell)]

    def _known_date(self, cell: Cell) -> date | None:
        with suppress(InputError):
            return self._reader.any_date(cell)
        return None

    def _clues(self) -> Iterator[_Clue]:
        yield from self._in_columns()
        if fact := self._rows.facts.cells.get("date"):
            yield from (_Clue(day, f"from {fact.name}", fact) for day in filter(None, [self._reader.any_date(fact)]))
        titled = self._in_titles()
        plain = [clue for clue in titled if not (clue.cell and _EXPORTED.search(clue.cell.text))]
        stated = [clue for clue in plain if clue.cell and _states_a_time(clue.cell)]
        yield from next((clues for clues in (stated, plain) if len(clues) == 1), ())
        yield from self._by_days_left()
        if traded := self._last_trade():
            yield _Clue(traded, "that of the last trade")
        for text, place in ((self._sheet.title, "sheet"), (self._sheet.path.stem, "file")):
            days = [day for day in dates_within(text, self._day_first()) if day < min(self._expiries, default=date.min)]
            yield from (_Clue(day, f"from the {place}'s name") for day in days if len(days) == 1)
        yield from titled if len(titled) == 1 else ()

    def _in_titles(self) -> list[_Clue]:
        """And footers. An expiry among their dates is the quote date too only if its cell gives it as one."""
        rows = (*self._rows.above, *self._rows.footer)
        named = {cell.text for cell in map(expiry_named_in, rows) if cell}
        found = {day: cell for row in rows for cell in row.values() for day in self._dates_in(cell)}
        return [
            _Clue(day, f"from {cell.name}", cell)
            for day, cell in found.items()
            if str(day) not in named
            and (day not in self._expiries or (list(found.values()).count(cell) == 1 and _states_a_time(cell)))
        ]

    def _in_columns(self) -> Iterator[_Clue]:
        """Time stamps may run past midnight, or lag for a dull option."""
        for role in ("date", "stamp"):
            for column in self._columns(role):
                days = {day: cell for cell in self._cells(column)[::-1] if (day := self._reader.any_date(cell))}
                if role == "date" and len(days) > 1:
                    first, other, *_ = reversed(days.values())
                    raise ChoiceNeeded(other.saying(f"differs from the date in {first.name}"), "valuation_date")
                if days:
                    self._sheet.roles[column] = role
                    yield _Clue(max(days), f"from {days[max(days)].name}")

    def _day_first(self) -> bool | None:
        return {"day_first": True, "month_first": False}.get(self._sheet.options.dates)

    def _dates_in(self, cell: Cell) -> set[date]:
        """Beside an American time zone the month is first."""
        order = self._day_first()
        return dates_within(cell.text, False if order is None and _AMERICAN_ZONE.search(cell.text) else order)

    def _by_days_left(self) -> Iterator[_Clue]:
        """From a column of calendar days, or from labels such as 19 Jun 26 (107d), if all agree."""
        rows, found = self._rows, {}
        expiries = rows.columns_of("expiry")
        for column in (at for at in expiries if time_unit_of(rows.header[at].text) == "days"):
            for at in expiries:
                for row in {row[at].text: row for row in rows.body if at in row and column in row}.values():
                    if (day := self._known_date(row[at])) and (count := self._reader.number(row[column])) is not None:
                        found[day.toordinal() - count] = row[column]
        for cell in (cell for row in (*rows.above, *rows.labels) for cell in row.values()):
            if (left := _DAYS_LEFT.search(cell.text)) and (day := date_within(cell.text)):
                found[day.toordinal() - int(left[1] or left[2])] = cell
        for ordinal, cell in found.items() if len(found) == 1 else ():
            if ordinal == int(ordinal) and 1 <= ordinal <= date.max.toordinal():
                if cell.column in expiries:
                    self._sheet.roles.setdefault(cell.column, "days")
                yield _Clue(date.min + timedelta(ordinal - 1), f"the expiry less the days in {cell.name}")

    def _last_trade(self) -> date | None:
        """None if some trades have only a time of day, which is how a screen shows today's."""
        header = self._rows.header
        timed = (at for at in self._columns("traded", "expiry") if header[at].text.lower() == "time")
        for column in (*self._columns("traded"), *timed):
            days = {CLOCK.sub("", cell.text): cell for cell in self._cells(column)}
            if "" not in days:
                self._sheet.roles[column] = "traded"
                known = (self._known_date(cell._replace(text=text)) for text, cell in days.items())
                return max(filter(None, known), default=None)
        return None
