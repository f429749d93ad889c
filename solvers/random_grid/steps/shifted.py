"""The correlated step with positive probabilities: the variance moves and shifts the spot, which then moves alone."""

from functools import cached_property

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps import hops
from gridvol.solvers.random_grid.steps.hop_plan import plan
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.shift_draws import ShiftDraws


class Shifted(Lod):
    draws = 3
    cost = 8

    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice)
        self.scale = lattice.new_plane()
        self.scale[:] = lattice.variances
        self._places = hops.new_places(lattice.count, len(lattice.spots))
        self._work = hops.new_work(len(lattice.variances), len(lattice.spots))

    def turn_to(self, step: int, share: float = 1.0) -> None:
        super().turn_to(step, share)
        lattice = self.lattice
        model = lattice.spots, lattice.variances[: lattice.count], lattice.mixed_leverage[step], lattice.rho
        plan(*model, self.dt, self.variance_table(), self._places, self.scale, self._work)

    def before_spot(self, forward: bool, plane: Floats) -> None:
        (hops.move_density if forward else hops.move_values)(self.variance_table(), self._places, plane, self._work)

    @cached_property
    def _shift_draws(self) -> ShiftDraws:
        return ShiftDraws(self._places)

    def lay_out_draws(self) -> None:
        super().lay_out_draws()
        self._shift_draws.lay_out()

    def draw(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        spots, variances = state[0], state[1]
        self.variance_draws.draw(variances, uniforms[0], ends := np.empty_like(variances))
        self._shift_draws.draw(variances, ends, uniforms[2], spots)
        self.spot_draws.draw(ends, uniforms[1], spots)
        variances[:] = ends
