"""Where exercise begins and ends along the spot, at today's variance."""

import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES
from gridvol.solvers.pde.operator import SPOT
from gridvol.solvers.runtime.jit import Index, kernel


@kernel
def _edge(u: Floats, start: int, spot_terms: Floats, obstacle: Floats, held: int, outward: Index) -> float:
    """The value leaves the payoff like a parabola, so the root of its excess is followed back to 0."""
    near, far = held + outward, held + 2 * outward
    if not 0 <= far < len(obstacle):
        return math.nan
    first = math.sqrt(max(u[start + near * LANES] - obstacle[near], 0.0))
    second = math.sqrt(max(u[start + far * LANES] - obstacle[far], 0.0))
    cells = min(first / (second - first), 2.0) if second > first else 1.0
    return spot_terms[near, SPOT] + cells * (spot_terms[held, SPOT] - spot_terms[near, SPOT])


@kernel
def find_boundaries(u: Floats, start: int, spot_terms: Floats, obstacle: Floats, lines: Floats, out: Floats) -> None:
    """The x at which one line's exercise region begins, nearer the strike, and ends; NaN where it does not."""
    first, last = -1, -1
    for i in range(len(obstacle)):
        if u[start + i * LANES] <= obstacle[i] > lines[2] + lines[3] * spot_terms[i, SPOT]:
            first, last = i if first < 0 else first, i
        elif first >= 0:
            break
    out[0] = _edge(u, start, spot_terms, obstacle, first, np.int64(-1)) if first >= 0 else math.nan
    out[1] = _edge(u, start, spot_terms, obstacle, last, np.int64(1)) if first >= 0 else math.nan


def crossings(spots: Floats, excess: Floats) -> tuple[float, float]:
    """The same on an exercise date, from exercise less holding at `spots` that run towards the exercise region."""
    changes = np.flatnonzero((excess[:-1] > 1e-9) != (excess[1:] > 1e-9))[:2]
    found = spots[changes] + np.diff(spots)[changes] * np.clip(-excess[changes] / np.diff(excess)[changes], 0, 1)
    near, far = np.append(found, (math.nan, math.nan))[:2]
    return near, far
