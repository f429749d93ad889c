"""A plain Euler simulation, and term sheets written path by path, that share no code with the solvers."""

import math

import numpy as np


def simulate(times, rate, vol=None, heston=None, correlation=None, drag=0.0, paths=100_000, steps_a_year=200):
    """Performances by asset, time and path. Under `heston` the assets share one variance."""
    random, matrix = np.random.default_rng(7), np.ones((1, 1)) if correlation is None else np.array(correlation)
    rho = heston.rho if heston else 0.0
    own = np.linalg.cholesky(matrix - rho**2)
    logs, variance, found = np.zeros((len(matrix), paths)), np.full(paths, heston.v0 if heston else vol**2), []
    for span in np.diff(times, prepend=0.0):
        count = math.ceil(span * steps_a_year) if heston else 1
        for _ in range(count):
            normals = random.standard_normal((len(matrix) + 1, paths // 2))
            normals, step, kept = np.hstack((normals, -normals)), span / count, np.maximum(variance, 0)
            logs += (rate - kept / 2 - drag * np.sqrt(kept)) * step
            logs += np.sqrt(kept * step) * (rho * normals[0] + own @ normals[1:])
            if heston:
                variance += (
                    heston.kappa * (heston.theta - kept) * step + heston.sigma * np.sqrt(kept * step) * normals[0]
                )
        found.append(np.exp(logs))
    return np.stack(found, axis=1)


def mean_and_bound(values):
    pairs = values.reshape(2, -1).mean(axis=0)
    return pairs.mean(), 3 * pairs.std() / math.sqrt(len(pairs))


def autocallable(worst, times, rows, looks, calls, coupon, coupon_level, memory, knock_in, strike=1.0):
    """Times, with the amounts paid then; and each path's observation of call, or −1."""
    called_at, missed, payments = np.full(worst.shape[1], -1), np.zeros(worst.shape[1]), []
    for index, (row, call) in enumerate(zip(rows, calls, strict=True)):
        alive, earns = called_at < 0, worst[row] >= coupon_level
        called = alive & (worst[row] >= (math.inf if call is None else call))
        payments.append((times[row], alive * earns * coupon * (1 + missed * memory) + called))
        missed = np.where(earns, 0, missed + 1)
        called_at[called] = index
    knocked_in = worst[looks].min(axis=0) < knock_in
    payments.append((times[-1], (called_at < 0) * np.where(knocked_in, np.minimum(1, worst[-1] / strike), 1)))
    return payments, called_at
