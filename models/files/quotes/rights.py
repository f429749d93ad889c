"""Calls and puts that a column tells apart by a code."""

import re

from gridvol.models.files.quotes.headings import CODED_RIGHT, side_of, words_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.tables.cells import is_hole
from gridvol.models.files.tables.table import Cell, column_letters

_TRUE = re.compile(r"1(\.0)?|t|true|y|yes", re.IGNORECASE)


def spell_out_rights(rows: Rows, column: int) -> None:
    """Under a heading such as is_call or "1 is call", and for 1 and −1."""
    heading = rows.header[column].text
    codes = [text for text, cell in rows.texts(column).items() if text != heading and not is_hole(cell)]
    if named := CODED_RIGHT.fullmatch(heading):
        chosen = [code for code in codes if code.casefold() == named[1].casefold()]
        sign = side_of(named[2])
    elif (flag := "".join(words_of(heading))) in ("iscall", "isput") or set(codes) == {"1", "-1"}:
        chosen, sign = list(filter(_TRUE.fullmatch, codes)), -1 if flag == "isput" else 1
    else:
        return
    words = {code: "call" if (code in chosen) == (sign > 0) else "put" for code in codes}
    rows.body = [
        row | {column: row[column]._replace(text=words[row[column].text])}
        if column in row and row[column].text in words
        else row
        for row in rows.body
    ]


def right_needed(heading: Cell, cell: Cell) -> ChoiceNeeded:
    cause = cell.saying(f"does not say whether this is a call or a put, under {heading.text[:40]!r}")
    is_code = cell.column == heading.column
    return ChoiceNeeded(cause, "columns", f"{column_letters(cell.column)}={cell.text} is call" if is_code else "")
