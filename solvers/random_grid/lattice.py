"""The discrete model: nodes, and the coefficients from which pricing, calibration and simulation make their steps.

Arrays on the lattice are indexed by spot node and variance node; the variance axis is padded to whole vectors with
nodes that nothing reaches.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.errors import SolverError
from gridvol.models.process import Process
from gridvol.solvers.numerics.simd import TINY, aligned_zeros, padded
from gridvol.solvers.numerics.stencils import first_difference, second_difference

Scheme = Literal["positive", "signed", "craig_sneyd"]


@dataclass(frozen=True, eq=False)
class Lattice:
    times: Floats
    spots: Floats
    variances: Floats
    count: int
    """Of variance nodes, without the padding."""
    start: tuple[int, int]
    spot_rates: Floats
    """Rates of a move down and up from each spot node, for a unit of relative variance. The edges absorb."""
    variance_rates: Floats
    """By step: rates of a move down and up from each variance node."""
    variance_vols: Floats
    """By step: the diffusion coefficient at each variance node."""
    leverage_squared: Floats
    """By step and spot node."""
    mixed_leverage: Floats
    """The leverage in the correlated part of each step, which calibration must choose before it knows the other."""
    rho: float
    scheme: Scheme

    @property
    def label(self) -> str:
        """Steps in time, spot and variance."""
        return f"{len(self.times) - 1}×{len(self.spots) - 1}×{self.count - 1}"

    @property
    def size(self) -> int:
        return self.leverage_squared.size * len(self.variances)

    def new_plane(self) -> Floats:
        return aligned_zeros(len(self.spots), len(self.variances))

    def starting_density(self) -> Floats:
        density = self.new_plane()
        density[:, : self.count] = TINY
        density[self.start] = 1.0
        return density


def spot_rates(spots: Floats) -> Floats:
    """½ x² δxx, differenced in x itself so that x is a martingale on the lattice."""
    return second_difference(spots) * spots**2 / 2


def _variance_rates(nodes: Floats, drift: Floats, vols: Floats) -> Floats:
    """Central differences where both rates stay positive; elsewhere only the move that the drift points to.

    Either way the mean is exact. The one-way move already has more variance than the diffusion, so none is added.
    """
    central = vols[:, None] ** 2 / 2 * second_difference(nodes) + drift[:, None] * first_difference(nodes)
    gaps = np.diff(nodes)
    upwind = np.zeros_like(central)
    upwind[:, 0, 1:] = np.maximum(-drift[:, 1:], 0.0) / gaps
    upwind[:, 1, :-1] = np.maximum(drift[:, :-1], 0.0) / gaps
    rates = np.where(central.min(axis=1, keepdims=True) > 0, central, upwind)
    if not (np.isfinite(rates).all() and rates.min() >= 0 and nodes[0] < 1 < nodes[-1]):
        raise SolverError("the variance axis gives no transition matrix; use more variance steps")
    return rates


def build_lattice(
    process: Process, times: Floats, spots: Floats, variances: Floats, leverage: Floats, scheme: Scheme
) -> Lattice:
    """`leverage` is by step and spot node."""
    count, width, steps = len(variances), padded(len(variances)), len(times) - 1
    nodes, rates, vols = aligned_zeros(width), np.zeros((steps, 2, width)), np.zeros((steps, width))
    nodes[:count] = variances
    if count > 1:
        speeds, sizes = process.coefficients(times)
        vols[:, :count] = np.outer(sizes, variances**process.gamma)
        rates[:, :, :count] = _variance_rates(variances, np.outer(speeds, 1 - variances), vols[:, :count])
    start = (int(np.argmin(np.abs(spots - 1))), int(np.argmin(np.abs(variances - 1))))
    rho = process.rho if count > 1 else 0.0
    return Lattice(
        times, spots, nodes, count, start, spot_rates(spots), rates, vols, leverage**2, leverage, rho, scheme
    )
