"""The Heston PDE on one grid, or on finer and finer meshes until a tolerance is met."""

import math
from contextlib import closing
from dataclasses import dataclass

from gridvol.models.method import Grid, Method
from gridvol.models.results import Result
from gridvol.solvers.core.progress import Monitor, Refinement
from gridvol.solvers.core.refinement import LEAST_GRIDS, Rung, limit_of
from gridvol.solvers.core.threads import in_order
from gridvol.solvers.heston.bumps import completed, sensitivities
from gridvol.solvers.heston_pde import axes
from gridvol.solvers.heston_pde.frame import unit_of
from gridvol.solvers.heston_pde.mesh import Layout, Mesh
from gridvol.solvers.heston_pde.problem import Problem
from gridvol.solvers.heston_pde.solver import HestonPde, NotConvergedError, Solution

_SCALES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_MOST_NODE_SWEEPS = 1.5e10
"""A mesh that would take more is not started. Work is counted, not timed, so that results repeat."""
_BUMP = 0.02
_BUMPED_SCALE = 4
"""Bumps are solved on no finer a mesh than this."""
_BUMPED = ("kappa", "theta", "sigma", "rho")


@dataclass(frozen=True, eq=False)
class _Solved:
    scale: int
    mesh: Mesh
    solution: Solution


def roughness_of(problem: Problem) -> str:
    """Why the problem's value is hard to resolve on a grid; empty if it is not."""
    model, expiry = problem.model, problem.terms.expiry
    if abs(model.rho) > 0.97 and model.sigma > 0:
        return "with ρ so near ±1 the value is not smooth"
    if axes.quiet_deviation(model, expiry) < 0.15 * axes.deviation(model, expiry):
        return "the variance lingers near 0 and keeps the payoff's edges sharp"
    return ""


