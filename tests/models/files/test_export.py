import json
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from gridvol.models import InputError
from gridvol.models.files.quotes.quote_options import QuoteOptions
from gridvol.models.files.quotes.sheet import read_sheets
from gridvol.models.files.reports import xlsx
from gridvol.models.files.reports.export import book_rows, export
from gridvol.models.files.tables.table import read_table
from gridvol.models.files.trades.conventions import TradeOptions
from gridvol.models.files.trades.reading import read_trades
from gridvol.models.files.workspace_file import workspace_text
from gridvol.models.text.numbers import Notation
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import load_workspace

SAMPLE = load_workspace(SAMPLE_WORKSPACE)


def with_first_id(name):
    return SAMPLE.replace(trades=(SAMPLE.trades[0].replace(id=name), *SAMPLE.trades[1:]))


def write(path, workspace=SAMPLE):
    export(path, "Book", book_rows(workspace, {}), workspace)


def workspace_in(path):
    return json.loads("".join(row[0] for row in CalamineWorkbook.from_path(path).get_sheet_by_index(1).to_python()))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("name", ["two\nlines", 'a,b,c,d,"e"\r\nf', "<r>a&b</r>", "=1+1", "1,000", "a\u2028b", "[1]"])
def test_an_exported_book_imports_again(tmp_path, suffix, name):
    workspace, path = with_first_id(name), tmp_path / f"book{suffix}"
    write(path, workspace)
    table, empty = read_sheets(path, QuoteOptions())[0].table, workspace.replace(trades=())
    rows = read_trades(table, empty, TradeOptions(), Notation.of_user(","))
    assert [row.trade for row in rows] == [each.replace(market="Synthetic index") for each in workspace.trades]
    if suffix == ".xlsx":
        assert workspace_in(path) == json.loads(workspace_text(workspace))


@pytest.mark.parametrize("text", ['a,b,c\n1,2,"3\n4,5,6\n7,8,9\n', 'a,b,c\n"1,2,3\n4,5,6\n"7",8,9\n'])
def test_a_stray_quotation_mark_is_still_refused(text):
    with pytest.raises(InputError, match="row 2: a quotation mark"):
        read_table(text.encode())


@pytest.mark.parametrize("name", ["x" * 32_768, "😀" * 16_384])
def test_a_cell_that_a_sheet_cannot_hold_is_refused(tmp_path, name):
    with pytest.raises(InputError, match=r"book\.xlsx: row 2, column 'id' does not fit"):
        write(tmp_path / "book.xlsx", with_first_id(name))
    assert not list(tmp_path.iterdir())
    write(tmp_path / "book.xlsx", with_first_id(name[1:]))
    assert workspace_in(tmp_path / "book.xlsx")["trades"][0]["id"] == name[1:]


def test_no_row_is_cut(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="1,048,577 rows"):
        xlsx.as_workbook({"Book": [["id"]] * 1_048_577}, "{}")
    monkeypatch.setattr(xlsx, "MAX_ROWS", 10)
    write(tmp_path / "book.xlsx")
    assert workspace_in(tmp_path / "book.xlsx") == json.loads(workspace_text(SAMPLE))


@pytest.mark.parametrize("locked", ["book.csv", "book.csv.workspace.json"])
@pytest.mark.parametrize("had_files", [True, False])
def test_a_failed_export_leaves_the_folder_as_it_was(tmp_path, monkeypatch, locked, had_files):
    if had_files:
        write(tmp_path / "book.csv")
    before, replace = {each.name: each.read_bytes() for each in tmp_path.iterdir()}, Path.replace

    def replace_unless_locked(draft, target):
        if target.name == locked:
            raise PermissionError(13, "Permission denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace_unless_locked)
    with pytest.raises(InputError, match=f"{locked}: cannot be written: Permission denied"):
        write(tmp_path / "book.csv", with_first_id("new"))
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == before
