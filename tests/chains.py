"""Option chains with known vols, forwards and rates, written in the layouts of real downloads."""

import csv
import io
import math
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np

TODAY, SPOT, RATE, YIELD = date(2026, 3, 2), 5000.0, 0.04, 0.015
DAYS = (25, 109, 382)


def vol(days, strike):
    """SSVI, so free of arbitrage."""
    total, log_strike = 0.04 * days / 365, math.log(strike / forward(days))
    skew = total**-0.4 * log_strike
    return math.sqrt(0.02 * (1 - 0.6 * skew + math.sqrt((skew - 0.6) ** 2 + 0.64)))


def forward(days):
    return SPOT * math.exp((RATE - YIELD) * days / 365)


def value(days, strike, sign):
    deviation, cdf = vol(days, strike) * math.sqrt(days / 365), NormalDist().cdf
    d1 = math.log(forward(days) / strike) / deviation + deviation / 2
    return (
        math.exp(-RATE * days / 365) * sign * (forward(days) * cdf(sign * d1) - strike * cdf(sign * (d1 - deviation)))
    )


def listed(days=DAYS, strikes=range(4200, 5701, 50), noise=0.0, pricer=value):
    """Each expiry and strike, with the call's and then the put's bid and ask."""
    random = np.random.default_rng(0)
    for count in days:
        for strike in strikes:
            mids = [pricer(count, strike, sign) for sign in (1, -1)]
            halves = [0.1 + 0.004 * mid for mid in mids]
            mids = [mid + noise * half * random.uniform(-1, 1) for mid, half in zip(mids, halves, strict=True)]
            prices = (max(mid + side * half, 0) for mid, half in zip(mids, halves, strict=True) for side in (-1, 1))
            yield TODAY + timedelta(count), strike, *(round(each, 2) for each in prices)


def occ(day, right, strike, root="SPXW"):
    return f"{root}{day:%y%m%d}{right}{round(1000 * strike):08d}"


def cboe_current(options, root="SPXW", title="A MADE-UP INDEX"):
    side = ["Last Sale", "Net", "Bid", "Ask", "Volume", "IV", "Open Interest"]
    yield from ([], [title, f"Last: {SPOT}", "Change:  2.5"], ["Date: March 2, 2026 at 4:20 PM EST", "Bid: 4990"])
    yield ["Expiration Date", "Calls", *side, "Strike", "Puts", *side]
    for day, strike, *prices in options:
        calls, puts = (
            [occ(day, right, strike, root), 0, 0, *prices[at : at + 2], 3, 9.99, 7]
            for right, at in (("C", 0), ("P", 2))
        )
        yield [f"{day:%a %b %d %Y}", *calls, f"{strike:.2f}", *puts]


def cboe_2019(options):
    rows = list(cboe_current(options))[3:]
    yield from (["^SPX (A made-up index)", SPOT, 1.5], ["Mar 02 2026 @ 16:20 ET", "Bid", 4990, "Ask", 5010], rows[0])
    yield from ([f"{row[1][6:8]}/{row[1][8:10]}/2026", *row[1:]] for row in rows[1:])


def cboe_oldest(options):
    side = ["Last Sale", "Net", "Bid", "Ask", "Vol", "Open Int"]
    yield from (["SPX (A MADE-UP INDEX)", SPOT, "+1.5"], ["Mar 02 2026 @ 16:20 ET"], ["Calls", *side, "Puts", *side])
    for day, strike, *prices in options:
        names = (f"{day:%y %b} {strike:.2f} (SPX{day:%y%d}{chr(first + day.month)}{strike}-E)" for first in (64, 76))
        yield [
            each for name, at in zip(names, (0, 2), strict=True) for each in (name, 0, 0, *prices[at : at + 2], 0, 0)
        ]


def yahoo(options):
    yield ["contractSymbol", "lastTradeDate", "strike", "lastPrice", "bid", "ask", "impliedVolatility", "inTheMoney"]
    for day, strike, *prices in options:
        for right, at in (("C", 0), ("P", 2)):
            traded = f"{TODAY - timedelta(strike % 3)} 15:04:00+00:00"
            yield [occ(day, right, strike), traded, strike, 1.0, *prices[at : at + 2], 0.00001, True]


def deribit(options):
    yield ["Instrument", "Volume", "Last", "Size", "IV Bid", "Bid", "Mark", "Ask", "IV Ask", "Size"]
    for day, strike, *prices in options:
        count = (day - TODAY).days
        coins = [round(each / forward(count) / math.exp(-RATE * count / 365), 8) or "-" for each in prices]
        for right, at in (("C", 0), ("P", 2)):
            yield [
                f"BTC-{day.day}{day:%b%y}-{strike}-{right}".upper(),
                "-",
                "-",
                1,
                50,
                coins[at],
                "-",
                coins[at + 1],
                60,
                1,
            ]


def nse(options):
    yield from (
        ["CALLS", "", "PUTS"],
        ["", "OI", "IV", "LTP", "BID QTY", "BID", "ASK", "STRIKE", "BID", "ASK", "ASK QTY", "LTP", "IV"],
    )
    for _, strike, *prices in options:
        texts = [f"{each:,.2f}" if each else "-" for each in (*prices[:2], strike, *prices[2:])]
        yield ["", "2,58,742", "-", "-", 75, *texts, 75, "-", "-"]


def monitor(options):
    yield from (["Calls"], ["Strike", "Ticker", "Bid", "Ask", "Last", "IVM"] * 2, ["ERROR(6)"])
    for day, strike, *prices in options:
        sides = (
            [strike, f"SPX {day:%m/%d/%y} {right}{strike}", *prices[at : at + 2], 0, ""]
            for right, at in (("C", 0), ("P", 2))
        )
        yield [each for side in sides for each in side]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()
