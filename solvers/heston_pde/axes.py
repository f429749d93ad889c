"""The spot and variance axes of the Heston PDE.

Refining a grid cannot reveal a domain that is too small, so the stretched domains are generous: under a sinh, width
costs only its logarithm in nodes. Each axis is a smooth map of `i / steps`, which keeps the error smooth in the steps.
"""

import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.solvers.analytic.heston_fourier import mean_total_variance, reversion_time

_SMALLEST_DEVIATION = 1e-5
_WIDEST_LOG_REACH = 18.0
"""A martingale rises by this much in its logarithm with probability under 2e-8, however wild its variance."""


def deviation(model: Heston, expiry: float) -> float:
    """The typical size of the log return to expiry."""
    return max(math.sqrt(mean_total_variance(model, expiry)), _SMALLEST_DEVIATION)


def _vol_spread(model: Heston, expiry: float) -> float:
    """The deviation of √v, whose diffusion coefficient is σ / 2 and whose reversion speed is κ / 2."""
    return model.sigma / 2 * math.sqrt(reversion_time(model.kappa, expiry))


def _stressed_deviation(model: Heston, expiry: float, stress: float) -> float:
    """`deviation` on a path whose vol runs `stress` of its own deviations high."""
    return deviation(model, expiry) + stress * _vol_spread(model, expiry) * math.sqrt(expiry)


def _variance_range(model: Heston, expiry: float, deviations: float) -> tuple[float, float]:
    final_mean = model.theta + (model.v0 - model.theta) * math.exp(-model.kappa * expiry)
    reach = deviations * _vol_spread(model, expiry)
    low = max(math.sqrt(min(model.v0, final_mean)) - reach, 0.0) ** 2
    high = (math.sqrt(max(model.v0, final_mean)) + reach) ** 2
    return 0.8 * low, max(1.2 * high, _SMALLEST_DEVIATION**2 / expiry)


def stretched_spots(
    model: Heston, expiry: float, points: tuple[float, ...], steps: int, highest: float | None, focus: float
) -> Floats:
    """Spot over strike, dense within `focus` of the strike, which lies midway between two nodes.

    The axis reaches well beyond the strike and each of `points`.
    """
    stressed = _stressed_deviation(model, expiry, 1.0)
    reach = min(5.0 * stressed + stressed**2 / 2, _WIDEST_LOG_REACH)
    below = math.asinh((reach - math.log(min(1.0, *points))) / focus)
    above = math.asinh((math.log(highest) if highest else reach + math.log(max(1.0, *points))) / focus)
    step = (below + above) / steps
    under_strike = min(max(round(below / step + 0.5), 2), steps - 1)
    return np.exp(focus * np.sinh((np.arange(steps + 1) - under_strike + 0.5) * step))


def uniform_spots(model: Heston, expiry: float, points: tuple[float, ...], steps: int, highest: float | None) -> Floats:
    """Spot over strike, evenly from 0 to about `highest`, with the strike midway between two nodes."""
    highest = highest or max(1.0, *points) * min(math.exp(min(4.0 * deviation(model, expiry), 3.0)), 8.0)
    under_strike = math.floor(steps / highest - 0.5)
    if under_strike < 1:
        raise InputError("is too few for a uniform axis to have nodes below the strike", ("method", "grid", "spot"))
    return np.arange(steps + 1) / (under_strike + 0.5)


def stretched_variances(model: Heston, expiry: float, steps: int, highest: float | None, margin: int = 0) -> Floats:
    """Even in √v at low variances and in ln v at high ones. It starts at 0 unless the variance cannot get near.

    `margin` leaves out so many nodes at the top.
    """
    low, high = _variance_range(model, expiry, 5.0)
    scale = deviation(model, expiry) / math.sqrt(expiry)
    offset = 0.3
    first, last = (math.acosh(math.cosh(offset) + 2 * variance / scale**2) for variance in (low, highest or high))
    nodes = scale**2 / 2 * (np.cosh(np.linspace(first, last, steps + 1)) - math.cosh(offset))
    nodes[0] = low
    return nodes[: steps + 1 - margin]


def uniform_variances(model: Heston, expiry: float, steps: int, highest: float | None) -> Floats:
    return np.linspace(0.0, highest or _variance_range(model, expiry, 4.0)[1], steps + 1)
