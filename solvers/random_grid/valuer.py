"""One case on one set of lattices: its exact value, or its simulated one."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.case import Case
from gridvol.models.errors import InputError
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import Chart
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.paths.estimator import Sample, whole_replicates
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.claim import Claim, Exact
from gridvol.solvers.random_grid.copula import copula_factor
from gridvol.solvers.random_grid.lattice import Scheme
from gridvol.solvers.random_grid.option_claim import OptionClaim
from gridvol.solvers.random_grid.returns_claim import ReturnsClaim
from gridvol.solvers.random_grid.simulation import Simulation
from gridvol.solvers.random_grid.steps.schemes import scheme_of
from gridvol.solvers.runtime.progress import Monitor

_FIRST_PATHS, _ROUND_PATHS = 32_768, 8192
_MOST_PATH_STEPS = 2e9
_CLOSE_ENOUGH = 1.2
_FIT_COST = 4
"""Of calibrating, in sweeps of the lattice."""

Models = list[DiscreteModel]
"""One for each asset, on one grid."""


def claim_of(case: Case) -> Claim:
    """With the exact value of whatever shortcut the contract declares."""
    if case.contract.option:
        return OptionClaim(case, case.contract.option)
    return ReturnsClaim(case, case.contract.returns) if case.contract.returns else Claim(case)


class Valuer:
    def __init__(self, case: Case, method: Method) -> None:
        self.case, self.method, self.process = case, method, Process(case.model)
        self.claim = claim_of(case)
        self.simulates = self._choose()
        scheme: Scheme = "craig_sneyd" if method.type == "craig_sneyd" else method.correlation_scheme
        expiry = self.claim.times[-1]
        # The assets of a basket share one time axis.
        quoted = [each.expiry for asset in case.assets for each in asset.smiles] if self.process.is_calibrated else []
        times = (*self.claim.times, *(each for each in quoted if each < expiry))
        self.builders = [
            ModelBuilder(self.process, each.market, each.smiles, expiry, times, scheme) for each in case.assets
        ]
        self._copula = None
        if case.contract.correlation is not None:
            if scheme == "signed" and self.process.rho:
                raise InputError("'signed' moves one asset only", ("method", "correlation_scheme"))
            self._copula = copula_factor(case.contract.correlation, self.process.rho)
        self.samples: list[Sample] = []
        self.effective_paths = 0.0
        self.distribution: Chart | None = None

    @property
    def simulates_every_grid(self) -> bool:
        return self.simulates and not self.claim.has_cheap_exact

    def work(self, models: Sequence[DiscreteModel]) -> float:
        """In node steps: of calibrating `models` and of one value on them, without its paths."""
        lattice = models[0].lattice
        work = lattice.size * len(models) * (scheme_of(lattice).cost + _FIT_COST * self.process.is_calibrated)
        return work * (
            (len(lattice.spots) - 1) / 8 if self.claim.exact_by is Exact.BY_NODE and not self.simulates else 1
        )

    def _choose(self) -> bool:
        """Whether to simulate."""
        claim, kind, place = self.claim, self.method.type, ("method", "type")
        if kind in ("lod", "craig_sneyd") and claim.exact_by is Exact.NOT:
            cause = f"'{kind}' cannot price a contract that depends on the whole path; use mc or continuous_mc"
            raise InputError(cause, place)
        european = self.case.contract.option is None or self.case.contract.option.european
        if kind == "craig_sneyd" and not (claim.has_cheap_exact and european):
            raise InputError("'craig_sneyd' prices European options and plain variance only; use lod", place)
        if kind == "mc" and not claim.can_simulate:
            raise InputError("'mc' does not price early exercise or continuous barriers; use auto", place)
        return kind == "mc" or (kind == "auto" and european and (not claim.has_cheap_exact or bool(self.method.paths)))

    def _paths_for(self, sample: Sample, noise: float, steps: int) -> int:
        shortfall = sample.standard_error / max(noise, 1e-3 * sample.standard_error, 1e-300)
        paths = min(sample.paths * shortfall**2, _MOST_PATH_STEPS / (steps * len(self.builders)))
        return max(_ROUND_PATHS * math.ceil(paths / _ROUND_PATHS), _FIRST_PATHS)

    def simulate(
        self,
        models: Sequence[DiscreteModel],
        stream: int,
        monitor: Monitor,
        paths: int | None,
        wanted: Callable[[float], float] | None = None,
        exact: float | None = None,
    ) -> Sample:
        """Simulate `paths`, or else enough for the standard error that is `wanted` at the price."""
        claim, lattices = self.claim, [model.lattice for model in models]
        path, controls = claim.paths(models), claim.controls(models, monitor)

        def rows(nodes: Nodes) -> Floats:
            values = claim.payoff.values(path(nodes))
            return np.vstack((values, controls(nodes))) if controls else values[None]

        steps = [step_at(lattices[0].times, time) for time in claim.payoff.times]
        simulation = Simulation(lattices, self._copula, steps, rows, (self.method.seed, stream), monitor, exact)
        count = whole_replicates(paths or _FIRST_PATHS)
        if not paths and wanted and self.samples:
            # The last grid's noise says how many this one needs, which saves making each step's matrices twice.
            count = self._paths_for(self.samples[-1], wanted(self.samples[-1].mean), steps[-1])
        sample = simulation.run(count)
        while not paths and wanted and sample.standard_error > _CLOSE_ENOUGH * wanted(sample.mean):
            if (count := self._paths_for(sample, wanted(sample.mean), steps[-1])) <= sample.paths:
                break
            sample = simulation.run(count)
        self.samples.append(sample)
        self.effective_paths = simulation.effective_paths
        self.distribution = simulation.estimator.distribution(sample.mean)
        return sample
