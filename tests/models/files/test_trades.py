import math
from pathlib import Path

import pytest
import xlsxwriter

from gridvol.models import InputError, Market, StochasticLocalVol, Workspace
from gridvol.models.files.tables.table import read_table
from gridvol.models.files.tables.workbook import read_workbook
from gridvol.models.files.trades.columns import table_of_trades
from gridvol.models.files.trades.conventions import TradeOptions
from gridvol.models.files.trades.reading import read_trades
from gridvol.models.text.numbers import Notation

WORKSPACE = Workspace(
    valuation_date="2026-12-21",
    markets={"Index": Market(spot=3000)},
    models={"flat": StochasticLocalVol(mean_reversion=1, vol_of_variance=0, local_vol=0.2)},
)


def rows_of(text, decimal=".", **options):
    table = read_table(text.replace("|", "\t").encode())
    return read_trades(table, WORKSPACE, TradeOptions(**options), Notation.of_user(decimal))


def puts(*strikes_and_quantities, **choices):
    lines = "".join(f"\nvanilla|put|1Y|{each}" for each in strikes_and_quantities)
    rows = rows_of(f"type|right|expiry|strike|quantity{lines}", **choices)
    return [(row.trade.contract.strike, row.trade.quantity) if row.trade else row.option for row in rows]


def test_thousands_and_shares_of_the_spot():
    rows = rows_of((Path(__file__).parents[2] / "fixtures" / "pasted_trades.tsv").read_text())
    assert [(row.trade.contract.strike, row.trade.quantity, row.doubts) for row in rows] == [
        (2750, 1000, ()),
        (3150, 100_000, ()),
    ]


def test_the_decimal_mark_is_the_tables_or_the_locales_or_asked_about():
    assert puts("2.750|(2,5mm)") == puts("2,750|-2.5m", decimal=",") == [(2750, -2.5e6)]
    assert puts("1,085|3", decimal=",") == puts("1.085|3") == [(1.085, 3)]
    assert puts("2.750|3", decimal=",") == puts("2750|100,000", decimal=",") == puts("2750|100.000") == ["decimal"]
    assert puts("2,750|1", "2,5|2.5") == ["decimal", (2.5, 2.5)]
    assert rows_of("type;right;expiry;strike\nvanilla;put;1Y;2,750")[0].option == "decimal"
    table = read_table(b"type\tright\texpiry\tstrike\nvanilla\tput\t1Y\t2.750")
    (row,) = read_trades(table, WORKSPACE, TradeOptions(decimal="comma"), Notation())
    assert row.trade.contract.strike == 2750


def test_one_date_settles_the_order_of_the_others():
    rows = rows_of("type|right|strike|expiry\nvanilla|put|atm|03/04/2027\nvanilla|put|atm|12/17/2027")
    assert [row.trade.contract.expiry for row in rows] == ["2027-03-04", "2027-12-17"]


def test_the_tickets_own_labels_and_words():
    (row,) = rows_of(
        "Desk book\nTrade id|Contract|Right|Strike|Expiry|Knock|Lower barrier|Upper barrier|Monitoring|Price|Qty\n"
        "007|Barrier option|C|25d|Z7|Knock-out|80%|none|continuous|12.5|250k\nTotal|||||||||12.5|250k"
    )
    trade, contract = row.trade, row.trade.contract
    assert (trade.id, trade.quantity, contract.right, contract.expiry) == ("007", 250e3, "call", "2027-12-17")
    assert (contract.knock, contract.lower, contract.upper, contract.monitoring) == ("out", 2400, None, None)
    deviation = 0.2 * math.sqrt(361 / 365)
    assert contract.strike == pytest.approx(3000 * math.exp(deviation * (0.67449 + deviation / 2)), abs=0.01)


@pytest.mark.parametrize(
    ("heading", "caps", "options", "cap"),
    [
        *[("local_cap", caps, {}, 0.03) for caps in ("3%|0.15", "0.03|0.15", "3|15")],
        *[("Local cap, %", "3|15%", {}, 0.03), ("local_cap", "3|9", {"percents": "percent"}, 0.03)],
        *[("local_cap", caps, {}, None) for caps in ("3|9", "0.5|15")],
    ],
)
def test_a_bare_percentage_is_read_only_where_its_unit_is_clear(heading, caps, options, cap):
    (row,) = rows_of(f"type|expiry|fixings|{heading}|global_cap\ncliquet|1Y|12|{caps}", **options)
    assert (row.trade and row.trade.contract.local_cap, row.option) == (cap, "" if cap else "percents")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("barrier|put|105|1Y|out|2500||1", "The strike, 105, is 3.5% of the spot, 3,000."),
        ("barrier|put|3000|1Y|out|250000||1", "The lower barrier, 250,000, is 83 times the spot"),
        ("forward_start|put|1.05%|1Y|||6M|1", "The strike is 1.05% of its initial level."),
        ("vanilla|put|3000|20Dec19||||1", "It expired on 2019-12-20."),
        ("vanilla|put|3000|1Y", "quantity is blank"),
    ],
)
def test_what_looks_like_a_slip_is_flagged(line, words):
    (row,) = rows_of(f"type|right|strike|expiry|knock|lower|start|quantity\n{line}")
    assert words in " ".join(row.doubts)


def test_each_faulty_row_names_its_cell():
    lines = (
        *("vanilla|put|3000|1Y||#REF!", "swaption|put|3000|1Y", "vanilla|put||1Y", "vanilla|put|3000|1Y|12"),
        *("variance|||1Y|6M;3M", "vanilla|put|3000|1Y"),
    )
    faults = [row.fault for row in rows_of("\n".join(("type|right|strike|expiry|fixings|quantity", *lines)))]
    starts = ("cell F2", "cell A3", "row 4: strike: is required", "cell E5", "cell E6")
    assert [fault[: len(start)] for fault, start in zip(faults, starts, strict=False)] == list(starts)
    assert not faults[-1]


def test_json_is_for_lists_only():
    rows = rows_of('type|right|strike|expiry|fixings\nvariance|||1Y|["6M", 1]\nvanilla|put|atmf|[1]')
    assert rows[0].trade.contract.fixings == ("6M", 1.0)
    assert "'[1]' is not a time" in rows[1].fault


def test_no_column_is_lost_without_a_word():
    text = "type|right|strike|expiry|price|quantty\nvanilla|put|3000|1Y|1|5"
    with pytest.raises(InputError, match="did you mean 'quantity'"):
        rows_of(text)
    assert rows_of(text, ignore=["F"]) == rows_of(text, ignore=["Quantty"])
    with pytest.raises(InputError, match="second column of 'strike'"):
        rows_of(text.replace("quantty", "Strike"))
    with pytest.raises(InputError, match="has no heading"):
        rows_of("type,right,expiry,strike\nvanilla,put,1Y,2,750")


def test_a_workbooks_numbers_are_numbers_in_any_locale(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "trades.xlsx") as book:
        book.add_worksheet().write(0, 0, "Read me")
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["type", "right", "strike", "expiry", "quantity"])
        sheet.write_row(1, 0, ["vanilla", "put", 1.085, 46738, 100])
    table = table_of_trades(read_workbook((tmp_path / "trades.xlsx").read_bytes()))
    (row,) = read_trades(table, WORKSPACE, TradeOptions(), Notation.of_user(","))
    assert (row.trade.contract.strike, row.trade.contract.expiry) == (1.085, "2027-12-17")
