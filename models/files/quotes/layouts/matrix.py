"""Vols in a grid of strikes and expiries."""

import re
from typing import Literal

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.facts import is_labelled_values, market_facts_in, stands_under_labels
from gridvol.models.files.quotes.found import Entry, Found, headed_columns, is_junk, is_key
from gridvol.models.files.quotes.headings import band_of, role_of, time_unit_of
from gridvol.models.files.quotes.layouts.stacks import read_stacked, without_band
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import keep_one_day
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.tables.cells import CellReader, is_hole, looks_like_time, off_the_money, tenor
from gridvol.models.files.tables.table import Cell, Row, column_letters, first_of


def read_wide_table(sheet: Sheet) -> Found | None:
    """A row for each expiry, with its forward, rate and so on under headings, and its vols under strikes."""
    top = sheet.table.rows[:HEADER_SEARCH_ROWS]
    for index, row in enumerate(top):
        columns = headed_columns(row).keys()
        is_wide = "strike" not in columns and "expiry" in columns and len(columns) > 1 and _keys(row, sheet.reader) > 1
        if is_wide and not _is_title(top, index, sheet.reader):
            return read_stacked(Rows(sheet, sheet.table.rows, index), _wide_table)
    return None


def read_matrix(sheet: Sheet) -> Found | None:
    top, reader = sheet.table.rows[:HEADER_SEARCH_ROWS], sheet.reader
    width = max(_keys(row, reader) for row in top)
    for index, row in enumerate(top):
        keys = _keys(row, reader)
        # Headings that are merged over a bid, a mid and an ask are few.
        is_merged = any(band_of(cell.text) for below in top[index + 1 : index + 2] for cell in below.values())
        is_full = keys and (is_merged or 2 * len(row) >= width) and 2 * keys >= len(row) - 1
        if (
            is_full
            and not market_facts_in(row, reader)
            and ((keys > 1 and is_merged) or not _is_title(top, index, reader))
        ):
            return read_stacked(Rows(sheet, sheet.table.rows, index), _matrix)
    return None


def _keys(row: Row, reader: CellReader) -> int:
    return sum(is_key(without_band(cell)[0], reader) for cell in row.values())


def _is_title(rows: list[Row], index: int, reader: CellReader) -> bool:
    """`Repo, 0.5%` is one, unless the next row shows it to be the headings of a single smile."""
    row = rows[index]
    if stands_under_labels(rows, index, reader):
        return True
    if not is_labelled_values(row, reader) or any(off_the_money(cell) is not None for cell in list(row.values())[1:]):
        return False
    below = rows[index + 1] if index + 1 < len(rows) else row
    goes_on = below.keys() == row.keys() and is_key(first_of(below), reader)
    return not (goes_on or role_of(first_of(row).text) == "strike")


def _take_second_headings(found: Found, across: Row) -> None:
    """Under strikes in per cent may stand their levels, which give the spot; and under tenors their dates."""
    rows, reader = found.rows, found.rows.sheet.reader
    row = next((row for row in rows.body if not is_junk(row, reader)), {})
    under = {at: cell for at, cell in row.items() if at in across}
    if len(under) < 2 or any(is_key(cell, reader) for at, cell in row.items() if at not in across):
        return
    pairs = [(reader.number(across[at]) or 0.0, reader.number(cell) or 0.0, cell) for at, cell in under.items()]
    share, level, cell = min(pairs, key=lambda each: abs(each[0] - 100))
    are_levels = all(abs(b * share - a * level) < 0.01 * a * level for a, b, _ in pairs)
    if are_levels and all(across[at].text.endswith("%") for at in under):
        found.facts.cells.setdefault("spot", cell if share == 100 else cell._replace(text=f"{100 * level / share:.4f}"))
    elif not (are_levels or all(map(looks_like_time, under.values()))):
        return
    rows.drop({first_of(row).row: "a second row of headings"})


def _wide_table(rows: Rows) -> Found:
    reader, columns = rows.sheet.reader, headed_columns(rows.header)
    columns.pop("vol", None)
    strikes = {at: cell for at, cell in rows.header.items() if is_key(cell, reader)}
    if "expiry" not in columns or not strikes:
        return _matrix(rows)
    keep_one_day(rows, columns["expiry"].column)
    found = Found.under("a matrix with expiries down", rows)
    found.headings = {role: cell.text for role, cell in columns.items()} | {"strike": ""}
    rows.sheet.roles |= {**dict.fromkeys(strikes, "vol"), **{cell.column: role for role, cell in columns.items()}}
    _take_second_headings(found, strikes)
    for row in rows.body:
        shared: Entry = {role: row[cell.column] for role, cell in columns.items() if cell.column in row}
        if is_junk(row, reader):
            found.skip(row)
            continue
        if "expiry" not in shared:
            raise InputError(f"{Cell(first_of(row).row, columns['expiry'].column, '').name}: the expiry is missing")
        _check_headed(rows, row, strikes)
        vols = (row[at] for at in strikes if at in row and not is_hole(row[at]))
        found.entries += [{**shared, "strike": strikes[cell.column], "vol": cell} for cell in vols]
    return found


def _check_headed(rows: Rows, row: Row, strikes: Row) -> None:
    """A number among the vols, or next to them, is one too, unless a word heads it."""
    for at in range(max(min(strikes) - 1, 1), max(strikes) + 2):
        heading = rows.header.get(at, Cell(first_of(rows.header).row, at, ""))
        is_word = heading.text[:1].isalpha() and not is_hole(heading)
        if at in row and at not in rows.sheet.roles and not is_word and rows.sheet.reader.number(row[at]):
            cause = f"is no strike, but has vols under it; give its strike as {column_letters(at)}=NUMBER, or ignore it"
            raise ChoiceNeeded(heading.saying(cause), "columns", f"{column_letters(at)}=ignore")


