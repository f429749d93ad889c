"""What to tell the user of a table whose headings are not known, and how to name its columns."""

from itertools import pairwise

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.found import is_key
from gridvol.models.files.quotes.headings import PRICES, VOLS, band_of, meaning_of, side_of
from gridvol.models.files.quotes.layouts.stacks import without_band
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.tables.cells import looks_like_time
from gridvol.models.files.tables.table import Row, column_letters, first_of

NO_QUOTES = "holds no quotes"
"""How the refusal of a cover sheet starts."""
_NEEDED = {"expiry": ("expiry",), "strike": ("strike",), "vol": (*VOLS, *PRICES)}
_MOST_SHOWN = 26


def no_quotes() -> InputError:
    return InputError(f"{NO_QUOTES}: expected a matrix of strikes by expiries, or columns expiry, strike and vol")


def check_headings(sheet: Sheet) -> None:
    """Raises if the sheet's widest rows stand under a row of words."""
    top, reader = [row for row in sheet.table.rows[:HEADER_SEARCH_ROWS] if len(row) > 1], sheet.reader
    keys = [[at for at, cell in row.items() if is_key(without_band(cell)[0], reader)] for row in top]
    for index, (header, row) in enumerate(pairwise(top)):
        first, second = keys[index + 1], keys[min(index + 2, len(top) - 1)]
        is_wide = first and 2 * len(first) >= max(map(len, keys)) and header.keys() >= row.keys() - {0}
        # A matrix's own headings lack the corner that the row under them has, and a table of facts has one row.
        if keys[index] or not is_wide or (second and second[0] < first[0]) or not set(second) <= header.keys() | {0}:
            continue
        if any(keys[index - 1 : index]) and sum(bool(band_of(cell.text)) for cell in header.values()) > 2:
            continue  # Bid and Ask under strikes.
        roles = {meaning_of(cell.text).role for cell in header.values()}
        missing = [name for name, any_of in _NEEDED.items() if not roles & set(any_of)]
        if len(missing) < 2 or (len(header) > 2 and row.keys() <= header.keys()):
            raise _asking(sheet, header, row, missing)


def _asking(sheet: Sheet, header: Row, row: Row, missing: list[str]) -> ChoiceNeeded:
    roles = {at: meaning_of(cell.text).role for at, cell in header.items()}
    if any(read_symbol(cell.text) for cell in row.values()):
        missing = [name for name in missing if name == "vol"]
    if not missing:
        prices = {at: role for at, role in roles.items() if role in PRICES}
        answer = ",".join(f"{column_letters(at)}=call {role}" for at, role in prices.items())
        cause = "nothing says whether the prices are of calls or of puts" if prices else "no quotes follow"
        return ChoiceNeeded(f"row {first_of(header).row + 1}: {cause}", "columns", answer)
    unknown = {at: cell for at, cell in row.items() if at in header and not roles[at]}
    numbers = [at for at, cell in unknown.items() if sheet.reader.number(cell) is not None]
    candidates = {"expiry": [at for at, cell in unknown.items() if looks_like_time(cell)], "strike": numbers}
    is_priced = "right" in roles.values() or any(side_of(cell.text) for cell in row.values())
    guesses = [(candidates.get(name) or numbers, "last" if name == "vol" and is_priced else name) for name in missing]
    is_sure = all(len(each) == 1 for each, _ in guesses) and len({each[0] for each, _ in guesses}) == len(guesses)
    shown = ", ".join(f"{column_letters(at)} {cell.text[:20]!r}" for at, cell in list(header.items())[:_MOST_SHOWN])
    lacks = " or ".join(missing).replace("vol", "vol (or of bid, ask or last price)")
    cause = f"row {first_of(header).row + 1}: no column of {lacks} among {shown}"
    answer = ",".join(f"{column_letters(each[0])}={name}" for each, name in guesses) if is_sure else ""
    return ChoiceNeeded(cause if len(missing) < 2 else f"{NO_QUOTES} by known headings: {cause}", "columns", answer)
