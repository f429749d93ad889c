"""The discrete model: nodes, and the one set of step operators that pricing, calibration and simulation share.

A step moves the variance factor y by A_y⁻¹ and then the spot x by A_x⁻¹. Arrays on the lattice are indexed by spot
node and variance node; the variance axis is padded to whole vectors with nodes that nothing reaches.
"""

from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.errors import SolverError
from gridvol.solvers.core.simd import TINY, aligned_zeros, padded
from gridvol.solvers.core.stencils import first_difference, second_difference

NODE_STEPS_PER_CALL = 10_000_000


class Lattice(NamedTuple):
    times: Floats
    spots: Floats
    variances: Floats
    spot_rates: Floats
    """Rates of a move down and up from each spot node, for a unit of relative variance. The edges absorb."""
    variance_rates: Floats
    """Rates of a move down and up from each variance node."""
    leverage_squared: Floats
    """By step and spot node."""
    start: tuple[int, int]


def spot_rates(spots: Floats) -> Floats:
    """½ x² δxx, differenced in x itself so that x is a martingale on the lattice."""
    return second_difference(spots) * spots**2 / 2


def _variance_rates(model: StochasticLocalVol, nodes: Floats) -> Floats:
    """Central differences where both rates stay positive; elsewhere only the move that the drift points to.

    Either way the mean is exact. The one-way move already has more variance than the diffusion, so none is added.
    """
    if len(nodes) == 1:
        return np.zeros((2, 1))
    drift = model.mean_reversion * (1 - nodes)
    diffusion = model.vol_of_variance**2 * nodes ** (2 * model.gamma) / 2
    central = diffusion * second_difference(nodes) + drift * first_difference(nodes)
    gaps = np.diff(nodes)
    upwind = np.zeros_like(central)
    upwind[0, 1:] = np.maximum(-drift[1:], 0.0) / gaps
    upwind[1, :-1] = np.maximum(drift[:-1], 0.0) / gaps
    rates = np.where(central.min(axis=0) > 0, central, upwind)
    if not (np.isfinite(rates).all() and rates.min() >= 0 and nodes[0] < 1 < nodes[-1]):
        raise SolverError("the variance axis gives no transition matrix; use more variance steps")
    return rates


def build_lattice(model: StochasticLocalVol, times: Floats, spots: Floats, variances: Floats) -> Lattice:
    """A lattice with the model's flat leverage, or with none until it is calibrated."""
    count, width = len(variances), padded(len(variances))
    padded_variances, rates = aligned_zeros(width), np.zeros((2, width))
    padded_variances[:count], rates[:, :count] = variances, _variance_rates(model, variances)
    leverage_squared = np.full((len(times) - 1, len(spots)), (model.local_vol or 0.0) ** 2)
    start = (int(np.argmin(np.abs(spots - 1))), int(np.argmin(np.abs(variances - 1))))
    return Lattice(times, spots, padded_variances, spot_rates(spots), rates, leverage_squared, start)


def describe(lattice: Lattice) -> str:
    """Steps in time, spot and variance."""
    variance_steps = int(np.flatnonzero(lattice.variances)[-1])
    return f"{len(lattice.times) - 1}×{len(lattice.spots) - 1}×{variance_steps}"


def new_plane(lattice: Lattice) -> Floats:
    return aligned_zeros(len(lattice.spots), len(lattice.variances))


def starting_density(lattice: Lattice) -> Floats:
    density = new_plane(lattice)
    density[:] = TINY
    density[lattice.start] = 1.0
    return density


def steps_per_call(lattice: Lattice, passes: int = 1) -> int:
    """How many steps keep a kernel call short enough for a prompt stop."""
    return max(NODE_STEPS_PER_CALL // (passes * len(lattice.spots) * len(lattice.variances)), 1)