class PdePricer:
    def __init__(self, problem: Problem, method: Method, greeks: bool, monitor: Monitor) -> None:
        self._problem, self._method, self._greeks, self._monitor = problem, method, greeks, monitor
        self._order = 1 if method.time_scheme == "euler" else 2
        deviation = axes.deviation(problem.model, problem.terms.expiry)
        self._size = 1.0 if problem.terms.digital else unit_of(problem) * min(deviation, 1.0)
        """The order of magnitude of the option's time value."""

    def on_grid(self, grid: Grid) -> Result:
        mesh = Layout(self._problem, grid).on_grid(grid)
        # Far enough below what the grid itself can resolve, in space or in time, to leave its orders visible.
        solved = self._solve(1, mesh, 0.02 * self._size * min(grid.spot**-2.0, 10 * grid.time**-3.0))
        return self._result([solved], solved.solution.plane.price()[0], None)

    def to_tolerance(self, tolerance: float) -> Result:
        layout, accuracy = Layout(self._problem), 0.02 * min(tolerance, 3e-4 * self._size)
        if layout.drift_dominates and self._method.time_scheme == "bdf3":
            # BDF3 amplifies undamped waves by up to 5% a step. BDF2 cannot, and extrapolates with the spatial error.
            self._method = self._method.replace(time_scheme="bdf2")
        ladder: list[_Solved] = []
        rungs: list[Rung] = []
        # Where the density has an edge or a spike, the error can cross 0 on its way down and look settled.
        safety, least = (4.0, LEAST_GRIDS + 1) if roughness_of(self._problem) else (2.0, LEAST_GRIDS)
        failures, sweeps_per_step = 0, 0.0
        for scale in _SCALES:
            mesh = layout.refined(scale)
            if len(rungs) >= least and mesh.size * sweeps_per_step > _MOST_NODE_SWEEPS:
                break
            try:
                ladder.append(self._solve(scale, mesh, accuracy))
            except NotConvergedError:
                # Shorter steps make the system more diagonal, so a finer mesh may converge where this one did not.
                failures += 1
                if len(rungs) >= LEAST_GRIDS:
                    break
                if failures == LEAST_GRIDS:
                    raise
                continue
            sweeps_per_step = ladder[-1].solution.sweeps / sum(mesh.steps)
            price, wobble = ladder[-1].solution.plane.price()
            rungs.append(Rung(float(scale) ** -self._order, price))
            limit = limit_of(rungs, safety=safety, distrust=0.1)
            error = limit.error + wobble + 3 * accuracy
            self._monitor.report(Refinement(mesh.size, price, limit.value, error))
            if error <= tolerance and len(rungs) >= least:
                break
        return self._result(ladder, limit.value, error)

    def _solve(self, scale: int, mesh: Mesh, accuracy: float) -> _Solved:
        solver = HestonPde(self._problem, mesh, self._method, accuracy)
        return _Solved(scale, mesh, solver.solve(self._monitor, with_theta=self._greeks))

    def _result(self, ladder: list[_Solved], price: float, error: float | None) -> Result:
        finest, problem = ladder[-1].solution, self._problem
        if problem.has_obstacle and finest.plane.is_exercised():
            payoff = float(problem.terms.payoff(problem.market.spot))
            price = payoff if error is None or price - payoff < 0.5 * error else price
        return Result(
            status="ok",
            price=price,
            error=error,
            solver="bdf3",
            greeks=self._find_greeks(ladder, price) if self._greeks else {},
            statistics=finest.statistics,
            charts=(finest.plane.chart(), *filter(None, (finest.boundary,))),
            surface=finest.plane.surface(),
        )

    def _find_greeks(self, ladder: list[_Solved], price: float) -> dict[str, float]:
        def from_grid(solved: _Solved) -> dict[str, float]:
            return {**solved.solution.plane.slopes(), "decay": solved.solution.theta}

        coarse = ladder[: max(sum(each.scale <= _BUMPED_SCALE for each in ladder), 2)][-2:]
        found = self._extrapolated([(each.scale, from_grid(each)) for each in ladder[-2:]])
        found |= self._extrapolated([(each.scale, self._bumped(each.mesh)) for each in coarse])
        terms, market = self._problem.terms, self._problem.market
        if not (terms.digital or terms.has_barrier):
            # Beside an exercise boundary, interpolation can overshoot what holds for every call and put.
            steepest = math.exp(-min(market.dividend_yield.forward_rates(terms.expiry).min(), 0.0) * terms.expiry)
            found["delta"] = terms.sign * min(max(terms.sign * found["delta"], 0.0), steepest)
            found["gamma"] = found["gamma"] if market.dividends else max(found["gamma"], 0.0)
        return completed(self._problem, price, found["decay"], found)

    def _extrapolated(self, grids: list[tuple[int, dict[str, float]]]) -> dict[str, float]:
        """A correction that is large beside the value shows that the error is not yet smooth, and is faded out."""
        if len(grids) == 1:
            return grids[0][1]
        (coarse_scale, coarse), (fine_scale, fine) = grids
        weight = 1 / ((fine_scale / coarse_scale) ** self._order - 1)
        corrections = {name: weight * (value - coarse[name]) for name, value in fine.items()}
        return {
            name: fine[name] + change / (1 + (10 * change / (abs(fine[name]) + abs(change) + 1e-300)) ** 4)
            for name, change in corrections.items()
        }

    def _bumped(self, mesh: Mesh) -> dict[str, float]:
        """Every bump keeps the mesh, so that the mesh's error cancels."""

        def price(problem: Problem) -> float:
            solver = HestonPde(problem, mesh, self._method, 1e-7 * self._size)
            return solver.solve(self._monitor.unwatched()).plane.price()[0]

        def prices(problems: list[Problem]) -> list[float]:
            found = []
            with closing(in_order(price, problems)) as each_price:
                for value in each_price:
                    found.append(value)
                    self._monitor.advance(f"Greeks on {mesh.label}", len(found) / len(problems))
            return found

        return sensitivities(self._problem, prices, _BUMP, _BUMPED)
