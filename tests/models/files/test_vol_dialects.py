"""Tables of vols with units in their headings, labels above them, or more than one surface in them."""

import math
from statistics import NormalDist

import pytest
import xlsxwriter

from gridvol.models import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.reports.objects import quotes_report
from gridvol.solvers import read_quotes

GRID = "Tenor,90%,100%,110%\n1Y,24,20,18\n2Y,23,21,19\n"
EXPECTED = [(1, 180, 0.24), (1, 200, 0.2), (1, 220, 0.18), (2, 180, 0.23), (2, 200, 0.21), (2, 220, 0.19)]
VOLS = "\n{},24,20,18\n{},23,21,19\n"
FX = "Tenor,{},ATM,25RR,25BF\n6M,{},7,-0.5,0.2\n1Y,{},8,-0.6,0.3\n"


@pytest.fixture
def read(tmp_path):
    def read(*texts, **options):
        paths = [tmp_path / f"file{n}.csv" for n in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return read_quotes(*paths, **{"spot": 200, "valuation_date": "2025-01-15"} | options)

    return read


def triples(imported):
    return [(each["expiry"], each["strike"], each["vol"]) for each in quotes_report(imported)["quotes"]]


def forwards(imported):
    return [each["forward"] for each in quotes_report(imported)["forwards"]]


def listed(form):
    return "".join(form.format(f"{years}Y", strike, vol) + "\n" for years, strike, vol in EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,90%,ATM,110%" + VOLS.format("1Y", "2Y"),
        "Tenor,180,ATM,220" + VOLS.format("1Y", "1Y12M"),
        "Tenor,-10%,ATM,+10%" + VOLS.format("1Y", "2Y"),
        "Tenor,ATM-10%,ATM,ATM+10%" + VOLS.format("1Y", "2Y"),
        ",1,2\n90%,24,23\nATM,20,21\n110%,18,19\n",
        "Tenor,ATM,90%,100%,110%\n1Y,20.5,24,20,18\n2Y,21.5,23,21,19\n",
        "Maturity (m),180,200,220" + VOLS.format(12, 24),
        "tenor_d,180,200,220" + VOLS.format(365, 730),
        "Business days,180,200,220" + VOLS.format(252, 504),
        "Maturity in months\n,180,200,220" + VOLS.format(12, 24),
        "T\\M,0.9,1,1.1" + VOLS.format(1, 2),
        "Repo,0.5%\nForward,204\nLot size,100\n" + GRID + "Total,47,41,37\n",
        "Spot price,200\nVariance swap desk: implied vols\n" + GRID,
        "Moneyness,Strike,1Y,2Y\n90%,180,24,23\n100%,200,20,21\n110%,220,18,19\n",
        ",Tenor,180,200,220\n0,1Y,24,20,18\n1,2Y,23,21,19\n",
        "Expiry,Fwd,90%,100%,110%\n,,180,200,220\n1Y,200,24,20,18\n2Y,200,23,21,19\n",
        "Tenor,Date,90%,100%,110%\n1Y,2026-01-15,24,20,18\n2Y,2027-01-15,23,21,19\n",
        "Expiry,Strike,Vol\n1Y,180,24\n,200,20\n,220,18\n2Y,180,23\n,200,21\n,220,19\n",
        "Expiry: 1Y\nStrike,Vol\n180,24\n200,20\n220,18\n\nExpiry: 2Y\nStrike,Vol\n180,23\n200,21\n220,19\n",
        "Expiry,Strike,Call IV,Put IV\n1Y,180,30,24\n1Y,200,20,30\n1Y,220,18,\n2Y,180,,23\n2Y,200,21,21\n2Y,220,19,9\n",
        "Implied vols\nExpiry,Strike,Bid,Ask\n" + listed("{0},{1},{2},{2}"),
        "Date,Expiry,Strike,Vol\n" + listed("2025-01-14,{},{},0.5") + listed("2025-01-15,{},{},{}"),
        "Ticker,Expiry,Strike,Vol\n" + listed("^SPX,{},{},{}") + "SPXW,1Y,180,0.24\nSource: a desk\n",
    ],
)
def test_spellings_of_one_surface(read, text):
    assert triples(read(text)) == EXPECTED


