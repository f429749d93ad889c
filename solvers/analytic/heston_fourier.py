"""European options under Heston, by Fourier inversion along a tilted contour."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expm1, log1p

from gridvol.models.dynamics import Heston

Complexes = NDArray[np.complex128]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_PANEL_EDGES = np.concatenate(([0.0], 2.0 ** np.arange(-2, 52)))
_LARGEST_TILT = math.tan(math.pi / 12)
_PANEL_TOLERANCE = 2e-15
_MOST_PANELS = 20_000


def reversion_time(speed: float, time: float) -> float:
    """∫ exp(−speed · t) dt over [0, time]: how long a mean-reverting process remembers a shock."""
    return -math.expm1(-speed * time) / speed if speed * time > 1e-12 else time


def mean_total_variance(model: Heston, expiry: float) -> float:
    """E ∫ v dt."""
    return max(model.theta * expiry + (model.v0 - model.theta) * reversion_time(model.kappa, expiry), 0.0)


def log_characteristic(model: Heston, expiry: float, z: Complexes) -> Complexes:
    """ln E exp(i z ln(S/F)), in a form that never divides by σ and stays on the logarithm's principal branch."""
    quadratic = z * (z + 1j)
    if model.sigma < 1e-100:
        return -0.5 * mean_total_variance(model, expiry) * quadratic
    kappa, sigma, rho = model.kappa, model.sigma, model.rho
    beta = kappa - 1j * rho * sigma * z
    # β² + σ² z (z + i), expanded so that the z² terms do not cancel at |ρ| = 1.
    root = np.sqrt(kappa**2 + sigma**2 * (1 - rho**2) * z**2 + 1j * sigma * (sigma - 2 * kappa * rho) * z)
    decayed = expm1(-root * expiry)
    memory = -decayed / root
    limit = -quadratic / (beta + root)
    small = sigma**2 * limit * memory / 2
    from_mean = kappa * model.theta * limit * (expiry - memory * log1p(small) / small)
    return from_mean - model.v0 * quadratic * memory / (beta * memory + 2 + decayed)


def _tilt(model: Heston, expiry: float, log_moneyness: float) -> float:
    """The slope of the contour that turns the integrand's far oscillation into decay.

    Near the origin the phase turns with ln(F/K), far out with ln(F/K) − ρ (v0 + κθT) / σ. Where the two differ in
    sign, the tilt makes the integrand grow before it decays, so it is kept small enough to lose no digits.
    """
    far_phase = model.sigma * log_moneyness - model.rho * (model.v0 + model.kappa * model.theta * expiry)
    if far_phase * log_moneyness >= 0:
        return math.copysign(_LARGEST_TILT, far_phase or log_moneyness)
    deviation = math.sqrt(mean_total_variance(model, expiry))
    return math.copysign(min(_LARGEST_TILT, deviation / abs(log_moneyness)), far_phase)


def time_value(model: Heston, expiry: float, moneyness: float) -> tuple[float, float]:
    """The out-of-the-money option at strike / forward = `moneyness`, for a forward of 1, and the quadrature's error.

    Lewis's formula, min(1, K) − √K / π · Re ∫ exp(−i u ln K) φ(u − i/2) / (u² + ¼) du, on Gauss-Legendre panels that
    are halved until they agree with their halves.
    """
    if mean_total_variance(model, expiry) == 0:
        return 0.0, 0.0
    log_moneyness = -math.log(moneyness)
    direction = 1 + 1j * _tilt(model, expiry, log_moneyness)

    def panels(starts: NDArray[np.float64], widths: NDArray[np.float64]) -> NDArray[np.float64]:
        u = (starts[:, None] + widths[:, None] * (_NODES + 1) / 2) * direction
        with np.errstate(over="ignore", invalid="ignore"):
            integrand = np.exp(1j * u * log_moneyness + log_characteristic(model, expiry, u - 0.5j)) / (u * u + 0.25)
            return (integrand * direction).real @ _WEIGHTS * widths / 2

    starts, widths = _PANEL_EDGES[:-1], np.diff(_PANEL_EDGES)
    whole = panels(starts, widths)
    integral, error = 0.0, _PANEL_TOLERANCE
    while len(starts):
        starts, widths = np.concatenate((starts, starts + widths / 2)), np.tile(widths / 2, 2)
        halves = panels(starts, widths).reshape(2, -1)
        change = np.abs(halves.sum(axis=0) - whole)
        done = ~(change > _PANEL_TOLERANCE) | (len(starts) > _MOST_PANELS)
        integral += halves[:, done].sum()
        error += change[done].sum()
        again = np.tile(~done, 2)
        starts, widths, whole = starts[again], widths[again], halves.ravel()[again]
    scale = math.sqrt(moneyness) / math.pi
    return max(min(1.0, moneyness) - scale * integral, 0.0), scale * (error + 1e-13)
