"""One case on one set of lattices: its exact value, or its simulated one."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.contracts.baskets import BasketTerms
from gridvol.models.contracts.correlation import correlation_matrix
from gridvol.models.errors import InputError
from gridvol.models.method import Method
from gridvol.models.results import Chart
from gridvol.solvers.numerics.sobol import LARGEST_BATCH
from gridvol.solvers.random_grid.axes import step_at
from gridvol.solvers.random_grid.calibration.builder import ModelBuilder
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.case import Case
from gridvol.solvers.random_grid.claim import Claim
from gridvol.solvers.random_grid.copula import copula_factor
from gridvol.solvers.random_grid.lattice import Scheme
from gridvol.solvers.random_grid.process import Process
from gridvol.solvers.random_grid.simulation import LEAST_BATCHES, Sample, Simulation, batch_layout
from gridvol.solvers.random_grid.steps.schemes import scheme_of
from gridvol.solvers.runtime.progress import Monitor

_BATCH_SIZE = 1024
_MOST_PATH_STEPS = 2e9
_CLOSE_ENOUGH = 1.2
_FIT_COST = 4
"""Of calibrating, in sweeps of the lattice."""

Models = list[DiscreteModel]
"""One for each asset, on one grid."""


class Valuer:
    def __init__(self, case: Case, method: Method) -> None:
        self.case, self.method, self.process = case, method, Process(case.model)
        self.claim: Claim = case.claim()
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
        if isinstance(case.terms, BasketTerms):
            if scheme == "signed" and self.process.rho:
                raise InputError("'signed' moves one asset only", ("method", "correlation_scheme"))
            self._copula = copula_factor(
                correlation_matrix(case.terms.contract.correlation, len(case.assets)), self.process.rho
            )
        self.samples: list[Sample] = []
        self._last_size = _BATCH_SIZE
        self.distribution: Chart | None = None

    @property
    def has_cheap_exact(self) -> bool:
        return self.claim.sweeps is not None and self.claim.sweeps < math.inf

    @property
    def simulates_every_grid(self) -> bool:
        return self.simulates and not self.has_cheap_exact

    def work(self, models: Sequence[DiscreteModel]) -> float:
        """In node steps: of calibrating `models` and of one value on them, without its paths."""
        lattice = models[0].lattice
        work = lattice.size * len(models) * (scheme_of(lattice).cost + _FIT_COST * self.process.is_calibrated)
        return work * ((len(lattice.spots) - 1) / 8 if self.claim.sweeps == math.inf and not self.simulates else 1)

    def _choose(self) -> bool:
        """Whether to simulate."""
        claim, kind, place = self.claim, self.method.type, ("method", "type")
        if kind in ("fourier", "bdf3"):
            raise InputError(f"'{kind}' prices options under a heston model only; use lod or mc", place)
        if kind in ("lod", "craig_sneyd") and claim.sweeps is None:
            raise InputError(
                f"'{kind}' cannot price a contract that depends on the whole path, so it needs 'mc'", place
            )
        if kind == "craig_sneyd" and not (self.has_cheap_exact and claim.observed):
            raise InputError("'craig_sneyd' prices European options and plain variance only; use lod", place)
        if kind == "mc" and not claim.observed:
            raise InputError("'mc' does not price early exercise or barriers; use lod", place)
        return kind == "mc" or (
            kind == "auto" and bool(claim.observed) and (not self.has_cheap_exact or bool(self.method.paths))
        )

    def _paths_for(self, sample: Sample, noise: float, steps: int) -> float:
        shortfall = sample.standard_error / max(noise, 1e-3 * sample.standard_error, 1e-300)
        return min(sample.paths * shortfall**2, _MOST_PATH_STEPS / (steps * len(self.builders)))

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
        claim, controls = self.claim, self.claim.controls()

        def payoffs(nodes: Nodes) -> Floats:
            rows = [control.values(models[asset:], nodes[asset:]) for asset, control in controls]
            return np.vstack([claim.payoffs(models, nodes), *rows])

        lattices = [model.lattice for model in models]
        fixing_steps = [step_at(lattices[0].times, time) for time in claim.observed]
        batches, size = batch_layout(paths) if paths else (LEAST_BATCHES, _BATCH_SIZE)
        if not paths and wanted and self.samples:
            # The last grid's noise says how many this one needs, which saves making each step's matrices twice.
            last = self.samples[-1]
            needed = self._paths_for(last, wanted(last.mean), fixing_steps[-1])
            # Sobol points gain on random ones as a batch grows, so batches are as large as the paths allow.
            size = 2 ** int(math.log2(min(max(needed / LEAST_BATCHES, _BATCH_SIZE), LARGEST_BATCH)))
            batches = max(8 * math.ceil(needed * math.sqrt(self._last_size / size) / size / 8), LEAST_BATCHES)
        means = tuple(mean for asset, control in controls for mean in control.means(models[asset], monitor))
        simulation = Simulation(
            lattices, self._copula, fixing_steps, payoffs, size, (self.method.seed, stream), means, exact
        )
        sample = simulation.run(batches, monitor)
        while not paths and wanted and sample.standard_error > _CLOSE_ENOUGH * wanted(sample.mean):
            batches = 8 * math.ceil(self._paths_for(sample, wanted(sample.mean), fixing_steps[-1]) / size / 8)
            if batches <= simulation.batches:
                break
            sample = simulation.run(batches, monitor)
        self.samples.append(sample)
        self._last_size = size
        self.distribution = simulation.distribution(sample.mean)
        return sample
