"""Numbers, dates and tenors as people write them. What one cell leaves open, the rest of its table settles."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache

from dateutil import parser

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.symbols import third_friday
from gridvol.models.files.tables.table import Cell, Table

_HOLE = re.compile(r"[-–—.?*]+|#.*[A-Z!?]|n/?a|n\.a\.?|nan|null|none|nil|<na>|#n/a.*", re.IGNORECASE)
_NUMBER = re.compile(r"([+-]?)([0-9][0-9.,]*|[.,][0-9]+)(e[+-]?[0-9]{1,3})?%?", re.IGNORECASE)
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:([.,])[0-9]{2,3})*[.,][0-9]{3}")
_SPACED_GROUP = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))|\s+(?=%$)|^[$€£¥]\s*|\s*[$€£¥]$")
_TENOR = re.compile(r"([0-9]{1,4}(?:[.,][0-9]+)?) ?(d|days?|w|wks?|weeks?|m|mo|mths?|months?|y|yrs?|years?)", re.I)
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,2}) ?y ?([0-9]{1,2}) ?m", re.IGNORECASE)
_LABEL = re.compile(r"#|((grand |sub-?)?totals?|sum|average|mean|count)\b", re.IGNORECASE)
_AT_THE_MONEY = re.compile(r"atm[- ]?(?:f|fwd|forward|s|spot)?(?: ?([-+−]) ?([0-9.,]+) ?%)?", re.IGNORECASE)
_CLOCK = r"(?:[ T]+[0-9]{1,2}:[0-9]{2}.*)?"
_YEAR_FIRST = re.compile(rf"([0-9]{{4}})[-/.年] ?([0-9]{{1,2}})[-/.月] ?([0-9]{{1,2}})日?{_CLOCK}")
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}})([-/.])([0-9]{{1,2}})\2([0-9]{{4}}|[0-9]{{2}}){_CLOCK}")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_SERIAL_DAYS = range(25_000, 80_000)
_SERIAL_EPOCH = date(1899, 12, 30)
_UNIX_SECONDS = range(10**9, 4 * 10**9)


def is_hole(cell: Cell) -> bool:
    return _HOLE.fullmatch(cell.text) is not None


def is_label(cell: Cell) -> bool:
    """Whether a row that starts with this cell is a comment or a total."""
    return _LABEL.match(cell.text) is not None and not is_hole(cell)


def off_the_money(cell: Cell) -> float | None:
    """In per cent, for a strike that is written from the money: 0 for ATM, −10 for ATM-10%."""
    found = _AT_THE_MONEY.fullmatch(cell.text)
    return parse_number(f"{found[1]}{found[2]}" if found[1] else "0", ".") if found else None


def _number_parts(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text) or _NUMBER.fullmatch(_SPACED_GROUP.sub("", text).replace("−", "-"))


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that these digits prove, if they prove one: 1,234 does not, 0,234 and 1,234.5 do."""
    marks = [each for each in digits if each in ".,"]
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return ("," if marks[0] == "." else ".") if _GROUPED.fullmatch(digits) else None
    return marks[0] if marks and not _GROUPED.fullmatch(digits) else None


def parse_number(text: str, usual_mark: str) -> float | None:
    """Either decimal mark is read; `usual_mark` settles only what could be a group of thousands, such as 1,234."""
    if _PLAIN.fullmatch(text) and usual_mark == ".":
        return float(text)
    parts = _number_parts(text)
    if parts is None:
        return None
    sign, digits, exponent = parts.groups("")
    whole, _, fraction = digits.partition(_decimal_mark(digits) or usual_mark)
    if not (whole.isdigit() or not whole or _GROUPED.fullmatch(whole)) or not (fraction.isdigit() or not fraction):
        return None
    return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction or 0}{exponent}")


