"""Delimited text as a table of trimmed cells, each of which knows its place."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from gridvol.models.errors import InputError
from gridvol.models.files.disk import decode
from gridvol.models.limits import MAX_TABLE_CELLS

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_ROWS, _HEADER_ROWS = 200, 20
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


class Cell(NamedTuple):
    """`row` and `column` count from 0."""

    row: int
    column: int
    text: str

    @property
    def name(self) -> str:
        """As a spreadsheet shows it, and in words."""
        return f"cell {column_letters(self.column)}{self.row + 1} (row {self.row + 1}, column {self.column + 1})"

    def saying(self, cause: str) -> str:
        shown = self.text if len(self.text) <= 40 else self.text[:39] + "…"
        return f"{self.name}: {shown!r} {cause}"


Row = dict[int, Cell]
"""A row's cells that are not empty, by column."""


def first_of(row: Row) -> Cell:
    return next(iter(row.values()))


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    separator: str
    name: str = ""
    """A workbook's sheet has one."""
    hidden: bool = False


def read_table(content: bytes) -> Table:
    text = decode(content)
    text = text if text.isascii() else text.translate(_INVISIBLE)
    declared = re.match(r'"?sep=(.)"?\s*$', text[:20].splitlines()[0] if text else "", re.IGNORECASE)
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda each: _score(text[:200_000], each))
    if text.count(separator) + text.count("\n") > MAX_TABLE_CELLS:
        raise InputError(f"has more than the limit of {MAX_TABLE_CELLS:,} cells")
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    rows = []
    line = width = 0
    try:
        for fields in reader:
            row = {
                column: Cell(line, column, clean) for column, field in enumerate(fields) if (clean := trimmed(field))
            }
            if row and not (declared and line == 0):
                rows.append(row)
            if reader.line_num > line + 1 and _swallows_rows(lines[line : reader.line_num], fields, separator, width):
                raise InputError(f"row {line + 1}: a quotation mark is never closed")
            line, width = reader.line_num, len(fields)
    except csv.Error as error:
        raise InputError(f"row {line + 1}: {error}") from None
    if not rows:
        raise InputError("is empty")
    for index, header in enumerate(rows[:_HEADER_ROWS]):
        if _lacks_first_cell(header, rows[index + 1 : index + 1 + _HEADER_ROWS]):
            rows[index] = {at + 1: cell._replace(column=at + 1) for at, cell in header.items()}
            break
    return Table(rows, separator)


def _swallows_rows(lines: list[str], fields: list[str], separator: str, width: int) -> bool:
    """Whether a row of several lines has a stray quotation mark, and not just a cell with a line break in it."""
    if not any(field.count(separator) > 3 and len(field.splitlines()) > 1 for field in fields):
        return False
    try:
        return len(next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))) != width
    except csv.Error:
        return True


def _lacks_first_cell(header: Row, body: list[Row]) -> bool:
    """Whether the rows end one column later, and start with an empty cell or, as R writes, with their number."""
    are_words = len(header) > 2 and all(cell.text[0].isalpha() for cell in header.values())
    if not (are_words and body and max(map(max, body)) == max(header) + 1):
        return False
    firsts = [row[min(header)].text if min(header) in row else "" for row in body]
    is_table = len(body[0]) > len(header) / 2 and any(cell.text[0].isdigit() for cell in body[0].values())
    return is_table and (not any(firsts) or (len(body) > 1 and firsts == [str(n + 1) for n in range(len(body))]))


def trimmed(field: str) -> str:
    """Without padding, or the marks with which a spreadsheet keeps a number as text."""
    field = field.strip()
    if "'" not in field and '"' not in field:
        return field
    return field[2:-1] if field.startswith('="') and field.endswith('"') else field.strip("'").strip()


def _score(text: str, separator: str) -> float:
    """How many rows agree on a width of two or more. Commas and spaces count less: they occur inside cells."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    widths, line, usual = Counter[int](), 0, 0
    try:
        for fields in islice(reader, _SAMPLE_ROWS):
            # A cell of several lines, such as a script, would count each of them for any other separator.
            lines, line, usual = reader.line_num - line if len(fields) == usual else 1, reader.line_num, len(fields)
            widths[len(fields)] += lines * (len(fields) > 1)
    except csv.Error:
        return 0.0
    # Rows that end early, at their last quote, still count for something.
    score = (max(widths.values(), default=0) + 3 * widths.total()) / 4
    return score * {",": 0.75, " ": 0.5}.get(separator, 1.0)
