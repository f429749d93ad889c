"""The spot and variance axes of the Heston PDE.

Refining a grid cannot reveal a domain that is too small, so the stretched domains are generous: under a sinh, width
costs only its logarithm in nodes. Each axis is a smooth map of `i / steps`, which keeps the error smooth in the steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import inv_boxcox

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError
from gridvol.models.process import HIGHEST_FACTOR, reversion_time
from gridvol.solvers.analytic.characteristic import (
    SMALLEST_DEVIATION,
    Parameters,
    deviation,
)

_WIDEST_LOG_REACH = 18.0
"""A martingale rises by this much in its logarithm with probability under 2e-8, however wild its variance."""
_OFFSET = 0.3


def quiet_deviation(model: Parameters, expiry: float) -> float:
    """The width of the density's peak, which is far less than `deviation` where the variance mostly stays near 0."""
    full = deviation(model, expiry)
    fuel = model.v0 + model.kappa * model.theta * expiry
    return max(full / math.hypot(1.0, model.sigma * full / (fuel + 1e-300)), 1e-3 * full)


def _vol_spread(model: Parameters, expiry: float) -> float:
    """The deviation of √v, whose diffusion coefficient is σ / 2 and whose reversion speed is κ / 2."""
    return model.sigma / 2 * math.sqrt(reversion_time(model.kappa, expiry))


def log_reach(model: Parameters, expiry: float) -> float:
    """How far the log spot can go: five deviations of a path whose vol runs one of its own deviations high."""
    stressed = deviation(model, expiry) + _vol_spread(model, expiry) * math.sqrt(expiry)
    return min(5.0 * stressed + stressed**2 / 2, _WIDEST_LOG_REACH)


def _variance_range(model: Parameters, gamma: float, expiry: float, deviations: float) -> tuple[float, float]:
    final_mean = model.theta + (model.v0 - model.theta) * math.exp(-model.kappa * expiry)
    reach = deviations * _vol_spread(model, expiry)
    low = max(math.sqrt(min(model.v0, final_mean)) - reach, 0.0) ** 2
    high = (math.sqrt(max(model.v0, final_mean)) + reach) ** 2
    if gamma != 0.5:
        # Where dz = z^γ ds takes z from 1, if it stays finite and above 0.
        down, up = inv_boxcox(np.array([-2, 2]) * reach / math.sqrt(model.theta), 1 - gamma)
        low, high = model.theta * float(np.nan_to_num(down)), model.theta * float(np.fmin(up, HIGHEST_FACTOR))
    return 0.8 * low, max(1.2 * high, SMALLEST_DEVIATION**2 / expiry)


@dataclass(frozen=True)
class SpotAxis:
    """From `low` to `high` in ln x, with nodes even in Σ asinh((ln x − centre) / focus)."""

    low: float
    high: float
    centres: tuple[float, ...]
    focuses: tuple[float, ...]

    def _stretch(self, logs: ArrayLike) -> Floats:
        return np.arcsinh(np.subtract.outer(logs, self.centres) / self.focuses).sum(axis=-1)

    @cached_property
    def _stretched(self) -> list[float]:
        return self._stretch((self.low, self.centres[0], self.high)).tolist()

    @property
    def length(self) -> float:
        return self._stretched[2] - self._stretched[0]

    def nodes(self, steps: int, *, exact_ends: bool) -> Floats:
        """Either the ends are as given, or they give a little so that the first centre lies midway between nodes."""
        start, middle, end = self._stretched
        step = (end - start) / steps
        if not exact_ends:
            start = middle - (min(max(round((middle - start) / step + 0.5), 2), steps - 1) - 0.5) * step
        targets = start + step * np.arange(steps + 1)
        if len(self.centres) == 1:
            logs = self.centres[0] + self.focuses[0] * np.sinh(targets)
        else:
            around = np.add(self.centres, np.multiply.outer(np.sinh(np.linspace(-20, 20, 201)), self.focuses))
            samples = np.sort(around, axis=None)
            logs = np.interp(targets, self._stretch(samples), samples)
            for _ in range(4):
                slope = (1 / np.hypot(np.subtract.outer(logs, self.centres), self.focuses)).sum(axis=1)
                logs -= (self._stretch(logs) - targets) / slope
        return np.exp(logs)


def uniform_spots(highest: float, steps: int) -> Floats:
    """Spot over strike, evenly from 0 to about `highest`, with the strike midway between two nodes."""
    under_strike = math.floor(steps / highest - 0.5)
    if under_strike < 1:
        raise InputError("is too few for a uniform axis to have nodes below the strike", ("method", "grid", "spot"))
    return np.arange(steps + 1) / (under_strike + 0.5)


@dataclass(frozen=True)
class VarianceAxis:
    """Even in √v below `scale` and in ln v above it. It starts at 0 unless the variance cannot get near."""

    low: float
    high: float
    scale: float

    @classmethod
    def of(cls, model: Parameters, gamma: float, expiry: float, highest: float | None) -> "VarianceAxis":
        low, high = _variance_range(model, gamma, expiry, 5.0)
        return cls(low, highest or high, deviation(model, expiry) ** 2 / expiry)

    def _stretch(self, variance: float) -> float:
        return math.acosh(math.cosh(_OFFSET) + 2 * variance / self.scale)

    @property
    def length(self) -> float:
        return self._stretch(self.high) - self._stretch(self.low)

    def nodes(self, steps: int) -> Floats:
        even = np.linspace(self._stretch(self.low), self._stretch(self.high), steps + 1)
        nodes = self.scale / 2 * (np.cosh(even) - math.cosh(_OFFSET))
        nodes[0] = self.low
        return nodes


def uniform_variances(model: Parameters, gamma: float, expiry: float, steps: int, highest: float | None) -> Floats:
    return np.linspace(0.0, highest or _variance_range(model, gamma, expiry, 4.0)[1], steps + 1)
