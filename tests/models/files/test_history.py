"""Closes as they are downloaded. The layouts are the vendors'; the numbers are made up."""

import json
from datetime import date

import pytest
import xlsxwriter

from gridvol.models import InputError, Market
from gridvol.models.files.history import holds_closes
from gridvol.resources import FOLDER
from gridvol.solvers import load_workspace, read_history, read_quotes, save_workspace

from support import ROOT

CLOSES = ((date(2026, 3, 12), 38901.5), (date(2026, 3, 13), 39012.25), (date(2026, 3, 16), 38777.0))


def lines(head, row, foot="", order=1):
    return "\n".join([*head, *(row.format(d=day, c=close) for day, close in CLOSES[::order]), foot])


DOWNLOADS = {
    "yahoo": lines(
        ["Date,Open,High,Low,Close,Adj Close,Volume"], "{d},1,2,3,{c},38000.1,900", "2026-03-17" + ",null" * 6
    ),
    "yahoo page": lines(
        [
            "Date\tOpen\tHigh\tLow\tClose Close price adjusted for splits.\t"
            "Adj Close Adjusted close price adjusted for splits and dividend\tVolume"
        ],
        "{d:%b %d, %Y}\t1.00\t2.00\t3.00\t{c:,.2f}\t38,000.10\t1,900",
        "Mar 12, 2026\t0.25 Dividend\n*Close price adjusted for splits.",
        -1,
    ),
    "yfinance": lines(["Price,Close,High,Low,Open,Volume", "Ticker" + ",^DJI" * 5, "Date,,,,,"], "{d},{c},1,2,3,4"),
    "yfinance history": lines(["Date,Open,Close,Dividends,Stock Splits"], "{d} 00:00:00-04:00,1,{c},0.0,0.0"),
    "stooq": lines(["Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen"], "{d},1,2,3,{c},4"),
    "stooq bulk": lines(
        ["<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>"],
        "^DJI,D,{d:%Y%m%d},000000,1,2,3,{c},4,0",
    ),
    "terminal": lines(
        [
            "Security\tINDU Index",
            "Start Date\t3/12/2026 0:00",
            "End Date\t3/17/2026 0:00",
            "Period\tD",
            "",
            "Date\tPX_LAST\tPX_VOLUME",
        ],
        "{d:%m/%d/%Y}\t{c}\t5",
        "3/17/2026\t#N/A N/A\t#N/A N/A",
        -1,
    ),
    "nasdaq": lines(["Date,Close/Last,Volume,Open,High,Low"], "{d:%m/%d/%Y},${c},9,$1,$2,$3", order=-1),
    "investing": lines(['"Date","Price","Open","Change %"'], '"{d:%m/%d/%Y}","{c:,.2f}","1.00","0.5%"'),
    "fred": lines(["observation_date,DJIA"], "{d},{c}", "2026-03-17,."),
    "german": lines(["Datum;Eröffnung;Schluss"], "{d:%d/%m/%Y};1;{c}").replace(".", ","),
    "typed": lines([], "{d} {c}"),
    "serial numbers": "46093\t38901.5\n46094\t39012.25\n46097\t38777",
    "row numbers": ",date,close\n0,2026-03-12,38901.5\n1,2026-03-13,39012.25\n2,2026-03-16,38777",
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "closes.csv").write_text(text, encoding="utf-8")
        return read_history(tmp_path / "closes.csv", **options)

    return read


@pytest.mark.parametrize("name", DOWNLOADS)
def test_the_usual_downloads(read, name, tmp_path):
    assert read(DOWNLOADS[name]) == CLOSES
    assert holds_closes(tmp_path / "closes.csv") == (name not in ("typed", "serial numbers", "fred"))


