"""Option chains, FX quotes, workbooks, curves and dividends."""

import math
import zipfile
from datetime import date

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
import xlsxwriter
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from gridvol.models import InputError, Market, Vanilla, VarianceSwap
from gridvol.models.market.market import Forwards, resolve_smiles
from gridvol.solvers import calibrate, price, read_quotes
from gridvol.solvers.quotes.arbitrage import find_arbitrage

import chains
import peers
from chains import RATE, SPOT, TODAY, YIELD, as_csv, listed
from support import slv

DATED = {"valuation_date": TODAY}
ONE_EXPIRY = "chain-ED-INDEX-19-Jun-2026.csv"
MATRIX = [["strike", 0.5, 1], [90, 0.251, 0.24], [100, 0.2, 0.215], [110, "", 1.195]]


@pytest.fixture
def save(tmp_path):
    def save(rows, name="quotes.csv", **dialect):
        (tmp_path / name).write_text(as_csv(rows, **dialect), newline="")
        return tmp_path / name

    return save


def workbook(path, **sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
    else:
        book = xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"})
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if path.suffix == ".xls" else book.add_worksheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row + 1, column + 1, cell)
    book.save(str(path)) if path.suffix == ".xls" else book.close()
    return path


def check(imported, expiries=3, vol_error=3e-4):
    smiles = resolve_smiles(imported.market, TODAY)
    assert (imported.valuation_date, len(smiles)) == (TODAY, expiries)
    for smile in smiles:
        days = round(365 * smile.expiry)
        assert smile.forward == pytest.approx(chains.forward(days), rel=max(vol_error / 10, 2e-5))
        near = np.abs(np.log(smile.moneyness)) < 0.4 * smile.expiry**0.5
        assert near.sum() > 15
        assert smile.vols[near] == pytest.approx(
            [chains.vol(days, each) for each in smile.strikes[near]], abs=vol_error
        )
    assert all(each.bid < each.vol < each.ask for each in imported.market.quotes)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (chains.cboe_current, {}),
        (chains.cboe_2019, {}),
        (chains.cboe_oldest, {}),
        (chains.yahoo, {}),
        (chains.monitor, DATED),
    ],
)
def test_each_layout_gives_the_vols_forwards_and_rate(save, layout, options):
    imported = read_quotes(save(layout(listed())), **options)
    check(imported)
    assert imported.market.spot == pytest.approx(SPOT, rel=0 if "cboe" in layout.__name__ else 2e-3)
    assert Forwards.resolve(imported.market, TODAY).discount(1) == pytest.approx(math.exp(-RATE), abs=1e-4)


def test_prices_in_coins(save):
    check(read_quotes(save(chains.deribit(listed())), **DATED))


def test_an_expiry_from_the_files_name_or_from_the_user(save):
    rows = list(chains.nse(listed([109])))
    check(read_quotes(save(rows, ONE_EXPIRY), **DATED), 1)
    check(read_quotes(save(rows), expiry="2026-06-19", **DATED), 1)
    for name, option in (("quotes.csv", "expiry"), (ONE_EXPIRY, "valuation_date")):
        with pytest.raises(InputError) as refusal:
            read_quotes(save(rows, name))
        assert refusal.value.option == option


def test_puts_on_the_left_are_told_by_their_prices(save):
    swapped = [(day, strike, *prices[2:], *prices[:2]) for day, strike, *prices in listed([109])]
    check(read_quotes(save(list(chains.nse(swapped))[1:], ONE_EXPIRY), **DATED), 1)


def test_early_exercise_is_stripped(save):
    def american(days, strike, sign):
        # The peer counts ACT/360, so its vol and rates are scaled to match.
        market = Market(spot=SPOT, rate=RATE * 360 / 365, dividend_yield=YIELD * 360 / 365)
        option = Vanilla(right="call" if sign > 0 else "put", strike=strike, expiry=days / 360, exercise="american")
        return peers.black_scholes(option, chains.vol(days, strike) * math.sqrt(360 / 365), market).NPV()

    path = save(chains.cboe_current(listed([109, 382], pricer=american), root="XYZ", title="XYZ Inc."))
    check(read_quotes(path, rate=RATE), 2, 6e-4)
    assert "do not fix the rate, so 2.4" in " ".join(read_quotes(path).notes)
    with pytest.raises(AssertionError):
        check(read_quotes(path, rate=RATE, exercise="european"), 2, 6e-4)


