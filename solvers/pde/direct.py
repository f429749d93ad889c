"""The last resort where relaxation fails: the same equations by sparse LU, with policy iteration for exercise."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gridvol.models.arrays import Floats
from gridvol.solvers.pde.operator import (
    ABOVE,
    BELOW,
    BEND_LOWER,
    BEND_UPPER,
    CROSS_LOWER,
    CROSS_UPPER,
    DRAG,
    FAR,
    MIXED_ABOVE,
    MIXED_BELOW,
    SLOPE_LOWER,
    SLOPE_UPPER,
    VARIANCE,
    Operator,
)
from gridvol.solvers.runtime.progress import Monitor

MOST_NODES = 400_000
_MOST_POLICIES = 60
_FREE_POLICIES = 10
"""Central differences can make a few nodes cycle in and out. After so many rounds a pinned node stays pinned."""


def _stencil(lower: Floats, upper: Floats) -> sparse.csr_array:
    return sparse.diags_array((lower[1:], -lower - upper, upper[:-1]), offsets=(-1, 0, 1), format="csr")


class DirectSolver:
    """Arrays are indexed by line and spot, in the operator's order of spots."""

    def __init__(self, operator: Operator, lines: int) -> None:
        self._operator, self._lines, self.factorings = operator, lines, 0
        self._assemble()

    def _coefficients(self) -> bytes:
        return self._operator.spot_terms.tobytes() + self._operator.line_terms.tobytes()

    def _assemble(self) -> None:
        operator, lines = self._operator, self._lines
        by_spot, self._assembled = operator.spot_terms.T, self._coefficients()
        by_line = operator.line_terms.transpose(1, 2, 0).reshape(operator.line_terms.shape[1], -1)[:, :lines]
        along = _stencil(by_line[BELOW], by_line[ABOVE]).tolil()
        for line, far in operator.edges:
            along[line, far] += by_line[FAR, line]
            along[line, line] -= by_line[FAR, line]
        slope = _stencil(by_spot[SLOPE_LOWER], by_spot[SLOPE_UPPER])
        crossing = _stencil(by_line[MIXED_BELOW], by_line[MIXED_ABOVE]) - sparse.diags_array(by_line[DRAG])
        self._heston = (
            sparse.kron(sparse.diags_array(by_line[VARIANCE]), _stencil(by_spot[BEND_LOWER], by_spot[BEND_UPPER]))
            + sparse.kron(crossing, _stencil(by_spot[CROSS_LOWER], by_spot[CROSS_UPPER]))
            + sparse.kron(along, sparse.eye_array(by_spot.shape[1]))
        ).tocsr()
        self._carry = sparse.kron(sparse.eye_array(lines), slope, format="csr")
        self._factored: tuple[object, SuperLU] | None = None

    @property
    def work(self) -> int:
        """In sweeps."""
        return round(self.factorings * 25 * self._heston.shape[0] ** 0.5)

    def solve(
        self,
        step: tuple[float, float, float],
        rhs: Floats,
        obstacle: Floats,
        guess: Floats,
        stop: float,
        monitor: Monitor,
    ) -> Floats | None:
        """`step` is the lead, Δτ and the carry. None if the exercise region does not settle."""
        lead, dt, carry = step
        if self._assembled != self._coefficients():
            self._assemble()
        matrix = lead * sparse.eye_array(rhs.size, format="csr") - dt * self._heston - carry * self._carry
        floor, wanted, diagonal = np.broadcast_to(obstacle, rhs.shape).ravel(), rhs.ravel(), matrix.diagonal()
        pinned = guess.ravel() < floor + stop
        for policy in range(_MOST_POLICIES):
            monitor.check()
            key = tuple(f"{each:.11e}" for each in step), pinned.tobytes()
            if self._factored is None or self._factored[0] != key:
                free = sparse.diags_array(~pinned / diagonal) @ matrix + sparse.diags_array(pinned * 1.0)
                self._factored = key, splu(free.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.001)
                self.factorings += 1
            u = self._factored[1].solve(np.where(pinned, floor, wanted / diagonal))
            wrong = np.where(pinned, (wanted - matrix @ u) / diagonal > 0.01 * stop, floor - u > stop)
            if policy >= _FREE_POLICIES:
                wrong &= ~pinned
            if not wrong.any():
                return np.maximum(u, floor).reshape(rhs.shape)
            pinned ^= wrong
        return None
