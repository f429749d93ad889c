"""The early-exercise premium in a listed American option's price, at a flat vol."""

import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.runtime.jit import kernel

_STEPS = 120


@kernel
def premiums(
    spot: float, forward: float, discount: float, signs: Floats, strikes: Floats, deviations: Floats
) -> Floats:
    """American less European, on one binomial tree so that its error cancels. The carry is spread evenly in time."""
    out, american, european, levels = (
        np.zeros(len(strikes)),
        np.empty(_STEPS + 1),
        np.empty(_STEPS + 1),
        np.empty(_STEPS + 1),
    )
    growth, half = (forward / spot) ** (1 / _STEPS), discount ** (1 / _STEPS) / 2
    for option in range(len(strikes)):
        sign, strike, move = signs[option], strikes[option], math.tanh(deviations[option] / math.sqrt(_STEPS))
        up, down = growth * (1 + move), growth * (1 - move)
        for node in range(_STEPS + 1):
            levels[node] = spot * up**node * down ** (_STEPS - node)
            american[node] = european[node] = max(sign * (levels[node] - strike), 0.0)
        for step in range(_STEPS, 0, -1):
            for node in range(step):
                levels[node] *= 1 / down
                european[node] = half * (european[node] + european[node + 1])
                american[node] = max(half * (american[node] + american[node + 1]), sign * (levels[node] - strike))
        out[option] = american[0] - european[0]
    return out
