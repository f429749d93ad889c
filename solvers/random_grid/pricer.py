"""Contracts on one random grid, or on finer and finer ones to a tolerance."""

import math
from collections.abc import Iterator
from dataclasses import replace

from gridvol.models.case import Case
from gridvol.models.method import Grid, Method
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import against_ruin, against_tolerance, judge_fit, warned
from gridvol.solvers.numerics.refinement import LEAST_GRIDS, Limit, Rung, limit_of
from gridvol.solvers.numerics.simd import LANES
from gridvol.solvers.paths.estimator import FIXED_GRID_PATHS
from gridvol.solvers.paths.pricer import Budget
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.claim import Exact
from gridvol.solvers.random_grid.option_claim import OptionClaim
from gridvol.solvers.random_grid.steps.schemes import scheme_of
from gridvol.solvers.random_grid.valuer import Models, Valuer, claim_of
from gridvol.solvers.runtime.progress import Monitor, Refinement

_VARIANCE_STEPS = (24, 34, 48, 68, 96, 136, 192, 272)
_MOST_NODE_STEPS = 3e9
_MOST_NODE_STEPS_TO_SHOW = 3e8
_NOISE_SHARE = 0.09
"""One grid's standard error, as a share of the tolerance. Extrapolation and its check each magnify it."""
_PATH_STEPS_A_NODE = (3.0, 7.0)
"""What a whole ladder costs for each node step of its last grid, without and with correlation."""
_STRONGEST_RHO = 0.95
_FIT_NOISE = 2e-5
"""The share of a price by which the surface fit's own stopping rule leaves it open."""
_CORRELATION_BIAS = 0.003


def price_on_random_grid(case: Case, method: Method, monitor: Monitor) -> Result:
    pricer = _Pricer(Valuer(case, method), monitor)
    return pricer.to_tolerance() if method.grid is None else pricer.on_grid(method.grid)


def exact_work(case: Case, method: Method) -> Budget | None:
    """About what `lod` takes to the default tolerance, in steps of a continuous path. None where it is no choice."""
    if not claim_of(case).has_cheap_exact:
        return None
    pricer = _Pricer(Valuer(case, method.replace(type="lod")), Monitor())
    longest, splits, spots, variance = list(pricer.shapes())[LEAST_GRIDS - 1]
    nodes = sum(pricer.valuer.builders[0].step_counts(longest)) * splits * spots
    nodes *= variance if pricer.valuer.process.spread(case.contract.expiry) else LANES
    each = _PATH_STEPS_A_NODE[bool(pricer.valuer.process.rho)]
    return Budget(nodes * each, each)


