"""Cuts a table's rows to one day, one time of day and one underlying."""

import re
from datetime import date, datetime, time

from gridvol.models.files.quotes.clock import in_utc, moment_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.tables.cells import is_hole
from gridvol.models.files.tables.table import Cell, column_letters, first_of

MOST_REPEATED = 0.4
"""Two roots at a few expiries repeat some options. Two snapshots repeat half."""
_MOST_LISTED = 6


def listing(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)


def keep_one_day(rows: Rows, expiry_column: int | None) -> None:
    """Of a history, the quote date's rows."""
    for column in rows.columns_of("date")[:1]:
        _keep_day(rows, column, expiry_column)


def _keep_day(rows: Rows, column: int, expiry_column: int | None) -> None:
    if len(texts := rows.texts(column)) < 2:
        return
    days = {text: day for text, cell in texts.items() if (day := rows.sheet.reader.any_date(cell))}
    if len(set(days.values())) < 2:
        return
    cells = rows.carried_down(column, days)
    held, wanted = sorted({days[cell.text] for cell in cells.values()}), rows.sheet.options.valuation_date
    if len(held) < 2:
        return
    if wanted in held:
        rows.drop({row: f"of another day than {wanted}" for row, cell in cells.items() if days[cell.text] != wanted})
        return
    beside = column if expiry_column is None else expiry_column
    points = {(row[column].text, row[beside].text) for row in rows.body if column in row and beside in row}
    if wanted and wanted < held[0] and beside != column and len(points) == len(dict(points)):
        return  # These are the expiries' own dates.
    other = next(cell for cell in cells.values() if days[cell.text] == held[-1])
    cause = f"the file holds the quotes of {len(held)} days ({listing([str(day) for day in held])})"
    cause += f", but none of {wanted}" if wanted else ""
    raise ChoiceNeeded(f"{other.name}: {cause}", "valuation_date", str(held[-1]))


def keep_one_time(rows: Rows, key_columns: list[int]) -> None:
    """Where the options, told by `key_columns`, come again under other time stamps: each one's latest row."""
    column = next((at for at in (*rows.columns_of("stamp"), *rows.columns_of("date")) if len(rows.texts(at)) > 1), None)
    if column is None:
        return
    keys = {first_of(row).row: tuple(row[at].text for at in key_columns if at in row) for row in rows.body}
    if len(set(keys.values())) > (1 - MOST_REPEATED) * len(keys):
        return
    _keep_day(rows, column, None)
    moments = {text: _moment(rows, cell) for text, cell in rows.texts(column).items()}
    stamped = sorted(
        (moment, first_of(row).row) for row in rows.body if column in row and (moment := moments[row[column].text])
    )
    if not stamped or stamped[0][0] == stamped[-1][0]:
        return
    limit, given = stamped[-1][0], rows.sheet.options.time
    limit = in_utc(datetime.combine(limit.date(), time.fromisoformat(given))) if given else limit
    if limit < stamped[0][0]:
        raise ChoiceNeeded(f"the first quotes are of {stamped[0][0]:%H:%M:%S}", "time", f"{stamped[0][0]:%H:%M:%S%z}")
    latest = {keys[row]: moment for moment, row in stamped if moment <= limit}
    rows.drop({row: "of another time of day" for moment, row in stamped if latest.get(keys[row]) != moment})
    rows.notes.append(f"The file holds several times of day; each option's last up to {limit:%H:%M:%S} is read.")


def _moment(rows: Rows, cell: Cell) -> datetime | None:
    day: date | None = rows.sheet.reader.any_date(cell)
    return in_utc(moment_of(cell, day, rows.sheet.reader) or datetime.combine(day, time())) if day else None


def keep_one_underlying(rows: Rows) -> str:
    """By any column that names it. Returns its name, if there is one."""
    kept = ""
    for column in rows.columns_of("underlying"):
        texts, heading = rows.texts(column), rows.header[column].text
        is_level = not re.search("ticker|symb|id", heading, re.IGNORECASE)
        if not texts or len(texts) > max(len(rows.body) / 2, 3) or any(map(read_symbol, texts)):
            continue  # Nothing, or a name for each option.
        names = {
            text
            for text, cell in texts.items()
            if text != heading and not is_hole(cell) and not (is_level and rows.sheet.reader.is_value(cell))
        }
        hint = f", or ignore column {column_letters(column)} if they are one"
        if name := keep_underlying(rows, rows.carried_down(column, names), hint):
            kept, rows.sheet.roles[column] = name, "underlying"
    return kept


def keep_underlying(rows: Rows, cells: dict[int, Cell], hint: str = "") -> str:
    """Of the underlyings that `cells` give by row, the only one, or the one that is asked for as the sheet."""
    names = {text: underlying_of(text) for text in dict.fromkeys(cell.text for cell in cells.values())}
    held = list(dict.fromkeys(names.values()))
    if len(held) < 2:
        return next(iter(held), "")
    if (wanted := underlying_of(rows.sheet.options.sheet or "")) not in held:
        second = next(cell for cell in cells.values() if names[cell.text] == held[1])
        cause = f"the file holds {len(held)} underlyings ({listing(held)}); name one as the sheet{hint}"
        raise ChoiceNeeded(f"{second.name}: {cause}", "sheet", held[0])
    rows.drop({row: f"not of {wanted}" for row, cell in cells.items() if names[cell.text] != wanted})
    return wanted
