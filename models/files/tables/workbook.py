"""A spreadsheet's sheets as tables."""

import io
import re
import zipfile
import zlib
from datetime import date, datetime

from gridvol.models.errors import InputError
from gridvol.models.files.tables.table import Cell, Table, trimmed
from gridvol.models.limits import MAX_TABLE_CELLS, MAX_UNPACKED_BYTES

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REFERENCE = re.compile(rb"""\sr=["']([A-Z]{0,3})([0-9]+)["'][^>/]*>""")
_DAMAGED = "is not a workbook that can be read: it is damaged, protected by a password, or another kind of archive"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


def column_number(letters: str) -> int:
    """From 0 for A."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def _check_size(content: bytes) -> None:
    """A small file can unpack to a huge one, and one far cell makes the reader lay out every cell up to it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("is an archive, not an xlsx workbook")
        cells = 0
        for member in archive.infolist():
            data = archive.read(member)
            if b"sheetData" in data and (found := [each for each in _REFERENCE.findall(data) if each[0]]):
                widest = max(column_number(letters.decode()) for letters in {letters for letters, _ in found})
                cells += (widest + 1) * max(int(row) for _, row in found)
        if cells > MAX_TABLE_CELLS:
            raise InputError(f"spans more than the limit of {MAX_TABLE_CELLS:,} cells")


def _text(value: object) -> str:
    if isinstance(value, date):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)
    if isinstance(value, float):
        text = f"{value:.15g}"
        # With a fourth decimal, 1.234 cannot be taken for a thousand.
        return f"{text}0" if re.search(r"\.[0-9]{3}$", text) else text
    return trimmed(str(value))


def read_workbook(content: bytes) -> list[Table]:
    """Hidden sheets come last."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(_ZIP):
            _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
        hidden = {each.name for each in book.sheets_metadata if each.visible != SheetVisibleEnum.Visible}
    except InputError:
        raise
    except (CalamineError, OSError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(_DAMAGED) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise InputError(_DAMAGED) from None
    tables = []
    for name, lines in sheets.items():
        rows = [
            {at: Cell(n, at, text) for at, value in enumerate(line) if (text := _text(value))}
            for n, line in enumerate(lines)
        ]
        if any(rows):
            tables.append(Table([row for row in rows if row], ",", name, name in hidden))
    if not tables:
        raise InputError("is empty")
    return sorted(tables, key=lambda table: table.hidden)
