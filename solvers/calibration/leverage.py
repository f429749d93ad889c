"""The leverage that makes the lattice's spot density follow a local-vol model's, step by step."""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.core.jit import kernel
from gridvol.solvers.core.simd import LANES, TINY, aligned_zeros, load, spread, total
from gridvol.solvers.core.tridiagonal import factor, solve
from gridvol.solvers.random_grid.lattice import Lattice, new_plane, starting_density
from gridvol.solvers.random_grid.steps import Scratch, factor_spot, move_spot, move_variance

MOST_ROUNDS = 30
_SETTLED = 1e-5
_MOST_CORRECTION = 10.0
"""Making up for earlier steps changes a node's local variance by at most this factor."""
_LEAST_MEAN_VARIANCE = 1e-3
_FAINT_MASS = 1e-13
"""At nodes with less mass than this the correction fades out: there it would be rounding over nothing."""


class Rolling(NamedTuple):
    """The calibration's state between steps."""

    density: Floats
    target: Floats
    """The local-vol model's density, in column 0."""
    mean_variance: Floats
    """E[y | x] after the last step."""
    half: Floats
    target_pivots: Floats
    wanted: Floats


def start_rolling(lattice: Lattice) -> Rolling:
    spots = len(lattice.spots)
    target = aligned_zeros(spots, LANES)
    target[:] = TINY
    target[lattice.start[0]] = 1.0
    pivots = aligned_zeros(spots, LANES)
    return Rolling(starting_density(lattice), target, np.ones(spots), new_plane(lattice), pivots, np.zeros(spots))


@kernel
def _moments(plane: Floats, node: int, variances: Floats) -> tuple[float, float]:
    """Σ p and Σ y p over one spot node's row."""
    width = len(variances)
    mass, weighted = spread(0.0), spread(0.0)
    for k in range(0, width, LANES):
        row = load(plane, node * width + k)
        mass += row
        weighted += row * load(variances, k)
    return total(mass), total(weighted)


@kernel
def _shortfall(lattice: Lattice, rolling: Rolling, out: Floats) -> None:
    """The target's option prices less the model's, struck at each node, summed in from the nearer tail."""
    spots, middle = lattice.spots, lattice.start[0]
    for side in range(2):
        inward = 1 - 2 * side
        mass, price = 0.0, 0.0
        for i in range(side * (len(spots) - 1), middle, inward):
            mass += rolling.target[i, 0] - _moments(rolling.density, i, lattice.variances)[0]
            price += mass * abs(spots[i + inward] - spots[i])
            out[i + inward] = price


@kernel
def calibrate_steps(lattice: Lattice, scratch: Scratch, rolling: Rolling, vols: Floats, first: int, last: int) -> None:
    """Set the leverage of steps `first` to `last`, rolling the density and its target under local `vols`.

    The discrete Dupire equation: a step raises the call struck at node i by Δt L² · rate · gap · p(i) E[y | i], where
    p is the density at the step's end. E[y | i] depends on L, hence the iteration. The rise is measured from the
    model's own prices, so later steps make up what a clamp has lost.
    """
    spots, wanted, mean_variance, density = lattice.spots, rolling.wanted, rolling.mean_variance, rolling.density
    n, forward, ones = len(spots), np.bool_(True), np.ones(LANES)
    for step in range(first, last):
        dt = lattice.times[step + 1] - lattice.times[step]
        _shortfall(lattice, rolling, wanted)
        for i in range(n):
            scratch.lower[i] = dt * vols[i] ** 2 * lattice.spot_rates[0, i]
            scratch.upper[i] = dt * vols[i] ** 2 * lattice.spot_rates[1, i]
        factor(scratch.lower, scratch.upper, ones, rolling.target_pivots, scratch.row)
        solve(scratch.lower, scratch.upper, ones, rolling.target_pivots, forward, rolling.target, rolling.target)
        for i in range(1, n - 1):
            rise = scratch.upper[i] * (spots[i + 1] - spots[i]) * (rolling.target[i, 0] + _FAINT_MASS)
            wanted[i] = vols[i] ** 2 * min(max(1 + wanted[i] / rise, 1 / _MOST_CORRECTION), _MOST_CORRECTION)

        move_variance(lattice, step, scratch, forward, density)
        for i in range(n):
            for k in range(density.shape[1]):
                rolling.half[i, k] = density[i, k]
        for _ in range(MOST_ROUNDS):
            for i in range(1, n - 1):
                lattice.leverage_squared[step, i] = wanted[i] / mean_variance[i]
            factor_spot(lattice, step, scratch)
            move_spot(lattice, scratch, forward, rolling.half, density)
            change = 0.0
            for i in range(1, n - 1):
                mass, weighted = _moments(density, i, lattice.variances)
                updated = max(weighted / mass, _LEAST_MEAN_VARIANCE)
                change += mass * abs(updated / mean_variance[i] - 1)
                mean_variance[i] = updated
            if change < _SETTLED:
                break
