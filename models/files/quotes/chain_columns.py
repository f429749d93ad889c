"""Finds a chain's row of headings, and which column holds what."""

from gridvol.models.files.quotes.headings import chain_role_of, price_rank, right_named_in, says_vols, side_of
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.tables.cells import looks_like_time
from gridvol.models.files.tables.table import Row

_SAMPLE_ROWS = 60
Side = dict[str, int]
"""The column of each role, for the calls, for the puts, or for both."""


def _columns(header: Row, body: list[Row]) -> dict[str, list[int]]:
    """Each role's columns. Of unlike ones only the best stay: an expiry's date beats its count of days."""
    ranks: dict[str, dict[int, tuple[bool, str]]] = {}
    for at, cell in header.items():
        symbols = sum(at in row and read_symbol(row[at].text) is not None for row in body)
        if 2 * symbols > len(body):
            ranks.setdefault("symbol", {})[at] = False, ""
        elif (role := chain_role_of(cell.text)) == "expiry":
            dated = any(
                looks_like_time(row[at]) or (row[at].text.isdigit() and len(row[at].text) > 4)
                for row in body
                if at in row
            )
            ranks.setdefault(role, {})[at] = not dated, ""
        elif role:
            ranks.setdefault(role, {})[at] = price_rank(cell.text)
    if "right" not in ranks and max(len(ranks.get(role, ())) for role in ("bid", "last")) == 1:
        for at in header:
            texts = {row[at].text for row in body if at in row}
            if len(texts) == 2 and {side_of(text) for text in texts} == {1, -1}:
                ranks["right"] = {at: (False, "")}
    return {role: [at for at in found if found[at] == min(found.values())] for role, found in ranks.items()}


def _sides(header: Row, body: list[Row], captions: list[str]) -> list[Side]:
    """One side if each row is one option, two if calls and puts stand side by side, none if this is no chain."""
    columns = _columns(header, body)
    labelled = any(map(right_named_in, captions)) and not any(map(says_vols, captions))
    prices = min(len(columns.get("bid", ())), len(columns.get("ask", ())))
    if not prices and "vol" not in columns:
        one_each = "right" in columns or len(columns.get("symbol", ())) == 1
        prices = min(len(columns.get("last", ())), 1 if one_each else 2)
    named = prices == 2 or {"right", "symbol"} & columns.keys() or any(side_of(cell.text) for cell in header.values())
    if prices not in (1, 2) or not (named or labelled) or not {"strike", "symbol"} & columns.keys():
        return []
    return [
        {role: found[min(side * len(found) // 2, len(found) - 1)] for role, found in columns.items()}
        for side in range(prices)
    ]


def find_header(sheet: Sheet) -> tuple[int, list[Side]] | None:
    rows = sheet.table.rows
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if any(chain_role_of(cell.text) in ("bid", "last") for cell in row.values()):
            near = (*rows[:index], *(each for each in rows[index + 1 : index + 3] if len(each) == 1))
            captions = [sheet.title, *(" ".join(cell.text for cell in each.values()) for each in near)]
            if sides := _sides(row, rows[index + 1 : index + 1 + _SAMPLE_ROWS], captions):
                return index, sides
    return None
