"""Seeded American options with the spot on either side of the exercise boundary, for the tests and the benchmarks."""

import math

import numpy as np
from scipy.optimize import brentq

from gridvol.models import Grid, Market, Method, Vanilla
from gridvol.solvers import price

import peers
from support import heston, slv

ORACLE_ERROR = 3e-6
"""QdFp leaves this much over the payoff even deep in the exercise region."""


def _terms(random):
    """A put, or a call on a high yield; its expiry in whole days of QuantLib's, and its market."""
    right, expiry = str(random.choice(["put", "put", "call"])), round(360 * 10 ** random.uniform(-1.3, 0.7)) / 360
    earned, lost = random.uniform(0.02, 0.1), random.uniform(0, 0.04) * (random.random() < 0.6)
    rate, dividend_yield = (earned, lost) if right == "put" else (lost, earned)
    contract = Vanilla(right=right, strike=100, expiry=expiry, exercise="american")
    return contract, Market(spot=100, rate=rate, dividend_yield=dividend_yield)


def _beside(random, contract, vol, boundary):
    """From a five-hundredth of a deviation away to a whole one; two in three are not exercised."""
    away = vol * math.sqrt(contract.expiry) * 10 ** random.uniform(-2.7, 0) * random.choice([-1, 1, 1])
    return boundary * math.exp(away if contract.right == "put" else -away)


def flat_value(contract, vol, market):
    return peers.black_scholes(contract, vol, market).NPV()


def flat_case(seed):
    """With a constant vol, under Heston or stochastic local vol by turns. Returns the inputs and the vol."""
    random = np.random.default_rng([seed, 2])
    (contract, market), vol = _terms(random), random.uniform(0.1, 0.5)
    sign = 1 if contract.right == "call" else -1

    def where(excess):
        def beyond(spot):
            value = peers.black_scholes(contract, vol, market.replace(spot=spot), "accurate").NPV()
            return value - sign * (spot - 100) - excess

        return brentq(beyond, 100, 100 * 30.0**sign, xtol=1e-3)

    # The value leaves the payoff like a parabola.
    boundary = 2 * where(1e-4) - where(4e-4)
    model = slv(0, local_vol=vol) if seed % 2 else heston(vol**2, 1, vol**2, random.choice([0, 1e-4]), 0)
    return (contract, model, market.replace(spot=_beside(random, contract, vol, boundary))), vol


def stochastic_case(seed):
    """With vol of variance. The boundary is a coarse grid's."""
    random = np.random.default_rng([seed, 3])
    (contract, market), vol = _terms(random), random.uniform(0.12, 0.45)
    speed, spread, rho = random.uniform(0.5, 4), random.uniform(0.3, 2.5), random.uniform(-0.85, 0.3)
    if seed % 2:
        model = slv(spread, speed, rho=rho, local_vol=vol, gamma=float(random.choice([0.5, 0.5, 0.75])))
    else:
        model = heston(vol**2, speed, (vol * random.uniform(0.7, 1.4)) ** 2, spread * vol, rho)
    coarse = price(contract, model, market, Method(type="bdf3", grid=Grid(time=40, spot=400, variance=48)))
    boundary = next(iter(coarse.charts[1].lines.values()))[0] if coarse.charts[1:] else math.nan
    return contract, model, market.replace(spot=_beside(random, contract, vol, np.nan_to_num(boundary, nan=100)))
