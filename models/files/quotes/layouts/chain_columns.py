"""Finds a chain's row of headings, and which column holds what."""

from gridvol.models.files.quotes.header_rows import with_headings_joined
from gridvol.models.files.quotes.headings import PRICES, meaning_of, right_named_in, says_vols, side_of, words_of
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.tables.table import Row

_USED = {*PRICES, "strike", "root", "spot", "forward", "rate", "yield", "vol", "venue", "style"}
Side = dict[str, int]
"""The column of each role, for the calls, for the puts, or for both."""


def _columns(rows: Rows) -> dict[str, list[int]]:
    """Each role's columns. Of unlike ones only the best stay, and a column of prices must hold some."""
    ranks: dict[str, dict[int, tuple[int, str]]] = {}
    for at, cell in rows.header.items():
        role, _, rank = meaning_of(cell.text)
        is_relative = role == "strike" and {"delta", "moneyness", "pct"} & set(words_of(cell.text))
        if role in _USED and not is_relative:
            ranks.setdefault(str(role), {})[at] = rank
    columns = {"symbol": rows.symbol_columns(), "expiry": rows.expiry_columns()[:1], "right": rows.right_columns()[:1]}
    for role, found in ranks.items():
        found = {at: rank for at, rank in found.items() if at not in columns["symbol"]}
        for best in sorted(set(found.values())):
            alike = [at for at in found if found[at] == best]
            if role not in (*PRICES, "vol", "spot") or any(map(rows.holds_a_level, alike)):
                columns[role] = alike
                break
    return {role: found for role, found in columns.items() if found}


def _has_vols(rows: Rows, columns: dict[str, list[int]]) -> bool:
    """Vol is also short for volume."""
    cells = (row[at] for at in columns.get("vol", ()) for row in rows.sample if at in row)
    return any(not cell.text.isdigit() or rows.header[cell.column].text.lower() != "vol" for cell in cells)


def _has_both_rights(rows: Rows, columns: dict[str, list[int]]) -> bool:
    """In one column, so that a row is one option however many prices it has."""
    texts = {
        row[at].text
        for role in ("right", "symbol")
        for at in columns.get(role, ())[:1]
        for row in rows.sample
        if at in row
    }
    return {1, -1} <= {symbol.sign if (symbol := read_symbol(text)) else side_of(text) for text in texts}


def _sides(rows: Rows, captions: list[str]) -> list[Side]:
    """One side if each row is one option, two if calls and puts stand side by side, none if this is no chain."""
    columns = _columns(rows)
    labelled = any(map(right_named_in, captions)) and not any(map(says_vols, captions))
    one_each = "right" in columns or len(columns.get("symbol", ())) == 1
    prices = min(len(columns.get("bid", ())), len(columns.get("ask", ())))
    if not prices:
        prices = min(len(columns.get("last", ())), 1 if one_each else 2)
        prices *= prices == 2 or bool(rows.columns_of("bid")) or not _has_vols(rows, columns)
    elif prices > 1 and _has_both_rights(rows, columns):
        prices = 1
    if prices == 2 and len(columns.get("symbol", ())) == 1 and "strike" in columns:
        del columns["symbol"]  # It is one side's only.
    named = prices == 2 or one_each or "symbol" in columns or any(side_of(cell.text) for cell in rows.header.values())
    if prices not in (1, 2) or not (named or labelled) or not {"strike", "symbol"} & columns.keys():
        return []
    first = meaning_of(rows.header[(columns.get("ask") or columns["last"])[0]].text).side if prices == 2 else 0
    return [
        {role: _own(rows.header, found, side, first * (1 - 2 * side)) for role, found in columns.items()}
        for side in range(prices)
    ]


def _own(header: Row, columns: list[int], side: int, sign: int) -> int:
    """The side's column: by its heading, where the prices' headings give the side a `sign`, or else by its place."""
    named = [at for at in columns if sign and meaning_of(header[at].text).side == sign]
    return named[0] if named else columns[side * len(columns) // 2]


def find_chain(sheet: Sheet) -> tuple[Rows, list[Side]] | None:
    table = with_headings_joined(sheet)
    for index, row in enumerate(table[:HEADER_SEARCH_ROWS]):
        prices = [at for at, cell in row.items() if meaning_of(cell.text).role in PRICES]
        # In a line of facts such as "Bid, 109.79, Ask, 109.80" each word labels the next cell.
        if prices and not all(at + 1 in row and sheet.reader.is_value(row[at + 1]) for at in prices):
            near = (*table[:index], *(each for each in table[index + 1 : index + 3] if len(each) == 1))
            captions = [sheet.title, *(" ".join(cell.text for cell in each.values()) for each in near)]
            rows = Rows(sheet, table, index)
            if not rows.is_headed_again() and (sides := _sides(rows, captions)):
                return rows, sides
    return None
