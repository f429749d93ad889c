"""Tables and their workspace as an xlsx workbook. What a sheet cannot hold is refused, never cut."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from gridvol.models.errors import InputError

MAX_ROWS, MAX_CELL = 1_048_576, 32_767
_PIECE = MAX_CELL // 2
"""A spreadsheet counts some characters twice."""


def _write(sheet: Any, lines: Sequence[Sequence[Any]], heading: Any = None) -> None:
    if len(lines) > MAX_ROWS:
        raise InputError(f"would have {len(lines):,} rows, and a sheet holds {MAX_ROWS:,}; export a .csv file instead")
    for row, line in enumerate(lines):
        for column, cell in enumerate(line):
            style = None if row else heading
            if isinstance(cell, str):
                # write() would take {=…} for an array formula whatever the options.
                units = cell.encode("utf-16-le", "replace")
                failed = len(units) > 2 * MAX_CELL or sheet.write_string(row, column, units.decode("utf-16-le"), style)
            else:
                failed = sheet.write(row, column, cell, style)
            if failed:
                raise InputError(
                    f"row {row + 1}, column '{lines[0][column]}' does not fit a sheet, whose cells hold "
                    f"{MAX_CELL:,} characters; export a .csv file instead"
                )


def _pieces(text: str) -> list[list[str]]:
    """A row for each line if a sheet has as many rows. Joined, the rows are the same JSON."""
    for lines in (text.split("\n"), [text]):
        rows = [[line[at : at + _PIECE]] for line in lines for at in range(0, len(line), _PIECE)]
        if len(rows) <= MAX_ROWS:
            break
    return rows


def as_workbook(tables: Mapping[str, Sequence[Sequence[Any]]], workspace: str) -> bytes:
    """Each table's first line holds its headings. The workspace follows the first table."""
    import xlsxwriter

    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    for number, (title, lines) in enumerate(tables.items()):
        sheet = book.add_worksheet(title)
        _write(sheet, lines, book.add_format({"bold": True}))
        sheet.freeze_panes(1, 1)
        sheet.autofit(300)
        if not number:
            _write(book.add_worksheet("Workspace"), _pieces(workspace))
    book.close()
    return content.getvalue()
