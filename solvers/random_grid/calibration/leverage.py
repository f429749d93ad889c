"""The leverage that makes the lattice's spot density follow a local-vol model's, step by step."""

import math
from collections.abc import Callable

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import LANES, TINY, aligned_zeros, larger, load, spread, store, total
from gridvol.solvers.numerics.tridiagonal import factor, solve
from gridvol.solvers.random_grid.calibration.local_steps import within_reach
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.schemes import new_stepper
from gridvol.solvers.runtime.jit import kernel

MOST_ROUNDS = 30
_SETTLED = 1e-5
_CORRECTIONS = (0.01, 10.0)
"""Making up for earlier steps, and for the correlated shift, multiplies a node's local variance by no more or less."""
_MOST_PEAK, _MOST_SHIFT = 1.15, 0.9
"""The correlated shift cannot be taken back, so it follows a peak of the local vol only this far, or less
where that times the correlation would pass the second figure."""
_LEAST_MEAN_VARIANCE = 1e-3
_FAINT_MASS = 1e-13
"""At nodes with less mass than this the correction fades out: there it would be rounding over nothing."""


@kernel
def _mix(density: Floats, variances: Floats, vols: Floats, mixed: Floats) -> None:
    """The leverage that gives `vols` under E[variance | x] at the step's start. Signed masses count by their sizes."""
    n, width = density.shape
    highest = _LEAST_MEAN_VARIANCE
    for variance in variances:
        highest = max(highest, variance)
    for i in range(n):
        mass = weighted = spread(0.0)
        for k in range(0, width, LANES):
            masses = load(density, i * width + k)
            sizes = larger(masses, 0.0 - masses)
            mass, weighted = mass + sizes, weighted + sizes * load(variances, k)
        mixed[i] = vols[i] / math.sqrt(min(max(total(weighted) / total(mass), _LEAST_MEAN_VARIANCE), highest))


@kernel
def _wanted_variances(
    spots: Floats, middle: int, rates: Floats, local: Floats, masses: Floats, target: Floats
) -> Floats:
    """Step `target` under the `local` variances, and return those that would take `masses` to the same prices.

    The discrete Dupire equation: an implicit step raises the call struck at node i by variance · rate · gap · p(i),
    where p is the density at the step's end. The rise is measured from the model's own prices, summed in from the
    nearer tail, so later steps make up what a clamp has lost.
    """
    n, ones = len(spots), np.ones((1, LANES))
    wanted, lower, upper, pivots = np.zeros(n), np.empty(n), np.empty(n), np.empty((n, LANES))
    for side in range(2):
        inward, mass, price = 1 - 2 * side, 0.0, 0.0
        for i in range(side * (n - 1), middle, inward):
            mass += target[i, 0] - masses[i]
            price += mass * abs(spots[i + inward] - spots[i])
            wanted[i + inward] = price
    for i in range(n):
        lower[i], upper[i] = local[i] * rates[0, i], local[i] * rates[1, i]
    factor(lower, upper, ones, pivots, np.empty(LANES))
    solve(lower, upper, ones, pivots, np.bool_(True), target, target)
    for i in range(1, n - 1):
        rise = upper[i] * (spots[i + 1] - spots[i]) * (target[i, 0] + _FAINT_MASS)
        wanted[i] = local[i] * min(max(1 + wanted[i] / rise, _CORRECTIONS[0]), _CORRECTIONS[1])
    return wanted