def test_no_file_of_quotes_passes_for_closes():
    files = [FOLDER / "sample_surface.csv", *(ROOT / "tests" / "fixtures" / "quotes").iterdir()]
    assert not [each.name for each in files if holds_closes(each)]


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "closes.xlsx") as book:
        book.add_worksheet("Cover").write(0, 0, "Closes")
        sheet, style = book.add_worksheet("Data"), book.add_format({"num_format": "dd/mm/yy"})
        for row, (day, close) in enumerate(CLOSES):
            sheet.write_datetime(row, 1, day, style)
            sheet.write(row, 2, close)
    assert read_history(tmp_path / "closes.xlsx") == CLOSES


@pytest.mark.parametrize(
    ("text", "option", "answer", "first"),
    [
        ("Date,Close\n03/04/2026,101\n04/04/2026,102", "dates", "day_first", (date(2026, 4, 3), 101)),
        ("2026-03-12\t38,915\n2026-03-13\t39,012", "decimal", "point", (date(2026, 3, 12), 38915)),
        ("Price,Close,Close\nTicker,A,XYZ\nDate,,\n2026-03-12,1,2", "column", "xyz", (date(2026, 3, 12), 2)),
        ("2026-03-12,1,2,3\n2026-03-13,4,5,6", "column", "D", (date(2026, 3, 12), 3)),
        ("Date,Open\n2026-03-12,7", "column", "open", (date(2026, 3, 12), 7)),
    ],
)
def test_what_is_ambiguous_is_asked(read, text, option, answer, first):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert refusal.value.option == option
    assert read(text, **{option: answer})[0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Date,Close\n2026-03-12,1\n2026-03-13,1O1", r"cell B3 .*'1O1' cannot be the close of 2026-03-13"),
        ("Date,Close\n2026-03-12,1\n2026-03-13,0", "cell B3 .* above 0"),
        ("Date,Close\n2026-03-12,1\n2026-03-12,2", "cell B3 .* second close for 2026-03-12"),
        ("Date,Close\n2026-03-12,1\n2026-02-30,2", "cell A3 .* no such day"),
        ("Date,Close\n2026-03-12,1\nyesterday,2", "cell A3 .* is not a date"),
        ("Date,Close\n2026-03-12,901.5\n2026-03-13,1,012.5", "cell C3 .* split its cell"),
        ("Date,Open,Close\n" + "".join(f"2026-03-{day:02},1,2\n" for day in range(2, 31, 7)), "weekly or monthly bars"),
        ("Date,Close\n2026-03-12,about 1\n2026-03-13,2", "cell B2 .* cannot be the close"),
        ("Date,Close\n2026-03-1x,1\n2026-03-13,2", "cell A2 .* is not a date"),
        ("Nothing,here\nat,all", "no column of dates"),
    ],
)
def test_what_is_wrong_is_refused_by_its_cell(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_workspace_names_its_file_and_is_saved_with_the_closes(tmp_path):
    (tmp_path / "dow.csv").write_text(DOWNLOADS["yahoo"])
    data = {"format": 1, "markets": {"Dow": {"spot": 390, "history": {"file": "dow.csv"}}}}
    (tmp_path / "book.json").write_text(json.dumps(data))
    notes = []
    workspace = load_workspace(tmp_path / "book.json", on_note=notes.append)
    assert workspace.markets["Dow"] == Market(spot=390, history=CLOSES[::-1])
    assert "No close is given for 2026-03-17" in notes[0]
    assert "is far from the spot" in notes[0]
    save_workspace(workspace, tmp_path / "book.json")
    (tmp_path / "dow.csv").unlink()
    assert load_workspace(tmp_path / "book.json") == workspace
    with pytest.raises(InputError, match=r"history\[1\]: 2026-03-12 has two closes"):
        Market(spot=1, history=[["2026-03-12", 1], ["2026-03-12", 2]])


def test_the_importer_proposes_a_calendar_and_sets_none(tmp_path):
    for name, calendar in (("spx vols.csv", "NYSE"), ("SX5E_2026.csv", "XETR"), ("vols.csv", None)):
        (tmp_path / name).write_bytes((FOLDER / "sample_surface.csv").read_bytes())
        imported = read_quotes(tmp_path / name, spot=3000, valuation_date="2026-12-21")
        assert (imported.calendar, imported.market.calendar) == (calendar, None)
