"""European and digital options under Heston, by Fourier inversion: along a tilted contour where it is slow."""

import cmath
import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.analytic.characteristic import Parameters, exponents, mean_total_variance
from gridvol.solvers.analytic.heston_smile import on_even_nodes
from gridvol.solvers.runtime.jit import kernel

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_LARGEST_TILT = math.tan(math.pi / 12)
_PANEL_TOLERANCE = 4e-15
_ROUNDING = 1e-12
_FARTHEST = 2.0**52
_DEEPEST = 40
_MOST_PANELS = 40_000


@kernel
def _tilt(model: Parameters, expiry: float, log_moneyness: float) -> float:
    """The slope of the contour that turns the integrand's far oscillation into decay.

    Near the origin the phase turns with ln(F/K), far out with ln(F/K) − ρ (v0 + κθT) / σ. Where the two differ in
    sign, the tilt makes the integrand grow before it decays, so it is kept small enough to lose no digits.
    """
    far_phase = model.sigma * log_moneyness - model.rho * (model.v0 + model.kappa * model.theta * expiry)
    if far_phase * log_moneyness >= 0:
        return math.copysign(_LARGEST_TILT, far_phase if far_phase else log_moneyness)
    deviation = math.sqrt(mean_total_variance(model, expiry))
    return math.copysign(min(_LARGEST_TILT, deviation / abs(log_moneyness)), far_phase)


@kernel
def _panel(
    model: Parameters, expiry: float, log_moneyness: float, ray: complex, digital: bool, order: int, ends: Floats
) -> tuple[float, float]:
    """The integral along `ray` between `ends`, and that of the integrand's size."""
    integral, size, half = 0.0, 0.0, (ends[1] - ends[0]) / 2
    for node in range(len(_NODES)):
        u = (ends[0] + half * (_NODES[node] + 1)) * ray
        from_mean, from_today = exponents(model.kappa, model.sigma, model.rho, expiry, u - 0.5j)
        term = cmath.exp(1j * u * log_moneyness + model.theta * from_mean + model.v0 * from_today) / (u * u + 0.25)
        if digital:
            term *= 0.5 - 1j * u
        for derivative in range(order):
            term *= 0.5 + 1j * u - derivative
        term *= ray * (_WEIGHTS[node] * half)
        integral += term.real
        size += abs(term.real) + abs(term.imag)
    return integral, size


@kernel
def _lewis(model: Parameters, expiry: float, moneyness: float, digital: bool, order: int) -> tuple[float, float]:
    """√K / π · Re ∫ exp(−i u ln K) φ(u − i/2) / (u² + ¼) du, which is E min(S, K), and the quadrature's error.

    Panels double in width until the integrand has died away, and each is halved until it agrees with its halves.
    """
    log_moneyness = -math.log(moneyness)
    ray = complex(1.0, _tilt(model, expiry, log_moneyness))
    pending, half = np.empty((_DEEPEST + 2, 3)), np.empty(2)
    integral, error, whole_size, start, end, panels = 0.0, 0.0, 0.0, 0.0, 0.5, 0
    while end < _FARTHEST:
        pending[0, 0], pending[0, 1] = start, end
        pending[0, 2], size = _panel(model, expiry, log_moneyness, ray, digital, order, pending[0])
        whole_size += size
        if not size > 1e-3 * _PANEL_TOLERANCE * whole_size:
            break
        depth = 0
        while depth >= 0:
            low, high, whole = pending[depth]
            middle = (low + high) / 2
            half[0], half[1] = low, middle
            left = _panel(model, expiry, log_moneyness, ray, digital, order, half)[0]
            half[0], half[1] = middle, high
            right = _panel(model, expiry, log_moneyness, ray, digital, order, half)[0]
            change, panels = abs(left + right - whole), panels + 2
            if change > _PANEL_TOLERANCE * whole_size and depth < _DEEPEST and panels < _MOST_PANELS:
                pending[depth, 0], pending[depth, 1], pending[depth, 2] = middle, high, right
                depth += 1
                pending[depth, 0], pending[depth, 1], pending[depth, 2] = low, middle, left
            else:
                integral, error, depth = integral + left + right, error + change, depth - 1
        start, end = end, 2 * end
    scale = math.sqrt(moneyness) / math.pi
    return scale * integral, scale * (error + size + _ROUNDING * whole_size)


@kernel
def capped_forwards(model: Parameters, expiry: float, moneyness: Floats, digital: bool, order: int) -> Floats:
    """E min(S, K) for a forward of 1, or P(S > K) if `digital`; or their `order`-th derivative by the forward.

    Row 0 holds a value for each strike / forward in `moneyness`, and row 1 its error.
    """
    out = np.zeros((2, len(moneyness)))
    certain = mean_total_variance(model, expiry) == 0
    if not (certain or order) and on_even_nodes(model, expiry, moneyness, digital, out):
        return out
    for i, strike in enumerate(moneyness):
        if not certain:
            value, error = _lewis(model, expiry, strike, digital, order)
            out[0, i], out[1, i] = (value / strike, error / strike) if digital else (value, error)
        elif order == 0:
            out[0, i] = 1.0 * (strike < 1) if digital else min(strike, 1.0)
        elif order == 1 and not digital:
            out[0, i] = 1.0 * (strike > 1)
    return out


def time_values(model: Parameters, expiry: float, moneyness: Floats) -> Floats:
    """The out-of-the-money options at strikes / forward = `moneyness`, for a forward of 1."""
    return np.maximum(np.minimum(moneyness, 1.0) - capped_forwards(model, expiry, moneyness, False, 0)[0], 0.0)