@kernel
def _settle(
    rates: Floats, scale: Floats, wanted: Floats, least: Floats, means: Floats, planes: Floats, found: Floats
) -> None:
    """Move the density, `planes[0]`, with variances `found` that times E[scale | x] at the step's end are `wanted`.

    That expectation, `means`, depends on them, hence the iteration. Each round is the transposed solve of
    `tridiagonal` in two passes: the pivots are used as they are made, and the moments taken on the way back.
    """
    _, n, width = planes.shape
    density, moved, pivots, stride = planes[0], planes[1], planes[2], width if len(scale) > 1 else 0
    rows = np.zeros((2, width))
    for _ in range(MOST_ROUNDS):
        for i in range(1, n - 1):
            found[i] = max(wanted[i] / means[i], least[i])
        for i in range(n):
            lower, upper = found[i] * rates[0, i], found[i] * rates[1, i]
            for k in range(0, width, LANES):
                at, s = i * width + k, load(scale, i * stride + k)
                kept = 1.0 + s * lower * load(rows, k)
                pivot = 1.0 / (kept + s * upper)
                mass = (load(density, at) + load(rows, width + k)) * pivot
                store(pivots, at, pivot)
                store(moved, at, mass)
                store(rows, k, kept * pivot)
                store(rows, width + k, s * upper * mass)
        change = 0.0
        for i in range(n - 1, -1, -1):
            lower, mass, weighted = found[i] * rates[0, i], spread(0.0), spread(0.0)
            for k in range(0, width, LANES):
                at = i * width + k
                masses = load(moved, at) + load(pivots, at) * load(rows, width + k)
                scaled = masses * load(scale, i * stride + k)
                store(moved, at, masses)
                store(rows, width + k, scaled * lower)
                mass, weighted = mass + masses, weighted + scaled
            if 0 < i < n - 1:
                whole = total(mass)
                updated = max(total(weighted) / whole, _LEAST_MEAN_VARIANCE) if whole > 0 else 1.0
                change += abs(whole * (updated / means[i] - 1))
                means[i] = updated
        if change < _SETTLED:
            break
    for at in range(0, n * width, LANES):
        store(density, at, load(moved, at))


class LeverageFit:
    """Rolls the lattice's density forward beside a local-vol model's, and fills in the leverage as it goes."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, self._stepper = lattice, new_stepper(lattice)
        spots = len(lattice.spots)
        self._planes = aligned_zeros(3, spots, len(lattice.variances))
        self.density = self._planes[0]
        self.density[:] = lattice.starting_density()
        self._target = aligned_zeros(spots, LANES)
        self._target[:] = TINY
        self._target[lattice.start[0]] = 1.0
        self._means, self._ones = np.ones(spots), np.ones(len(lattice.variances))

    @property
    def target(self) -> Floats:
        return self._target[:, 0]

    def masses(self) -> Floats:
        return self.density @ self._ones

    def checkpoint(self) -> Callable[[], None]:
        """Calling the result takes back the steps made since."""
        saved = [(each, each.copy()) for each in (self.density, self._target, self._means)]

        def restore() -> None:
            for own, kept in saved:
                own[:] = kept

        return restore

    def take_step(self, step: int, vols: Floats, strength: float = 1.0) -> None:
        """`vols` is the local vol at each spot node. The step carries the share `strength` of the correlation."""
        lattice, stepper = self._lattice, self._stepper
        if lattice.rho:
            # However short the step, a hop is as long as the variance takes to diffuse to its next node.
            middle = lattice.start[1]
            hop = (lattice.variances[middle + 1] - lattice.variances[middle]) / lattice.variance_vols[step, middle]
            dt = max(float(lattice.times[step + 1] - lattice.times[step]), float(hop) ** 2)
            peak = min(max(_MOST_SHIFT / abs(lattice.rho), 1.0), _MOST_PEAK)
            felt = strength * within_reach(dt, lattice.spots, lattice.spot_rates, vols, peak)
            lattice.mixed_leverage[step] = felt
            if step:
                _mix(self.density, lattice.variances, felt, lattice.mixed_leverage[step])
        stepper.turn_to(step)
        stepper.before_spot(True, self.density)
        rates, local = lattice.spot_rates, stepper.dt * vols**2
        wanted = _wanted_variances(lattice.spots, lattice.start[0], rates, local, self.masses(), self._target)
        # An explicit cross term is stable only beside enough implicit variance.
        least = stepper.dt * (lattice.rho * lattice.mixed_leverage[step]) ** 2 * (lattice.scheme == "signed")
        _settle(rates, stepper.scale, wanted, least, self._means, self._planes, lattice.leverage_squared[step])
        lattice.leverage_squared[step] /= stepper.dt
        stepper.after_spot(True, self.density)