@pytest.mark.parametrize(
    "title",
    [
        "Rate (%),0.25\nDiv yield (%),0.2\n",
        "Rate (%): 0.25\nYield,0.2%\n",
        "Rate (bp),25\nRepo rate,3%\nDividend,0.2%\n",
        "Spot,Rate,Yield\n200,0.0025,0.002\n\n",
    ],
)
def test_rates_above_the_table_keep_their_units_and_are_noted(read, title):
    imported = read(title + GRID)
    assert (imported.market.rate, imported.market.dividend_yield) == (0.0025, 0.002)
    assert "The rate, 0.25%, is from cell" in " ".join(imported.notes)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("Repo,0.5%\n" + GRID, "'Repo'"),
        ("Forward,204\n" + GRID, "forward in cell B1"),
        ("USD rate,4%\nEUR rate,2%\n" + GRID, "'USD rate'"),
        (FX.format("USD depo", 4, 4), "'USD depo'"),
    ],
)
def test_what_would_move_the_forwards_and_is_not_used_is_noted(read, text, label):
    imported = read(text)
    assert forwards(imported) == [200, 200]
    assert any(label in note and "not used" in note for note in imported.notes)


@pytest.mark.parametrize("months", [("Mar-26", "Jun-26"), ("MAR26", "JUN26"), ("March 2026", "2026-06")])
def test_a_month_alone_is_its_third_friday(read, months):
    imported = read("Expiry,180,200,220" + VOLS.format(*months))
    assert {each.expiry for each in imported.market.quotes} == {"2026-03-20", "2026-06-19"}
    assert f"third Friday: {months[0]} is 2026-03-20" in " ".join(imported.notes)


@pytest.mark.parametrize("title", ["Close 15 Jan 2025", "Close,2025-01-15"])
def test_the_day_of_a_close_is_no_spot(read, title):
    imported = read(f"{title}\nSpot,200\n{GRID}", spot=None, valuation_date=None)
    assert (triples(imported), str(imported.valuation_date)) == (EXPECTED, "2025-01-15")


def test_atmf_is_the_forward(read):
    assert triples(read("Tenor,180,ATMF,220\n1Y,24,20,18\n", rate=0.03))[1][1] == pytest.approx(200 * math.exp(0.03))


@pytest.mark.parametrize(("right", "call_delta"), [("call", 0.25), ("put", 0.75)])
def test_a_title_says_that_strikes_are_deltas(read, right, call_delta):
    strike = next(k for _, k, vol in triples(read(f"Vol by {right} delta\nT,25,50\n1,30,20\n", spot=40)) if vol == 0.3)
    assert NormalDist().cdf(math.log(40 / strike) / 0.3 + 0.15) == pytest.approx(call_delta)


@pytest.mark.parametrize(
    ("spot", "points", "outrights"), [(1.1, (110, 222), [1.111, 1.1222]), (150, (-300, -580), [147, 144.2])]
)
def test_forward_points(read, spot, points, outrights):
    assert forwards(read(FX.format("Fwd points", *points), spot=spot)) == pytest.approx(outrights)
    with pytest.raises(ChoiceNeeded, match=r"B2.*B=points"):
        read(FX.format("Fwd", *points), spot=spot)
    assert forwards(read(FX.format("Fwd", *points), spot=spot, columns=["B=points"])) == pytest.approx(outrights)


def test_discount_factors_are_a_curve(read):
    imported = read(GRID, "Tenor,Discount factor\n1Y,0.96\n2027-01-15,0.9\n")
    assert (triples(imported), forwards(imported)) == (EXPECTED, pytest.approx([200 / 0.96, 200 / 0.9]))


@pytest.mark.parametrize(
    ("text", "known", "choice", "lowest"),
    [
        ("Tenor,ATM,25RR,25BF\n1Y,0.9,-0.2,0.1\n", {"spot": 7.8}, {"vols": "percent"}, 0.009),
        ("Tenor,7.75,7.8,7.85\n1Y,1.2,0.9,1.1\n", {"spot": 7.8}, {"vols": "percent"}, 0.009),
        ("Total variance,180,200\n1Y,0.05,0.04\n", {}, {"vols": "decimal"}, 0.04),
        ("Local vols\n" + GRID, {}, {"vols": "percent"}, 0.18),
        ("Expiry,Strike,Bid,Ask\n1Y,200,19,21\n", {}, {"columns": ["C=bid vol", "D=ask vol"]}, 0.2),
        ("Expiry,Strike,Mid\n1Y,200,20\n", {}, {"columns": ["C=vol"]}, 0.2),
        ("Tenor,10,25,ATM,75,90\n1Y,17,18,20,22,24\n", {"spot": 100}, {"strikes": "delta"}, 0.17),
        ("Delta Air Lines\nTenor,40,50\n1Y,33,30\n", {"spot": 45}, {"strikes": "absolute"}, 0.3),
        ("Ticker,T,K,Vol\nAAA,1,190,20\n,1,210,19\nBBB,1,195,31\n,1,205,30\n", {}, {"sheet": "bbb"}, 0.3),
        ("Pair,Tenor,ATM,25RR,25BF\nEURUSD,1Y,7,0,1\nEURGBP,2Y,9,0,1\n", {}, {"sheet": "EURGBP"}, 0.09),
        ("Stock,Tenor,180,200\nAAA,1Y,21,20\nBBB,2Y,31,30\n", {}, {"sheet": "BBB"}, 0.3),
        ("Date,T,K,Vol\n2025-01-13,1,200,20\n2025-01-14,1,210,30\n", {}, {"valuation_date": "2025-01-14"}, 0.3),
    ],
)
def test_what_could_be_misread_is_asked_for(read, text, known, choice, lowest):
    with pytest.raises(ChoiceNeeded, match="cell") as asked:
        read(text, **known)
    assert asked.value.option in choice
    assert min(vol for *_, vol in triples(read(text, **known, **choice))) == lowest


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["Tenor,Weight\n1M,0.997\n1Y,0.96\n"], "A2.*corner"),
        (["Strike,1,2\nForward,201,202\n"], "no quotes follow"),
        (["Expiry,180,200,220" + VOLS.format("Mar 20", "Mar 27")], "A2.*without its year"),
        (["Spot,200\n" + GRID, "Spot,50\nTenor,100%\n3Y,30\n"], "another underlying"),
        (["Ticker,T,K,Vol\nAAA,1,200,20\n", "Ticker,T,K,Vol\nBBB,2,200,20\n"], "is on BBB"),
    ],
)
def test_refusals(read, texts, words):
    with pytest.raises(InputError, match=words):
        read(*texts, spot=None)