def test_every_dropped_row_has_its_reason(save):
    rows = list(chains.yahoo(listed([-3, 109], pricer=lambda days, *rest: chains.value(109, *rest))))
    first = next(index for index, row in enumerate(rows) if "260619P" in row[0])
    for offset, (bid, ask) in enumerate(((0, 1), (9, 8), (90, 91))):
        rows[first + 4 + 2 * offset][4:6] = bid, ask
    rows += [[rows[first][0].replace("SPXW", "SPX"), *rows[first][1:]], rows[first], ["Source: made up"]]
    imported = read_quotes(save(rows))
    check(imported, 1)
    reasons = {each.row: each.reason for each in imported.dropped}
    assert len(reasons) + len(imported.market.quotes) == len(rows) - 1
    expected = {2: "expired", first + 5: "no bid", first + 7: "crossed", first + 9: "stale", first: "in the money"}
    expected |= {len(rows) - 2: "another root", len(rows) - 1: "repeats", len(rows): "not a row"}
    assert all(words in reasons[row] for row, words in expected.items())


def test_calls_alone_need_a_spot(save):
    rows = [row for row in chains.yahoo(listed()) if row[0][10] != "P"]
    with pytest.raises(InputError, match="no spot"):
        read_quotes(save(rows))
    imported = read_quotes(save(rows), spot=SPOT, rate=RATE, dividend_yield=YIELD)
    assert all(
        each.bid < chains.vol((date.fromisoformat(each.expiry) - TODAY).days, each.strike) < each.ask
        for each in imported.market.quotes
    )


def test_a_noisy_chain_is_fitted_inside_its_spreads_with_a_smooth_density_and_prices(save):
    imported = read_quotes(save(chains.cboe_current(listed((1, 4, *chains.DAYS), range(3500, 6200, 10), noise=0.8))))
    assert not find_arbitrage(resolve_smiles(imported.market, TODAY))
    fit = calibrate(slv(0), imported.market, valuation_date=TODAY)
    assert (fit.status, fit.inside_spread > 0.95) == ("ok", True)
    core = np.log(fit.leverage.values[-1, np.abs(np.log(fit.leverage.moneyness)) < 0.1])
    assert np.abs(np.diff(core)).sum() < 2 * abs(core[-1] - core[0])
    swap = price(VarianceSwap(expiry=0.25, fixings=13, strike=0.2), slv(1), imported.market, valuation_date=TODAY)
    assert (swap.status, swap.vol_terms) == ("ok", pytest.approx(swap.replication_vol, abs=0.002))


@given(st.sampled_from(";\t|,"), st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]), st.booleans(), st.booleans())
def test_a_chain_saved_another_way_gives_the_same_quotes(tmp_path_factory, separator, encoding, commas, upper):
    rows, path = (
        list(chains.cboe_current(listed([109], range(4700, 5400, 50)))),
        tmp_path_factory.mktemp("chain") / "q.csv",
    )
    path.write_text(as_csv(rows), newline="")
    plain = read_quotes(path).market
    rows = [[str(each).replace(".", ",") if commas else each for each in row] for row in rows]
    text = as_csv(rows, delimiter=separator)
    path.write_text(text.upper() if upper else text, encoding, newline="")
    assert read_quotes(path).market == plain


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_a_workbook_reads_like_its_csv(save, tmp_path, suffix):
    path = workbook(
        tmp_path / f"book{suffix}", About=[["Made up"]], Vols=MATRIX, Chain=list(chains.cboe_current(listed()))
    )
    options = {"spot": 101, "strikes": "absolute"}
    assert read_quotes(path, **options).market.quotes == read_quotes(save(MATRIX), **options).market.quotes
    assert "not read: 'About', 'Chain'" in read_quotes(path, **options).notes[-1]
    check(read_quotes(path, sheet="chain"))
    with pytest.raises(InputError, match="no sheet 'x', only 'About', 'Vols', 'Chain'"):
        read_quotes(path, sheet="x")


