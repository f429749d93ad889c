"""Vols in a list: a row for each expiry and strike."""

from collections.abc import Callable

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.found import Entry, Found, headed_columns, is_junk, is_key
from gridvol.models.files.quotes.header_rows import with_headings_joined
from gridvol.models.files.quotes.headings import VOLS, Role, band_of, meaning_of, role_of, says_vols
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.rights import spell_out_rights
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import keep_one_day, keep_one_time, keep_underlying
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.quotes.symbols import Symbol, read_symbol
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.tables.cells import is_hole
from gridvol.models.files.tables.table import Cell, Row, column_letters, first_of


def read_list(sheet: Sheet) -> Found | None:
    table = with_headings_joined(sheet)
    for index, row in enumerate(table[:HEADER_SEARCH_ROWS]):
        columns, sides = headed_columns(row), _sides(row)
        if not sides and not {"bid_vol", "ask_vol"} & columns.keys():
            columns = {band: cell for cell in row.values() if (band := band_of(cell.text))} | columns
        if not (sides or _has_vol(columns)):
            continue
        rows, is_plain = Rows(sheet, table, index), not any(is_key(cell, sheet.reader) for cell in row.values())
        symbols = rows.symbol_columns() if is_plain else []
        if rows.is_headed_again() or not (symbols or ("strike" in columns and (is_plain or "expiry" in columns))):
            continue
        _check_one_vol(rows)
        for role in ("expiry", "right"):
            columns.pop(role, None)
        if symbols:
            root, columns = _spell_out_symbols(rows, symbols[0], columns)
        else:
            # Beside a count of days or a tenor, the first is read.
            expiry = rows.complete_expiries(min(rows.expiry_columns(), default=None))
            root, columns["expiry"] = "", rows.header[expiry]
            for right in rows.right_columns()[:1]:
                spell_out_rights(rows, right)
                columns["right"] = rows.header[right]
        found = _long_table(sheet, rows, columns, {0: {}} if _has_vol(columns) else sides)
        found.underlying = found.underlying or root
        return found
    return None


def _has_vol(cells: Entry) -> bool:
    return "vol" in cells or {"bid_vol", "ask_vol"} <= cells.keys()


def _check_one_vol(rows: Rows) -> None:
    cells = [cell for cell in rows.header.values() if role_of(cell.text) == "vol"]
    if others := cells[1:]:
        answer = ",".join(f"{column_letters(cell.column)}=ignore" for cell in others)
        cause = f"is a second column of vols, after {cells[0].name}; ignore one, or name them call vol and put vol"
        raise ChoiceNeeded(others[0].saying(cause), "columns", answer)


def _sides(row: Row) -> dict[int, Entry]:
    """The headings of the calls' own vols and of the puts', by sign."""
    sides: dict[int, Entry] = {}
    for cell in row.values():
        role, side, _ = meaning_of(cell.text)
        for each in (each for each in VOLS if side and each == role):
            sides.setdefault(side, {}).setdefault(each, cell)
    return {sign: side for sign, side in sides.items() if _has_vol(side)}


def _spell_out_symbols(rows: Rows, column: int, columns: Entry) -> tuple[str, Entry]:
    """The underlying, and the columns with those of each symbol's expiry, strike and right."""
    symbols = {text: symbol for text in rows.texts(column) if (symbol := read_symbol(text))}
    cells = {first_of(row).row: row[column] for row in rows.body if column in row and row[column].text in symbols}
    root = keep_underlying(rows, {at: cell._replace(text=symbols[cell.text].root) for at, cell in cells.items()})
    rows.drop({at: "not an option's symbol" for row in rows.body if (at := first_of(row).row) not in cells})
    parts: dict[Role, Callable[[Symbol], str]] = {
        "expiry": lambda each: each.expiry.isoformat(),
        "strike": lambda each: f"{each.strike:.8f}",
        "right": lambda each: "call" if each.sign > 0 else "put",
    }
    for role, text in parts.items():
        own = {at: row[column]._replace(text=text(symbols[row[column].text])) for at, row in enumerate(rows.body)}
        added = rows.add_column(role, own)
        columns = columns | {role: rows.header[added]}
    rows.sheet.roles[column] = "symbol"
    return next((each.root for each in symbols.values() if underlying_of(each.root) == root), root), columns


def _settle_bare_bids(sheet: Sheet, rows: Rows, columns: Entry, found: Found) -> None:
    """Columns headed only Bid, Ask or Mid hold prices as often as vols."""
    bare = {role: columns[role] for role in VOLS if role in columns and band_of(columns[role].text)}
    if not bare:
        return
    cells = [[row.get(columns[role].column) if role in columns else None for role in VOLS] for row in rows.body]
    if "vol" in columns and "vol" not in bare:
        numbers = ([sheet.reader.number(cell) if cell else None for cell in each] for each in cells)
        inside = [bid <= vol <= ask for vol, bid, ask in numbers if vol and bid and ask]
        if 2 * sum(inside) < max(len(inside), 1):
            found.notes.extend(["The bids and asks do not lie around the vols, so they are not used."] * bool(inside))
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
        raise ChoiceNeeded(next(iter(bare.values())).saying(cause), "columns", calls)


def _long_table(sheet: Sheet, rows: Rows, columns: Entry, sides: dict[int, Entry]) -> Found:
    """A row gives a quote for each of `sides`, whose columns add to the shared ones."""
    reader = sheet.reader
    keep_one_day(rows, columns["expiry"].column)
    found = Found.under("a list of quotes", rows)
    keep_one_time(rows, [columns[role].column for role in ("expiry", "strike", "right") if role in columns])
    last_column = max(cell.column for each in (columns, *sides.values()) for cell in each.values())
    _settle_bare_bids(sheet, rows, columns, found)
    headings = [(role, cell) for each in (columns, *sides.values()) for role, cell in each.items()]
    found.headings = {role: cell.text for role, cell in headings}
    sheet.roles |= {cell.column: role for role, cell in headings}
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
