"""Chains as vendors and APIs give them: where the date and the spot hide, hours, codes and JSON."""

import json
import math
from datetime import UTC, date, datetime, time, timedelta
from statistics import NormalDist

import pytest

from gridvol.main import main
from gridvol.models import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.market.market import resolve_smiles
from gridvol.solvers import read_quotes

import chains
from chains import RATE, SPOT, TODAY, YIELD, as_csv, listed, occ

BOTH = list(listed([109, 382], range(4700, 5400, 100)))
EACH = [(day, k, right, *prices[at : at + 2]) for day, k, *prices in BOTH for right, at in (("C", 0), ("P", 2))]
PLAIN = ["Expiry", "Strike", "Type", "Bid", "Ask"]
SIDED = [[day, *prices[:2], strike, *prices[2:]] for day, strike, *prices in BOTH]
NOON = datetime.combine(TODAY, time(12), UTC)


@pytest.fixture
def read(tmp_path):
    def read(content, name="chain.csv", **options):
        (tmp_path / name).write_text(content if isinstance(content, str) else as_csv(content), "utf-8", newline="")
        return read_quotes(tmp_path / name, **options)

    return read


def check(imported, count=14):
    assert (imported.valuation_date, len(imported.market.quotes)) == (TODAY, count)
    assert imported.market.spot == pytest.approx(SPOT, rel=1e-4)
    for smile in resolve_smiles(imported.market, TODAY):
        days = round(365 * smile.expiry)
        assert smile.vols == pytest.approx([chains.vol(days, strike) for strike in smile.strikes], abs=3e-4)


def days_to(day):
    return (day - TODAY).days


def with_column(heading, value):
    return [[heading, *PLAIN], *([value(at, each), *each] for at, each in enumerate(EACH))]


DATED = {
    "a column": with_column("Business Date", lambda *_: TODAY),
    "stamps in nanoseconds": with_column("ts", lambda at, _: int(NOON.timestamp() + at) * 10**9),
    "stamps that lag": with_column("quote_time", lambda at, _: (NOON - timedelta(at % 3)).isoformat()),
    "days left": with_column("DTE", lambda _, each: days_to(each[0])),
    "a footer": [PLAIN, *EACH, ["Downloaded as of 03-02-2026 04:37pm EST"]],
    "a labelled footer": [PLAIN, *EACH, [], ["As of", TODAY]],
    "German": [["Stand: 2. März 2026 17:30"], ["Verfall", "Basispreis", "Typ", "Geld", "Brief"], *EACH],
    "a title with an expiry": [[f"Options to {BOTH[0][0]}, taken {TODAY}"], PLAIN, *EACH],
    "an export's date": [["Exported 2031-01-01"], *with_column("Date", lambda *_: TODAY)],
    "a footer under an export's date": [["Exported 2026-01-05"], PLAIN, *EACH, [f"Prices of {TODAY}"]],
    "a screen": [
        ["UNDERLYING"],
        ["LAST", "Net Chng", "BID", "ASK"],
        [SPOT, 1.5, 4999, 5001],
        *(
            row
            for day in sorted({each[0] for each in BOTH})
            for row in (
                [f"{day:%d %b %y}  ({days_to(day)})  100"],
                ["Exp", "BID", "ASK", "Strike", "BID", "ASK"],
                *(each for each in SIDED if each[0] == day),
            )
        ),
    ],
}


@pytest.mark.parametrize("name", DATED)
def test_the_quote_date_is_found(read, name):
    check(read(DATED[name]))


def test_a_files_name_gives_both_the_expiry_and_the_date(read):
    rows = [["Spot", SPOT], PLAIN[1:], *(each[1:] for each in EACH[:14])]
    check(read(rows, "abc-exp-2026-06-19-as-of-2026-03-02.csv"), 7)