def _matrix(rows: Rows) -> Found:
    sheet = rows.sheet
    header, reader, layout = rows.header, sheet.reader, sheet.options.layout
    found = Found.under("a matrix", rows)
    _take_second_headings(found, {at: cell for at, cell in header.items() if is_key(cell, reader)})
    junk = [row for row in rows.body if is_junk(row, reader)]
    body = [row for row in rows.body if not any(row is each for each in junk)] if len(junk) < 1000 else []
    if not body:
        raise InputError(f"row {first_of(header).row + 1}: no quotes follow the headings")
    # Of several columns that say one thing, the strike beats the moneyness; otherwise the first is read.
    named = sorted(
        (at for at, cell in header.items() if role_of(cell.text) in ("strike", "expiry")),
        key=lambda at: not re.fullmatch(r"(strike( ?price)?|k)", header[at].text, re.IGNORECASE),
    )
    key_column = next((at for at in named if all(at in row for row in body)), min(min(row) for row in body))
    remarks = {
        at
        for at, cell in header.items()
        if at != key_column and not any(is_key(row[at], reader) for row in (header, *body) if at in row)
    }
    if key_column in named:
        remarks |= {at for at in named if role_of(header[at].text) == role_of(header[key_column].text)} - {key_column}
        remarks |= set(range(key_column)) - header.keys() if key_column == min(header) else set()  # Row numbers.
    if min(header) == key_column and is_key(first_of(header), reader) and max(map(max, body)) == max(header) + 1:
        # R and aligned text leave out the empty corner cell.
        header = {column + 1: cell for column, cell in header.items()}
    corner = header.get(key_column)
    if corner is not None and (reader.number(corner) or tenor(corner) or _is_headed(rows, reader)):
        raise InputError(corner.saying("stands where the corner of the headings should be; is the first row missing?"))
    for row in body:
        if key_column not in row:
            raise InputError(
                f"{Cell(first_of(row).row, key_column, '').name}: the row has vols but no strike or expiry"
            )

    across = {column: cell for column, cell in header.items() if column != key_column and column not in remarks}
    forwards_across = next((row for row in body if role_of(row[key_column].text) == "forward"), None)
    forward_column = next((column for column, cell in across.items() if role_of(cell.text) == "forward"), -1)
    across.pop(forward_column, None)
    body = [row for row in body if row is not forwards_across]
    down = [row[key_column] for row in body]
    if not (across and down):
        raise InputError(f"row {first_of(header).row + 1}: no quotes follow the headings")
    for cell in (*across.values(), *down):
        if not is_key(cell, reader):
            raise InputError(cell.saying("is neither a strike nor an expiry"))

    label = corner.text if corner else ""
    if layout == "auto":
        stated = found.facts.cells.get("spot")
        spot = sheet.options.spot or (reader.number(stated) if stated else None) or None
        layout = _orientation(down, list(across.values()), label, reader, spot)
    strikes_down = layout == "strikes_down"
    found.layout += f" with {layout.replace('_', ' ')}"
    found.facts.captions += [corner] if corner else []
    for row in junk:
        found.skip(row)
    found.headings = {"strike": label, "expiry": label}
    sheet.roles |= {
        **dict.fromkeys(across, "vol"),
        key_column: "strike" if strikes_down else "expiry",
        forward_column: "forward",
    }
    for row in body:
        for column, cell in row.items():
            if column in (key_column, forward_column, *remarks) or is_hole(cell):
                continue
            if column not in across:
                raise InputError(cell.saying("has no heading above it"))
            strike, expiry = (row[key_column], across[column]) if strikes_down else (across[column], row[key_column])
            entry: Entry = {"expiry": expiry, "strike": strike, "vol": cell}
            if forward := (forwards_across or {}).get(column) if strikes_down else row.get(forward_column):
                entry["forward"] = forward
            found.entries.append(entry)
    return found


def _is_headed(rows: Rows, reader: CellReader) -> bool:
    """Whether what was taken for the headings is a row of values under headings of its own."""
    header, last = rows.header, rows.above[-1] if rows.above else {}
    words = last.keys() == header.keys() and not any(is_key(cell, reader) for cell in last.values())
    return words and is_key(first_of(header), reader)


def _orientation(
    down: list[Cell], across: list[Cell], label: str, reader: CellReader, spot: float | None
) -> Literal["strikes_down", "expiries_down"]:
    """By the cells' form, else by their sizes, else by the corner's label."""

    def evidence(strikes: list[Cell], expiries: list[Cell]) -> tuple[bool, ...]:
        levels, times = ([reader.number(cell) or 0.0 for cell in side] for side in (strikes, expiries))
        # A stray minus sign must not turn the matrix round: it is reported later, in its own cell.
        sizes = [abs(level) for level in levels]
        plausible = units.could_be_strikes(levels, spot) or units.could_be_strikes(sizes, spot)
        return (
            any(off_the_money(cell) is not None for cell in strikes),
            any(map(looks_like_time, expiries)),
            any(cell.text.endswith("%") for cell in strikes),
            plausible and (max(times) <= 50 or bool(time_unit_of(label))),
            plausible,
            max(times) <= 50,
        )

    as_down, as_across = evidence(down, across), evidence(across, down)
    if as_down != as_across:
        return "strikes_down" if as_down > as_across else "expiries_down"
    named = role_of(re.split(r"[\\/|]| by | vs ", label)[0]) or role_of(label)
    if named in ("strike", "expiry"):
        return "strikes_down" if named == "strike" else "expiries_down"
    raise ChoiceNeeded(down[0].saying("could be a strike or an expiry"), "layout", "strikes_down")