class CellReader:
    """Reads the cells of one table, with the table's own decimal mark and order of day and month."""

    def __init__(self, table: Table, date_order: str = "auto") -> None:
        cells = [cell for row in table.rows for cell in row.values()]
        proofs = {cell: _decimal_mark(parts[2]) for cell in cells[:20_000] if (parts := _number_parts(cell.text))}
        commas, points = (list(proofs.values()).count(mark) for mark in ",.")
        if commas == points == 0 and table.separator != ",":
            # Vols are never whole thousands, so where only one mark appears at all it is the decimal one.
            commas, points = (sum(mark in cell.text for cell in cells if _number_parts(cell.text)) for mark in ",.")
        self._mark = "," if commas > points else "."
        self._other_mark = "." if commas > points else ","
        usual, other = ([cell for cell in proofs if proofs[cell] == mark] for mark in (self._mark, self._other_mark))
        # Strikes that were kept as text can have the other mark, and 163.848 among them is no thousand.
        self._other_rows = {cell.row for cell in other} - {cell.row for cell in usual}
        self._other_columns = {cell.column for cell in other} - {cell.column for cell in usual}
        self._day_first = _day_first(cells) if date_order == "auto" else date_order == "day_first"

    def number(self, cell: Cell) -> float | None:
        """The cell's number, ignoring any per cent sign, or None if it holds none."""
        apart = cell.column in self._other_columns or cell.row in self._other_rows
        return parse_number(cell.text, self._other_mark if apart else self._mark)

    def is_value(self, cell: Cell) -> bool:
        """Whether the cell is a number, a date or a tenor."""
        return self.number(cell) is not None or looks_like_time(cell)

    def written_date(self, cell: Cell) -> date | None:
        """The cell's date, or None if it is not written as one."""
        try:
            if found := _YEAR_FIRST.fullmatch(cell.text):
                return date(*map(int, found.groups()))
            if found := _YEAR_LAST.fullmatch(cell.text):
                first, second, year = int(found[1]), int(found[3]), int(found[4])
                if self._day_first is None and first != second:
                    raise ChoiceNeeded(cell.saying("could be day first or month first"), "dates")
                day, month = (first, second) if self._day_first else (second, first)
                return date(year if year > 99 else year + (2000 if year < 80 else 1900), month, day)
        except ChoiceNeeded:
            raise
        except ValueError as error:
            raise InputError(cell.saying(f"is not a date: {error}")) from None
        return _named_month_date(cell.text)

    def any_date(self, cell: Cell) -> date | None:
        """Also 20261218, Unix time and a spreadsheet's serial number, for a cell that is known to hold a time."""
        number = self.number(cell)
        if number is None:
            return self.written_date(cell)
        if number.is_integer() and int(number) in _SERIAL_DAYS:
            return _SERIAL_EPOCH + timedelta(days=number)
        if number.is_integer() and int(number) in _UNIX_SECONDS:
            return date(1970, 1, 1) + timedelta(seconds=number)
        return self.written_date(
            cell._replace(text=re.sub(r"^([12][0-9]{3})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", cell.text))
        )

    def expiry_date(self, cell: Cell) -> date | None:
        """Also a month alone."""
        return third_friday(cell.text) or self.any_date(cell)


def looks_like_time(cell: Cell) -> bool:
    """Whether the cell is a date or a tenor by its form alone."""
    text = cell.text
    written = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text) or _named_month_date(text)
    return bool(tenor(cell) or written or (not text.isdigit() and third_friday(text)))


def month_notes(expiries: Iterable[Cell], today: date | None) -> list[str]:
    """Says which day a month alone was taken for. One long past, such as Mar 20, is more likely a day of this year."""
    months = {cell: day for cell in expiries if (day := third_friday(cell.text))}
    for cell, day in months.items():
        if today and day.year < today.year and (today - day).days > 62:
            raise InputError(cell.saying(f"is a month of {day.year}, or a day without its year; write the whole date"))
    return [f"A month's expiry is taken to be its third Friday: {cell.text} is {day}." for cell, day in months.items()][
        :1
    ]


def tenor(cell: Cell) -> tuple[float, str] | None:
    """A count, and its unit: D, W, M or Y."""
    if cell.text.upper() in ("ON", "O/N"):
        return 1.0, "D"
    if found := _YEARS_AND_MONTHS.fullmatch(cell.text):
        return 12.0 * int(found[1]) + int(found[2]), "M"
    found = _TENOR.fullmatch(cell.text)
    return (float(found[1].replace(",", ".")), found[2][0].upper()) if found else None


def _day_first(cells: Iterable[Cell]) -> bool | None:
    matches = [found for cell in cells if (found := _YEAR_LAST.fullmatch(cell.text))]
    day_first, month_first = (any(int(found[group]) > 12 for found in matches) for group in (1, 3))
    if day_first or month_first:
        return day_first
    return True if matches and all(found[2] == "." for found in matches) else None


@lru_cache(maxsize=4096)
def _named_month_date(text: str) -> date | None:
    """18-Dec-26, Dec 18, 2026 and the like. Two defaults show whether day, month and year are all there."""
    if len(text) > 40 or not _MONTH_NAME.search(text):
        return None
    try:
        days = {parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True).date() for n in (1, 3)}
    except (ValueError, OverflowError):
        return None
    return days.pop() if len(days) == 1 else None
