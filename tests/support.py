"""Inputs that several test files share."""

import csv
from datetime import date
from pathlib import Path

import pytest

from gridvol.models import (
    Barrier,
    Grid,
    Heston,
    Market,
    Method,
    StochasticLocalVol,
    Trade,
    Vanilla,
    Variance,
    Workspace,
)
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import load_workspace, read_quotes

ROOT = Path(__file__).parents[1]
SX5E_SPOT = 2772.7


def market_file(name):
    path = ROOT.parent / "shared" / "market" / name
    if not path.exists():
        pytest.skip(f"the real market file {name} is not distributed with the project")
    return path


def sx5e():
    return read_quotes(market_file("surfaces/sx5e_2010-03-01.csv"), spot=SX5E_SPOT).market


def dax():
    """The DAX quotes of 5 July 2002, with every time in years."""
    today = date(2002, 7, 5)
    pillars = csv.reader(market_file("surfaces/dax_2002-07-05_zero_curve.csv").read_text().splitlines()[1:])
    curve = [(int(days) / 365, float(rate)) for _, days, rate in pillars]
    market = read_quotes(
        market_file("surfaces/dax_2002-07-05_whole_weeks.csv"), spot=4468.17, valuation_date=today
    ).market
    quotes = [each.replace(expiry=(date.fromisoformat(each.expiry) - today).days / 365) for each in market.quotes]
    return market.replace(rate=[pillar for pillar in curve if pillar[0] > 0], quotes=quotes)


def sample():
    """The synthetic market, and its valuation date."""
    workspace = load_workspace(SAMPLE_WORKSPACE)
    return next(iter(workspace.markets.values())), workspace.valuation_date


def heston(v0, kappa, theta, sigma, rho):
    return Heston(v0=v0, kappa=kappa, theta=theta, sigma=sigma, rho=rho)


def slv(epsilon, theta=1.0, **others):
    return StochasticLocalVol(mean_reversion=theta, vol_of_variance=epsilon, **others)


def put(strike, expiry, exercise="european", **others):
    return Vanilla(right="put", strike=strike, expiry=expiry, exercise=exercise, **others)


def call(strike, expiry, exercise="european", **others):
    return Vanilla(right="call", strike=strike, expiry=expiry, exercise=exercise, **others)


def _case(kappa, theta, sigma, rho, rate, carry, expiry, strike, v0, value):
    market = Market(spot=strike, rate=rate, dividend_yield=carry)
    return put(strike, expiry), heston(v0, kappa, theta, sigma, rho), market, value


# Table 1 of the Heston post: at-the-money European puts, with values by 30-digit quadrature.
TABLE_1 = [
    _case(5, 0.16, 0.9, 0.1, 0.1, 0, 0.25, 10, 0.0625, 0.501465690731),
    _case(1.5, 0.04, 0.3, -0.9, 0.025, 0, 1, 100, 0.0625, 7.46173175672),
    _case(3, 0.12, 0.04, 0.6, 0.01, 0.04, 1, 100, 0.09, 14.4156940626),
    _case(0.6067, 0.0707, 0.2928, -0.7571, 0.03, 0, 3, 100, 0.0625, 12.0831529240),
    _case(2.5, 0.06, 0.5, -0.1, 0.0507, 0.0469, 0.25, 100, 0.0625, 4.71629414703),
    _case(3, 0.04, 0.01, -0.7, 0.05, 0, 0.25, 100, 0.09, 4.83260219580),
]
# Table 5: the American put of case 0, by today's variance and spot.
TABLE_5 = {
    (v0, spot): value
    for v0, values in {
        0.0625: (2.0000000, 1.1076218, 0.5200330, 0.2136783, 0.0820444),
        0.25: (2.0783684, 1.3336383, 0.7959825, 0.4482762, 0.2428072),
    }.items()
    for spot, value in zip((8, 9, 10, 11, 12), values, strict=True)
}