class _Pricer:
    def __init__(self, valuer: Valuer, monitor: Monitor) -> None:
        self.valuer, self._claim, self._method, self._monitor = valuer, valuer.claim, valuer.method, monitor
        self._coarsest: Models = []
        # Rounding to nodes dilutes any correlation by spacing² / Δt, so then that must halve too.
        self._growth = 2.0 if len(valuer.builders) > 1 or valuer.process.rho else math.sqrt(2.0)

    def on_grid(self, grid: Grid) -> Result:
        valuer, monitor = self.valuer, self._monitor
        models = [builder.on_grid(grid, monitor) for builder in valuer.builders]
        if not valuer.simulates:
            return self._result(models, self._claim.exact(models[0], monitor), None, 0.0)
        sample = valuer.simulate(models, 0, monitor, self._method.paths or FIXED_GRID_PATHS, exact=self._shown(models))
        return self._result(models, sample.mean, None, sample.standard_error)

    def _shown(self, models: Models) -> float | None:
        """The grid's own value, for a watcher to see the simulation close on."""
        lattice, claim = models[0].lattice, self._claim
        if not self._monitor.watching or claim.exact_by is Exact.NOT:
            return None
        work = lattice.size * len(lattice.spots) * scheme_of(lattice).cost
        affordable = claim.has_cheap_exact or work < _MOST_NODE_STEPS_TO_SHOW
        return self._claim.exact(models[0], self._monitor) if affordable else None

    def _tolerance(self, price: float) -> float:
        return self._method.tolerance or self._claim.default_tolerance(price, self.valuer.simulates)

    def to_tolerance(self) -> Result:
        valuer, monitor, paths = self.valuer, self._monitor, self._method.paths
        every_grid = valuer.simulates_every_grid
        grid_share = 0.3 if valuer.simulates and not every_grid else 1.0
        rungs: list[Rung] = []
        for level, models in enumerate(self._ladder()):
            if every_grid:
                sample = valuer.simulate(
                    models,
                    level,
                    monitor,
                    paths,
                    lambda price: _NOISE_SHARE * self._tolerance(price),
                    self._shown(models),
                )
                rungs.append(Rung(0.5**level, sample.mean, sample.standard_error))
            else:
                rungs.append(Rung(0.5**level, self._claim.exact(models[0], monitor)))
            self._coarsest = self._coarsest or models
            limit = limit_of(rungs, safety=0.7 if every_grid else 2.0, distrust=self._distrust())
            # One-way moves on the variance axis overstate its covariance with the spot, and that fades slowly.
            unseen = _CORRELATION_BIAS * abs(valuer.process.rho) * 0.7**level * abs(limit.value)
            unseen *= self._claim.exact_by is not Exact.BACKWARD
            unfitted = _FIT_NOISE * valuer.process.is_calibrated * abs(limit.value)
            limit = replace(limit, grid_error=max(limit.grid_error, unseen, unfitted))
            if isinstance(self._claim, OptionClaim) and level + 1 >= LEAST_GRIDS:
                limit = self._claim.beside_boundary(limit)
            monitor.report(Refinement(models[0].lattice.size, rungs[-1].value, limit.value, limit.error))
            tolerance = self._tolerance(limit.value)
            # No finer grid helps once the noise, fixed by the user or by the cap on paths, hides the grid's error.
            noisy = 3 * limit.noise > tolerance > 0 and limit.grid_error < 4 * limit.noise
            if limit.error <= grid_share * tolerance or noisy:
                break
        if valuer.simulates and not every_grid:
            # The noise-free ladder already knows what the grid is short of, so one simulation is enough.
            sample = valuer.simulate(self._coarsest, 0, monitor, paths, lambda _: 0.3 * tolerance, rungs[0].value)
            limit = Limit(limit.value + sample.mean - rungs[0].value, limit.grid_error, sample.standard_error)
        result = self._result(models, limit.value, limit.error, limit.noise)
        if paths is not None and self._method.tolerance is None and limit.grid_error <= max(tolerance, 4 * limit.noise):
            return result
        remedy = "Use more paths, or loosen it." if 2 * limit.noise > limit.grid_error else "Loosen it."
        return against_tolerance(result, tolerance, remedy)

    def _distrust(self) -> float:
        """With correlation, part of the error falls more slowly than the rest, and most for an option's wing."""
        if not self.valuer.process.rho:
            return 0.05
        return 0.5 if self._claim.exact_by is Exact.BACKWARD else 0.2

    def _first_spot_steps(self, simulated: bool) -> int:
        claim, process, builders = self._claim, self.valuer.process, self.valuer.builders
        if claim.exact_by is Exact.SQUARES and not process.rho:
            return 100
        spacing = 0.4 * math.sqrt(claim.period)
        if claim.sharp and simulated:
            # The kink is at the starting node, so the nodes must resolve the quiet periods too.
            spacing /= 1.5 + 0.7 * process.spread(claim.times[-1])
        steps = min(max(100, *(each.spot_steps_for(spacing * each.typical_vol) for each in builders)), 600)
        # With correlation the spot steps grow faster, so a smooth payoff can start with fewer.
        return round(0.7 * steps) if process.rho and not (claim.sharp or claim.exact_by is Exact.BACKWARD) else steps

    def shapes(self) -> Iterator[tuple[float, int, int, int]]:
        """What `ModelBuilder.refined` takes, grid by grid.

        Each grid halves the time step and shrinks the spacings by √2, which halves every leading error term.
        """
        valuer, claim = self.valuer, self._claim
        simulated = valuer.simulates_every_grid
        longest = claim.times[-1] / claim.least_steps
        longest = min(longest, claim.period) if claim.sharp else longest
        steps, first_spots = sum(valuer.builders[0].step_counts(longest)), self._first_spot_steps(simulated)
        # Where steps are few, a simulation's cost lies in its paths, and a finer start saves it a grid or two.
        first_splits = 1 if steps >= 1000 else 4 if simulated and steps <= 24 and claim.period < 2 * longest else 2
        for level, variance in enumerate(_VARIANCE_STEPS):
            yield longest, first_splits * 2**level, round(first_spots * self._growth**level), variance

    def _ladder(self) -> Iterator[Models]:
        work = 0.0
        for level, shape in enumerate(self.shapes()):
            if level >= LEAST_GRIDS and 3 * self._growth * work > _MOST_NODE_STEPS:
                return
            models = [each.refined(*shape, self._monitor) for each in self.valuer.builders]
            work = self.valuer.work(models)
            yield models

    def _result(self, models: Models, price: float, error: float | None, noise: float) -> Result:
        valuer, lattice = self.valuer, models[0].lattice
        status, messages = judge_fit(tuple(quote for model in models for quote in model.fitted_quotes()))
        statistics: dict[str, float | str] = {"grid": lattice.label}
        if valuer.samples:
            statistics["paths"] = sum(sample.paths for sample in valuer.samples)
        if valuer.samples and lattice.scheme == "signed" and lattice.rho:
            statistics["effective_paths"] = effective = valuer.effective_paths
            messages += (f"The effective sample size is {effective:,.0f} of {valuer.samples[-1].paths:,} paths.",)
        result = Result(
            status=status, price=price, error=error, mc_error=noise, messages=messages, statistics=statistics
        )
        solver = "mc" if valuer.simulates else "craig_sneyd" if lattice.scheme == "craig_sneyd" else "lod"
        result = replace(result, solver=solver, charts=(valuer.distribution,) if valuer.distribution else ())
        if not valuer.process.is_calibrated:
            result = against_ruin(result, max(each.ruin for each in valuer.builders))
        kept, option = min(map(ModelBuilder.correlation_kept, valuer.builders, models)), valuer.case.contract.option
        if kept < 1 and not (option and option.european):
            cause = f"To fit quotes this rough the lattice carries only {kept:.0%} of the correlation in places"
            result = warned(result, f"{cause}; the error leaves that out. Smooth the quotes, or weaken rho.")
        if abs(lattice.rho) > _STRONGEST_RHO and lattice.scheme == "positive":
            cause = (
                f"A random grid cannot carry all of a correlation beyond ±{_STRONGEST_RHO}; the error leaves that out."
            )
            result = warned(result, cause)
        return self._claim.described(result, models, self._monitor)