def test_a_hidden_sheet_is_read_only_by_name(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        for name, vol in (("Old", 0.3), ("New", 0.2)):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["T", "K", "Vol"])
            sheet.write_row(1, 0, [1, 200, vol])
        sheet.activate()
        book.worksheets()[0].hide()
    imported = read_quotes(path, spot=200)
    assert (triples(imported), imported.notes[-1]) == ([(1, 200, 0.2)], "Read 'New'; not read: 'Old' (hidden).")
    assert triples(read_quotes(path, spot=200, sheet="old")) == [(1, 200, 0.3)]


@pytest.mark.parametrize(
    "text", ["Strike;1Y\n180.25;24,5\n200.125;20,5\n220;18,5\n", "Tenor;180.25;200.125;220\n1Y;24,5;20,5;18,5\n"]
)
def test_strikes_may_have_another_decimal_mark_than_the_vols(read, text):
    assert triples(read(text)) == [(1, 180.25, 0.245), (1, 200.125, 0.205), (1, 220, 0.185)]


def test_a_date_after_every_expiry_gives_way_to_the_files_name(tmp_path):
    path = tmp_path / "index_2025-01-15.csv"
    path.write_text("# Exported: 2026-06-30\nStrike,2026-01-15\n180,24\n200,20\n")
    assert triples(read_quotes(path, spot=200)) == [(1, 180, 0.24), (1, 200, 0.2)]


