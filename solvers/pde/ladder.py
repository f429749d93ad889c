"""One equation on finer and finer meshes, or on the method's one grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.method import Grid, Method
from gridvol.solvers.numerics.refinement import LEAST_GRIDS, Rung, limit_of
from gridvol.solvers.pde import axes
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.exercise import near_boundary
from gridvol.solvers.pde.following import FollowingAxis, fast_motion
from gridvol.solvers.pde.gauges import PriceGauge, RootGauge
from gridvol.solvers.pde.mesh import Layout, Mesh
from gridvol.solvers.pde.solver import HestonPde, NotConvergedError, Solution
from gridvol.solvers.runtime.progress import Monitor

SCALES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
MOST_NODE_SWEEPS = 1.5e10
"""A mesh that would take more is not started. Work is counted, not timed, so that results repeat."""
_LEAST_TO_HALVE = (8, 40, 12)
_ITERATION_SHARE = 0.02
"""Of a tolerance, what is left to the relaxation."""


@dataclass(frozen=True, eq=False)
class Solved:
    scale: int
    mesh: Mesh
    solution: Solution

    @property
    def work(self) -> float:
        """In node sweeps."""
        return self.solution.sweeps * len(self.mesh.spots) * len(self.mesh.variances)


def roughness_of(equation: Equation) -> str:
    """Why the value is hard to resolve on a grid; empty if it is not."""
    model = equation.model
    if abs(model.rho) > 0.97 and model.sigma > 0:
        return "with ρ so near ±1 the value is not smooth"
    if axes.quiet_deviation(model, equation.terms.expiry) < 0.15 * equation.deviation:
        return "the variance lingers near 0 and keeps the payoff's edges sharp"
    return ""


class Ladder:
    """`readings` and `doubts` are the gauge's limits so far and their errors: at `spots`, or at the market's own."""

    def __init__(self, equation: Equation, method: Method, monitor: Monitor, spots: Floats | None = None) -> None:
        if method.grid is None and FollowingAxis.of(equation.model, equation.terms.expiry):
            equation = replace(equation, restart=fast_motion(equation.model, equation.terms.expiry))
        self.equation, self.method, self.monitor = equation, method, monitor
        self._shared, self._spots = spots is not None, np.array([equation.market.spot]) if spots is None else spots
        self.layout, self.gauge = Layout(equation, method.grid, spots), PriceGauge()
        if method.grid is None and self.layout.drift_dominates and method.time_scheme == "bdf3":
            # BDF3 amplifies undamped waves by up to 5% a step. BDF2 cannot, and extrapolates with the spatial error.
            self.method = method.replace(time_scheme="bdf2")
        self.order = 1 if method.time_scheme == "euler" and not equation.leverage else 2
        # Where the density has an edge or a spike, the error can cross 0 on its way down and look settled.
        self._safety, self._least = (4.0, LEAST_GRIDS + 1) if roughness_of(equation) else (2.0, LEAST_GRIDS)
        self.solved: list[Solved] = []
        self.readings, self.doubts = np.zeros(len(self._spots)), np.full(len(self._spots), math.inf)
        self.on_mesh = self.readings
        self._exercised = np.zeros(len(self._spots), dtype=bool)
        self.near = np.zeros(len(self._spots), dtype=bool)
        """Which spots are beside the exercise boundary. Shared meshes are not refined for those."""
        self._rungs: list[list[Rung]] = [[] for _ in self._spots]
        self._scales, self._failures = list(SCALES), 0

    def solve(self, equation: Equation, mesh: Mesh, accuracy: float, monitor: Monitor | None = None) -> Solution:
        return HestonPde(equation, mesh, self.method, accuracy).solve(monitor or self.monitor.unwatched())

    def priced(self, readings: Floats | None = None, doubts: Floats | None = None) -> tuple[Floats, Floats]:
        """The prices and their errors: as they stand, or for other readings."""
        pairs = zip(
            (self.readings if readings is None else readings).tolist(),
            (self.doubts if doubts is None else doubts).tolist(),
            strict=True,
        )
        prices, errors = np.array([self.gauge.priced(self.equation, *pair) for pair in pairs]).T
        if self._exercised.any():
            prices = np.where(self._exercised, self.equation.terms.payoff(self._spots), prices)
            errors = np.where(self._exercised & np.isfinite(errors), 0.0, errors)
        return prices, errors

    def _keep(self, solved: Solved) -> None:
        self.solved.append(solved)
        if self.equation.has_obstacle and not self.at_boundary:
            self._exercised = solved.solution.plane.exercised(self._spots)

    @property
    def at_boundary(self) -> bool:
        return isinstance(self.gauge, RootGauge)

    def _solved_on(self, grid: Grid, monitor: Monitor | None) -> Solved:
        # Far enough below what the grid itself can resolve, in space or in time, to leave its orders visible.
        accuracy = _ITERATION_SHARE * self.equation.size * min(grid.spot**-2.0, 10 * grid.time**-3.0)
        mesh = self.layout.on_grid(grid)
        return Solved(1, mesh, self.solve(self.equation, mesh, accuracy, monitor))

    def on_grid(self) -> None:
        assert self.method.grid is not None
        self._keep(self._solved_on(self.method.grid, self.monitor))
        self.readings = self.on_mesh = self.solved[0].solution.plane.prices(self._spots)[0]

    def _grids(self) -> tuple[Grid, Grid]:
        """The method's grid and another, the coarser first: half of it, unless too little would be left."""
        grid = self.method.grid
        assert grid is not None
        counts = {"time": grid.time, "spot": grid.spot, "variance": grid.variance}
        if all(count >= least for count, least in zip(counts.values(), _LEAST_TO_HALVE, strict=True)):
            return grid.model_copy(update={name: count // 2 for name, count in counts.items()}), grid
        return grid, grid.model_copy(update={name: 2 * count for name, count in counts.items()})

    def grid_and_another(self) -> tuple[Solved, Solved]:
        return self.solved[0], self._solved_on(
            next(each for each in self._grids() if each is not self.method.grid), None
        )

    def mesh(self, scale: int) -> Mesh:
        """A fixed grid has scales 1 and 2."""
        return self.layout.on_grid(self._grids()[scale - 1]) if self.method.grid else self.layout.refined(scale)

    def _next(self, accuracy: float) -> Solved | None:
        while self._scales:
            mesh = self.layout.refined(scale := self._scales.pop(0))
            if len(self.solved) >= self._least:
                last = self.solved[-1]
                if mesh.size * last.solution.sweeps / sum(last.mesh.steps) > MOST_NODE_SWEEPS:
                    break
            try:
                return Solved(scale, mesh, self.solve(self.equation, mesh, accuracy, self.monitor))
            except NotConvergedError:
                # Shorter steps make the system more diagonal, so a finer mesh may converge where this one did not.
                self._failures += 1
                if len(self.solved) >= LEAST_GRIDS:
                    break
                if self._failures == LEAST_GRIDS:
                    raise
        self._scales = []
        return None

    def refine(self, tolerances: Floats | float) -> bool:
        """Solve one more mesh, unless the limit on work forbids it."""
        equation = self.equation
        accuracy = _ITERATION_SHARE * min(
            float(np.min(tolerances)), (3e-5 if self.at_boundary else 3e-4) * equation.size
        )
        if (solved := self._next(accuracy)) is None:
            return False
        if equation.has_obstacle and not (self.solved or self.at_boundary):
            self.near = near_boundary(solved.solution.plane, self._spots)
            if self.near[0] and not self._shared:
                self.layout, self.gauge, self._scales = Layout(equation, at_boundary=True), RootGauge(), list(SCALES)
                return self.refine(tolerances)
        self._keep(solved)
        self.on_mesh, wobbles = self.gauge.read(solved.solution.plane, self._spots)
        for each, reading in zip(self._rungs, self.on_mesh.tolist(), strict=True):
            each.append(Rung(float(solved.scale) ** -self.order, reading))
        limits = [limit_of(each, safety=self._safety, distrust=0.1) for each in self._rungs]
        values = np.array([each.value for each in limits])
        bounds = np.array([each.error for each in limits]) + wobbles
        bounds += 4 * accuracy / self.gauge.price_per_unit(equation, float(values[0]))
        if len(self.solved) < self._least:
            bounds[:] = math.inf
        # A spot that had met its tolerance keeps that price, unless the finer mesh betters it or contradicts it.
        kept = (self.doubts <= np.minimum(tolerances, bounds)) & (abs(values - self.readings) <= self.doubts)
        kept &= self._shared
        self.readings, self.doubts = np.where(kept, self.readings, values), np.where(kept, self.doubts, bounds)
        return True
