"""Either model as a random grid and its paths take it:  dx/x = √z L dW,  dz = speed (1 − z) dt + vol z^γ dZ,  z(0) = 1.

Heston's variance is its own mean times z. That mean becomes the leverage, and the speed and the vol depend on time.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import Heston, StochasticLocalVol

HIGHEST_FACTOR = 2_500.0
_LEAST_VARIANCE = 1e-8


def reversion_time(speed: float, time: float) -> float:
    """∫ exp(−speed · t) dt over [0, time]: how long a mean-reverting process remembers a shock."""
    return -math.expm1(-speed * time) / speed if speed * time > 1e-12 else time


@dataclass(frozen=True)
class Process:
    model: Heston | StochasticLocalVol

    @property
    def gamma(self) -> float:
        return 0.5 if isinstance(self.model, Heston) else self.model.gamma

    @property
    def rho(self) -> float:
        """0 where z does not move."""
        return self.model.rho if self.spread(1.0) > 1e-4 else 0.0

    @property
    def is_calibrated(self) -> bool:
        return isinstance(self.model, StochasticLocalVol) and self.model.local_vol is None

    @property
    def dynamics(self) -> tuple[float, float, float, float]:
        """Today's value, the speed, the level and the vol of z, or of Heston's variance itself."""
        model = self.model
        if isinstance(model, Heston):
            return model.v0, model.kappa, model.theta, model.sigma
        return 1.0, model.mean_reversion, 1.0, model.vol_of_variance

    def flat_variances(self, times: Floats) -> Floats:
        """L² over each step between `times`; 0 until it is calibrated."""
        model, steps = self.model, np.diff(times)
        if not isinstance(model, Heston):
            return np.full(len(steps), (model.local_vol or 0.0) ** 2)
        memory = np.exp(-model.kappa * times[:-1]) * [reversion_time(model.kappa, step) / step for step in steps]
        return np.maximum(model.theta + (model.v0 - model.theta) * memory, _LEAST_VARIANCE)

    def coefficients(self, times: Floats) -> tuple[Floats, Floats]:
        """The speed and the vol over each step."""
        model = self.model
        if not isinstance(model, Heston):
            return np.full(len(times) - 1, model.mean_reversion), np.full(len(times) - 1, model.vol_of_variance)
        means = self.flat_variances(times)
        return model.kappa * model.theta / means, model.sigma / np.sqrt(means)

    def spread(self, expiry: float) -> float:
        """About the largest deviation of z before `expiry`."""
        model = self.model
        if not isinstance(model, Heston):
            return model.vol_of_variance * math.sqrt(reversion_time(model.mean_reversion, expiry))
        times = np.linspace(0.0, expiry, 17)
        memories = [reversion_time(model.kappa, time) for time in times[1:]]
        return model.sigma * math.sqrt(np.max(memories / self.flat_variances(times)))
