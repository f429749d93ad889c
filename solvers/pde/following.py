"""A variance axis that moves with the variance's mean.

With little vol of variance, a fixed axis has to carry the solution along by its drift. Central differences then ring,
and relax slowly or not at all. Around the mean only a narrow band is ever reached, and there the drift is small.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.numerics.simd import LANES

_MOST_SPREAD, _MOST_LATE_SPREAD, _NARROW = 0.22, 0.5, 0.1
"""The variance's deviation over its mean: at any one time; its largest over the last mean; and for a narrow band."""
_REACH_BELOW, _SHARE_BELOW = 4.5, 3 / 8
"""In deviations, and as a share of the nodes. The tail above the mean is the longer."""
_LEAST_SIGMA, _STILL = 0.04, 0.1
"""Times a typical vol, the σ that the axis has room for, as a bump needs; and the share of that which is not felt."""
_REVERSIONS, _GROWTHS, _LEAST_SHARE = 4.0, 10.0, 0.02


def mean_variance(model: Parameters, times: ArrayLike) -> Floats:
    return model.theta + (model.v0 - model.theta) * np.exp(-model.kappa * np.asarray(times))


def memory(speed: float, times: Floats) -> Floats:
    """∫ exp(−speed · t) dt up to each time."""
    return -np.expm1(-speed * times) / speed if speed > 1e-12 else times


def fast_motion(model: Parameters, expiry: float) -> float:
    """For how long the mean changes by much of itself, which needs time steps of its own; 0 if it stands still."""
    if not model.kappa * (model.theta - model.v0):
        return 0.0
    growing = _GROWTHS * model.v0 / (model.kappa * model.theta) if model.v0 < model.theta else math.inf
    return min(_REVERSIONS / model.kappa, max(growing, _LEAST_SHARE * expiry))


@dataclass(frozen=True)
class FollowingAxis:
    """Even nodes around the mean, with one on it."""

    below: float
    still: bool
    narrow: bool

    @classmethod
    def of(cls, model: Parameters, expiry: float) -> "FollowingAxis | None":
        """None where the variance spreads too far for it."""
        if model.sigma**2 * min(expiry, 1 / (2 * model.kappa + 1e-300)) > max(model.v0, model.theta):
            return None
        times = expiry * np.geomspace(1e-3, 1.0, 24)
        means, spans = mean_variance(model, times), memory(model.kappa, times)
        spreads = np.sqrt(spans * (model.v0 * np.exp(-model.kappa * times) + model.theta * model.kappa * spans / 2))
        if (
            model.sigma * spreads >= _MOST_SPREAD * means
        ).any() or model.sigma * spreads.max() > _MOST_LATE_SPREAD * means[-1]:
            return None
        narrow = bool((model.sigma * spreads < _NARROW * means).all())
        least = _LEAST_SIGMA * math.sqrt(means[-1] / max(expiry, 1.0))
        return cls(_REACH_BELOW * max(model.sigma, least) * float(spreads.max()), model.sigma <= _STILL * least, narrow)

    def offsets(self, scale: int) -> Floats:
        """From the mean. Across a narrow band the value is nearly a parabola, and needs few nodes."""
        scale = 1 if self.still else max(min(scale, 3), scale // 4) if self.narrow else scale
        count = 2 * LANES * scale
        return self.below * (np.arange(count) / (_SHARE_BELOW * count) - 1)
