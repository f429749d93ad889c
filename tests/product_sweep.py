"""Seeded autocallables, Asians, lookbacks, touches, quantos and scripts, with formulas or much finer values."""

import math

import numpy as np
from scipy.stats import norm

from gridvol.models import Asian, Autocallable, Lookback, Market, Quanto, Script, Touch

from path_sweep import Case
from support import heston, sample, slv

ASIAN = "total = 0\nfor t in days:\n    total += log(spot(t))\npay(max(exp(total / count) - strike, 0), expiry)"


def black(forward, strike, deviation):
    d1 = math.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)


def extreme_mean(spot, extreme, side, vol, rate, years):
    """The discounted mean of the continuous highest (`side` 1) or lowest level, which stands at `extreme` so far."""
    deviation, power, discount = vol * math.sqrt(years), 2 * rate / vol**2, math.exp(-rate * years)
    d1 = (math.log(spot / extreme) + rate * years) / deviation + deviation / 2
    vanilla = spot * norm.cdf(side * d1) + extreme * discount * norm.cdf(-side * (d1 - deviation))
    mirrored = discount * (spot / extreme) ** -power * norm.cdf(side * (d1 - power * deviation))
    return vanilla + spot / power * (norm.cdf(side * d1) - mirrored)


def stays_above(spot, lower, vol, growth, years):
    distance, drift, deviation = math.log(spot / lower), (growth - vol**2 / 2) * years, vol * math.sqrt(years)
    mirrored = math.exp(-2 * drift * distance / deviation**2) * norm.cdf((drift - distance) / deviation)
    return norm.cdf((drift + distance) / deviation) - mirrored


def athena(performance, times, coupon, knock_in, vol, rate):
    """Called at 1 with every coupon so far, and knocked in at expiry. By quadrature over the logs below the call."""
    nodes, weights = np.polynomial.legendre.leggauss(160)
    parts = [(math.log(knock_in) - 7 * vol * math.sqrt(times[-1]), math.log(knock_in)), (math.log(knock_in), 0)]
    logs = np.concatenate([low + (high - low) * (nodes + 1) / 2 for low, high in parts])
    weights = np.concatenate([weights * (high - low) / 2 for low, high in parts])
    starts, masses, total = np.log([performance]), np.ones(1), 0.0
    for count, (time, span) in enumerate(zip(times, np.diff(times, prepend=0), strict=True), 1):
        means, deviation = starts + (rate - vol**2 / 2) * span, vol * math.sqrt(span)
        total += math.exp(-rate * time) * (1 + coupon * count) * masses @ norm.cdf(means / deviation)
        starts, masses = logs, weights * (norm.pdf(logs[:, None], means, deviation) @ masses)
    return total + math.exp(-rate * times[-1]) * masses @ np.where(logs < math.log(knock_in), np.exp(logs), 1)


def random_product(seed):
    """Two in three have a flat vol and a formula. The rest have a stochastic one, and half of those a surface."""
    random = np.random.default_rng([seed, 4])
    vol, rate, expiry = random.uniform(0.1, 0.5), random.uniform(0.005, 0.07), float(random.choice([0.1, 0.5, 1, 3]))
    count, kind, deviation = int(random.choice([1, 3, 12])), random.integers(5), vol * math.sqrt(expiry)
    quanto = Quanto(rate=0.02, fx_vol=random.uniform(0, 0.3), correlation=random.uniform(-1, 1))
    quanto = quanto if kind < 3 and random.random() < 0.5 else None
    growth, discount = (
        (rate - quanto.fx_vol * quanto.correlation * vol, math.exp(-0.02 * expiry))
        if quanto
        else (rate, math.exp(-rate * expiry))
    )
    (market, today), model = (Market(spot=100, rate=rate), None), slv(0, local_vol=vol)
    if seed % 6 == 2:
        model = heston(vol**2, random.uniform(0.5, 3), vol**2, vol * random.uniform(0.3, 2.5), random.uniform(-0.8, 0))
    elif seed % 6 == 5:
        (market, today), model = sample(), slv(random.uniform(0.3, 2), rho=random.uniform(-0.8, 0))
    spot, times, away = (
        market.spot,
        expiry * np.arange(1, count + 1) / count,
        math.exp(-deviation * random.uniform(0.2, 1.2)),
    )
    if kind < 2:
        strike, spread = (
            spot * math.exp(random.normal(0, 0.3) * deviation),
            vol * math.sqrt(np.minimum.outer(times, times).mean()),
        )
        forward = spot * math.exp((growth - vol**2 / 2) * times.mean() + spread**2 / 2)
        contract, value = (
            Asian(right="call", strike=strike, expiry=expiry, fixings=count, average="geometric"),
            discount * black(forward, strike, spread),
        )
        if kind:
            contract = Script(
                expiry=expiry, text=ASIAN, schedules={"days": count}, parameters={"count": count, "strike": strike}
            )
    elif kind == 2:
        contract, value = (
            Touch(expiry=expiry, lower=spot * away, pays="touch"),
            discount * (1 - stays_above(1, away, vol, growth, expiry)),
        )
    elif kind == 3:
        side = int(random.choice([-1, 1]))
        contract = Lookback(right="put" if side > 0 else "call", expiry=expiry)
        value = side * (extreme_mean(spot, spot, side, vol, rate, expiry) - spot)
    else:
        contract = Autocallable(
            expiry=expiry, observations=count, call_level=1, coupon=0.02, memory=True, knock_in=away
        )
        value = athena(1, times, 0.02, away, vol, rate)
    return Case(contract, model, market, today, None if seed % 3 == 2 else lambda _: (value, 0.0), quanto=quanto)
