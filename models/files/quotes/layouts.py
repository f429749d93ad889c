"""Finds the quotes in a table, as a long list or as a matrix, without yet deciding what their units are."""

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.facts import is_labelled_values, market_facts_in, stands_under_labels
from gridvol.models.files.quotes.found import Entry, Found, is_junk, is_key
from gridvol.models.files.quotes.headings import Role, role_of, says_vols, side_of, sided_role_of
from gridvol.models.files.quotes.matrix import read_matrix, read_wide_table
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.tables.cells import CellReader, is_hole, off_the_money
from gridvol.models.files.tables.table import Cell, Row, column_letters, first_of

_BANDS: dict[str, Role] = {"bid": "bid_vol", "ask": "ask_vol", "offer": "ask_vol", "mid": "vol"}
_VOLS: tuple[Role, ...] = ("vol", "bid_vol", "ask_vol")


def find_quotes(sheet: Sheet) -> Found:
    table, reader = sheet.table.rows, sheet.reader
    top = table[:HEADER_SEARCH_ROWS]
    closest: tuple[Row, set[Role]] | None = None
    for index, row in enumerate(top):
        columns, sides = _columns(row), _sides(row)
        if not sides and not {"bid_vol", "ask_vol"} & columns.keys():
            columns = {_BANDS[word]: cell for cell in row.values() if (word := cell.text.lower()) in _BANDS} | columns
        keys = sum(is_key(cell, reader) for cell in row.values())
        is_wide = "strike" not in columns and "expiry" in columns and len(columns) > 1 and keys > 1
        if is_wide and not _is_title(top, index, reader):
            return read_wide_table(Rows(sheet, table, index), columns, reader)
        if "strike" in columns and (sides or _has_vol(columns)):
            rows = Rows(sheet, table, index)
            if "expiry" in columns:
                rows.fill_expiries(columns["expiry"].column)
            elif not keys and (column := rows.label_blocks("expiry")) is not None:
                columns["expiry"] = Cell(first_of(row).row, column, "")
            if "expiry" in columns:
                return _long_table(sheet, rows, columns, {0: {}} if _has_vol(columns) else sides)
        if len(columns.keys() & {"expiry", "strike", "vol"}) == 2 and not keys:
            closest = closest or (row, set(columns))
    width = max(sum(is_key(cell, reader) for cell in row.values()) for row in top)
    for index, row in enumerate(top):
        keys = sum(is_key(cell, reader) for cell in row.values())
        is_full = keys and 2 * len(row) >= width and 2 * keys >= len(row) - 1
        if is_full and not market_facts_in(row, reader) and not _is_title(top, index, reader):
            if closest and len(closest[0]) >= max(len(row), 2) and closest[0].keys() >= row.keys():
                break
            return read_matrix(sheet, Rows(sheet, table, index))
    if closest:
        missing = next(role for role in ("expiry", "strike", "vol") if role not in closest[1])
        headings = ", ".join(repr(cell.text[:20]) for cell in list(closest[0].values())[:12])
        raise InputError(f"row {first_of(closest[0]).row + 1}: no column of {missing} among {headings}")
    raise InputError("holds no quotes: expected a matrix of strikes by expiries, or columns expiry, strike and vol")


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


def _has_vol(cells: Entry) -> bool:
    return "vol" in cells or {"bid_vol", "ask_vol"} <= cells.keys()


def _columns(row: Row) -> Entry:
    """Each role's heading. An absolute strike beats a relative one, and either beats a delta; otherwise the first."""
    columns: Entry = {}
    for cell in sorted(
        row.values(), key=lambda each: ("delta" in each.text.lower(), "strike" not in each.text.lower())
    ):
        if (role := role_of(cell.text)) and role != "discount":
            if role == "vol" and role in columns:
                raise InputError(cell.saying(f"is a second column of vols, after {columns[role].name}; keep one"))
            columns.setdefault(role, cell)
    return columns


