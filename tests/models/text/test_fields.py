import math
from dataclasses import replace
from datetime import date
from statistics import NormalDist

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridvol.models import Dividend, Heston, InputError, Market, Quote, StochasticLocalVol
from gridvol.models.files.quotes.quote_options import QuoteOptions
from gridvol.models.market.levels import Underlying
from gridvol.models.text.fields import CODECS, Reading
from gridvol.models.text.flags import read_flags, read_shifts
from gridvol.models.text.formatting import time_text
from gridvol.models.text.numbers import Notation

TODAY = date(2026, 12, 21)
MARKET = Market(spot=3000, rate=0.03, dividend_yield=0.01)
ENGLISH = Reading(Notation.of_user("."), TODAY, Underlying(MARKET, None, TODAY), expiry=1.0)
GERMAN = replace(ENGLISH, notation=Notation.of_user(","))


@pytest.mark.parametrize("reading", [ENGLISH, GERMAN])
@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        *[("numbers", text, (-10, 0, 2.5)) for text in ("-10,0,2.5", "-10, 0, 2.5", "-10; 0; 2,5", "-10 0 2.5")],
        *[("numbers", "101,102,103,104", (101, 102, 103, 104)), ("numbers", "95,100,105", (95, 100, 105))],
        *[("numbers", "2 750,5; 2 800", (2750.5, 2800)), ("numbers", "2750\t2800", (2750, 2800))],
        *[("time", text, "2027-12-17") for text in ("Dec27", "Z7", "17Dec27", "12/17/2027", "20271217", "46738")],
        *[("time", "25d", "25D"), ("time", "18 months", "18M"), ("time", "0,25y", 0.25), ("time", "1y6m", "18M")],
        *[("schedule", text, ["3M", "6M", "1Y"]) for text in ("3M,6M,1Y", "3m 6m 1y", "3 months; 6M; 1Y")],
        ("schedule", "Mar 19, 2027; Jun27", ["2027-03-19", "2027-06-18"]),
        ("schedule", "1,5y; 2y", [1.5, "2Y"]),
        ("schedule", "2027-03-19,2027-06-18", ["2027-03-19", "2027-06-18"]),
        *[("schedule", "12", 12), ("schedule", "12.0", 12), ("schedule", "1;", [1.0]), ("schedule", "0.5", [0.5])],
        *[("level", "105%", 3150), ("level", "atm-10%", 2700), ("level", "+5%", 3150), ("level", "97,5 %", 2925)],
        *[("level", "2.75k", 2750), ("level", "ATMF", pytest.approx(3000 * math.exp(0.02)))],
        *[("curve", "2,5 %", 0.025), ("curve", "6M 2.1, 1Y 240bp", [("6M", 0.021), ("1Y", 0.024)])],
        ("dividends", "14 May 2027 12,5", (Dividend(time="2027-05-14", amount=12.5),)),
        *[("matrix", "70%", 0.7), ("matrix", "0,7", 0.7), ("matrix", "1, 0.6; 0.6, 1", ((1, 0.6), (0.6, 1)))],
        *[("names", "SX5E,DAX", ("SX5E", "DAX")), ("names", "Apple, Inc; DAX", ("Apple, Inc", "DAX"))],
    ],
)
def test_what_is_read_alike_in_both_notations(reading, kind, text, value):
    assert CODECS[kind].read(text, reading) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2,750", (2750,)),
        ("2,750, 2,800", (2750, 2800)),
        ("-5,5", (-5, 5)),
        ("2750,2800", (2750, 2800)),
        ("1,000,000", (1e6,)),
    ],
)
def test_commas_in_an_english_list(text, value):
    assert CODECS["numbers"].read(text, ENGLISH) == value


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        *[("numbers", text, "could be a list") for text in ("101,102", "2,750,2,800", "2 750", "2950,5")],
        *[("time", "03/04/2027", "day first"), ("time", "Dec 18", "without its year"), ("time", "soon", "not a time")],
        *[("time", "1,095d", "not a time"), ("schedule", "1.0", "a count or a time"), ("date", "Dec27", "be a date")],
        *[
            ("level", "25d", "a call's delta or a put's"),
            ("level", "25dc", "no quotes"),
            ("level", "-25dc", "no delta"),
        ],
        *[("number", "5%", "not a number"), ("amount", "100.000", "thousands or decimals")],
    ],
)
def test_what_is_asked_about(kind, text, words):
    with pytest.raises(InputError, match=words):
        CODECS[kind].read(text, ENGLISH)


