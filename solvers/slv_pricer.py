"""Contracts under stochastic local volatility: on one random grid, or on finer and finer ones to a tolerance."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.returns import OnReturns, Straddles, Variance
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.errors import InputError
from gridvol.models.market.market import Forwards, Smile
from gridvol.models.method import Grid, Method
from gridvol.models.results import Chart, Result
from gridvol.solvers.calibration.slv import DiscreteModel, ModelBuilder, judge_fit
from gridvol.solvers.core.outcome import against_tolerance
from gridvol.solvers.core.progress import Monitor, Refinement
from gridvol.solvers.core.refinement import LEAST_GRIDS, Limit, Rung, limit_of
from gridvol.solvers.random_grid.axes import step_at
from gridvol.solvers.random_grid.claims import Claim, ReturnsClaim, VanillaClaim
from gridvol.solvers.random_grid.lattice import Lattice, describe
from gridvol.solvers.random_grid.simulation import (
    LEAST_BATCHES,
    MOST_STEPS,
    Nodes,
    Sample,
    Simulation,
    batch_layout,
)

DEFAULT_SHARE_OF_PRICE = 0.005
VANILLA_SHARES_OF_SPOT = (1e-6, 1e-4)
"""Bounds on a vanilla's default tolerance by finite differences."""
FIXED_GRID_PATHS = 131_072

_VARIANCE_STEPS = (24, 34, 48, 68, 96, 136, 192, 272)
_BATCH_SIZE = 1024
_MOST_NODE_STEPS = 3e9
_MOST_PATH_STEPS = 2e9
_NOISE_SHARE = 0.1
"""One grid's standard error, as a share of the tolerance. Extrapolation and its check each magnify it."""


