"""Headings that are spread over two rows, such as Calls over Bid and Ask, or Strike over Price."""

from collections import Counter
from itertools import pairwise

from gridvol.models.files.quotes.headings import PRICES, VOLS, meaning_of, side_of
from gridvol.models.files.quotes.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.tables.table import Cell, Row, first_of


def with_headings_joined(sheet: Sheet) -> list[Row]:
    """The sheet's rows, in which the lower of two rows of headings says what both do."""
    rows = sheet.table.rows
    for index, (upper, lower) in enumerate(pairwise(rows[:HEADER_SEARCH_ROWS])):
        are_words = min(len(upper), len(lower)) > 1 and not any(
            sheet.reader.is_value(cell) or ":" in cell.text for row in (upper, lower) for cell in row.values()
        )
        if are_words and (joined := _joined(upper, lower)) != lower:
            rest = {at: cell for at, cell in upper.items() if side_of(cell.text) or not meaning_of(cell.text).role}
            return [*rows[:index], *filter(None, [rest]), joined, *rows[index + 2 :]]
    return rows


def _joined(upper: Row, lower: Row) -> Row:
    """A merged cell stands in its first column. Calls and Puts count only if each then has the same columns."""
    line, spans, over = first_of(lower).row, {}, ""
    for at in sorted({*upper, *lower}):
        over = upper[at].text if at in upper else over
        spans[at] = f"{over} {lower[at].text}".strip() if at in lower else over
    meanings = {at: meaning_of(text) for at, text in spans.items()}
    calls, puts = (
        Counter(each.role for at, each in meanings.items() if at in lower and each[:2] in sided)
        for sided in ([(role, sign) for role in (*PRICES, *VOLS)] for sign in (1, -1))
    )
    # Under a row of units, the upper row is the whole heading.
    are_units = any(each.role for each in meanings.values()) and not any(
        meaning_of(cell.text).role for cell in lower.values()
    )
    joined = {at: cell._replace(row=line) for at, cell in upper.items() if are_units} | lower
    for at, (role, side, _) in meanings.items():
        if role and (not side or (at in lower and role in calls and calls == puts)):
            joined[at] = Cell(line, at, spans[at])
    return dict(sorted(joined.items()))
