"""Black's formula and its inverse, for a forward of 1 and no discounting.

Everything works on the time value, which is the price of the out-of-the-money option, so that far strikes keep
their relative accuracy. `deviation` is vol × √expiry.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr

from gridvol.models.arrays import Floats

_ROOT_TWO = np.sqrt(2.0)
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_LARGEST_DEVIATION = 60.0


def log_time_value(moneyness: ArrayLike, deviation: ArrayLike) -> tuple[Floats, Floats]:
    """The logarithm of the time value at strike / forward = `moneyness`, and its derivative by `deviation`."""
    log_strike, deviation = np.log(moneyness), np.asarray(deviation, dtype=float)
    distance = np.abs(log_strike)
    near = distance / deviation - deviation / 2
    far = near + deviation
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        in_tail = np.log((erfcx(near / _ROOT_TWO) - erfcx(far / _ROOT_TWO)) / 2) - near**2 / 2
        log_call = np.where(near > 0, in_tail, np.log(ndtr(-near) - np.exp(distance) * ndtr(-far)))
        slope = np.exp(-(near**2) / 2 - _LOG_ROOT_TWO_PI - log_call)
    return log_call + np.minimum(log_strike, 0.0), slope


def implied_deviation(moneyness: ArrayLike, time_value: ArrayLike, guess: Floats | None = None) -> Floats:
    """The deviation that gives `time_value`: 0 where there is none, NaN where it is at or above its upper bound.

    Newton's method on the logarithm, inside a bracket that bisection takes over where a step would leave it.
    """
    moneyness, time_value = np.broadcast_arrays(np.asarray(moneyness, float), np.asarray(time_value, float))
    bound = np.minimum(moneyness, 1.0)
    solvable = (time_value > 0) & (time_value < bound)
    share = np.where(solvable, time_value / bound, 0.5)
    target = np.log(share * bound)
    deviation = guess
    if deviation is None:
        deviation = np.maximum(np.abs(np.log(moneyness)) / np.sqrt(1 - 2 * np.log(share)), 2.5 * share)
    low, high = np.zeros_like(deviation), np.full_like(deviation, _LARGEST_DEVIATION)
    for _ in range(100):
        value, slope = log_time_value(moneyness, deviation)
        low, high = np.where(value < target, deviation, low), np.where(value > target, deviation, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            newton = deviation + (target - value) / slope
        settled = np.abs(newton - deviation) <= 1e-9 * deviation
        deviation = np.where(settled | ((newton > low) & (newton < high)), newton, (low + high) / 2)
        if settled.all():
            break
    return np.where(solvable, deviation, np.where(time_value <= 0, 0.0, np.nan))
