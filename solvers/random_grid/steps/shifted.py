"""The correlated step with positive probabilities: the variance moves and shifts the spot, which then moves alone."""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps import hops
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.shift_draws import draw_shifts
from gridvol.solvers.random_grid.steps.variance_draws import draw_variances


class Shifted(Lod):
    draws = 3
    cost = 8

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice)
        self.scale = lattice.new_plane()
        self.scale[:] = lattice.variances
        self._places = np.zeros((3, lattice.count, len(lattice.spots)))
        self._work = np.zeros((2, lattice.count, len(lattice.spots) + 1))

    def turn_to(self, step: int, share: float = 1.0) -> None:
        super().turn_to(step, share)
        lattice, self._table = self.lattice, self.variance_table()
        model = lattice.spots, lattice.variances[: lattice.count], lattice.mixed_leverage[step], lattice.rho
        hops.plan(*model, self.dt, self._table, self._places, self.scale, self._work)

    def before_spot(self, forward: bool, plane: Floats) -> None:
        hops.move(self._table, self._places, forward, plane, self._work)

    def walk(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        draw_variances(self._table, state[1], uniforms[0], ends := np.empty_like(state[1]))
        draw_shifts(self._places, ends, uniforms[2], state)
        self.walk_spot(uniforms[1], state)
