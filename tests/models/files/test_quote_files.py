import csv
import io
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridvol.models import InputError
from gridvol.models.files import disk
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.reports.objects import quotes_report
from gridvol.solvers import read_quotes

from support import market_file

EXPECTED = [(0.5, 1800, 0.25), (0.5, 2000, 0.2), (1, 1800, 0.24), (1, 2000, 0.21), (1, 2200, 0.195)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "quotes.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_quotes(path, **options)

    return read


def triples(imported):
    return [tuple(quote.values()) for quote in quotes_report(imported)["quotes"]]


@pytest.mark.parametrize(
    "text",
    [
        "strike,0.5,1\n1800,0.25,0.24\n2000,0.2,0.21\n2200,,0.195\n",
        "expiry,1800,2000,2200\n0.5,0.25,0.2\n1,0.24,0.21,0.195\n",
        "strike,1800,2000,2200\n0.5,0.25,0.2,\n1,0.24,0.21,0.195\n",
        "strike_pct_spot,0.5,1\n90,25,24\n100,20,21\n110,-,19.5\n",
        ",90%,100%,110%\n6M,25%,20%,#N/A\n1Y,24%,21%,19.5%\n",
        "Moneyness;0,5;1\n0,9;0,25;0,24\n1;0,2;0,21\n1,1;0;0,195\n",
        'My surface\n\n,K,0.5,1,\n,"1,800",0.25,0.24,\n\n,"2,000",0.2,0.21,\n,"2,200",,0.195,\nSource: a desk\n',
        "0.5,1,Strike,Remarks\n0.25,0.24,1800,wide\n0.2,0.21,2000,\n,0.195,2200,ask again\n",
        "sep=|\nStrike|6m|1y\n1 800|25|24\n2 000|20|21\n2 200|n/a|19.5\n",
        "0.5 1\n1800   0.25 0.24\n2000   0.2  0.21\n2200   NA   0.195\n",
        "expiry,strike,vol\n1,2200,0.195\n0.5,1800,0.25\n0.5,2000,0.2\n1,1800,0.24\n1,2000,0.21\n0.5,2200,\n",
        "#\tImplied Vol (%)\tMaturity (months)\tSTRIKE\n1\t25\t6\t1800\n2\t20\t6\t2000\n3\t24\t12\t1800\n"
        "4\t21\t12\t2000\n5\t19,5\t12\t2200\n",
    ],
)
def test_layouts_and_spellings(read, text):
    assert triples(read(text, spot=2000)) == EXPECTED


@given(
    vols=st.lists(st.lists(st.integers(1000, 6000) | st.none(), min_size=3, max_size=3), min_size=3, max_size=3),
    separator=st.sampled_from(",;\t|"),
    decimal_comma=st.booleans(),
    percent=st.booleans(),
    layout=st.sampled_from(["down", "across", "long"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.booleans(),
)
def test_any_dialect_reads_back(
    tmp_path_factory, vols, separator, decimal_comma, percent, layout, encoding, ending, title
):
    expiries, strikes = (0.25, 1.5, 3), (1750.5, 2000, 2400)
    for index in range(3):
        vols[index][index] = 2222

    def text(number):
        return "" if number is None else f"{number:g}".replace(".", "," if decimal_comma else ".")

    cells = [[text(vol and vol / (100 if percent else 10000)) for vol in smile] for smile in vols]
    rows = [
        ["Expiry", *map(text, strikes)],
        *([text(expiry), *smile] for expiry, smile in zip(expiries, cells, strict=True)),
    ]
    if layout == "down":
        rows = [list(row) for row in zip(*rows, strict=True)]
    if layout == "long":
        rows = [
            ["T", "K", "IV"],
            *([text(expiries[i]), text(strikes[j]), cells[i][j]] for i in range(3) for j in range(3)),
        ]
    out = io.StringIO(newline="")
    csv.writer(out, delimiter=separator, lineterminator=ending).writerows([["Société €"], []] * title + rows)
    path = tmp_path_factory.mktemp("dialect") / "quotes.csv"
    path.write_bytes(out.getvalue().encode(encoding))
    expected = [(expiries[i], strikes[j], vols[i][j] / 10000) for i in range(3) for j in range(3) if vols[i][j]]
    assert triples(read_quotes(path, spot=2000)) == expected


@given(st.binary(max_size=200) | st.text(alphabet='0123456789.,;\n%-"eKTvol', max_size=80).map(str.encode))
def test_arbitrary_bytes_are_read_or_refused_by_name(tmp_path_factory, content):
    path = tmp_path_factory.mktemp("noise") / "noise.csv"
    path.write_bytes(content)
    try:
        assert read_quotes(path, spot=50).market.quotes
    except InputError as error:
        assert "noise.csv" in str(error)


@pytest.mark.parametrize(
    "written", ["2027-06-18", "18/06/2027", "6/18/27", "18.06.2027", "18-Jun-27", "20270618", "46556"]
)
def test_spellings_of_a_date(read, written):
    imported = read(f"As of,2026-12-21\nSpot,50\nexpiry,strike,vol\n{written},55,0.3\n")
    assert (imported.valuation_date, imported.market.spot) == (date(2026, 12, 21), 50)
    assert triples(imported) == [(179 / 365, 55, 0.3)]


def test_the_files_forwards_are_kept(read):
    report = quotes_report(read("expiry,forward,moneyness,vol\n1,102,1.0,0.2\n2,106,1.1,0.2\n", spot=100, rate=0.03))
    assert [each["forward"] for each in report["forwards"]] == pytest.approx([102, 106])
    assert [each["strike"] for each in report["quotes"]] == [102, 116.6]


def test_dropped_rows_have_their_reasons(read):
    text = "expiry,strike,vol\n2026-01-16,50,0.2\n2027-01-15,50,0.2\n2027-01-15,50,0.2\n2027-01-15,55,-\nend of file\n"
    dropped = read(text, spot=50, valuation_date="2026-12-21").dropped
    assert [(each.row, each.reason.split()[0]) for each in dropped] == [
        (2, "expired:"),
        (4, "repeats"),
        (5, "no"),
        (6, "not"),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("hello\nworld\n", "holds no quotes"),
        ("strike,0.5,1\n", "no quotes"),
        ("strike,0.5,1\n1800,0.25,abc\n2000,0.2,0.21\n", "C2.*'abc' is not a number"),
        ("strike,0.5,1\n1800,0.25,0.24\n2000,-0.2,0.21\n", "B3.*outside"),
        ("strike,0.5,1\n1800,0.25,0.24\n2000,20,0.21\n", "B3"),
        ("strike,0.5,1\n1800,0.25,0.24\n2000,inf,0.21\n", "B3"),
        ("strike,0.5,soon\n1800,0.25,0.24\n2000,0.2,0.21\n", "C1.*'soon'"),
        ("strike,0.5,1\n18OO,0.25,0.24\n2000,0.2,0.21\n", "A2.*'18OO'"),
        ("strike,0.5,1,2\n18OO,0.25,,\n2000,0.2,0.21,0.2\n", "A2.*'18OO'"),
        ("strike,0.5,1\n1800,0.25,0.24,0.3\n2000,0.2,0.21\n", "D2.*no heading"),
        ("strike,0.5,1\n-1800,0.25,0.24\n2000,0.2,0.21\n", "A2.*positive"),
        ("1800,0.25,0.24\n2000,0.2,0.21\n", "A1.*first row missing"),
        ("expiry,strike,size\n1,2000,5\n", "no column of vol"),
        ("expiry,strike,vol\n1,2000,0.2\n1,2000,0.3\n", "C3.*C2"),
        ("expiry,strike,vol\n1,,0.2\n", "B2.*strike is missing"),
        ("expiry,strike,vol\n2027-02-30,2000,0.2\n", "A2.*not a date"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_the_cell_and_the_cause(read, text, words):
    with pytest.raises(InputError, match=f"quotes.csv: .*{words}"):
        read(text, spot=2000)


@pytest.mark.parametrize(
    ("text", "known", "choice", "first"),
    [
        ("strike_pct_spot,1\n90,0.2\n100,0.2\n", {}, {"spot": 50}, (1, 45, 0.2)),
        ("strike,1\n90,0.2\n100,0.2\n110,0.2\n", {"spot": 104}, {"strikes": "percent_spot"}, (1, 93.6, 0.2)),
        ("strike,73,365\n2000,0.2,0.2\n", {"spot": 2000}, {"expiries": "days"}, (0.2, 2000, 0.2)),
        ("strike,1\n2000,3\n", {"spot": 2000}, {"vols": "percent"}, (1, 2000, 0.03)),
        ("strike,2027-01-01\n50,0.2\n", {"spot": 50}, {"valuation_date": "2026-01-01"}, (1, 50, 0.2)),
        ("K,03/04/2027\n50,0.2\n", {"spot": 50, "valuation_date": "2026-04-03"}, {"dates": "day_first"}, (1, 50, 0.2)),
    ],
)
def test_what_is_ambiguous_is_asked_for(read, text, known, choice, first):
    with pytest.raises(ChoiceNeeded) as asked:
        read(text, **known)
    assert asked.value.option in choice
    assert triples(read(text, **known, **choice))[0] == first


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(disk, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read("strike,1\n2000,0.2\n", spot=2000)


@pytest.mark.parametrize(
    ("name", "options", "count", "known"),
    [
        ("sx5e_2010-03-01", {"spot": 2772.7}, 155, (0.101, 1.0079 * 2772.7, 0.2213)),
        ("dax_2002-07-05", {"spot": 4468.17, "valuation_date": "2002-07-05"}, 104, (256 / 365, 4500, 0.2781)),
        ("spx_1995", {"spot": 590, "rate": 0.06, "dividend_yield": 0.0262}, 100, (0.175, 590, 0.113)),
        ("aapl_2025-12-31", {"spot": 273.08}, 19 * 24, (0.25, 136.54, 0.467803133)),
        ("sx5e_2026-01-28", {}, 54, (1 / 365, 0.8 * 5990.62, 0.7493)),
        ("tsla_1m", {}, 71, (0.09589, 150, 1.027152094560499)),
        ("spx_1m", {}, 75, (30 / 365, 1900, 0.684882717072609)),
    ],
)
def test_real_surfaces(name, options, count, known):
    quotes = triples(read_quotes(market_file(f"surfaces/{name}.csv"), **options))
    assert len(quotes) == count
    assert pytest.approx(known) in quotes
