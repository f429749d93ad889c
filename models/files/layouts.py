"""Finds the quotes in a table, as a long list or as a matrix, without yet deciding what their units are."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from gridvol.models.errors import InputError
from gridvol.models.files.cells import CellReader, is_hole, looks_like_time
from gridvol.models.files.headings import Role, role_of, time_unit_of
from gridvol.models.files.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.symbols import date_within
from gridvol.models.files.table import Cell, Row, Table

Entry = dict[Role, Cell]
"""One quote's cells: always an expiry and a strike, and a vol or a bid and an ask."""

_HEADER_SEARCH_ROWS = 100
_FACTS: tuple[Role, ...] = ("spot", "date", "rate", "yield")
_INLINE_FACT = re.compile(r"([A-Za-z][A-Za-z _]*?) *(?:[:=]| (?=[0-9])) *([-+]?[0-9][^\s;]*?)[,;)]?(?=\s|$)")
_BANDS: dict[str, Role] = {"bid": "bid_vol", "ask": "ask_vol", "offer": "ask_vol", "mid": "vol"}


@dataclass
class Found:
    """`facts` stand once for the whole table; `headings` may name units."""

    layout: str
    entries: list[Entry] = field(default_factory=list)
    headings: dict[Role, str] = field(default_factory=dict)
    facts: Entry = field(default_factory=dict)
    dropped: list[Dropped] = field(default_factory=list)
    roles: dict[int, str] = field(default_factory=dict)


StrikeTest = Callable[[list[float], Entry], bool]
"""Whether these numbers could be strikes, given the table's facts."""


def find_quotes(table: Table, reader: CellReader, layout: str, could_be_strikes: StrikeTest) -> Found:
    top = table.rows[:_HEADER_SEARCH_ROWS]
    closest: tuple[Row, set[Role]] | None = None
    for index, row in enumerate(top):
        columns = _columns(row)
        if not {"bid_vol", "ask_vol"} & columns.keys():
            # With no calls or puts in sight, a bid and an ask are vols.
            columns = {_BANDS[word]: cell for cell in row.values() if (word := cell.text.lower()) in _BANDS} | columns
        if (
            "strike" not in columns
            and "expiry" in columns
            and len(columns) > 1
            and sum(_is_key(c, reader) for c in row.values()) > 1
        ):
            return _wide_table(row, table.rows[index + 1 :], columns, facts_above(top[:index], reader), reader)
        has_vol = "vol" in columns or {"bid_vol", "ask_vol"} <= columns.keys()
        if has_vol and {"expiry", "strike"} <= columns.keys():
            return _long_table(table.rows[index + 1 :], columns, facts_above(top[:index], reader), reader)
        if len(columns.keys() & {"expiry", "strike", "vol"}) == 2 and not any(_is_key(c, reader) for c in row.values()):
            closest = closest or (row, set(columns))
    width = max(sum(_is_key(cell, reader) for cell in row.values()) for row in top)
    for index, row in enumerate(top):
        keys = sum(_is_key(cell, reader) for cell in row.values())
        if keys and 2 * len(row) >= width and 2 * keys >= len(row) - 1 and not _row_facts(row, reader):
            if closest and len(closest[0]) >= max(len(row), 2) and closest[0].keys() >= row.keys():
                break
            return _matrix(top[:index], row, table.rows[index + 1 :], reader, layout, could_be_strikes)
    if closest:
        missing = next(role for role in ("expiry", "strike", "vol") if role not in closest[1])
        headings = ", ".join(repr(cell.text[:20]) for cell in list(closest[0].values())[:12])
        raise InputError(f"row {_first(closest[0]).row + 1}: no column of {missing} among {headings}")
    raise InputError("holds no quotes: expected a matrix of strikes by expiries, or columns expiry, strike and vol")


def _first(row: Row) -> Cell:
    return next(iter(row.values()))


def _is_key(cell: Cell, reader: CellReader) -> bool:
    return reader.number(cell) is not None or looks_like_time(cell)


