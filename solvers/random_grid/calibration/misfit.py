"""How far a local vol is from fitting one smile, and the derivatives of that by its knots."""

import math

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.solvers.numerics.simd import LANES, TINY, lane, load, spread
from gridvol.solvers.random_grid.calibration.local_steps import roll_density, roll_tangents, time_values
from gridvol.solvers.runtime.jit import kernel

_LOG_VOL_RANGE = math.log(30.0)
"""The local vol stays within this factor of the at-the-money vol; quotes with an arbitrage ask for 0 or infinity."""
_SPREAD_COST, _INSIDE_SLOPE, _FREE_SHARE, _LEAST_HALF_SPREAD = 4e-4, 0.1, 0.6, 1e-4
"""The error in vol that weighs as much as half a spread outside it, and the rest of `_softened`'s shape."""


@kernel
def local_vols(parameters: Floats, level: float, places: Floats) -> tuple[Floats, Floats]:
    """The vol at each node's place among the knots, and each knot's derivative by its parameter."""
    knots, slopes, vols = np.zeros(len(parameters) + 1), np.empty(len(parameters)), np.empty(len(places))
    for knot in range(len(parameters)):
        bounded = math.tanh(parameters[knot] / _LOG_VOL_RANGE)
        knots[knot] = level * math.exp(_LOG_VOL_RANGE * bounded)
        slopes[knot] = knots[knot] * (1 - bounded * bounded)
    for node in range(len(places)):
        knot = int(places[node])
        vols[node] = knots[knot] + (places[node] - knot) * (knots[knot + 1] - knots[knot])
    return vols, slopes


@kernel
def _softened(error: float, below: float, above: float) -> tuple[float, float]:
    """The residual for a vol error, and its derivative by that.

    Inside a bid and ask a residual is slight, so that smoothness prevails. It is steep at their edges, and flattens
    far outside, so that one stale quote does not drag its neighbours out.
    """
    width = max(above if error > 0 else -below, _LEAST_HALF_SPREAD)
    excess = max(abs(error / width) - _FREE_SHARE, 0.0)
    sloped = _INSIDE_SLOPE * error / width + math.copysign(excess, error)
    slope = (_INSIDE_SLOPE + (excess > 0)) / math.sqrt(1 + sloped * sloped) / width
    return _SPREAD_COST * math.asinh(sloped), _SPREAD_COST * slope


@kernel
def misfit_products(
    parameters: Floats,
    level: float,
    places: Floats,
    steps: Floats,
    spots: Floats,
    rates: Floats,
    start: Floats,
    quotes: Floats,
    cells: Ints,
    state: Floats,
) -> Floats:
    """AᵀA, where A has the residuals in column 0 and their Jacobian beside them.

    The rows of `quotes` are the strikes, the log prices, the vol for a unit of log price, and the two bands.
    """
    vols, by_parameter = local_vols(parameters, level, places)
    roll_tangents(steps, rates, vols, places, roll_density(steps, rates, vols, start), state)
    rows, size = time_values(spots, quotes[0], cells, state), len(parameters) + 1
    (count, width), banded, out = rows.shape, False, np.empty((size, size))
    for quote in range(count):
        banded |= quotes[3, quote] < quotes[4, quote]
    for quote in range(count):
        price, slope = rows[quote, 0] + TINY, 1.0
        error = quotes[2, quote] * (math.log(price) - quotes[1, quote])
        if banded:
            error, slope = _softened(error, quotes[3, quote], quotes[4, quote])
        rows[quote, 0], slope = error, slope * quotes[2, quote] / price
        for knot in range(len(parameters)):
            rows[quote, knot + 1] *= slope * by_parameter[knot]
    for column in range(size):
        for first in range(column // LANES * LANES, size, LANES):
            total = spread(0.0)
            for quote in range(count):
                total += rows[quote, column] * load(rows, quote * width + first)
            for other in range(max(first, column), min(first + LANES, size)):
                out[column, other] = out[other, column] = lane(total, other - first)
    return out
