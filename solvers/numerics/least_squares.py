"""Levenberg-Marquardt from normal equations.

MINPACK factors the whole Jacobian while it holds the GIL, which for a smile costs more than the Jacobian itself. Its
steps depend only on rᵀr, Jᵀr and JᵀJ, so it is handed a small triangular system that has the same three.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtrs
from scipy.optimize import leastsq

from gridvol.models.arrays import Floats

_MOST_EVALUATIONS = 60
_RIDGE = 1e-14
_MOST_ROUNDS, _SETTLED, _TRUSTED = 6, 2e-3, 0.7
"""Of plain Gauss-Newton: its rounds, the step after which the rest is negligible, and the longest that it may take."""


class Quadratic(NamedTuple):
    """For residuals r with Jacobian J: rᵀr, Jᵀr and JᵀJ."""

    cost: float
    gradient: Floats
    curvature: Floats


def minimise(evaluate: Callable[[Floats], Quadratic], start: Floats) -> Floats:
    """The parameters must be of one scale, about 1."""
    last: dict[bytes, tuple[Floats, Floats]] = {}
    unit = np.eye(len(start))

    def compressed(parameters: Floats) -> tuple[Floats, Floats]:
        if (key := parameters.tobytes()) not in last:
            cost, gradient, curvature = evaluate(parameters)
            upper = dpotrf(curvature + (_RIDGE * curvature.trace() + 1e-300) * unit)[0]
            along = dtrtrs(upper, gradient, trans=1)[0]
            last.clear()
            residuals, jacobian = np.empty(len(unit) + 1), np.zeros((len(unit) + 1, len(unit)))
            residuals[:-1], residuals[-1], jacobian[:-1] = along, math.sqrt(max(cost - along @ along, 0.0)), upper
            last[key] = residuals, jacobian
        return last[key]

    return leastsq(
        lambda parameters: compressed(parameters)[0],
        start,
        Dfun=lambda parameters: compressed(parameters)[1],
        diag=np.ones(len(start)),
        factor=1.0 / max(float(np.linalg.norm(start)), 1e-3),
        ftol=1e-5,
        xtol=1e-6,
        maxfev=_MOST_EVALUATIONS,
        full_output=True,
    )[0]


def follow(evaluate: Callable[[Floats], Quadratic], start: Floats) -> Floats:
    """The same from a start that is near a minimum with hardly any residual, where one or two steps are enough."""
    parameters, before = start, math.inf
    for _ in range(_MOST_ROUNDS):
        cost, gradient, curvature = evaluate(parameters)
        _, step, failed = dposv(curvature, gradient)
        if failed or cost > before or not (size := np.abs(step).max()) < _TRUSTED:
            break
        parameters, before = parameters - step, cost
        if size < _SETTLED:
            return parameters
    return minimise(evaluate, start)
