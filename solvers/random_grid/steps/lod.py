"""The uncorrelated LOD step: the variance moves by A_y⁻¹, then the spot by A_x⁻¹.

One object makes the step three ways: backward on values, forward on densities as the exact transpose, and on paths
by drawing from the same matrices' rows. The correlated schemes change what comes before and after the spot's move.
"""

from functools import cached_property

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.shuffles import transpose
from gridvol.solvers.numerics.simd import LANES, aligned_zeros, load, store
from gridvol.solvers.numerics.tridiagonal import decompose, factor, fill_odds, solve
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.spot_draws import SpotDraws
from gridvol.solvers.random_grid.steps.variance_draws import VarianceDraws
from gridvol.solvers.runtime.jit import kernel

_ROWS_AT_ONCE = 4 * LANES


@kernel
def solve_variance(rates: Floats, dt: float, forward: bool, plane: Floats) -> None:
    """Apply A_y⁻¹, or its transpose, along every row. Rows are turned into lanes, a few vectors of them at once."""
    n, width = plane.shape
    lower, upper, inverse, carried = rates[0], rates[1], np.empty(width), 0.0
    for k in range(width):
        kept = 1.0 + dt * lower[k] * carried
        inverse[k] = 1.0 / (kept + dt * upper[k])
        carried = kept * inverse[k]
    pitch, first = _ROWS_AT_ONCE + LANES, 0
    turned = np.zeros((width, pitch))
    while first < n:
        # The last rows join those before, so that there is a vector of them to transpose.
        rows = plane[first : n if n - first <= pitch else first + _ROWS_AT_ONCE]
        transpose(rows, turned, len(rows), width)
        for i in range(0, len(rows), LANES):
            store(turned, i, load(turned, i) * inverse[0])
        for k in range(1, width):
            weight, pivot = dt * (upper[k - 1] if forward else lower[k]), inverse[k]
            for at in range(k * pitch, k * pitch + len(rows), LANES):
                store(turned, at, (load(turned, at) + weight * load(turned, at - pitch)) * pivot)
        for k in range(width - 2, -1, -1):
            weight = dt * (lower[k + 1] if forward else upper[k]) * inverse[k]
            for at in range(k * pitch, k * pitch + len(rows), LANES):
                store(turned, at, load(turned, at) + weight * load(turned, at + pitch))
        transpose(turned, rows, width, len(rows))
        first += len(rows)


class Lod:
    draws = 2
    """Uniforms for each path and step. The variance's is the first and the spot's the second."""
    cost = 1
    """Of making a step's matrices, against this scheme's."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.step, self.dt = lattice, -1, 0.0
        self.scale = lattice.variances[None, :]
        """What multiplies the leverage squared in the spot's move, by variance node and perhaps by spot node."""
        self._sides = np.zeros((2, len(lattice.spots)))
        self._pivots, self._row = lattice.new_plane(), aligned_zeros(len(lattice.variances))
        self._table, self._dts = aligned_zeros(4, len(lattice.variances), LANES), aligned_zeros(1, LANES)
        self._factored = self._tabled = self._laid_out = False

    def turn_to(self, step: int, share: float = 1.0) -> None:
        """Make `step`, or a `share` of it, the one that the other methods take."""
        self.step, self._factored, self._tabled, self._laid_out = step, False, False, False
        self.dt = share * float(self.lattice.times[step + 1] - self.lattice.times[step])

    def _spot_sides(self) -> Floats:
        return np.multiply(self.lattice.spot_rates, self.dt * self.lattice.leverage_squared[self.step], out=self._sides)

    def move_spot(self, forward: bool, plane: Floats) -> None:
        if not self._factored:
            lower, upper = self._spot_sides()
            factor(lower, upper, self.scale, self._pivots, self._row)
            self._factored = True
        solve(self._sides[0], self._sides[1], self.scale, self._pivots, forward, plane, plane)

    def before_spot(self, forward: bool, plane: Floats) -> None:
        if self.lattice.count > 1:
            solve_variance(self.lattice.variance_rates[self.step], self.dt, forward, plane)

    def after_spot(self, forward: bool, plane: Floats) -> None:
        """Whatever is done here must leave the spot's own distribution alone."""

    def forward(self, density: Floats) -> None:
        for part in (self.before_spot, self.move_spot, self.after_spot):
            part(True, density)

    def backward(self, values: Floats) -> None:
        for part in (self.after_spot, self.move_spot, self.before_spot):
            part(False, values)

    @cached_property
    def _odds(self) -> Floats:
        return aligned_zeros(2, len(self.lattice.spots), len(self.lattice.variances))

    @cached_property
    def spot_draws(self) -> SpotDraws:
        return SpotDraws(len(self.lattice.spots), len(self.lattice.variances))

    @cached_property
    def variance_draws(self) -> VarianceDraws:
        return VarianceDraws(self.lattice.count)

    def variance_table(self) -> Floats:
        if not self._tabled:
            rates = self.lattice.variance_rates[self.step]
            self._dts.fill(self.dt)
            decompose(rates[0], rates[1], self._dts, self._table)
            self._tabled = True
        return self._table

    def lay_out_draws(self) -> None:
        if self.lattice.count > 1:
            self.variance_draws.lay_out(self.variance_table())
        lower, upper = self._spot_sides()
        fill_odds(lower, upper, self.scale, self._odds)
        self.spot_draws.lay_out(self._odds)

    def draw(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        if self.lattice.count > 1:
            self.variance_draws.draw(state[1], uniforms[0], state[1])
        self.spot_draws.draw(state[1], uniforms[1], state[0])

    def walk(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        """Move each path's spot and variance node, the rows of `state`. Only signed weights change `weights`.

        The step's tables are made once, so its paths may come in several slices.
        """
        if not self._laid_out:
            self.lay_out_draws()
            self._laid_out = True
        self.draw(uniforms, state, weights)