NUMBERS = st.builds(lambda digits, power: float(f"{digits}e{power}"), st.integers(1, 10**7), st.integers(-9, 3))
TIMES = st.sampled_from(["3M", "2027-06-18", 1.0, 0.25, 1.085, 12.0])
VALUES = {
    **dict.fromkeys(("number", "level", "percent"), NUMBERS),
    "time": TIMES,
    "numbers": st.lists(NUMBERS, min_size=1, max_size=3).map(tuple),
    "matrix": st.tuples(*[st.tuples(*[st.integers(-1000, 1000).map(lambda n: n / 1000)] * 2)] * 2),
    "schedule": st.integers(1, 5000) | st.lists(TIMES, min_size=1, max_size=3).map(tuple),
    "curve": NUMBERS | st.lists(st.tuples(TIMES, NUMBERS), min_size=1, max_size=3).map(tuple),
}


@pytest.mark.parametrize("kind", VALUES)
@given(st.data(), st.sampled_from([ENGLISH, GERMAN]))
def test_what_a_field_shows_it_reads(kind, data, reading):
    value = data.draw(VALUES[kind])
    read = CODECS[kind].read(CODECS[kind].show(value, reading.notation), reading)
    assert (tuple(read) if isinstance(read, list) else read) == value


@pytest.mark.parametrize(("time", "read"), [(0.25, 0.25), (1.085, 1.085), (91 / 365, "91D")])
def test_the_books_expiries_are_read(time, read):
    for reading in (ENGLISH, GERMAN):
        assert CODECS["time"].read(reading.notation.localised(time_text(time)), reading) == read


def skew(strike):
    return 0.2 - 0.3 * (strike / 3000 - 1)


@pytest.mark.parametrize(
    ("market", "model", "vol"),
    [
        (MARKET.replace(quotes=[Quote(expiry=0.5, strike=k, vol=skew(k)) for k in (2000, 4000)]), None, skew),
        (MARKET, StochasticLocalVol(mean_reversion=1, vol_of_variance=0, local_vol=0.3), lambda _: 0.3),
        (MARKET, Heston(v0=0.04, kappa=1, theta=0.04, sigma=0, rho=0), lambda _: 0.2),
    ],
)
@pytest.mark.parametrize(
    ("text", "right", "delta"), [("25d", "call", 0.25), ("25d", "put", -0.25), ("10DP", "call", -0.1)]
)
def test_a_strike_by_delta_has_that_delta_at_its_own_vol(market, model, vol, text, right, delta):
    reading = Reading(underlying=Underlying(market, model, None)).for_field("strike", {"expiry": 0.5, "right": right})
    strike, side = CODECS["level"].read(text, reading), math.copysign(1, delta)
    deviation = vol(strike) * math.sqrt(0.5)
    d1 = math.log(3000 * math.exp(0.01) / strike) / deviation + deviation / 2
    assert side * math.exp(-0.005) * NormalDist().cdf(side * d1) == pytest.approx(delta, abs=1e-5)


def test_flags_have_a_decimal_point_in_every_locale(monkeypatch):
    monkeypatch.setenv("LC_NUMERIC", "en_US.UTF-8")
    texts = {"spot": "2,750", "rate": "2.5%", "yield": "0.01", "valuation_date": "03/04/26", "expiry": "Dec27"}
    options = QuoteOptions(**read_flags(QuoteOptions, texts | {"dates": "month_first"}))
    assert (options.spot, options.rate, options.dividend_yield) == (2750, 0.025, 0.01)
    assert (options.valuation_date, options.expiry) == (date(2026, 3, 4), date(2027, 12, 17))
    monkeypatch.setenv("LC_NUMERIC", "de_DE.UTF-8")
    assert [read_flags(QuoteOptions, {"spot": text})["spot"] for text in ("1.085", "2750,5")] == [1.085, 2750.5]
    with pytest.raises(InputError, match=r"could be 1085 or 1\.085"):
        read_flags(QuoteOptions, {"spot": "1,085"})
    assert read_shifts("-5,100,1e1") == read_shifts("(5); 100%; 10,0") == [-5, 100, 10]