def test_sheets_of_mids_bids_and_asks_with_their_own_columns(tmp_path):
    def sheet(shift):
        yield ["Act Date", "Spot", "Expiry", "Exp Date", "Risk Free", "Impl (Yld)", "ImplFwd", "90%", "100%", "110%"]
        yield [TODAY, 200, "1Y", date(2027, 3, 2), 4.0, 0.2, 200 * math.exp(0.038), 25 + shift, 20 + shift, 18 + shift]

    market = read_quotes(workbook(tmp_path / "b.xlsx", Bid=sheet(-1), Mid=sheet(0), Ask=sheet(2))).market
    assert (market.spot, market.rate, market.dividend_yield) == (200, 0.04, 0.002)
    assert market.quotes[0].model_dump() == {"expiry": "1Y", "strike": 180, "vol": 0.25, "bid": 0.24, "ask": 0.27}


def test_a_sheet_for_each_expiry(tmp_path):
    def sheet(days):
        return [["Strike", "Call Bid", "Call Ask", "Put Bid", "Put Ask"], *(each[1:] for each in listed([days]))]

    check(
        read_quotes(workbook(tmp_path / "index_2026-03-02.xlsx", **{"27Mar26": sheet(25), "X 19Jun26": sheet(109)})), 2
    )


def test_oversized_and_damaged_workbooks_are_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "sparse.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    with zipfile.ZipFile(tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(201_000_000))
    (tmp_path / "cut.xlsx").write_bytes((tmp_path / "sparse.xlsx").read_bytes()[:900])
    (tmp_path / "cut.xls").write_bytes(workbook(tmp_path / "whole.xls", Vols=MATRIX).read_bytes()[:700])
    for name, words in (
        ("sparse.xlsx", "limit"),
        ("huge.xlsx", "unpacks"),
        ("cut.xlsx", "damaged"),
        ("cut.xls", "damaged"),
    ):
        with pytest.raises(InputError, match=f"{name}.*{words}"):
            read_quotes(tmp_path / name)


FX = [["", "ATM", "25D RR", "25D BF", "10D RR", "10D BF"], ["6M", 8, -1, 0.3, -2, 1], ["2Y", 9, -1.4, 0.4, -2.6, 1.3]]
BY_DELTA = [["Tenor", "10P", "25P", "ATM", "25C", "10C"], ["6M", 10, 8.8, 8, 7.8, 8], ["2Y", 11.6, 10.1, 9, 8.7, 9]]
FX_MARKET = {"spot": 1.2, "rate": 0.05, "dividend_yield": 0.02}


@pytest.mark.parametrize(
    ("delta", "kind"), [("spot", "Spot"), ("forward", "Fwd"), ("spot_premium", "PaSpot"), ("forward_premium", "PaFwd")]
)
def test_fx_strikes_have_quantlibs_deltas(save, delta, kind):
    smile = resolve_smiles(read_quotes(save(FX), delta=delta, **FX_MARKET).market, None)[1]
    assert smile.vols == pytest.approx([0.116, 0.101, 0.09, 0.087, 0.09])
    for strike, vol, signed in zip(smile.strikes, smile.vols, (-0.1, -0.25, 0, 0.25, 0.1), strict=True):
        right = ql.Option.Call if signed > 0 else ql.Option.Put
        peer = ql.BlackDeltaCalculator(
            right, getattr(ql.DeltaVolQuote, kind), 1.2, math.exp(-0.1), math.exp(-0.04), vol * 2**0.5
        )
        assert strike == pytest.approx(
            peer.strikeFromDelta(signed) if signed else peer.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral), rel=1e-8
        )


def test_fx_layouts_agree(save):
    expected = read_quotes(save(FX), **FX_MARKET)
    assert "spot deltas up to a year" in " ".join(expected.notes)
    for rows in (BY_DELTA, zip(*BY_DELTA, strict=True)):
        assert read_quotes(save(rows), **FX_MARKET).market.quotes == expected.market.quotes
    rows = [
        ["", "ATM", "", "25D Call USD", "", "25D Put USD", ""],
        ["", *["Mid", "Spread"] * 3],
        ["1Y", 8, 0.4, 7.8, 0.6, 8.8, 0.6],
    ]
    assert [(each.bid, each.ask) for each in read_quotes(save(rows), **FX_MARKET).market.quotes][1] == (0.078, 0.082)


