"""Notes, scripts and quantos in tables of trades."""

import pytest

from gridvol.models import Autocallable, Market, Quanto, Script, Trade, Workspace
from gridvol.models.contracts.autocallable import TEMPLATES
from gridvol.models.contracts.script.examples import EXAMPLES
from gridvol.models.files.reports.export import book_rows, export
from gridvol.models.files.tables.table import read_table
from gridvol.models.files.tables.workbook import read_workbook
from gridvol.models.files.trades.columns import table_of_trades
from gridvol.models.files.trades.conventions import TradeOptions
from gridvol.models.files.trades.reading import read_trades
from gridvol.models.text.numbers import Notation
from gridvol.models.workspace import Contract

from support import slv

EMPTY = Workspace(valuation_date="2026-03-02", markets={"A": Market(spot=100)}, models={"m": slv(0, local_vol=0.2)})


def trades_in(table):
    rows = read_trades(table, EMPTY, TradeOptions(), Notation())
    assert [each.fault for each in rows if each.fault] == []
    return [each.trade for each in rows]


@pytest.mark.parametrize("name", ["book.csv", "book.xlsx"])
def test_every_contract_comes_back_from_an_export(tmp_path, name):
    contracts = [kind(**kind._starting_terms(100, ["A"])) for kind in Contract.__args__]
    contracts += [Script(**each) for each in EXAMPLES.values()] + [Autocallable(**each) for each in TEMPLATES.values()]
    quantos = None, Quanto(rate=0.02, fx_vol=0.1, correlation=-0.3)
    trades = [
        Trade(id=f"t{n}", market="A", model="m", contract=each, quanto=quantos[n % 2])
        for n, each in enumerate(contracts)
    ]
    workspace = EMPTY.replace(trades=trades)
    export(tmp_path / name, "Book", book_rows(workspace, {}), workspace)
    content = (tmp_path / name).read_bytes()
    assert trades_in(read_table(content) if name.endswith("csv") else table_of_trades(read_workbook(content))) == trades


@pytest.mark.parametrize("cells", ["none; 100,1.5,yes,60", "none; 1,0.015,TRUE,0.6", "none; 100%,1.5%,y,60%"])
def test_a_notes_levels_may_be_in_per_cent_or_decimals(cells):
    text = f"type,expiry,observations,call level,coupon,memory,knock-in\nautocallable,2Y,2,{cells}"
    expected = Autocallable(expiry="2Y", observations=2, call_level=(None, 1), coupon=0.015, memory=True, knock_in=0.6)
    assert trades_in(read_table(text.encode()))[0].contract == expected


def test_a_scripts_names_may_be_typed():
    cells = 'script\t1Y\t"for t in a:\n  pay(b + c, t)"\ta = 3M; 1Y | d = daily\tb = 2%; c = 1'
    (trade,) = trades_in(read_table(f"type\texpiry\ttext\tschedules\tparameters\n{cells}".encode()))
    assert trade.contract.schedules == {"a": ("3M", "1Y"), "d": "daily"}
    assert trade.contract.parameters == {"b": 0.02, "c": 1}


def test_a_quanto_may_have_a_column_for_each_key():
    rows = "type,right,expiry,strike,Quanto rate,FX vol,FX correlation\n"
    rows += "".join(f"vanilla,put,1Y,100,{each}\n" for each in ("2%,10%,-0.3", ",,", "2%,,0.1"))
    whole, plain, lacking = read_trades(read_table(rows.encode()), EMPTY, TradeOptions(), Notation())
    assert (whole.trade.quanto, plain.trade.quanto) == (Quanto(rate=0.02, fx_vol=0.1, correlation=-0.3), None)
    assert lacking.fault == "row 4: fx_vol: is required"
