"""A whole Heston smile and its derivatives by the parameters, from one set of nodes, for calibration."""

import cmath
import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.analytic.characteristic import Parameters, explosion_time, exponents, mean_total_variance
from gridvol.solvers.runtime.jit import kernel

_MOST_NODES = 6000
_BUMP = 1e-6


@kernel
def _tail_length(model: Parameters, expiry: float) -> float:
    """The distance in ln K over which the integral in Lewis's formula falls by e, on its slower side."""
    longest = 0.0
    for side in (-1.0, 1.0):
        finite, infinite = 0.5, 2048.0
        for _ in range(8):
            distance = math.sqrt(finite * infinite)
            if explosion_time(model, 0.5 + side * distance) > expiry:
                finite = distance
            else:
                infinite = distance
        longest = max(longest, 1 / finite)
    return longest


@kernel
def smile_with_gradient(model: Parameters, expiry: float, moneyness: Floats, accuracy: float, out: Floats) -> None:
    """Time values for a forward of 1 in row 0 of `out`, and their derivatives by each parameter in rows 1 to 5.

    Lewis's integral, less Black's with the same total variance, has no poles near the real line, so the trapezoid
    rule converges geometrically. Its step puts the aliased copies of the smile beyond the tails. Even nodes let each
    strike's phase advance by a rotation.
    """
    v0, kappa, theta, sigma, rho = model
    count, variance, digits = len(moneyness), mean_total_variance(model, expiry), -math.log(accuracy)
    logs, deviation = np.log(moneyness), math.sqrt(variance)
    reach = max(math.sqrt(2 * digits) * deviation, 0.5 * deviation + digits * _tail_length(model, expiry))
    step = 2 * math.pi / (np.abs(logs).max() + reach + deviation)
    cosines, sines, turn_cos, turn_sin = np.ones(count), np.zeros(count), np.cos(step * logs), -np.sin(step * logs)
    sums, terms = np.zeros((6, count)), np.empty(6, dtype=np.complex128)
    for node in range(_MOST_NODES):
        u = node * step
        z, weight = complex(u, -0.5), (step if node else step / 2) / (u * u + 0.25)
        from_mean, from_today = exponents(kappa, sigma, rho, expiry, z)
        exponent = theta * from_mean + v0 * from_today
        heston, black = weight * cmath.exp(exponent), weight * math.exp(-variance / 2 * (u * u + 0.25))
        terms[0], terms[1], terms[3] = heston - black, heston * from_today, heston * from_mean
        for row, bumps in ((2, (_BUMP, 0.0, 0.0)), (4, (0.0, _BUMP, 0.0)), (5, (0.0, 0.0, _BUMP))):
            from_mean, from_today = exponents(kappa + bumps[0], sigma + bumps[1], rho + bumps[2], expiry, z)
            terms[row] = heston * (theta * from_mean + v0 * from_today - exponent) * (1 / _BUMP)
        for row in range(6):
            real, imaginary, target = terms[row].real, terms[row].imag, sums[row]
            for i in range(count):
                target[i] += real * cosines[i] - imaginary * sines[i]
        for i in range(count):
            cosine, sine = cosines[i], sines[i]
            cosines[i], sines[i] = cosine * turn_cos[i] - sine * turn_sin[i], sine * turn_cos[i] + cosine * turn_sin[i]
        if (abs(heston.real) + abs(heston.imag) + black) * (1 + node / digits) < accuracy:
            break
    for i in range(count):
        near = (abs(logs[i]) / deviation - deviation / 2) / math.sqrt(2)
        far = near + deviation / math.sqrt(2)
        black = (min(moneyness[i], 1.0) * math.erfc(near) - max(moneyness[i], 1.0) * math.erfc(far)) / 2
        for row in range(6):
            out[row, i] = (black if row == 0 else 0.0) - math.sqrt(moneyness[i]) / math.pi * sums[row, i]
