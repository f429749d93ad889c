"""The Heston PDE on one grid, or on finer and finer meshes until a tolerance is met."""

import math
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.method import Method
from gridvol.models.results import Result, Wanted
from gridvol.solvers.analytic import characteristic
from gridvol.solvers.analytic.heston_greeks import completed, sensitivities
from gridvol.solvers.analytic.problem import Problem
from gridvol.solvers.numerics.refinement import LEAST_GRIDS, Rung, limit_of
from gridvol.solvers.pde import axes
from gridvol.solvers.pde.frame import unit_of
from gridvol.solvers.pde.mesh import Layout, Mesh
from gridvol.solvers.pde.solver import HestonPde, NotConvergedError, Solution
from gridvol.solvers.runtime.progress import Monitor, Refinement
from gridvol.solvers.runtime.threads import in_order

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
    if axes.quiet_deviation(model, expiry) < 0.15 * characteristic.deviation(model, expiry):
        return "the variance lingers near 0 and keeps the payoff's edges sharp"
    return ""


class PdePricer:
    def __init__(self, problem: Problem, method: Method, greeks: Wanted, monitor: Monitor) -> None:
        self._problem, self._method, self._greeks, self._monitor = problem, method, greeks, monitor
        self._order = 1 if method.time_scheme == "euler" else 2
        deviation = characteristic.deviation(problem.model, problem.terms.expiry)
        self._size = 1.0 if problem.terms.digital else unit_of(problem) * min(deviation, 1.0)
        """The order of magnitude of the option's time value."""

    def price(self, tolerance: float) -> Result:
        """A method with a fixed grid does not use `tolerance`."""
        problem, spots = self._problem, np.array([self._problem.market.spot])
        ladder, prices, errors = self._run(Layout(problem, self._method.grid), spots, np.array([tolerance]))
        finest, price = ladder[-1].solution, float(prices[0])
        return Result(
            status="ok",
            price=price,
            error=None if errors is None else float(errors[0]),
            solver="bdf3",
            greeks=self._find_greeks(ladder, price) if self._greeks else {},
            statistics=finest.statistics,
            charts=(finest.plane.chart(), *filter(None, (finest.boundary,))),
            surface=finest.plane.surface(),
        )

    def at_spots(self, spots: Floats, tolerances: Floats) -> tuple[Floats, Floats | None]:
        """The prices at all of `spots` from the same solves, and their errors."""
        return self._run(Layout(self._problem, self._method.grid, spots), spots, tolerances)[1:]

    def _run(self, layout: Layout, spots: Floats, tolerances: Floats) -> tuple[list[_Solved], Floats, Floats | None]:
        if (grid := self._method.grid) is None:
            ladder, prices, errors = self._refine(layout, spots, tolerances)
        else:
            # Far enough below what the grid itself can resolve, in space or in time, to leave its orders visible.
            accuracy = 0.02 * self._size * min(grid.spot**-2.0, 10 * grid.time**-3.0)
            ladder = [self._solve(1, layout.on_grid(grid), accuracy)]
            prices, errors = ladder[0].solution.plane.prices(spots)[0], np.full(len(spots), math.inf)
        if self._problem.has_obstacle:
            payoffs = self._problem.terms.payoff(spots)
            exercised = ladder[-1].solution.plane.exercised(spots) & (prices - payoffs < 0.5 * errors)
            prices = np.where(exercised, payoffs, prices)
        return ladder, prices, errors if grid is None else None

    def _refine(self, layout: Layout, spots: Floats, tolerances: Floats) -> tuple[list[_Solved], Floats, Floats]:
        accuracy = 0.02 * min(tolerances.min(), 3e-4 * self._size)
        if layout.drift_dominates and self._method.time_scheme == "bdf3":
            # BDF3 amplifies undamped waves by up to 5% a step. BDF2 cannot, and extrapolates with the spatial error.
            self._method = self._method.replace(time_scheme="bdf2")
        ladder: list[_Solved] = []
        rungs: list[list[Rung]] = [[] for _ in spots]
        prices, errors = np.zeros(len(spots)), np.full(len(spots), math.inf)
        # Where the density has an edge or a spike, the error can cross 0 on its way down and look settled.
        safety, least = (4.0, LEAST_GRIDS + 1) if roughness_of(self._problem) else (2.0, LEAST_GRIDS)
        failures, sweeps_per_step = 0, 0.0
        for scale in _SCALES:
            mesh = layout.refined(scale)
            if len(ladder) >= least and mesh.size * sweeps_per_step > _MOST_NODE_SWEEPS:
                break
            try:
                ladder.append(self._solve(scale, mesh, accuracy))
            except NotConvergedError:
                # Shorter steps make the system more diagonal, so a finer mesh may converge where this one did not.
                failures += 1
                if len(ladder) >= LEAST_GRIDS:
                    break
                if failures == LEAST_GRIDS:
                    raise
                continue
            sweeps_per_step = ladder[-1].solution.sweeps / sum(mesh.steps)
            on_mesh, wobbles = ladder[-1].solution.plane.prices(spots)
            for each, price in zip(rungs, on_mesh.tolist(), strict=True):
                each.append(Rung(float(scale) ** -self._order, price))
            limits = [limit_of(each, safety=safety, distrust=0.1) for each in rungs]
            values = np.array([each.value for each in limits])
            bounds = np.array([each.error for each in limits]) + wobbles + 3 * accuracy
            # A spot that had met its tolerance keeps that price, unless the finer mesh betters it or contradicts it.
            kept = (len(ladder) > least) & (errors <= np.minimum(tolerances, bounds)) & (abs(values - prices) <= errors)
            prices, errors = np.where(kept, prices, values), np.where(kept, errors, bounds)
            self._monitor.report(Refinement(mesh.size, float(on_mesh[0]), float(prices[0]), float(errors[0])))
            if (errors <= tolerances).all() and len(ladder) >= least:
                break
        return ladder, prices, errors

    def _solve(self, scale: int, mesh: Mesh, accuracy: float) -> _Solved:
        solver = HestonPde(self._problem, mesh, self._method, accuracy)
        return _Solved(scale, mesh, solver.solve(self._monitor, with_theta=self._greeks))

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
            return float(solver.solve(self._monitor.unwatched()).plane.prices(np.array([problem.market.spot]))[0][0])

        def prices(problems: list[Problem]) -> list[float]:
            found = []
            with closing(in_order(price, problems)) as each_price:
                for value in each_price:
                    found.append(value)
                    self._monitor.advance(f"Greeks on {mesh.label}", len(found) / len(problems))
            return found

        return sensitivities(self._problem, prices, _BUMP, _BUMPED)