def test_a_sheet_named_for_variances_is_not_read_as_vols(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet("Total variance")
        sheet.write_row(0, 0, ["Tenor", 180, 200, 220])
        sheet.write_row(1, 0, ["1Y", 0.058, 0.04, 0.032])
    with pytest.raises(ChoiceNeeded, match="the sheet's name says that these are not Black implied vols"):
        read_quotes(path, spot=200)


LOW, HIGH = "Tenor,90%,100%,110%\n1Y,23,19,17\n2Y,22,20,18\n", "Tenor,90%,100%,110%\n1Y,25,21,19\n2Y,24,22,20\n"
BANDS = "1Y,23,25,19,21,17,19\n2Y,22,24,20,22,18,20\n"


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,90%,,100%,,110%,\n,Bid,Ask,Bid,Ask,Bid,Ask\n" + BANDS,
        ",180,180,200,200,220,220\nTenor,Bid,Ask,Bid,Ask,Bid,Ask\n" + BANDS,
        "Tenor,90% Bid,90% Ask,100% Bid,100% Ask,110% Bid,110% Ask\n" + BANDS,
        "Strike,1Y,,,2Y,,\n,Bid,Mid,Ask,Bid,Mid,Ask\n180,23,24,25,22,23,24\n200,19,20,21,20,21,22\n220,17,18,19,18,19,20",
        "Tenor,Fwd,90%,,100%,,110%,\n,,Bid,Ask,Bid,Ask,Bid,Ask\n" + BANDS.replace("Y,", "Y,200,"),
        "Tenor,Side,90%,100%,110%\n1Y,Bid,23,19,17\n,Ask,25,21,19\n2Y,Bid,22,20,18\n,Ask,24,22,20\n",
        f"Bid vols\n{LOW}\nAsk vols\n{HIGH}",
        f"{GRID}\nBid\n{LOW}\nAsk\n{HIGH}",
        LOW.replace("Tenor", "Bid") + HIGH.replace("Tenor", "Ask"),
    ],
)
def test_bids_and_asks_beside_or_under_each_other(read, text):
    quotes = quotes_report(read(text))["quotes"]
    assert [[each[key] for key in ("expiry", "strike", "bid", "vol", "ask")] for each in quotes] == [
        pytest.approx([years, strike, vol - 0.01, vol, vol + 0.01]) for years, strike, vol in EXPECTED
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Tenor,90%,100%,110%\n1Y,24,20,18\n\nTenor,110%,100%,90%\n2Y,19,21,23\n",
        "Strike,1\n180,24\n200,20\n220,18\n\nStrike,2\n180,23\n200,21\n220,19\n",
        "Tenor,90%,100%,110%\n1Y,24,20,18\nTenor,90%,100%,110%\n2Y,23,21,19\n",
        "Puts\nTenor,90%,100%,110%\n1Y,24,9,9\n2Y,23,9,9\nCalls\nTenor,90%,100%,110%\n1Y,9,20,18\n2Y,9,21,19\n",
        "Strike,1Y,2Y\n,2026-01-15,2027-01-15\n180,24,23\n200,20,21\n220,18,19\n",
        "Surface,Unnamed: 1,Unnamed: 2,Unnamed: 3\n" + GRID,
        "Tenor,Expiry,Strike,Vol\n" + listed(",{},{},{}"),
        "Expiry,Strike,Bid,Ask,Type,IV\n" + listed("{},{},0,0,C,{}") + "1Y,300,0,0,C,0.00001\n",
    ],
)
def test_more_spellings_of_one_surface(read, text):
    assert triples(read(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "block"),
    [
        (f"AAA\nTenor,90%,100%\n3Y,30,31\n\nBBB\n{GRID}", "bbb"),
        (f"{LOW}\n{GRID}", "2"),
        (f"Monday\n{LOW}Tuesday\n1Y,24,20,18\n2Y,23,21,19\n", "Tuesday"),
        ("Short\nTenor,90%,100%,110%\n1Y,24,20,18\nLong\nTenor,90%,100%,110%\n2Y,23,21,19\n", "all"),
    ],
)
def test_stacked_matrices_are_asked_about(read, text, block):
    with pytest.raises(ChoiceNeeded, match="2 matrices") as asked:
        read(text)
    assert asked.value.option == "block"
    assert triples(read(text, block=block)) == EXPECTED


def test_levels_under_per_cents_give_the_spot(read):
    assert triples(read("Tenor,90%,100%,110%\n,180,200,220" + VOLS.format("1Y", "2Y"), spot=None)) == EXPECTED


@pytest.mark.parametrize("heading", ["", "#N/A", "2OO"])
def test_vols_under_no_strike_are_not_lost(read, heading):
    with pytest.raises(ChoiceNeeded, match=r"D1.*is no strike"):
        read(text := f"Tenor,Fwd,180,{heading},220" + VOLS.format("1Y,200", "2Y,200"))
    assert triples(read(text, columns=["D=200"])) == EXPECTED


def test_a_vendors_vols_by_symbol(read):
    rows = (f"ETH-15JAN{25 + years}-{strike}-C,{100 * vol:g}\n" for years, strike, vol in EXPECTED)
    assert triples(read("instrument_name,mark_iv\nETH-PERPETUAL,\n" + "".join(rows))) == EXPECTED


def test_all_that_a_table_lacks_is_asked_for_at_once(read):
    with pytest.raises(ChoiceNeeded) as asked:
        read("Strike,2027-01-15\n180,3\n200,2.5\n", spot=None, valuation_date=None)
    assert [each.option for each in asked.value.questions] == ["vols", "valuation_date", "spot"]


@pytest.mark.parametrize(
    ("strikes", "wild", "drops"), [(20, 7.6, True), (150, 45, True), (20, 45, False), (4, 7.6, False)]
)
def test_a_vendors_wild_vol_is_dropped_and_a_slip_of_the_unit_is_refused(tmp_path, strikes, wild, drops):
    rows = [[expiry, 100 + step, 0.2] for expiry in (0.5, 1) for step in range(strikes)]
    rows[2][2] = wild
    (path := tmp_path / "vols.csv").write_text(
        "expiry,strike,vol\n" + "\n".join(",".join(map(str, row)) for row in rows)
    )
    if drops:
        imported = read_quotes(path, spot=100)
        assert (len(imported.market.quotes), [each.row for each in imported.dropped]) == (2 * strikes - 1, [4])
    else:
        with pytest.raises(InputError, match="C4"):
            read_quotes(path, spot=100)