WORSE = [(*each[:3], each[3] - 9, each[4] + 2) for each in EACH]
HEADED = {
    "a line of facts": [["XYZ", "Bid", 4999, "Ask", 5001, "Last", SPOT], ["Calls and puts"], PLAIN, *EACH],
    "a table of facts": [["", "Bid", "Ask", "Last"], ["Calls", 4999, 5001, SPOT], PLAIN, *EACH],
    "calls over their columns": [
        ["", "Calls", "", "Strike", "Puts"],
        ["Expiry", "Bid", "Ask", "", "Bid", "Ask"],
        *SIDED,
    ],
    "split words": [["Expiry", "Strike", "Option", "Bid", "Ask"], ["Date", "Price", "Type", "Price", "Price"], *EACH],
    "glued sides": [["EXPIRDATE", "CBIDPX", "CASKPX", "STRIKE", "PBIDPX", "PASKPX"], *SIDED],
    "saved by pandas": [["Expiry", "Bid", "Ask", "Strike", "Bid.1", "Ask.1"], *SIDED],
    "saved by R": [PLAIN, *([at + 1, *each] for at, each in enumerate(EACH))],
    "a cell too few": [PLAIN, *(["", *each] for each in EACH)],
    "a type on each side": [
        ["Expiry", "Type", "Bid", "Ask", "Strike", "Type", "Bid", "Ask"],
        *([each[0], "Call", *each[1:4], "Put", *each[4:]] for each in SIDED),
    ],
    "units": [["Contract", "Bid", "Ask"], ["", "$", "$"], *([occ(e[0], e[2], e[1]), *e[3:]] for e in EACH)],
    "puts first": [row[::-1] for row in list(chains.cboe_current(BOTH))[3:]],
    "Chinese": [["到期日", "认购买价", "认购卖价", "行权价", "认沽买价", "认沽卖价"], *SIDED],
    "a flag": [[*PLAIN[:2], "is_put", *PLAIN[3:]], *([*each[:2], each[2] == "P", *each[3:]] for each in EACH)],
    "signs": [PLAIN, *([*each[:2], {"C": 1, "P": -1}[each[2]], *each[3:]] for each in EACH)],
    "futures among them": [PLAIN, [EACH[0][0], 0, "XX", 5030, 5031], *EACH],
    "exchanges": [["Exchange", *PLAIN], *(["A", *each] for each in WORSE), *(["B", *each] for each in EACH)],
    "times of day": [
        ["Timestamp", *PLAIN],
        *([f"{TODAY} {clock}", *each] for clock, rows in (("15:45", EACH), ("09:45", WORSE)) for each in rows),
    ],
    "years": [["T", *PLAIN[1:]], *([days_to(day) / 365, *rest] for day, *rest in EACH)],
    "days": [["Days to expiry", *PLAIN[1:]], *([days_to(day), *rest] for day, *rest in EACH)],
    "futures as the underlying": with_column("underlying_price", lambda _, each: chains.forward(days_to(each[0]))),
    "a spot that ticks": with_column("underlying_price", lambda at, _: SPOT + at % 3 / 10),
}


@pytest.mark.parametrize("name", HEADED)
def test_headings_and_rows(read, name):
    check(read(HEADED[name], valuation_date=TODAY))


def test_an_earlier_time_of_day_can_be_chosen(read):
    assert {each.reason for each in read(HEADED["times of day"], time="10:00").dropped if each.row == 2} == {
        "of another time of day"
    }
    with pytest.raises(InputError, match="time of day such as 14:30"):
        read(HEADED["times of day"], time="noon")


def test_calls_and_puts_the_wrong_way_round_are_refused(read):
    with pytest.raises(InputError, match="the wrong way round"):
        read([["Expiry", "Put Bid", "Put Ask", "Strike", "Call Bid", "Call Ask"], *SIDED], valuation_date=TODAY)


def test_repeated_last_prices_are_not_taken_for_a_tick(read):
    rows = [[*each[:3], round(sum(each[3:]) / 2, 2)] for each in EACH]
    check(read([[*PLAIN[:3], "Last"], *rows, *rows], valuation_date=TODAY))


