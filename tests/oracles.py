"""Closed forms and quadratures that share no code with the solvers."""

import math
import warnings
from itertools import pairwise

import numpy as np
from scipy.integrate import IntegrationWarning, quad
from scipy.stats import norm


def heston_exponents(model, expiry, z):
    """C and D in ln E exp(i z ln(S/F)) = C + D v0, in Gatheral's form, in extended precision."""
    kappa, theta, sigma, rho = map(np.longdouble, (model.kappa, model.theta, model.sigma, model.rho))
    z = np.asarray(z, dtype=np.clongdouble)
    beta = kappa - 1j * rho * sigma * z
    root = np.sqrt(kappa**2 + sigma**2 * (1 - rho**2) * z**2 + 1j * sigma * (sigma - 2 * kappa * rho) * z)
    ratio, decay = (beta - root) / (beta + root), np.exp(-root * expiry)
    mean = kappa * theta / sigma**2 * ((beta - root) * expiry - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
    return mean, (beta - root) / sigma**2 * (1 - decay) / (1 - ratio * decay)


def heston_call(contract, model, market):
    """Lewis's formula on the real line, with QUADPACK's rule for oscillating integrands."""
    expiry = contract.expiry
    forward = market.spot * math.exp((market.rate - market.dividend_yield) * expiry)
    discount, log_moneyness = math.exp(-market.rate * expiry), math.log(forward / contract.strike)
    if model.sigma == 0:
        memory = (1 - math.exp(-model.kappa * expiry)) / model.kappa if model.kappa else expiry
        deviation = math.sqrt(model.theta * expiry + (model.v0 - model.theta) * memory)
        d1 = log_moneyness / deviation + deviation / 2
        return discount * (forward * norm.cdf(d1) - contract.strike * norm.cdf(d1 - deviation))
    far_phase = model.rho * (model.v0 + model.kappa * model.theta * expiry) / model.sigma
    # With little vol of variance the integrand is gone long before its phase settles.
    far_phase *= abs(far_phase) < 50

    def part(u, take):
        mean, today = heston_exponents(model, expiry, u - 0.5j)
        return float(take(np.exp(mean + today * model.v0 + 1j * u * far_phase))) / (u * u + 0.25)

    edges, integral = [0, *(4.0 ** np.arange(20))], 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)
        for low, high in pairwise(edges):
            for take, weight, sign in ((np.real, "cos", 1), (np.imag, "sin", -1)):
                options = {"weight": weight, "wvar": log_moneyness - far_phase, "epsabs": 1e-13, "epsrel": 0}
                integral += sign * quad(part, low, high, (take,), limit=500, **options)[0]
    return discount * (forward - math.sqrt(forward * contract.strike) / math.pi * integral)


def forward_characteristic(model, start, period, z):
    """E exp(i z ln(S(start + period) / S(start))) with no rates, by the transform of the variance at the start."""
    mean, today = heston_exponents(model, period, z)
    spread = model.sigma**2 * (1 - math.exp(-model.kappa * start)) / (2 * model.kappa)
    shrink = 1 - spread * today
    at_start = today * model.v0 * math.exp(-model.kappa * start) / shrink
    return np.exp(mean + at_start - 2 * model.kappa * model.theta / model.sigma**2 * np.log(shrink)).astype(complex)


def forward_call(model, start, period, strike):
    """E max(S(start + period) / S(start) − strike, 0)."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    edges = np.concatenate(([0], 1.3 ** np.arange(-4, 45)))
    u = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    terms = (strike ** (-1j * u) * forward_characteristic(model, start, period, u - 0.5j)).real / (u * u + 0.25)
    return 1 - math.sqrt(strike) / math.pi * float(terms @ weights @ np.diff(edges) / 2)


def heston_variance(model, expiry, count):
    """E Σ R², of simple returns."""
    starts = np.arange(count) * expiry / count
    return sum(float(forward_characteristic(model, start, expiry / count, -2j).real) - 1 for start in starts)


def heston_straddles(model, expiry, count):
    return sum(2 * forward_call(model, start, expiry / count, 1.0) for start in np.arange(count) * expiry / count)
