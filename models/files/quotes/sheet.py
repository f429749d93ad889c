"""One table of a file, with the user's corrections applied, and what its surroundings say about it."""

import math
import re
from dataclasses import replace
from datetime import date
from pathlib import Path

from gridvol.models.errors import InputError
from gridvol.models.files.disk import read_bytes
from gridvol.models.files.quotes.headings import role_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, QuoteOptions
from gridvol.models.files.quotes.records import is_json, read_json
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.tables.cells import CellReader, looks_like_time
from gridvol.models.files.tables.table import Cell, Table, read_table
from gridvol.models.files.tables.workbook import column_number, is_workbook, read_workbook
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.text.dates import dates_within, third_friday

HEADER_SEARCH_ROWS = 100


class Sheet:
    def __init__(self, path: Path, table: Table, options: QuoteOptions) -> None:
        self.path, self.title, self.options = path, table.name, options
        self.name = f"{path}, sheet '{table.name}'" if table.name else str(path)
        self.label = table.name or path.name
        self.written = table
        self.table = _corrected(table, options.columns) if options.columns else table
        self.reader = CellReader(self.table, options.dates)
        self.roles: dict[int, str] = {}
        """What each column was taken for, once it has been read."""

    def number(self, cell: Cell, what: str) -> float:
        number = self.reader.number(cell)
        if number is None or not math.isfinite(number):
            raise InputError(cell.saying(f"is not a number, so it cannot be {what}"))
        return number

    def level(self, cell: Cell, what: str) -> float:
        level = self.number(cell, what)
        if not 0 < level <= MAX_LEVEL:
            raise InputError(cell.saying(f"cannot be {what}, which must be positive and at most {MAX_LEVEL:g}"))
        return level

    def own_expiry(self, notes: list[str]) -> date:
        """For rows that give none: the user's, or the latest date in the name of the sheet or the file."""
        if self.options.expiry:
            return self.options.expiry
        month = third_friday(self.title)
        titled = max(dates_within(self.title), default=month)
        for day, place in ((titled, "sheet"), (max(dates_within(self.path.stem), default=None), "file")):
            if day and day > (self.options.valuation_date or date.min):
                notes.append(f"The expiry, {day}, is {'the third Friday ' * (day == month)}from the {place}'s name.")
                return day
        raise ChoiceNeeded("the file gives no expiry", "expiry")


def read_sheets(path: Path, options: QuoteOptions) -> list[Sheet]:
    """Every sheet that is not empty, or those that `options` name: exactly, by a part, or by an underlying in them."""
    content = read_bytes(path)
    tables = (
        read_workbook(content) if is_workbook(content) else [(read_json if is_json(content) else read_table)(content)]
    )
    if options.sheet and tables[0].name:
        wanted = options.sheet.strip().casefold()
        named = [each for each in tables if each.name.strip().casefold() == wanted]
        names, first = ", ".join(repr(each.name) for each in tables[:30]), tables[0].name
        named = named or [each for each in tables if wanted in each.name.casefold()]
        tables = named or [each for each in tables if _holds(each, underlying_of(wanted))]
        if not tables:
            raise ChoiceNeeded(f"has no sheet {options.sheet!r}, only {names}", "sheet", first)
    return [Sheet(path, table, options) for table in tables]


def _holds(table: Table, underlying: str) -> bool:
    texts = {cell.text for row in table.rows for cell in row.values() if underlying in cell.text.upper()}
    return any(underlying_of(symbol.root if (symbol := read_symbol(text)) else text) == underlying for text in texts)


def _corrected(table: Table, corrections: tuple[str, ...]) -> Table:
    """The table with new headings, given as `C=strike`. `C=ignore` takes the column out."""
    headings = {
        column_number(letters.strip()): word.strip()
        for letters, _, word in (each.partition("=") for each in corrections)
    }
    rows = [{at: cell for at, cell in row.items() if headings.get(at, "").lower() != "ignore"} for row in table.rows]
    rows = [row for row in rows if row]
    if not rows:
        raise ChoiceNeeded("has nothing left once those columns are ignored", "columns")
    words = [
        sum(bool(re.search(r"[^\W\d]{2}|^\D$", cell.text)) and not looks_like_time(cell) for cell in row.values())
        for row in rows[:HEADER_SEARCH_ROWS]
    ]
    named = {at: word for at, word in headings.items() if word.lower() != "ignore"}
    if named:
        index = words.index(max(words))
        if 2 * words[index] <= len(rows[index]) and not any(role_of(cell.text) for cell in rows[index].values()):
            rows.insert(index := 0, {})
        line = next(iter((rows[index] or rows[1]).values())).row
        rows[index] = dict(sorted((rows[index] | {at: Cell(line, at, word) for at, word in named.items()}).items()))
    return replace(table, rows=rows)
