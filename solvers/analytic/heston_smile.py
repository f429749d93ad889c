"""A whole Heston smile from one set of nodes: to rounding for prices, or with its gradient for calibration."""

import cmath
import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.analytic.characteristic import Parameters, explosion_time, exponents, mean_total_variance
from gridvol.solvers.runtime.jit import kernel

_MOST_NODES = 6000
_BUMP = 1e-6
_ACCURACY, _EPSILON = 1e-13, 2.3e-16
_MOST_EVEN_NODES = 2000
"""Adaptive panels along a tilted contour cost about as much for one strike."""


@kernel
def _tail_rate(model: Parameters, expiry: float, side: float) -> float:
    """The rate in |ln K| at which the integral in Lewis's formula falls, far out on one side. It errs low."""
    finite, infinite = 0.5, 2048.0
    for _ in range(8):
        distance = math.sqrt(finite * infinite)
        if explosion_time(model, 0.5 + side * distance) > expiry:
            finite = distance
        else:
            infinite = distance
    return finite


@kernel
def _black(moneyness: float, log_strike: float, deviation: float) -> float:
    """The time value."""
    near = (abs(log_strike) / deviation - deviation / 2) / math.sqrt(2)
    far = near + deviation / math.sqrt(2)
    return (min(moneyness, 1.0) * math.erfc(near) - max(moneyness, 1.0) * math.erfc(far)) / 2


@kernel
def _reach(model: Parameters, expiry: float, variance: float, side: float) -> float:
    """The |ln K| on one side beyond which Heston's integral and Black's are both negligible, by Chernoff's bound."""
    digits, steepest = -math.log(_ACCURACY), _tail_rate(model, expiry, side)
    black, heston = math.sqrt(2 * digits * variance), math.inf
    for share in (0.97, 0.85, 0.6):
        rate = share * min(steepest, 2 * digits / black)
        power = complex(0.0, -0.5 - side * rate)
        from_mean, from_today = exponents(model.kappa, model.sigma, model.rho, expiry, power)
        log_moment = (model.theta * from_mean + model.v0 * from_today).real
        if math.isfinite(log_moment):
            heston = min(heston, (digits + max(log_moment, 0.0)) / rate)
    return max(black, heston)


@kernel
def on_even_nodes(model: Parameters, expiry: float, moneyness: Floats, digital: bool, out: Floats) -> bool:
    """As `capped_forwards`, by the rule of `smile_with_gradient`. False if that would take too many nodes.

    The nodes serve any strike, so none has a say in another's value, and each costs one polynomial.
    """
    variance = mean_total_variance(model, expiry)
    below, above = _reach(model, expiry, variance, np.float64(-1)), _reach(model, expiry, variance, np.float64(1))
    step, deviation = 2 * math.pi / (below + above), math.sqrt(variance)
    terms, count, rounding, rest = np.empty(_MOST_EVEN_NODES, dtype=np.complex128), 0, 0.0, math.inf
    while not rest < _ACCURACY:
        if count == len(terms) or not step > 0:
            return False
        u = count * step
        from_mean, from_today = exponents(model.kappa, model.sigma, model.rho, expiry, complex(u, -0.5))
        heston = cmath.exp(model.theta * from_mean + model.v0 * from_today)
        black = math.exp(-variance / 2 * (u * u + 0.25))
        weight = (complex(0.5, -u) if digital else 1 + 0j) * ((step if count else step / 2) / (u * u + 0.25))
        terms[count], count = weight * (heston - black), count + 1
        size = (abs(weight.real) + abs(weight.imag)) * (abs(heston.real) + abs(heston.imag) + black)
        rounding += _EPSILON * (8 * size + count * (abs(terms[count - 1].real) + abs(terms[count - 1].imag)))
        rest = size * count
    for i, strike in enumerate(moneyness):
        log_strike, total = math.log(strike), 0j
        if -below < log_strike < above:
            turn = complex(math.cos(step * log_strike), -math.sin(step * log_strike))
            for node in range(count - 1, -1, -1):
                total = total * turn + terms[node]
        if digital:
            scale = 1 / (math.pi * math.sqrt(strike))
            black = math.erfc((log_strike / deviation + deviation / 2) / math.sqrt(2)) / 2
        else:
            scale, black = math.sqrt(strike) / math.pi, min(strike, 1.0) - _black(strike, log_strike, deviation)
        out[0, i], out[1, i] = black + scale * total.real, scale * (8 * _ACCURACY + rounding) + 4 * _EPSILON
    return True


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
    slowest = min(_tail_rate(model, expiry, np.float64(-1)), _tail_rate(model, expiry, np.float64(1)))
    reach = max(math.sqrt(2 * digits) * deviation, 0.5 * deviation + digits / slowest)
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
        black = _black(moneyness[i], logs[i], deviation)
        for row in range(6):
            out[row, i] = (black if row == 0 else 0.0) - math.sqrt(moneyness[i]) / math.pi * sums[row, i]
