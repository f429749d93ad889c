"""Chains in blocks, with brokers' symbols, or with more than one day or underlying in them."""

from datetime import date
from itertools import groupby

import pytest
import xlsxwriter

from gridvol.models import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.solvers import read_quotes

import chains
from chains import RATE, SPOT, TODAY, YIELD, as_csv, listed

BOTH = list(listed([109, 382], range(4700, 5400, 100)))
EACH = [(day, k, right, *prices[at : at + 2]) for day, k, *prices in BOTH for right, at in (("C", 0), ("P", 2))]
STALE = [(day, strike, right, bid + 30, ask + 30) for day, strike, right, bid, ask in EACH]
PLAIN = ["Expiry", "Strike", "Type", "Bid", "Ask"]
SIDES = ["Strike", "Call Bid", "Call Ask", "Put Bid", "Put Ask"]
BLOCKS = [(day, [each[1:] for each in group]) for day, group in groupby(BOTH, lambda each: each[0])]


@pytest.fixture
def read(tmp_path):
    def read(rows, **options):
        (tmp_path / "chain.csv").write_text(as_csv(rows), newline="")
        return read_quotes(tmp_path / "chain.csv", **{"spot": SPOT, "valuation_date": TODAY} | options)

    return read


def check(imported):
    assert len(imported.market.quotes) == len(BOTH)
    for each in imported.market.quotes:
        days = (date.fromisoformat(each.expiry) - TODAY).days
        assert each.vol == pytest.approx(chains.vol(days, each.strike), abs=3e-4)


def stacked(right):
    return [PLAIN[:2] + PLAIN[3:], *((*each[:2], *each[3:]) for each in EACH if each[2] == right)]


def book(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as written:
        for name, rows in sheets.items():
            sheet = written.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return path


LAYOUTS = {
    "total": [PLAIN, *EACH, ["Total", 70000, "", 900, 910]],
    "rights by content": [["Expiry", "Strike", "Flag", "Bid", "Ask"], *EACH],
    "calls over puts": [["S&P calls"], *stacked("C"), [], ["S&P puts"], *stacked("P")],
    "labelled blocks": [row for day, rows in BLOCKS for row in (["Expiry", day, "Days", 9], SIDES, *rows)],
    "dated blocks": [SIDES, *(row for day, rows in BLOCKS for row in ([f"{day:%d %b %Y}"], *rows))],
    "dates over headings": [row for day, rows in BLOCKS for row in ([f"{day:%B %d, %Y}"], SIDES, *rows)],
    "merged": [["Expiry", *SIDES], *(["" if n else day, *row] for day, rows in BLOCKS for n, row in enumerate(rows))],
    "months": [PLAIN, *([f"{day:%b-%y}", *rest] for day, *rest in EACH)],
    "snapshots": [
        [*PLAIN[:3], "close", "bid_1545", "ask_1545", "underlying_bid_1545", "bid_eod", "ask_eod"],
        *([*each[:3], 1, *each[3:], 4999, 1, 2] for each in EACH),
    ],
    "settlement": [[*PLAIN[:3], "Last", "Settlement"], *([*each[:3], 1, sum(each[3:]) / 2] for each in EACH)],
    "days beside dates": [["DTE", "EXPIRE_DATE", *SIDES], *([9, *each] for each in BOTH)],
    "thousandths": [PLAIN, *([day, 1000 * strike, *rest] for day, strike, *rest in EACH)],
    "history": [["Date", *PLAIN], *(["2026-02-27", *each] for each in STALE), *([TODAY, *each] for each in EACH)],
    "history in blocks": [["Date: 2026-02-27"], PLAIN, *STALE, [f"Date: {TODAY}"], PLAIN, *EACH],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    check(read(LAYOUTS[name]))


@pytest.mark.parametrize(
    "form",
    [
        "SPX {0:%b%d'%y} {1} {3}",
        "SPX (SPXW) {0:%b%d'%y} {1} {3} @CBOE",
        "SPX {0:%d%b%y} {1} {2}",
        "SPX {0:%m/%d/%Y} {1}.00 {2}",
        "ETH-USD-{0:%y%m%d}-{1}-{2}",
        ".SPXW{0:%y%m%d}{2}{1}",
    ],
)
def test_symbols(read, form):
    rows = ([form.format(*each[:3], {"C": "CALL", "P": "PUT"}[each[2]]), *each[3:]] for each in EACH)
    check(read([["Symbol", "Bid", "Ask"], *rows]))


def test_prices_without_a_right_are_not_taken_for_vols(read):
    with pytest.raises(ChoiceNeeded, match=r"C1.*C=call bid,D=call ask"):
        read(stacked("P"))
    check(read(stacked("P"), columns=["C=put bid", "D=put ask"], rate=RATE, dividend_yield=YIELD))


@pytest.mark.parametrize("day", [None, "2026-03-03"])
def test_a_history_needs_one_of_its_days(read, day):
    with pytest.raises(ChoiceNeeded, match=r"2 days \(2026-02-27, 2026-03-02\)") as asked:
        read(LAYOUTS["history"], valuation_date=day)
    assert asked.value.option == "valuation_date"


def test_one_of_several_underlyings_is_chosen_as_the_sheet(read, tmp_path):
    roots = [(root, each) for root, rows in (("NDX", STALE), ("SPX", EACH)) for each in rows]
    by_column = [["Underlying", *PLAIN], *([root, *each] for root, each in roots)]
    by_symbol = [["Symbol", "Bid", "Ask"], *([chains.occ(e[0], e[2], e[1], root), *e[3:]] for root, e in roots)]
    for rows in (by_column, by_symbol):
        with pytest.raises(ChoiceNeeded, match=r"2 underlyings \(NDX, SPX\)"):
            read(rows)
        check(read(rows, sheet="spx"))
        check(read_quotes(book(tmp_path / "one.xlsx", Data=rows), sheet="SPX", spot=SPOT, valuation_date=TODAY))


def test_sheets_are_one_chain_unless_named_for_underlyings(tmp_path):
    known = {"spot": SPOT, "valuation_date": TODAY}
    check(read_quotes(book(tmp_path / "rights.xlsx", Calls=stacked("C"), Puts=stacked("P")), **known))
    path = book(tmp_path / "two.xlsx", **{"DAX chain": [PLAIN, *STALE[:14]], "SPX chain": [PLAIN, *EACH]})
    with pytest.raises(ChoiceNeeded, match="different underlyings"):
        read_quotes(path, **known)
    check(read_quotes(path, sheet="SPX", **known))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([PLAIN, *STALE, *EACH], "row 30 prices the option of row 2 again"),
        ([SIDES, *BLOCKS[0][1], [BLOCKS[1][0]], *BLOCKS[1][1]], "A2.*no expiry over it"),
        ([["Calls"], *stacked("C"), ["Puts"], ["Expiry", "Bid", "Ask", "Strike"]], "heads otherwise"),
        ([PLAIN, *([day, 100 * strike, *rest] for day, strike, *rest in EACH)], "not in the unit of the spot"),
    ],
)
def test_refusals(read, rows, words):
    with pytest.raises(InputError, match=words):
        read(rows)


def test_prices_in_a_unit_of_their_own_are_not_taken_for_units_of_the_underlying(read):
    with pytest.raises(ChoiceNeeded, match="in another unit than the strikes"):
        read([PLAIN, *((*each[:3], each[3] / 50, each[4] / 50) for each in EACH)])
