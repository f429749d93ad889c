"""The characteristic function of Heston's log return, and the moments that size grids and quadratures."""

import cmath
import math
from typing import NamedTuple

from gridvol.models.dynamics import Heston
from gridvol.solvers.runtime.jit import kernel

SMALLEST_DEVIATION = 1e-5


class Parameters(NamedTuple):
    """Heston's parameters as kernels take them. Unlike a model's, they may be bumped past their bounds."""

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    @classmethod
    def of(cls, model: Heston) -> "Parameters":
        return cls(*(float(getattr(model, name)) for name in cls._fields))


@kernel
def mean_total_variance(model: Parameters, expiry: float) -> float:
    """E ∫ v dt."""
    memory = -math.expm1(-model.kappa * expiry) / model.kappa if model.kappa * expiry > 1e-12 else expiry
    return max(model.theta * expiry + (model.v0 - model.theta) * memory, 0.0)


def deviation(model: Parameters, expiry: float) -> float:
    """The root mean square size of the log return to expiry."""
    return max(math.sqrt(mean_total_variance(model, expiry)), SMALLEST_DEVIATION)


@kernel
def _expm1(z: complex) -> complex:
    grown, sine, cosine = math.expm1(z.real), math.sin(z.imag / 2), math.cos(z.imag / 2)
    return complex(grown - 2 * (grown + 1) * sine**2, 2 * (grown + 1) * sine * cosine)


@kernel
def _log1p_over(z: complex) -> complex:
    """ln(1 + z) / z."""
    size = z.real**2 + z.imag**2
    if size < 1e-16:
        return 1 - z / 2
    real = math.log1p(2 * z.real + size) if size < 0.25 else math.log((1 + z.real) ** 2 + z.imag**2)
    return complex(real / 2, math.atan2(z.imag, 1 + z.real)) * z.conjugate() * (1 / size)


@kernel
def exponents(kappa: float, sigma: float, rho: float, expiry: float, z: complex) -> tuple[complex, complex]:
    """A and B in  ln E exp(i z ln(S/F)) = θ A + v0 B.

    This form never divides by σ, and stays on the logarithm's principal branch.
    """
    quadratic = z * (z + 1j)
    if kappa + sigma < 1e-100:
        return 0j, -quadratic * expiry / 2
    beta = kappa - 1j * rho * sigma * z
    # β² + σ² z (z + i), expanded so that the z² terms do not cancel at |ρ| = 1.
    root = cmath.sqrt(kappa**2 + sigma**2 * (1 - rho**2) * z * z + 1j * sigma * (sigma - 2 * kappa * rho) * z)
    decayed = _expm1(-root * expiry)
    memory = -decayed / root
    limit = -quadratic / (beta + root)
    from_mean = kappa * limit * (expiry - memory * _log1p_over(sigma**2 / 2 * limit * memory))
    return from_mean, -quadratic * memory / (beta * memory + 2 + decayed)


@kernel
def explosion_time(model: Parameters, power: float) -> float:
    """When E S^power becomes infinite, for a power outside [0, 1] (Andersen and Piterbarg)."""
    pull = model.rho * model.sigma * power - model.kappa
    discriminant = pull**2 - model.sigma**2 * power * (power - 1)
    root = math.sqrt(abs(discriminant)) + 1e-300
    if discriminant < 0:
        return 2 * math.atan2(root, pull) / root
    return math.log((pull + root) / (pull - root)) / root if pull > root else math.inf