def test_calls_alone_take_the_files_rates_or_its_futures(read):
    calls = [each for each in EACH if each[2] == "C"]
    check(read([["S", "r", "q", *PLAIN], *([SPOT, RATE, YIELD, *each] for each in calls)], valuation_date=TODAY))
    rows = [["Underlying price", *PLAIN], *([chains.forward(days_to(each[0])), *each] for each in calls)]
    check(read(rows, valuation_date=TODAY, rate=RATE))


def test_columns_that_are_not_used_are_named(read):
    assert "Columns not used: A 'Repo'." in read(with_column("Repo", lambda *_: 0.01), valuation_date=TODAY).notes


def option(each, **others):
    return {"bid": each[3], "ask": each[4], **others}


def grouped(key, rows=EACH):
    return {value: [each for each in rows if key(each) == value] for value in dict.fromkeys(map(key, rows))}


def symbol(each):
    return occ(each[0], each[2], each[1])


SIDE = {"C": "calls", "P": "puts"}
DOCUMENTS = {
    "under a quote": {
        "timestamp": f"{TODAY} 16:00:00",
        "data": {
            "symbol": "_SPX",
            "bid": 1,
            "ask": 2,
            "current_price": SPOT,
            "options": [option(e, option=symbol(e)) for e in EACH],
        },
    },
    "nested parts": {
        "results": [
            {
                "day": {"close": 1},
                "details": {"ticker": f"O:{symbol(each)}"},
                "last_quote": option(each, last_updated=int(NOON.timestamp()) * 10**9),
                "underlying_asset": {"price": SPOT},
            }
            for each in EACH
        ]
    },
    "keyed by symbol": {
        "date": str(TODAY),
        "snapshots": {symbol(each): {"latestQuote": {"bp": each[3], "ap": each[4]}} for each in EACH},
    },
    "lists of calls and puts": {
        "result": [
            {
                "quote": {"regularMarketPrice": {"raw": SPOT, "fmt": "5,000"}, "regularMarketTime": NOON.timestamp()},
                "options": [
                    {"expirationDate": str(day)}
                    | {
                        SIDE[right]: [option(e, strike=e[1]) for e in own]
                        for right, own in grouped(lambda e: e[2], rows).items()
                    }
                    for day, rows in grouped(lambda each: each[0]).items()
                ],
            }
        ]
    },
    "a side in each strike": {
        "records": {
            "timestamp": "02-Mar-2026 15:30:00",
            "data": [
                {"strikePrice": call[1], "expiryDate": f"{call[0]:%d-%b-%Y}", "CE": option(call), "PE": option(put)}
                for call, put in zip(EACH[::2], EACH[1::2], strict=True)
            ],
        }
    },
    "keyed by expiry and strike": {
        f"{SIDE[right][:-1]}ExpDateMap": {
            f"{day}:{days_to(day)}": {f"{each[1]}.0": [option(each)] for each in own}
            for day, own in grouped(lambda each: each[0], rows).items()
        }
        for right, rows in grouped(lambda each: each[2]).items()
    },
    "arrays": {"updated": [str(TODAY)] * len(EACH)}
    | {name: [str(e[at]) for e in EACH] for at, name in enumerate(PLAIN)},
    "columns and data": {"date": str(TODAY), "table": {"columns": PLAIN, "data": [list(map(str, e)) for e in EACH]}},
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json(read, name):
    check(read(json.dumps(DOCUMENTS[name], indent=1), "chain.json"))


def test_json_lines(read):
    check(read("\n".join(json.dumps(option(each, symbol=symbol(each), date=str(TODAY))) for each in EACH)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"data": [{"bid": 1,', "line 1, column 21: not valid JSON"),
        ('{"error": "no such symbol"}', "no list of options"),
        ('[{"a": 1, "b": 2, "c": 3}, {"a": 2, "b": 3, "c": 4}]', "among A 'a', B 'b', C 'c'"),
    ],
)
def test_json_without_quotes_is_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def flat(name, strikes, level, years, unit=1.0):
    """At a vol of 50%."""
    deviation, cdf = 0.5 * math.sqrt(years), NormalDist().cdf
    for strike in strikes:
        d1 = math.log(level / strike) / deviation + deviation / 2
        for right, sign in (("C", 1), ("P", -1)):
            mid = sign * (level * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation))) / unit
            yield name(strike, right), f"{0.999 * mid:.8f}", f"{1.001 * mid:.8f}"


@pytest.mark.parametrize(
    ("name", "hours", "unit"),
    [("BTC-3MAR26-{}-{}", 20, 60000), ("BTC-USD-260303-{}-{}", 20, 60000), ("{1}-BTC-{0}-030326", 24, 1)],
)
def test_hours_count_for_coins(read, name, hours, unit):
    rows = list(flat(name.format, (59000, 60000, 61000), 60000, hours / 8760, unit))
    stamped = [["timestamp", "symbol", "bid", "ask"], *([NOON.isoformat(), *row] for row in rows)]
    bare = [["symbol", "bid", "ask"], *rows]
    for imported in (read(stamped), read(bare, valuation_date=TODAY, time="12:00")):
        (smile,) = resolve_smiles(imported.market, TODAY)
        assert (smile.expiry * 8760, *smile.vols) == pytest.approx((hours, 0.5, 0.5, 0.5), abs=1e-3)
    assert "Give the time of the quotes" in " ".join(read(bare, valuation_date=TODAY).notes)


def test_an_option_that_expires_later_today_is_live(read):
    rows = flat(lambda strike, right: occ(TODAY, right, strike), (4980, 5000, 5020), SPOT, 4 / 8760)
    times = f"{TODAY}T12:00:00-05:00", f"{TODAY}T21:00:00Z"
    market = read([["quote_time", "expiration", "symbol", "bid", "ask"], *([*times, *row] for row in rows)]).market
    assert [each.vol for each in market.quotes] == pytest.approx([0.5] * 3, abs=1e-3)


def test_a_small_coin_has_a_letter_for_its_decimal_point(read):
    rows = flat(lambda k, right: f"XRP_USDC-19JUN26-{k:g}-{right}".replace(".", "d"), (2, 2.2, 2.4), 2.1, 109 / 365)
    imported = read([["instrument_name", "bid", "ask"], *rows], valuation_date=TODAY)
    assert [(each.strike, round(each.vol, 3)) for each in imported.market.quotes] == [(2, 0.5), (2.2, 0.5), (2.4, 0.5)]
    assert "The options are taken to be European." in imported.notes


@pytest.mark.parametrize("root", ["ETHA", "BTCW", "BTC"])
def test_funds_named_like_coins_are_american(read, root):
    rows = flat(lambda strike, right: occ(date(2026, 6, 19), right, strike, root), (18, 20, 22), 20, 109 / 365)
    assert (
        "The options are taken to be American." in read([["Symbol", "Bid", "Ask"], *rows], valuation_date=TODAY).notes
    )


def test_a_refusal_asks_for_all_that_is_missing(tmp_path, capsys):
    (path := tmp_path / "chain.csv").write_text(as_csv([PLAIN[1:], *(each[1:] for each in EACH[:14:2])]))
    assert main(["quotes", str(path)]) == 2
    assert [line.partition("Give ")[2].split(":")[0] for line in capsys.readouterr().err.splitlines()] == [
        "--expiry",
        "--date",
        "--spot",
    ]


@pytest.mark.parametrize(
    "rows",
    [
        [PLAIN, *([*each[:2], {"C": 1, "P": 2}[each[2]], *each[3:]] for each in EACH)],
        [PLAIN, *([*each[:3], 100 * each[3], 100 * each[4]] for each in EACH)],
        [["Expiry", "Level", *PLAIN[2:]], *EACH],
        [["When", "Level", *PLAIN[2:]], *EACH],
        [PLAIN, *([days_to(day), *rest] for day, *rest in EACH)],
    ],
)
def test_the_suggested_answer_works(read, rows):
    with pytest.raises(ChoiceNeeded) as asked:
        read(rows, valuation_date=TODAY)
    option, answer = asked.value.option, asked.value.answer
    check(read(rows, valuation_date=TODAY, **{option: answer.split(",") if option == "columns" else answer}))
