"""The Craig-Sneyd step, second order in time, and its transpose. It has no simulated form.

With D = D_x + D_y + D_xy and S = (1 − ½ Δt D_y)⁻¹ (1 − ½ Δt D_x)⁻¹, the step is  1 + S (1 + ½ Δt D_xy S) Δt D.
It does not damp kinks, so the lattice's first and last steps are each made as two implicit halves.
"""

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.random_grid.steps.signed import Signed, crossed


def _generator(lower: Floats, upper: Floats, transposed: bool, plane: Floats) -> Floats:
    """A birth-and-death generator along the first axis."""
    out = -(lower + upper) * plane
    out[1:] += (upper * plane)[:-1] if transposed else lower[1:] * plane[:-1]
    out[:-1] += (lower * plane)[1:] if transposed else upper[:-1] * plane[1:]
    return out


class CraigSneyd(Signed):
    def turn_to(self, step: int, share: float = 1.0) -> None:
        """The implicit solves are those of half a step."""
        super().turn_to(step, share / 2)

    def _explicit(self, transposed: bool, plane: Floats) -> Floats:
        """Δt D."""
        lattice, dt = self.lattice, 2 * self.dt
        variance = np.outer(lattice.leverage_squared[self.step], lattice.variances)
        lower, upper = variance * lattice.spot_rates[:, :, None]
        along = _generator(lower, upper, transposed, plane)
        lower, upper = lattice.variance_rates[self.step]
        across = _generator(lower[:, None], upper[:, None], transposed, plane.T).T
        return dt * (along + across) + 4 * crossed(self._weights, transposed, plane)

    def _implicit(self, transposed: bool, plane: Floats) -> Floats:
        """S."""
        plane = np.array(plane, order="C")
        parts = [self.move_spot, super(Signed, self).before_spot]
        for part in reversed(parts) if transposed else parts:
            part(transposed, plane)
        return plane

    @property
    def _damped(self) -> bool:
        return self.step in (0, len(self.lattice.times) - 2)

    def backward(self, values: Floats) -> None:
        if self._damped:
            super().backward(values)
            super().backward(values)
            return
        change = self._explicit(False, values)
        values += self._implicit(False, change + 2 * crossed(self._weights, False, self._implicit(False, change)))

    def forward(self, density: Floats) -> None:
        if self._damped:
            super().forward(density)
            super().forward(density)
            return
        solved = self._implicit(True, density)
        density += self._explicit(True, solved + self._implicit(True, 2 * crossed(self._weights, True, solved)))