def table_5_inputs(v0, spot):
    return put(10, 0.25, "american"), heston(v0, 5, 0.16, 0.9, 0.1), Market(spot=spot, rate=0.1)


# Every real file, with only what it lacks.
REAL_FILES = {
    "surfaces/sx5e_2010-03-01.csv": {"spot": SX5E_SPOT},
    "surfaces/dax_2002-07-05.csv": {"spot": 4468.17},
    "surfaces/dax_2002-07-05_whole_weeks.csv": {"spot": 4468.17},
    "surfaces/spx_1995.csv": {"spot": 590, "rate": 0.06, "dividend_yield": 0.0262},
    **{
        f"surfaces/{name}.csv": {}
        for name in ("jaeckel_case1", "jaeckel_case2", "tsla_1m", "spx_1m", "sx5e_2026-01-28")
    },
    "surfaces/spx_2025-10-17.xlsx": {},
    "surfaces/aapl_2025-12-31.csv": {"spot": 273.08},
    "surfaces/sx5e_zeros_as_holes.xlsx": {"spot": SX5E_SPOT},
    "chains/cboe_spx_2011-01-24.csv": {},
    "chains/cboe_aapl_2019-08-25.dat": {},
    "chains/cboe_spx_2019-05-13.dat": {},
    "chains/cboe_spx_2025-10-01.csv": {},
    "chains/cboe_spy_2025-09-25.csv": {},
    "chains/cboe_spx_2022-01-09_resaved.csv": {},
    "chains/yahoo_spx_2026-01-30.csv": {},
    "chains/yahoo_aapl_calls_2025-06-17.csv": {"spot": 195.64},
    "chains/monitor_spx_2027-12-17.xlsx": {"spot": 6610, "valuation_date": "2025-11-22"},
    "chains/BTC-26APR24-export.csv": {"valuation_date": "2024-04-08"},
    "chains/BTC-27SEP24-export.csv": {"valuation_date": "2024-04-08"},
    "chains/option-chain-ED-NIFTY-21-Aug-2025.csv": {"valuation_date": "2025-08-14"},
    "fx/usdjpy.xlsx": {"spot": 144.45, "rate": -0.0009, "dividend_yield": 0.053},
    "fx/eurusd_and_spx_2023-08-15.xlsx": {"spot": 1.091},
    "fx/eurusd_and_spx_2023-08-15.xlsx#SPX": {"spot": 4458.15, "sheet": "SPX"},
    "fx/usdbrl_2019-01-15.csv": {"spot": 3.724, "rate": 0.065, "dividend_yield": 0.022, "delta": "spot"},
}


def real_file(name):
    return read_quotes(market_file(name.partition("#")[0]), **REAL_FILES[name])


def small_book(count=40):
    """Americans, barriers and Europeans under Heston, and a calibrated variance on a coarse grid."""
    market, today = sample()
    coarse = Method(grid=Grid(time=12, spot=60, variance=12))

    def trade(number):
        strike, expiry = 2700 + 600 * number / count, (0.25, 0.5, 1)[number % 3]
        name, model, contract, method = (
            ("american", "heston", put(strike, expiry, "american"), Method(tolerance=0.2)),
            (
                "barrier",
                "heston",
                Barrier(right="call", strike=strike, expiry=expiry, knock="in", lower=2500),
                Method(),
            ),
            ("european", "heston", call(strike, expiry), Method()),
            ("variance", "slv", Variance(expiry=expiry, fixings=1 + number % 5), coarse),
        )[number % 4]
        return Trade(id=f"{name}-{number}", model=model, quantity=number - 9.5, contract=contract, method=method)

    models = {"heston": heston(0.04, 1.5, 0.05, 0.5, -0.6), "slv": slv(1)}
    return Workspace(
        valuation_date=today, markets={"index": market}, models=models, trades=list(map(trade, range(count)))
    )