class SlvPricer:
    def __init__(
        self,
        contract: OnReturns | OptionTerms,
        model: StochasticLocalVol,
        market: Forwards,
        smiles: tuple[Smile, ...],
        expiry: float,
        times: tuple[float, ...],
        method: Method,
    ) -> None:
        self._claim: Claim
        if market.dividends:
            raise InputError("an slv model takes no cash dividends; use a yield", ("market", "dividends"))
        if isinstance(contract, OptionTerms):
            if not contract.european or contract.digital:
                raise InputError("an slv model prices European vanillas only; use a heston model", ("model",))
            self._claim = VanillaClaim(contract, market, expiry)
        else:
            self._claim = ReturnsClaim(contract, market, expiry, times)
        if method.type in ("fourier", "bdf3"):
            raise InputError(f"'{method.type}' needs a heston model; under slv use lod or mc", ("method", "type"))
        # Straddles have an exact value too, but it costs a sweep for each starting node.
        self._cheap_exact = isinstance(contract, OptionTerms | Variance)
        self._has_exact = self._cheap_exact or isinstance(contract, Straddles)
        if method.type == "lod" and not self._has_exact:
            raise InputError(f"{contract.type} depends on the whole path, so it needs 'mc'", ("method", "type"))
        self._simulates = method.type == "mc" or (
            method.type == "auto" and (not self._cheap_exact or method.paths is not None)
        )
        self._method, self._model = method, model
        self._builder = ModelBuilder(model, smiles, expiry, times)
        self._paths = 0
        self._charts: tuple[Chart, ...] = ()

    def price(self, monitor: Monitor) -> Result:
        grid = self._method.grid
        return self._to_tolerance(monitor) if grid is None else self._on_grid(grid, monitor)

    def _on_grid(self, grid: Grid, monitor: Monitor) -> Result:
        built = self._builder.on_grid(grid, monitor)
        if not self._simulates:
            return self._result(built, self._claim.exact(built.lattice, monitor), None, 0.0)
        exact = self._claim.exact(built.lattice, monitor) if self._cheap_exact and monitor.watching else None
        sample = self._simulate(built.lattice, 0, self._method.paths or FIXED_GRID_PATHS, 0.0, exact, monitor)
        return self._result(built, sample.mean, None, sample.standard_error)

    def _tolerance(self, price: float) -> float:
        if self._method.tolerance is not None:
            return self._method.tolerance
        tolerance = DEFAULT_SHARE_OF_PRICE * abs(price)
        if isinstance(self._claim, VanillaClaim):
            least, most = (share * self._claim.market.spot for share in VANILLA_SHARES_OF_SPOT)
            return max(tolerance, most / 10) if self._simulates else min(max(tolerance, least), most)
        return tolerance

    def _to_tolerance(self, monitor: Monitor) -> Result:
        paths = self._method.paths
        every_grid = self._simulates and not self._cheap_exact
        grid_share = 0.3 if self._simulates and not every_grid else 1.0
        rungs: list[Rung] = []
        for level, built in enumerate(self._ladder(every_grid, monitor)):
            lattice = built.lattice
            if every_grid:
                sample = self._simulate(lattice, level, paths, _NOISE_SHARE, None, monitor)
                rungs.append(Rung(0.5**level, sample.mean, sample.standard_error))
            else:
                rungs.append(Rung(0.5**level, self._claim.exact(lattice, monitor)))
            if level == 0:
                coarsest = lattice
            limit = limit_of(rungs, safety=1.0, distrust=0.05)
            nodes = lattice.leverage_squared.size * len(lattice.variances)
            monitor.report(Refinement(nodes, rungs[-1].value, limit.value, limit.error))
            tolerance = self._tolerance(limit.value)
            # No finer grid helps once the noise, fixed by the user or by the cap on paths, hides the grid's error.
            if limit.error <= grid_share * tolerance or (
                4 * limit.noise > tolerance > 0 and limit.grid_error < 4 * limit.noise
            ):
                break
        if self._simulates and not every_grid:
            # The noise-free ladder already knows what the grid is short of, so one simulation is enough.
            sample = self._simulate(coarsest, 0, paths, 0.3, rungs[0].value, monitor)
            limit = Limit(limit.value + sample.mean - rungs[0].value, limit.grid_error, sample.standard_error)
        result = self._result(built, max(limit.value, 0.0), limit.error, limit.noise)
        if paths is not None and self._method.tolerance is None and limit.grid_error <= max(tolerance, 4 * limit.noise):
            return result
        remedy = "Use more paths, or loosen it." if 2 * limit.noise > limit.grid_error else "Loosen it."
        return against_tolerance(result, tolerance, remedy)

    def _ladder(self, simulated: bool, monitor: Monitor) -> Iterator[DiscreteModel]:
        """Each grid halves the time step and shrinks the spacings by √2, which halves every leading error term."""
        claim, builder = self._claim, self._builder
        longest = claim.expiry / 8
        steps = sum(builder.step_counts(longest))
        period = claim.times[-1] / len(claim.times)
        spacing = 0.4 * builder.typical_vol * math.sqrt(period)
        exact_straddles = isinstance(claim.contract, Straddles) and not simulated
        if isinstance(claim.contract, Straddles) and simulated:
            # |R| has its kink at the starting node, so the nodes must resolve the quiet periods too.
            spacing /= 1.5 + self._model.vol_of_variance / math.sqrt(1 + self._model.mean_reversion)
        first_spots = 100 if isinstance(claim.contract, Variance) else builder.spot_steps_for(spacing)
        first_spots = min(max(first_spots, 100), 600)
        first_splits = 2 if steps * 8 <= MOST_STEPS else 1
        for level, variance in enumerate(_VARIANCE_STEPS):
            splits, spots = first_splits * 2**level, round(first_spots * 2 ** (level / 2))
            width = variance if self._model.vol_of_variance else 8
            work = steps * splits * spots * width * (spots / 8 if exact_straddles else 1)
            if level >= LEAST_GRIDS and (work > _MOST_NODE_STEPS or (simulated and steps * splits > MOST_STEPS)):
                return
            yield builder.refined(longest, splits, spots, variance, monitor)

    def _simulate(
        self, lattice: Lattice, level: int, paths: int | None, share: float, exact: float | None, monitor: Monitor
    ) -> Sample:
        """Simulate `paths`, or else enough for a standard error of `share` of the tolerance."""
        claim = self._claim
        controls = [claim.control()] if isinstance(claim, ReturnsClaim) and not self._cheap_exact else []

        def payoffs(nodes: Nodes) -> Floats:
            return np.array([each.payoffs(lattice, nodes) for each in (claim, *controls)])

        fixing_steps = [step_at(lattice.times, time) for time in claim.times]
        batches, size = batch_layout(paths) if paths else (LEAST_BATCHES, _BATCH_SIZE)
        means = tuple(control.exact(lattice, monitor) for control in controls)
        simulation = Simulation(lattice, fixing_steps, payoffs, size, (self._method.seed, level), means, exact)
        sample = simulation.run(batches, monitor)
        most = int(_MOST_PATH_STEPS / (size * fixing_steps[-1]))
        while paths is None and batches < most and sample.standard_error > share * self._tolerance(sample.mean):
            shortfall = sample.standard_error / (share * self._tolerance(sample.mean))
            batches = min(8 * math.ceil(1.1 * batches * shortfall**2 / 8), most)
            sample = simulation.run(batches, monitor)
        self._paths += sample.paths
        self._charts = (simulation.distribution(sample.mean),)
        return sample

    def _result(self, built: DiscreteModel, price: float, error: float | None, noise: float) -> Result:
        lattice = built.lattice
        status, messages = judge_fit(built.fitted_quotes())
        statistics: dict[str, float | str] = {"grid": describe(lattice)}
        if self._paths:
            statistics["paths"] = self._paths
        result = Result(status=status, price=price, error=error, mc_error=noise, messages=messages)
        solver = "mc" if self._simulates else "lod"
        return replace(result, solver=solver, statistics=statistics, charts=self._charts)