def _columns(row: Row) -> Entry:
    """Each role's heading. An absolute strike beats a relative one, and either beats a delta; otherwise the first."""
    columns: Entry = {}
    for cell in sorted(
        row.values(), key=lambda each: ("delta" in each.text.lower(), "strike" not in each.text.lower())
    ):
        if role := role_of(cell.text):
            if role == "vol" and role in columns:
                raise InputError(cell.saying(f"is a second column of vols, after {columns[role].name}; keep one"))
            columns.setdefault(role, cell)
    return columns


def _row_facts(row: Row, reader: CellReader) -> Entry:
    """Labelled values, as in `Spot, 2772.7` or `spot = 2772.7`."""
    facts: Entry = {}
    for column, cell in row.items():
        pairs = [(label, cell._replace(text=value)) for label, value in _INLINE_FACT.findall(cell.text)]
        if column + 1 in row and not (column + 2 in row and _is_key(row[column + 2], reader)):
            pairs.append((cell.text, row[column + 1]))
        for label, value in pairs:
            role = "spot" if label.lower() == "last" else role_of(label) or role_of(label.split()[-1])
            if role in _FACTS and _is_key(value, reader):
                facts.setdefault(role, value)
    return facts


def facts_above(rows: list[Row], reader: CellReader) -> Entry:
    facts: Entry = {}
    for row in rows:
        facts = _row_facts(row, reader) | facts
    dates = {day: cell for row in rows for cell in row.values() if (day := date_within(cell.text))}
    if len(dates) == 1:
        day, cell = dates.popitem()
        facts.setdefault("date", cell._replace(text=day.isoformat()))
    return facts


def is_label(cell: Cell) -> bool:
    """Whether a row that starts with this cell is a comment or a total."""
    return not is_hole(cell) and bool(re.match(r"#|(totals?|sum|average|mean|count)\b", cell.text, re.IGNORECASE))


def _is_junk(row: Row, reader: CellReader) -> bool:
    """A comment, a footer or a repeated heading, as opposed to a row of data with a mistake in it."""
    first = _first(row)
    keys = sum(_is_key(cell, reader) for cell in row.values())
    is_remark = keys == 1 and not _is_key(first, reader) and not re.match(r"[-+.]?[0-9]\S*$", first.text)
    return keys == 0 or is_label(first) or is_remark


def _skipped(row: Row) -> Dropped:
    return Dropped(_first(row).row + 1, f"not a row of quotes: {_first(row).text[:40]!r}")


