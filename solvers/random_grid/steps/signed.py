"""Andreasen and Huge's own correlated step: half of the explicit cross term on each side of the spot's move.

Two of its five weights are negative, so a simulated path carries a signed weight, which grows at every step.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.sobol import fractions
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.lod import Lod

_SPOT_MOVES, _VARIANCE_MOVES = np.array([[1, -1, 1, -1, 0], [1, -1, -1, 1, 0]], dtype=np.int16)


def cross_weights(lattice: Lattice, step: int) -> Floats:
    """The mixed derivative's weight on f(+,+) + f(−,−) − f(+,−) − f(−,+) at each node; 0 on the edges."""
    spots, variances, count = lattice.spots, lattice.variances, lattice.count
    weights = lattice.new_plane()
    if not lattice.rho:
        return weights
    along = (lattice.rho * lattice.mixed_leverage[step] * spots)[1:-1] / (spots[2:] - spots[:-2])
    across = (np.sqrt(variances) * lattice.variance_vols[step])[1 : count - 1] / (
        variances[2:count] - variances[: count - 2]
    )
    weights[1:-1, 1 : count - 1] = np.outer(along, across)
    return weights


def crossed(weights: Floats, transposed: bool, plane: Floats) -> Floats:
    padded = np.pad(weights * plane if transposed else plane, 1)
    difference = padded[2:, 2:] + padded[:-2, :-2] - padded[2:, :-2] - padded[:-2, 2:]
    return difference if transposed else weights * difference


class Signed(Lod):
    draws = 4
    cost = 4

    def turn_to(self, step: int, share: float = 1.0) -> None:
        super().turn_to(step, share)
        self._weights = self.dt / 2 * cross_weights(self.lattice, step)

    def before_spot(self, forward: bool, plane: Floats) -> None:
        parts = [super().before_spot, self.after_spot]
        for part in parts if forward else reversed(parts):
            part(forward, plane)

    def after_spot(self, forward: bool, plane: Floats) -> None:
        plane += crossed(self._weights, forward, plane)

    def draw(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        self.variance_draws.draw(state[1], uniforms[0], state[1])
        self._jump(uniforms[2], state, weights)
        self.spot_draws.draw(state[1], uniforms[1], state[0])
        self._jump(uniforms[3], state, weights)

    def _jump(self, uniforms: Words, state: Nodes, weights: Floats) -> None:
        """To one of the four corners or nowhere, in proportion to the weights' sizes."""
        corner = self._weights[state[0], state[1]]
        total = 1 + 4 * np.abs(corner)
        choice = np.minimum(fractions(uniforms) * total / (np.abs(corner) + 1e-100), 4).astype(int)
        state += (_SPOT_MOVES[choice], _VARIANCE_MOVES[choice])
        weights *= np.where(choice == 4, total, total * np.sign(corner) * np.where(choice < 2, 1, -1))