def test_curves_and_dividends_beside_the_quotes(save):
    curve = save([["Tenor", "Zero rate"], ["6M", 2.5], ["2027-03-02", 3]], "curve.csv")
    dividends = save([["Ex-date", "Amount"], ["15 May 2026", 1.5]], "dividends.csv")
    market = read_quotes(save(MATRIX), curve, dividends, spot=101, strikes="absolute", **DATED).market
    assert market.rate == (("6M", 0.025), ("2027-03-02", 0.03))
    assert [(each.time, each.amount) for each in market.dividends] == [("2026-05-15", 1.5)]


def test_columns_can_be_named_or_ignored(save):
    rows = [["when", "level", "vol", "theirs"], [1, 95, 0.5, 0.22], [1, 105, 0.5, 0.2]]
    columns = ("A=expiry", "B=strike", "C=ignore", "D=vol")
    for table in (rows, rows[1:]):
        assert [each.vol for each in read_quotes(save(table), spot=100, columns=columns).market.quotes] == [0.22, 0.2]


@given(st.data())
def test_a_damaged_chain_is_read_or_refused_by_name(tmp_path_factory, data):
    layout = data.draw(st.sampled_from([chains.cboe_current, chains.yahoo, chains.deribit, chains.nse, lambda _: FX]))
    rows = [list(row) for row in layout(listed([109], range(4800, 5300, 100)))]
    for _ in range(data.draw(st.integers(1, 4))):
        row = data.draw(st.sampled_from([each for each in rows if each]))
        row[data.draw(st.integers(0, len(row) - 1))] = data.draw(
            st.sampled_from(["", "0", "-1", "1e308", "x", "1e-300", "99999"])
        )
    path = tmp_path_factory.mktemp("damaged") / ONE_EXPIRY
    path.write_text(as_csv(rows), newline="")
    try:
        assert read_quotes(path, spot=SPOT, **DATED).market.quotes
    except InputError as error:
        assert ONE_EXPIRY in str(error)


def test_a_title_whose_date_contradicts_the_trades_is_questioned(save):
    with pytest.raises(InputError, match=r"cell A1.*does not fit the last trade"):
        read_quotes(save([["Template of 2023-12-07"], *chains.yahoo(listed())]))


@pytest.mark.parametrize("delta", ["spot", "forward_premium"])
def test_the_smile_prices_a_brokers_strangle(save, delta):
    """The legs' strikes and prices are QuantLib's, and the smile here is a parabola in the log strike."""
    rows, terms = [["", "ATM", "25D RR", "25D BF"], ["1Y", 14, -5, 0.5]], FX_MARKET | {"delta": delta}
    smiles = [
        resolve_smiles(read_quotes(save(table), **terms, butterfly=choice).market, None)[0]
        for table, choice in (
            (rows, "broker"),
            ([["", "ATM", "25D RR", "25D Strangle"], rows[1]], "auto"),
            (rows, "auto"),
        )
    ]
    kind, forward = {"spot": ql.DeltaVolQuote.Spot, "forward_premium": ql.DeltaVolQuote.PaFwd}[delta], smiles[0].forward
    legs = {
        right: ql.BlackDeltaCalculator(right, kind, 1.2, math.exp(-0.05), math.exp(-0.02), 0.145).strikeFromDelta(
            right / 4
        )
        for right in (ql.Option.Call, ql.Option.Put)
    }

    def miss(smile):
        vol = np.polynomial.Polynomial.fit(np.log(smile.strikes), smile.vols, 2)
        values = (
            ql.blackFormula(right, k, forward, each) for right, k in legs.items() for each in (vol(math.log(k)), 0.145)
        )
        return abs(np.dot(list(values), (1, -1, 1, -1)))

    assert list(smiles[0].vols) == list(smiles[1].vols)
    assert smiles[0].vols[2] - smiles[0].vols[0] == pytest.approx(-0.05)
    assert miss(smiles[0]) < miss(smiles[2]) / 5