def _long_table(rows: list[Row], columns: Entry, facts: Entry, reader: CellReader) -> Found:
    found = Found("a list of quotes", headings={role: cell.text for role, cell in columns.items()}, facts=facts)
    found.roles = {cell.column: role for role, cell in columns.items()}
    last_column = max(cell.column for cell in columns.values())
    usual_end = sorted(max(row) for row in rows)[len(rows) // 2] if rows else 0
    for row in rows:
        if _is_junk(row, reader):
            found.dropped.append(_skipped(row))
            continue
        if max(row) > usual_end == last_column and reader.number(row[max(row)]) is not None:
            raise InputError(row[max(row)].saying("stands beyond the last column; is a separator misplaced?"))
        entry = {role: row[cell.column] for role, cell in columns.items() if cell.column in row}
        entry = {role: cell for role, cell in entry.items() if not is_hole(cell)}
        if "vol" not in entry and not {"bid_vol", "ask_vol"} <= entry.keys():
            found.dropped.append(Dropped(_first(row).row + 1, "no vol"))
            continue
        for role in ("expiry", "strike"):
            if role not in entry:
                raise InputError(f"{Cell(_first(row).row, columns[role].column, '').name}: the {role} is missing")
        found.entries.append(entry)
    return found


def _wide_table(header: Row, rows: list[Row], columns: Entry, facts: Entry, reader: CellReader) -> Found:
    """A row for each expiry, with its forward, rate and so on under headings, and its vols under strikes."""
    strikes = {at: cell for at, cell in header.items() if _is_key(cell, reader)}
    headings: dict[Role, str] = {role: cell.text for role, cell in columns.items()}
    headings["strike"] = ""
    found = Found("a matrix with expiries down", headings=headings, facts=facts)
    found.roles = {**dict.fromkeys(strikes, "vol"), **{cell.column: role for role, cell in columns.items()}}
    for row in rows:
        shared: Entry = {
            role: row[cell.column] for role, cell in columns.items() if cell.column in row and role != "vol"
        }
        if _is_junk(row, reader):
            found.dropped.append(_skipped(row))
        elif "expiry" not in shared:
            raise InputError(f"{Cell(_first(row).row, columns['expiry'].column, '').name}: the expiry is missing")
        else:
            vols = (row[at] for at in strikes if at in row and not is_hole(row[at]))
            found.entries += [{**shared, "strike": strikes[cell.column], "vol": cell} for cell in vols]
    return found


def _matrix(
    above: list[Row], header: Row, rows: list[Row], reader: CellReader, layout: str, could_be_strikes: StrikeTest
) -> Found:
    texts = [cell.text for cell in header.values()]
    junk = [row for row in rows if _is_junk(row, reader) or [cell.text for cell in row.values()] == texts]
    body = [row for row in rows if not any(row is each for each in junk)] if len(junk) < 1000 else []
    if not body:
        raise InputError(f"row {_first(header).row + 1}: no quotes follow the headings")
    named = (at for at, cell in header.items() if role_of(cell.text) in ("strike", "expiry"))
    key_column = next((at for at in named if all(at in row for row in body)), min(min(row) for row in body))
    remarks = {
        at
        for at, cell in header.items()
        if at != key_column and not any(_is_key(row[at], reader) for row in (header, *body) if at in row)
    }
    if min(header) == key_column and _is_key(_first(header), reader) and max(map(max, body)) == max(header) + 1:
        # R and aligned text leave out the empty corner cell.
        header = {column + 1: cell for column, cell in header.items()}
    corner = header.get(key_column)
    if corner is not None and _is_key(corner, reader) and reader.number(corner):
        raise InputError(corner.saying("stands where the corner of the headings should be; is the first row missing?"))
    for row in body:
        if key_column not in row:
            raise InputError(f"{Cell(_first(row).row, key_column, '').name}: the row has vols but no strike or expiry")

    across = {column: cell for column, cell in header.items() if column != key_column and column not in remarks}
    forwards_across = next((row for row in body if role_of(row[key_column].text) == "forward"), None)
    forward_column = next((column for column, cell in across.items() if role_of(cell.text) == "forward"), -1)
    across.pop(forward_column, None)
    body = [row for row in body if row is not forwards_across]
    down = [row[key_column] for row in body]
    for cell in (*across.values(), *down):
        if not _is_key(cell, reader):
            raise InputError(cell.saying("is neither a strike nor an expiry"))

    facts = facts_above(above, reader)
    label = corner.text if corner else ""
    if layout == "auto":
        layout = _orientation(
            down, list(across.values()), label, reader, lambda values: could_be_strikes(values, facts)
        )
    strikes_down = layout == "strikes_down"
    found = Found(f"a matrix with {layout.replace('_', ' ')}", facts=facts, dropped=[_skipped(row) for row in junk])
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


def _orientation(
    down: list[Cell],
    across: list[Cell],
    label: str,
    reader: CellReader,
    could_be_strikes: Callable[[list[float]], bool],
) -> str:
    """By the cells' form, else by their sizes, else by the corner's label."""

    def evidence(strikes: list[Cell], expiries: list[Cell]) -> tuple[bool, ...]:
        levels, times = ([reader.number(cell) or 0.0 for cell in side] for side in (strikes, expiries))
        # A stray minus sign must not turn the matrix round: it is reported later, in its own cell.
        sizes = [abs(level) for level in levels]
        plausible = could_be_strikes(levels) or could_be_strikes(sizes)
        return (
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
