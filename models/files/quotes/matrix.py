"""Vols in a grid of strikes and expiries."""

import re
from typing import Literal

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.found import Entry, Found, is_junk, is_key
from gridvol.models.files.quotes.headings import role_of, time_unit_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.tables.cells import CellReader, is_hole, looks_like_time, off_the_money, tenor
from gridvol.models.files.tables.table import Cell, first_of


def read_wide_table(rows: Rows, columns: Entry, reader: CellReader) -> Found:
    """A row for each expiry, with its forward, rate and so on under headings, and its vols under strikes."""
    strikes = {at: cell for at, cell in rows.header.items() if is_key(cell, reader)}
    rows.keep_one_day(columns["date"].column if "date" in columns else None, columns["expiry"].column)
    found = Found.under("a matrix with expiries down", rows, reader)
    found.headings = {role: cell.text for role, cell in columns.items()}
    found.headings["strike"] = ""
    found.roles = {**dict.fromkeys(strikes, "vol"), **{cell.column: role for role, cell in columns.items()}}
    found.note_unused([cell for at, cell in rows.header.items() if at not in found.roles])
    in_percent = any(cell.text.endswith("%") for cell in strikes.values())
    for row in rows.body:
        shared: Entry = {
            role: row[cell.column] for role, cell in columns.items() if cell.column in row and role != "vol"
        }
        # Under strikes in per cent, a second row of headings may give their levels.
        if is_junk(row, reader) or (in_percent and row is rows.body[0] and row.keys() == strikes.keys()):
            found.skip(row)
        elif "expiry" not in shared:
            raise InputError(f"{Cell(first_of(row).row, columns['expiry'].column, '').name}: the expiry is missing")
        else:
            vols = (row[at] for at in strikes if at in row and not is_hole(row[at]))
            found.entries += [{**shared, "strike": strikes[cell.column], "vol": cell} for cell in vols]
    return found


def read_matrix(sheet: Sheet, rows: Rows) -> Found:
    header, reader, layout = rows.header, sheet.reader, sheet.options.layout
    found = Found.under("a matrix", rows, reader)
    texts = [cell.text for cell in header.values()]
    junk = [row for row in rows.body if is_junk(row, reader) or [cell.text for cell in row.values()] == texts]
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
    found.roles = {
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
    raise ChoiceNeeded(down[0].saying("could be a strike or an expiry"), "layout")
