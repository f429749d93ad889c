"""The uncorrelated LOD step: the variance moves by A_y⁻¹, then the spot by A_x⁻¹.

One object makes the step three ways: backward on values, forward on densities as the exact transpose, and on paths
by drawing from the same matrices' rows. The correlated schemes change what comes before and after the spot's move.
"""

from functools import cached_property

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.simd import LANES, aligned_zeros
from gridvol.solvers.numerics.tridiagonal import decompose, factor, solve
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.spot_draws import draw_spots, lay_out_walks, new_walks
from gridvol.solvers.random_grid.steps.variance_draws import draw_variances
from gridvol.solvers.runtime.jit import kernel

_ROWS_AT_ONCE = 16


@kernel
def solve_variance(rates: Floats, dt: float, forward: bool, plane: Floats) -> None:
    """Apply A_y⁻¹, or its transpose, along every row. Several rows advance together to overlap their recurrences."""
    n, width = plane.shape
    lower, upper, inverse, carried = rates[0], rates[1], np.empty(width), 0.0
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
        self._factored = False

    def turn_to(self, step: int, share: float = 1.0) -> None:
        """Make `step`, or a `share` of it, the one that the other methods take."""
        self.step, self._factored = step, False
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
    def _tables(self) -> tuple[Floats, Floats]:
        width = len(self.lattice.variances)
        return aligned_zeros(4, len(self.lattice.spots), width), aligned_zeros(4, width, LANES)

    @cached_property
    def _walks(self) -> tuple[Words, Words]:
        return new_walks(len(self.lattice.spots), len(self.lattice.variances))

    def variance_table(self) -> Floats:
        lower, upper = self.lattice.variance_rates[self.step]
        decompose(lower, upper, np.full((1, LANES), self.dt), self._tables[1])
        return self._tables[1]

    def _spot_table(self) -> Floats:
        lower, upper = self._spot_sides()
        decompose(lower, upper, self.scale, self._tables[0])
        return self._tables[0]

    def walk_variance(self, uniforms: Words, state: Nodes) -> None:
        if self.lattice.count > 1:
            draw_variances(self.variance_table(), state[1], uniforms, state[1])

    def walk_spot(self, uniforms: Words, state: Nodes) -> None:
        lay_out_walks(self._spot_table(), *self._walks)
        draw_spots(*self._walks, state[0], state[1], uniforms)

    def walk(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        """Move each path's spot and variance node, the rows of `state`. Only signed weights change `weights`."""
        self.walk_variance(uniforms[0], state)
        self.walk_spot(uniforms[1], state)