def _sides(row: Row) -> dict[int, Entry]:
    """The headings of the calls' own vols and of the puts', by sign."""
    sides: dict[int, Entry] = {}
    for cell in row.values():
        if role := sided_role_of(cell.text):
            sides.setdefault(side_of(cell.text), {}).setdefault(role, cell)
    return {sign: side for sign, side in sides.items() if _has_vol(side)}


def _settle_bare_bids(sheet: Sheet, rows: Rows, columns: Entry, found: Found) -> None:
    """Columns headed only Bid, Ask or Mid hold prices as often as vols."""
    bare = {role: columns[role] for role in _VOLS if role in columns and columns[role].text.lower() in _BANDS}
    if not bare:
        return
    cells = [[row.get(columns[role].column) if role in columns else None for role in _VOLS] for row in rows.body]
    if "vol" in columns and "vol" not in bare:
        numbers = ([sheet.reader.number(cell) if cell else None for cell in each] for each in cells)
        inside = [bid <= vol <= ask for vol, bid, ask in numbers if vol and bid and ask]
        if 2 * sum(inside) < len(inside):
            found.notes.append("The bids and asks do not lie around the vols, so they are not used.")
            for role in bare:
                del columns[role]
        return
    captions = (sheet.title, *(cell.text for cell in found.facts.captions))
    marked = any(cell and cell.text.endswith("%") for each in cells for cell in each)
    by_delta = "delta" in columns["strike"].text.lower()
    if sheet.options.vols == "auto" and not (marked or by_delta or any(map(says_vols, captions))):
        names = {"vol": "last"} if len(bare) == 1 else {"bid_vol": "bid", "ask_vol": "ask"}
        letters = {role: column_letters(cell.column) for role, cell in bare.items() if role in names}
        calls = ",".join(f"{letter}=call {names[role]}" for role, letter in letters.items())
        vols = ",".join(f"{letter}={role.replace('_', ' ')}" for role, letter in letters.items())
        cause = f"could head prices or vols; name the columns as {calls} (or put), or as {vols}"
        raise ChoiceNeeded(next(iter(bare.values())).saying(cause), "columns")


def _long_table(sheet: Sheet, rows: Rows, columns: Entry, sides: dict[int, Entry]) -> Found:
    """A row gives a quote for each of `sides`, whose columns add to the shared ones."""
    reader = sheet.reader
    rows.keep_one_day(columns["date"].column if "date" in columns else None, columns["expiry"].column)
    found = Found.under("a list of quotes", rows, reader)
    last_column = max(cell.column for each in (columns, *sides.values()) for cell in each.values())
    _settle_bare_bids(sheet, rows, columns, found)
    headings = [(role, cell) for each in (columns, *sides.values()) for role, cell in each.items()]
    found.headings = {role: cell.text for role, cell in headings}
    found.roles = {cell.column: role for role, cell in headings}
    found.note_unused([cell for at, cell in rows.header.items() if at not in found.roles])
    usual_end = sorted(max(row) for row in rows.body)[len(rows.body) // 2] if rows.body else 0
    for row in rows.body:
        if is_junk(row, reader) or rows.is_block_label(row):
            found.skip(row)
            continue
        if max(row) > usual_end == last_column and reader.number(row[max(row)]) is not None:
            raise InputError(row[max(row)].saying("stands beyond the last column; is a separator misplaced?"))
        entries = [entry for sign, side in sides.items() if _has_vol(entry := _entry(row, columns | side, sign))]
        if not entries:
            found.dropped.append(Dropped(first_of(row).row + 1, "no vol"))
            continue
        for role in ("expiry", "strike"):
            if role not in entries[0]:
                raise InputError(f"{Cell(first_of(row).row, columns[role].column, '').name}: the {role} is missing")
        found.entries += entries
    return found


def _entry(row: Row, columns: Entry, sign: int) -> Entry:
    cells = {role: row[cell.column] for role, cell in columns.items() if cell.column in row}
    entry = {role: cell for role, cell in cells.items() if not is_hole(cell)}
    if sign:
        entry["right"] = first_of(row)._replace(text="call" if sign > 0 else "put")
    return entry
