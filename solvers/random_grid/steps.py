"""The LOD scheme backward, and forward as its exact transpose."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.core.jit import Flag, kernel
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.core.simd import aligned_zeros
from gridvol.solvers.core.tridiagonal import factor, solve
from gridvol.solvers.random_grid.lattice import Lattice, new_plane, steps_per_call

_ROWS_AT_ONCE = 16


class Scratch(NamedTuple):
    """One step's matrices: the off-diagonals of A_x before scaling by y, and the reciprocal pivots of A_x and A_y."""

    lower: Floats
    upper: Floats
    spot_pivots: Floats
    variance_pivots: Floats
    row: Floats


def new_scratch(lattice: Lattice) -> Scratch:
    spots, width = len(lattice.spots), len(lattice.variances)
    return Scratch(np.zeros(spots), np.zeros(spots), new_plane(lattice), np.zeros(width), aligned_zeros(width))


@kernel
def spot_matrix(lattice: Lattice, step: int, lower: Floats, upper: Floats) -> None:
    dt = lattice.times[step + 1] - lattice.times[step]
    for i in range(len(lower)):
        variance = dt * lattice.leverage_squared[step, i]
        lower[i], upper[i] = variance * lattice.spot_rates[0, i], variance * lattice.spot_rates[1, i]


@kernel
def factor_spot(lattice: Lattice, step: int, scratch: Scratch) -> None:
    spot_matrix(lattice, step, scratch.lower, scratch.upper)
    factor(scratch.lower, scratch.upper, lattice.variances, scratch.spot_pivots, scratch.row)


@kernel
def move_spot(lattice: Lattice, scratch: Scratch, forward: Flag, source: Floats, target: Floats) -> None:
    solve(scratch.lower, scratch.upper, lattice.variances, scratch.spot_pivots, forward, source, target)


@kernel
def move_variance(lattice: Lattice, step: int, scratch: Scratch, forward: Flag, plane: Floats) -> None:
    """Apply A_y⁻¹, or its transpose, along every row. Several rows advance together to overlap their recurrences."""
    dt = lattice.times[step + 1] - lattice.times[step]
    lower, upper, inverse = lattice.variance_rates[0], lattice.variance_rates[1], scratch.variance_pivots
    n, width = plane.shape
    carried = 0.0
    for k in range(width):
        kept = 1.0 + dt * lower[k] * carried
        inverse[k] = 1.0 / (kept + dt * upper[k])
        carried = kept * inverse[k]
    for first in range(0, n, _ROWS_AT_ONCE):
        rows = plane[first : first + _ROWS_AT_ONCE]
        for i in range(len(rows)):
            rows[i, 0] *= inverse[0]
        for k in range(1, width):
            weight, pivot = dt * (upper[k - 1] if forward else lower[k]), inverse[k]
            for i in range(len(rows)):
                rows[i, k] = (rows[i, k] + weight * rows[i, k - 1]) * pivot
        for k in range(width - 2, -1, -1):
            weight = dt * (lower[k + 1] if forward else upper[k]) * inverse[k]
            for i in range(len(rows)):
                rows[i, k] += weight * rows[i, k + 1]


@kernel
def _roll(lattice: Lattice, scratch: Scratch, plane: Floats, start: int, end: int) -> None:
    forward = end > start
    for count in range(abs(end - start)):
        step = start + count if forward else start - 1 - count
        factor_spot(lattice, step, scratch)
        if forward:
            move_variance(lattice, step, scratch, forward, plane)
        move_spot(lattice, scratch, forward, plane, plane)
        if not forward:
            move_variance(lattice, step, scratch, forward, plane)


def roll(lattice: Lattice, scratch: Scratch, plane: Floats, start: int, end: int, monitor: Monitor) -> None:
    """Carry `plane` in place from time index `start` to `end`: a density if that is later, a value if earlier."""
    stride = steps_per_call(lattice)
    while start != end:
        monitor.check()
        stop = min(start + stride, end) if end > start else max(start - stride, end)
        _roll(lattice, scratch, plane, start, stop)
        start = stop
