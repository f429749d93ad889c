"""Black's formula and its inverse, for a forward of 1 and no discounting.

Everything works on the time value, which is the price of the out-of-the-money option, so that far strikes keep
their relative accuracy. `deviation` is vol × √expiry.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.solvers.runtime.jit import kernel

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LARGEST_DEVIATION = 60.0
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@kernel
def _mills(x: float) -> tuple[float, float]:
    """Mills's ratio, P(Z > x) / φ(x), and minus its derivative. In the tail, by Laplace's continued fraction."""
    if x < 4:
        ratio = math.erfc(x / math.sqrt(2)) / 2 * math.exp(x * x / 2 + _LOG_ROOT_TWO_PI)
        return ratio, 1 - x * ratio
    rest = 0.0
    for term in range(8 + int(500 / (x * x)), 0, -1):
        rest = term / (x + rest)
    return 1 / (x + rest), rest / (x + rest)


@kernel
def _log_share(distance: float, deviation: float) -> tuple[float, float]:
    """ln(time value / its upper bound) at |ln(strike)| = `distance`, and its derivative by `deviation`."""
    near = distance / deviation - deviation / 2
    log_density = -near * near / 2 - _LOG_ROOT_TWO_PI
    if near < -1:
        far = near + deviation
        value = math.log1p(-math.erfc(-near / math.sqrt(2)) / 2 - math.exp(log_density) * _mills(far)[0])
        return value, math.exp(log_density - value)
    if deviation > 0.02:
        gap = _mills(near)[0] - _mills(near + deviation)[0]
    else:
        # The difference would cancel, so the derivative is integrated instead.
        gap = 0.0
        for node in range(len(_NODES)):
            gap += _WEIGHTS[node] * deviation / 2 * _mills(near + deviation / 2 * (1 + _NODES[node]))[1]
    return log_density + math.log(gap), 1 / gap


@kernel
def _invert(distance: float, share: float, deviation: float) -> float:
    """Newton's method on the logarithm, inside a bracket that bisection takes over where a step would leave it."""
    if not 0 < share < 1:
        return 0.0 if share <= 0 else math.nan
    target, low, high = math.log(share), 0.0, _LARGEST_DEVIATION
    if not deviation > 0:
        deviation = max(distance / math.sqrt(1 - 2 * target), 2.5 * share)
    for _ in range(200):
        value, slope = _log_share(distance, deviation)
        low, high = (deviation, high) if value < target else (low, deviation)
        newton = deviation + (target - value) / slope
        if abs(newton - deviation) <= 1e-9 * deviation:
            return newton
        deviation = newton if low < newton < high else (low + high) / 2
    return deviation


@kernel
def _log_time_values(moneyness: Floats, deviations: Floats) -> Floats:
    out = np.empty((2, len(moneyness)))
    for i in range(len(moneyness)):
        log_strike = math.log(moneyness[i])
        out[0, i], out[1, i] = _log_share(abs(log_strike), deviations[i])
        out[0, i] += min(log_strike, 0.0)
    return out


@kernel
def _implied_deviations(moneyness: Floats, time_values: Floats, guesses: Floats) -> Floats:
    out = np.empty(len(moneyness))
    for i in range(len(moneyness)):
        out[i] = _invert(abs(math.log(moneyness[i])), time_values[i] / min(moneyness[i], 1.0), guesses[i])
    return out


def _rows(*values: ArrayLike) -> Floats:
    rows = np.empty((len(values), *np.broadcast(*values).shape))
    for index, value in enumerate(values):
        rows[index] = value
    return rows


def log_time_value(moneyness: ArrayLike, deviation: ArrayLike) -> tuple[Floats, Floats]:
    """The logarithm of the time value at strike / forward = `moneyness`, and its derivative by `deviation`."""
    rows = _rows(moneyness, deviation)
    value, slope = _log_time_values(*rows.reshape(2, -1)).reshape(rows.shape)
    return value, slope


def implied_deviation(moneyness: ArrayLike, time_value: ArrayLike, guess: ArrayLike = 0.0) -> Floats:
    """The deviation that gives `time_value`: 0 where there is none, NaN where it is at or above its upper bound."""
    rows = _rows(moneyness, time_value, guess)
    return _implied_deviations(*rows.reshape(3, -1)).reshape(rows.shape[1:])
