"""The leverage's calibration in reverse, and an early exercise's derivative by the leverage.

On a grid, a value's derivative by the leverage is the density rolled forward times the gamma of the value rolled
back. The leverage is the local vol over √E[z | x], and that expectation moves with every earlier leverage, so it has
a value of its own to roll back. Gammas are plain differences, which is exact to the lattice's own order.
"""

from collections.abc import Callable, Sequence

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.process import Process
from gridvol.solvers.numerics.stencils import first_difference
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.random_grid.calibration.leverage import LeverageFit
from gridvol.solvers.random_grid.lattice import build_lattice
from gridvol.solvers.random_grid.steps.schemes import new_stepper
from gridvol.solvers.runtime.jit import kernel
from gridvol.solvers.runtime.progress import Monitor

_FAINT = 1e-10


@kernel
def _gamma_terms(
    masses: Floats, values: Floats, rates: Floats, slopes: Floats, variances: Floats, across: Floats
) -> Floats:
    """By spot node, sums over the variance's of the mass times ½ z x² ∂²v/∂x², and times x ∂²v/∂x∂z by `across`."""
    terms = np.zeros((2, len(masses)))
    for i in range(1, len(masses) - 1):
        for k in range(len(across)):
            down, up = values[i - 1, k] - values[i, k], values[i + 1, k] - values[i, k]
            terms[0, i] += masses[i, k] * variances[k] * (rates[0, i] * down + rates[1, i] * up)
            if across[k]:
                middle = values[i, k + 1] - values[i, k - 1]
                down = values[i - 1, k + 1] - values[i - 1, k - 1] - middle
                up = values[i + 1, k + 1] - values[i + 1, k - 1] - middle
                terms[1, i] += masses[i, k] * across[k] * (slopes[0, i] * down + slopes[1, i] * up)
    return terms


class Replay:
    """A lattice calibrated again to the local `vols` of each step, with its densities kept."""

    def __init__(
        self,
        process: Process,
        times: Floats,
        spots: Floats,
        variances: Floats,
        vols: Sequence[Floats],
        monitor: Monitor,
    ) -> None:
        self._lattice = lattice = build_lattice(
            process, times, spots, variances, np.zeros((len(vols), len(spots))), "positive"
        )
        self._vols, self._monitor, self._stepper = vols, monitor, new_stepper(lattice)
        self._slopes = first_difference(spots) * spots
        fit = LeverageFit(lattice)
        self._densities = [fit.density.astype(np.float32)]
        for step, each in enumerate(vols):
            monitor.check()
            fit.take_step(step, each)
            self._densities.append(fit.density.astype(np.float32))

    def _by_log_square(self, step: int, density: Floats, values: Floats, means: Floats) -> Floats:
        """The derivative by ln L² over the stepper's step, at each spot node. `means` is E[z | x]."""
        lattice, count = self._lattice, self._lattice.count
        nodes, across = lattice.variances[:count], np.zeros(count)
        across[1:-1] = (lattice.rho * np.sqrt(nodes) * lattice.variance_vols[step, :count])[1:-1] / (
            nodes[2:] - nodes[:-2]
        )
        own, crossed = _gamma_terms(density, values, lattice.spot_rates, self._slopes, lattice.variances, across)
        leverage = self._vols[step] / np.sqrt(means)
        return self._stepper.dt * leverage * (leverage * own + crossed / 2)

    def _back(self, values: Floats) -> Floats:
        """Take the stepper's step. Returns the values that its spot's move starts from, which are the smoothest."""
        self._monitor.check()
        self._stepper.move_spot(False, values)
        middle = values.copy()
        self._stepper.before_spot(False, values)
        return middle

    def by_local_vols(self, squares: Floats, by_squares: Floats) -> Floats:
        """From the derivative by L², which is `squares`, to that by the local vol; each by step and node."""
        lattice, values, found = self._lattice, self._lattice.new_plane(), by_squares * squares
        for step in reversed(range(len(found)) if lattice.count > 1 else ()):
            means, (before, after) = self._vols[step] ** 2 / squares[step], self._densities[step : step + 2]
            # How ln E[z | x] over the step moves with the mass at each node, at either end.
            shape = (lattice.variances / means[:, None] - 1) / ((before + after).sum(axis=1, keepdims=True) + _FAINT)
            values -= found[step, :, None] * shape
            self._stepper.turn_to(step)
            own = self._by_log_square(step, after.astype(float), self._back(values), means)
            values -= (found[step] + 2 * own)[:, None] * shape
            found[step] += own
        return 2 * found / np.array(self._vols)

    def exercise_premium(
        self, squares: Floats, expiry: float, exercised: Callable[[float], Floats], chances: Floats | None
    ) -> Floats:
        """The derivative by L² of what early exercise adds to a European.

        `exercised` gives today's value of exercise at a time, by node. It is allowed at the steps nearest to
        `chances`, or at all of them.
        """
        lattice, stepper, total = self._lattice, self._stepper, step_at(self._lattice.times, expiry)
        times = np.minimum(lattice.times[: total + 1], expiry)
        shares = np.diff(times) / np.diff(lattice.times[: total + 1])
        allowed = range(total) if chances is None else set(np.abs(times - chances[:, None]).argmin(axis=1).tolist())
        early, late, found, stages = lattice.new_plane(), lattice.new_plane(), np.zeros_like(squares), []
        early[:] = late[:] = exercised(expiry)[:, None]
        means = np.array(self._vols) ** 2 / squares
        for step in reversed(range(total)):
            stepper.turn_to(step, shares[step])
            found[step] = -self._by_log_square(
                step, self._densities[step + 1].astype(float), self._back(late), means[step]
            )
            middle, now = self._back(early), exercised(times[step])[:, None] * (step in allowed)
            stages.append((middle, early >= now))
            np.maximum(early, now, out=early)
        density = lattice.starting_density()
        for step, (middle, held) in enumerate(reversed(stages)):
            stepper.turn_to(step, shares[step])
            # Today's choice is the finer grid's to make.
            density *= held | (step == 0)
            stepper.forward(density)
            found[step] += self._by_log_square(step, density, middle, means[step])
        return found / squares
