"""From a sheet's expiries, however they are written, to times from its quote date."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.clock import in_utc, moment_of
from gridvol.models.files.quotes.dating import Dating
from gridvol.models.files.quotes.headings import role_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.tables.cells import month_notes, tenor
from gridvol.models.files.tables.table import Cell
from gridvol.models.market.times import DAYS_PER_YEAR, Time, check_time, years
from gridvol.models.text.dates import date_within

_HOURS_MATTER = 0.005
"""An expiry stays a date unless its hours change its length by this share."""
_TRADING_HOURS = time(6, 30), time(22)
"""Outside these, an expiry's time of day only fills out its date."""
_COIN_DAYS_NOTED = 14
_YEAR = timedelta(DAYS_PER_YEAR)


def no_live_quotes(today: date | None, lengths: Iterable[float]) -> InputError:
    if today and all(length <= 0 for length in lengths):
        return ChoiceNeeded(f"has no live quotes on {today}, by when every option has expired", "valuation_date")
    return InputError(
        f"has no live quotes{f' on {today}' if today else ''}: none has a price or a vol that can be used"
    )


class Expiries:
    """`times` and `lengths`, in years, are by the text of a cell. What is assumed goes to the notes of `rows`."""

    def __init__(self, rows: Rows, cells: Iterable[Cell], heading: str, *, is_coin: bool) -> None:
        sheet = rows.sheet
        self._sheet, self._rows, self._notes = sheet, rows, rows.notes
        firsts: dict[str, Cell] = {}
        for cell in cells:
            firsts.setdefault(cell.text, cell)
        days = {cell: sheet.reader.expiry_date(cell) or date_within(cell.text) for cell in firsts.values()}
        dating = Dating(rows, set(filter(None, days.values())))
        self.today = dating.day()
        self._notes += month_notes(days, self.today)
        unit = self._unit([cell for cell, day in days.items() if not day and not tenor(cell)], heading)
        if self.today is None and any(map(tenor, days)):
            self._notes.append("Without a quote date, a month is taken as a twelfth of a year.")
        self.times: dict[str, Time] = {}
        self.lengths: dict[str, float] = {}
        for cell, day in days.items():
            if day and self.today is None:
                place = "" if sheet.options.expiry else cell.saying("is a date, and ")
                raise ChoiceNeeded(f"{place}the file gives no quote date", "valuation_date")
            try:
                self.times[cell.text] = day.isoformat() if day else self._span(cell, unit)
                self.lengths[cell.text] = years(self.times[cell.text], self.today)
            except InputError as error:
                raise InputError(cell.saying(f"is not an expiry: it {error.cause}")) from None
        self._count_hours({cell: day for cell, day in days.items() if day}, dating, is_coin)

    def _unit(self, plain: list[Cell], heading: str) -> str:
        """Of the expiries that are plain numbers."""
        for cell in plain:
            if self._sheet.reader.number(cell) is None:
                raise InputError(cell.saying("is not an expiry: give years, a tenor (3M) or a date"))
        unit: str = self._sheet.options.expiries
        if plain:
            if unit == "auto":
                numbers = [self._sheet.number(cell, "an expiry") for cell in plain]
                captions = (cell.text for cell in self._rows.facts.captions if role_of(cell.text) == "expiry")
                unit = units.expiry_unit(plain, numbers, " ".join((*captions, heading)))
            self._notes.append(f"Expiries are in {unit}{', 252 to a year' * (unit == 'business days')}.")
        return unit

    def _span(self, cell: Cell, unit: str) -> Time:
        count, letter = tenor(cell) or (self._sheet.number(cell, "an expiry"), "")
        if letter and count.is_integer() and self.today is not None:
            return check_time(f"{int(count)}{letter}")
        return check_time(units.in_years(count, letter or unit))

    def _ends(self) -> dict[date, datetime]:
        """The expiries that some column gives with a time of day."""
        reader, ends = self._sheet.reader, {}
        for column in self._rows.columns_of("expiry"):
            for cell in self._rows.texts(column).values():
                end = moment_of(cell, day, reader) if (day := reader.any_date(cell)) else None
                if end and _TRADING_HOURS[0] <= end.time() <= _TRADING_HOURS[1]:
                    ends[end.date()] = end
        return ends

    def _count_hours(self, days: dict[Cell, date], dating: Dating, is_coin: bool) -> None:
        ends = self._ends() if days else {}
        now = dating.moment(self.today) if ends or (days and is_coin) else None
        if self._sheet.options.time and not (is_coin or any(end.tzinfo for end in ends.values())):
            self._notes.append("The expiries have no time of day in a known zone, so whole days are counted.")
        if now is None:
            if is_coin and any(0 <= self.lengths[cell.text] * DAYS_PER_YEAR <= _COIN_DAYS_NOTED for cell in days):
                self._notes.append(
                    "Options on coins expire at a set hour, but the quotes have no time of day, so whole days are "
                    "counted and the nearest vols may be far off. Give the time of the quotes."
                )
            return
        symbols = (read_symbol(cell.text) for row in self._rows.body[:1] for cell in row.values())
        usual, counted = time(12 if any(each and each.at_noon for each in symbols) else 8, tzinfo=UTC), {}
        for cell, day in sorted(days.items(), key=lambda item: item[1]):
            end = ends.get(day) or (datetime.combine(day, usual) if is_coin else None)
            if end and (is_coin or (end.tzinfo is None) == (now.tzinfo is None)):
                length = round((in_utc(end) - in_utc(now)) / _YEAR, 8)
                if length <= 0:
                    self.lengths[cell.text] = length
                elif abs(length - self.lengths[cell.text]) > _HOURS_MATTER * length:
                    counted[day] = self.times[cell.text] = self.lengths[cell.text] = length
        for day, length in list(counted.items())[:1]:
            self._notes.append(
                f"Hours are counted from {now:%H:%M}{now: %Z}".rstrip()
                + f", so expiries up to {max(counted)} are in years: {day} is {length:g}, "
                f"or {24 * DAYS_PER_YEAR * length:.1f} hours. A trade with a date for its expiry counts whole days."
            )
