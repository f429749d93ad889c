"""Forwards and discount factors from put-call parity: call − put = discount · (forward − strike)."""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats, Ints

_NEAREST = 12
_RATE_SCATTER = 0.002
"""How far one expiry's rate is believed to lie from the chain's common one."""
_DISCOUNT_BIAS = 7e-4
"""What fees and lopsided quotes do to a discount factor, however tight they are. Over a week it is a rate of 4%."""
_LOOSEST_RATE = 0.02
_RATE_RANGE = (-0.05, 0.6)


@dataclass(frozen=True, eq=False)
class Pairs:
    """One expiry's strikes at which both rights are quoted. `widths` is the uncertainty of each difference."""

    years: float
    strikes: Floats
    differences: Floats
    widths: Floats

    def _near(self) -> Ints:
        return np.argsort(np.abs(self.differences), kind="stable")[:_NEAREST]

    def _weights(self, residuals: Floats) -> Floats:
        """Tukey's, so that a stale quote counts for nothing."""
        scaled = residuals / self.widths
        scale = 4.685 * max(1.5 * float(np.median(np.abs(scaled[self._near()]))), 0.25)
        return np.maximum(1 - (scaled / scale) ** 2, 0.0) ** 2 / self.widths**2

    def forward(self, discount: float) -> float:
        forwards = self.strikes + self.differences / discount
        forward = float(np.median(forwards[self._near()]))
        for _ in range(5):
            weights = self._weights(discount * (forwards - forward))
            forward = float(weights @ forwards / weights.sum()) if weights.any() else forward
        return forward

    def line(self) -> tuple[float, float, float]:
        """The intercept and minus the slope of the differences in the strike, and the slope's standard error."""
        near = np.argsort(np.abs(self.differences), kind="stable")[: 3 * _NEAREST]
        first, second = (near[each] for each in np.triu_indices(len(near), 1))
        if not len(first):
            return math.nan, math.nan, math.inf
        slope = float(
            np.median(
                (self.differences[first] - self.differences[second]) / (self.strikes[second] - self.strikes[first])
            )
        )
        level, error = float(np.median((self.differences + slope * self.strikes)[near])), math.inf
        for _ in range(10):
            weights = self._weights(self.differences - level + slope * self.strikes)
            if np.count_nonzero(weights) < 3:
                break
            centre = weights @ self.strikes / weights.sum()
            spread = weights @ (self.strikes - centre) ** 2
            slope, error = (
                -float(weights @ ((self.strikes - centre) * self.differences) / spread),
                0.5 / math.sqrt(spread),
            )
            level = float(weights @ self.differences / weights.sum() + slope * centre)
        return level, slope, error


def implied_rates(expiries: list[Pairs]) -> list[float] | None:
    """Each expiry's zero rate, drawn towards the chain's as far as its own quotes leave it open; None if none tell."""
    estimates = []
    for pairs in expiries:
        _, discount, error = pairs.line()
        rate = -math.log(discount) / pairs.years if discount > 0 else math.nan
        known = _RATE_RANGE[0] < rate < _RATE_RANGE[1]
        estimates.append((rate, (error**2 + _DISCOUNT_BIAS**2) / pairs.years**2) if known else (0.0, math.inf))
    rates, variances = np.array(estimates).reshape(-1, 2).T
    if not (variances < _LOOSEST_RATE**2).any():
        return None
    order = np.argsort(rates)
    weights = np.cumsum(1 / (variances + _RATE_SCATTER**2)[order])
    common = rates[order][np.searchsorted(weights, weights[-1] / 2)]
    return (common + (rates - common) * _RATE_SCATTER**2 / (variances + _RATE_SCATTER**2)).tolist()
