"""Books with a past, under a flat vol, and Black's prices to hold them to."""

import math
from datetime import date, timedelta

import numpy as np
from scipy.stats import norm

from gridvol.models import Heston, Market, StochasticLocalVol, Trade, Workspace
from gridvol.solvers import price_workspace

VOL, RATE = 0.2, 0.03
BOOKED = date(2026, 3, 2)
"""A Monday."""
FLAT = {
    "heston": Heston(v0=VOL**2, kappa=1, theta=VOL**2, sigma=1e-4, rho=0),
    "slv": StochasticLocalVol(mean_reversion=1, vol_of_variance=0, local_vol=VOL),
}


def day(count):
    return BOOKED + timedelta(count)


def weekdays(last, first=0):
    return [day(count) for count in range(first, last + 1) if day(count).weekday() < 5]


def black(sign, spot, strike, days, vol=VOL, rate=RATE):
    years = days / 365
    forward, deviation = spot * math.exp(rate * years), vol * math.sqrt(years)
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return sign * math.exp(-rate * years) * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation)))


def walk(days, seed, vol=VOL, rate=RATE):
    """Closes by date, from 100, under the pricing measure."""
    steps = np.diff([each.toordinal() for each in days]) / 365
    returns = (rate - vol**2 / 2) * steps + vol * np.sqrt(steps) * np.random.default_rng(seed).standard_normal(
        len(steps)
    )
    return dict(zip(days, 100 * np.exp(np.append(0.0, returns.cumsum())), strict=True))


def book(contract, today=0, spot=100.0, history=(), *, model="heston", market=(), **trade):
    """One trade, called t, booked on `BOOKED` and seen so many days later."""
    return Workspace(
        valuation_date=day(today),
        markets={"M": Market(**{"spot": spot, "rate": RATE, "history": history, **dict(market)})},
        models={"m": FLAT[model]},
        trades=[Trade(**{"id": "t", "trade_date": BOOKED, "contract": contract, **trade})],
    )


def priced(*arguments, greeks=False, **options):
    return price_workspace(book(*arguments, **options), greeks=greeks)["t"]
