"""Seeded options for the PDE, many where Greeks are hard, each with a price from elsewhere that can be bumped."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtr

from gridvol.models import Barrier, Digital, Market, Method, Vanilla
from gridvol.solvers import price

import peers
from boundary_sweep import flat_case
from support import heston, slv

DAY = 1 / 360
KINDS = ("american", "barrier", "last day", "dividend", "monitoring", "fourier")


def _black(sign, forward, strike, deviation):
    upper = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))


def _after_one_date(contract, date, then, market, vol, later):
    """The mean over the spot on `date`, of `then(spot, european)`, where `european` values the option at that date."""
    carry, sign = market.rate - market.dividend_yield, 1 if contract.right == "call" else -1
    wait, rest = date - later, contract.expiry - date

    def european(spots):
        return math.exp(-market.rate * rest) * _black(
            sign, spots * math.exp(carry * rest), contract.strike, vol * rest**0.5
        )

    middle, deviation = math.log(market.spot) + (carry - vol**2 / 2) * wait, vol * wait**0.5
    # A barrier is where the range starts, so that the integrand has no jump.
    lowest = (math.log(contract.lower) - middle) / deviation if isinstance(contract, Barrier) else -9
    normals, step = np.linspace(max(lowest, -9), 9, 200_001, retstep=True)
    values = then(np.exp(middle + deviation * normals), european) * np.exp(-(normals**2) / 2) / math.sqrt(2 * math.pi)
    return math.exp(-market.rate * wait) * step * (values.sum() - (values[0] + values[-1]) / 2)


def _by_quantlib(contract, market, vol, later):
    """Its days are whole, so time passes by scaling the rates and the variance."""
    share = 1 - later / contract.expiry
    scaled = market.replace(rate=market.rate * share, dividend_yield=market.dividend_yield * share)
    return peers.black_scholes(contract, vol * share**0.5, scaled).NPV()


def _bumped(value, market, vol, step, days):
    """`value(market, vol, later)` has a constant vol. `step` is the spot's, and `days` are left until it bends."""

    def at(spot=0.0, shift=0.0, rate=0.0, later=0.0):
        return value(market.replace(spot=market.spot + spot, rate=market.rate + rate), vol + shift, later)

    years, shift, rate = 0.01 * days * DAY, vol * step / market.spot, 0.1 * step / market.spot
    return {
        "delta": (at(step) - at(-step)) / (2 * step),
        "gamma": (at(step) - 2 * at() + at(-step)) / step**2,
        "theta": (at(later=years) - at(later=-years)) / (2 * years),
        "vega": 0.01 * (at(shift=shift) - at(shift=-shift)) / (2 * shift),
        "rho": 0.01 * (4 * at(rate=rate) - at(rate=2 * rate) - 3 * at()) / (2 * rate),
    }


def _american(seed):
    """QdFp's own error of a few millionths must not be divided by a tiny bump, so the spot keeps a little away."""
    for attempt in range(100):
        (contract, model, market), vol = flat_case(1000 * seed + attempt)
        value, deviation = partial(_by_quantlib, contract), vol * contract.expiry**0.5
        if value(market, vol, 0.0) - abs(market.spot - 100) > 0.01 * deviation:
            return (contract, model, market), _bumped(
                value, market, vol, 0.004 * deviation * market.spot, contract.expiry / DAY
            )
    raise AssertionError


def greek_case(seed):
    """The inputs, and independent values of their Greeks."""
    random, kind = np.random.default_rng([seed, 4]), KINDS[seed % len(KINDS)]
    if kind == "american":
        return _american(seed)
    vol, days = random.uniform(0.1, 0.5), round(10 ** random.uniform(1.3, 3))
    model = heston(vol**2, 2, vol**2, 0, 0) if random.random() < 0.5 else slv(0, local_vol=vol)
    market = Market(spot=100, rate=random.uniform(0, 0.08), dividend_yield=random.uniform(0, 0.03))
    days = 1 if kind == "last day" else days
    deviation, daily = vol * math.sqrt(days * DAY), vol * math.sqrt(DAY)
    terms = {"right": str(random.choice(["call", "put"])), "strike": 100 * math.exp(deviation * random.normal())}
    terms["expiry"] = days * DAY
    if kind == "fourier":
        contract = random.choice([Vanilla, Digital])(**terms)
        model = heston(
            vol**2,
            random.uniform(0.3, 5),
            random.uniform(0.02, 0.2),
            random.uniform(0.1, 1.2),
            random.uniform(-0.9, 0.3),
        )
        return (contract, model, market), price(contract, model, market, Method(type="fourier"), greeks="all").greeks
    if kind in ("barrier", "last day"):
        away, side = deviation * 10 ** random.uniform(-2, 0.2), random.choice([-1, 1])
        level = {"lower" if side < 0 else "upper": 100 * math.exp(side * away)}
        contract = Barrier(**terms, knock=str(random.choice(["in", "out"])), **level)
        if kind == "last day" and random.random() < 0.5:
            contract = Digital(**terms)
        return (contract, model, market), _bumped(partial(_by_quantlib, contract), market, vol, 0.3 * deviation, days)
    if kind == "monitoring":
        level = 100 * math.exp(daily * random.normal())
        contract = Barrier(**terms, knock="out", lower=level, monitoring=[DAY])
        value = partial(_after_one_date, contract, DAY, lambda spots, european: european(spots))
        return (contract, model, market), _bumped(value, market, vol, daily, 1)
    dividend, market = random.uniform(0.1, 0.4) * 100 * deviation, market.replace(dividend_yield=0.0)
    contract = Vanilla(
        **terms | {"right": "call", "strike": 100 * math.exp(-deviation * random.random())}, exercise="american"
    )

    def then(spots, european):
        return np.maximum(spots - contract.strike, european(spots - dividend))

    expected = _bumped(partial(_after_one_date, contract, DAY, then), market, vol, daily, 1)
    return (contract, model, market.replace(dividends=[{"time": DAY, "amount": dividend}])), expected
