"""Monte Carlo on the lattice: paths are drawn from the rows of the matrices that the backward scheme inverts.

A block of paths moves one step at a time, so a single step's transition table exists at once and stays in cache.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gridvol.models.arrays import Floats, Words
from gridvol.models.errors import SolverError
from gridvol.solvers.numerics import sobol
from gridvol.solvers.paths.estimator import Estimator, Sample, whole_replicates
from gridvol.solvers.random_grid.claim import OnNodes
from gridvol.solvers.random_grid.copula import correlate
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.schemes import new_stepper, scheme_of
from gridvol.solvers.runtime.progress import Estimate, Monitor
from gridvol.solvers.runtime.threads import thread_count

_VALUES_PER_SLICE, _WIDEST_SLICE = 100_000, 4096
_BLOCK_PATHS = (32_768, 262_144)
_WALKED_AT_ONCE = 16_384
"""Their uniforms stay in cache from being made to being used."""
_BLOCK_FIXINGS = 20_000_000
_ESTIMATES = 128
"""About so many are reported in a run."""
_LEAST_EFFECTIVE_PATHS = 100
_HOPELESS_WEIGHT = 1e8


class Simulation:
    """`rows` gives the payoff and then its controls. `exact`, the payoff's own mean on the lattice, is only shown."""

    def __init__(
        self,
        lattices: Sequence[Lattice],
        copula: Floats | None,
        fixing_steps: list[int],
        rows: OnNodes,
        seed: tuple[int, ...],
        monitor: Monitor,
        exact: float | None = None,
    ) -> None:
        self._steps, self._lattices, self._copula = fixing_steps[-1], lattices, copula
        self._rows, self._points, self._monitor, self._exact = rows, sobol.scrambled(*seed), monitor, exact
        self._fixing_of = {step: index for index, step in enumerate(fixing_steps)}
        self._values = len(fixing_steps) * (len(lattices) + 1)
        self._slice = whole_replicates(min(_VALUES_PER_SLICE / self._values, _WIDEST_SLICE))
        self._draws = 1 + len(lattices) * (scheme_of(lattices[0]).draws - 1)
        self._squared_weights: dict[int, float] = {}
        self.estimator = Estimator(self._simulate)

    @property
    def effective_paths(self) -> float:
        """The paths over their mean squared weight."""
        return self.estimator.paths**2 / math.fsum(self._squared_weights.values())

    def run(self, paths: int) -> Sample:
        """Add paths until there are `paths` in all."""
        estimator, monitor, shown = self.estimator, self._monitor, 0
        stage = f"Simulating {paths:,} paths of {self._steps:,} steps"
        for _ in estimator.extend(paths, self._block(paths - estimator.paths)):
            monitor.advance(stage, estimator.paths / paths)
            due = estimator.paths >= min(shown + paths / _ESTIMATES, paths)
            if (monitor.watching and due) or monitor.wants_estimate():
                sample, shown = estimator.sample(), estimator.paths
                monitor.report(Estimate(sample.paths, sample.mean, sample.standard_error, self._exact))
        if self.effective_paths < min(_LEAST_EFFECTIVE_PATHS, paths / 2):
            raise _collapse(self.effective_paths)
        return estimator.sample()

    def _block(self, paths: int) -> int:
        """Enough paths to pay for making each step's matrices, but few enough to stay in cache and to share out."""
        lattice, threads, slices = self._lattices[0], thread_count(), math.ceil(paths / self._slice)
        paying = max(scheme_of(lattice).cost * lattice.size // self._steps, paths // threads)
        most = max(min(int(np.clip(paying, *_BLOCK_PATHS)), _BLOCK_FIXINGS // self._values) // self._slice, 1)
        return self._slice * math.ceil(slices / (threads * math.ceil(slices / threads / (most + 1))))

    def _simulate(self, first: int, paths: int) -> Iterator[Floats]:
        steppers = [new_stepper(lattice) for lattice in self._lattices]
        states = [np.repeat(np.array(each.start, dtype=np.int16)[:, None], paths, axis=1) for each in self._lattices]
        fixings = np.empty((len(steppers) + 1, len(self._fixing_of), paths), dtype=np.int16)
        room, weights = np.empty(self._draws * min(paths, _WALKED_AT_ONCE), np.uint32), np.ones(paths)
        for step in range(self._steps):
            self._monitor.check()
            for stepper in steppers:
                stepper.turn_to(step)
            for start in range(0, paths, _WALKED_AT_ONCE):
                part = slice(start, start + _WALKED_AT_ONCE)
                uniforms = room[: self._draws * len(weights[part])].reshape(self._draws, -1)
                sobol.fill_rows(self._points, step * self._draws, first + start, uniforms)
                for stepper, state, own in zip(steppers, states, self._by_asset(uniforms), strict=True):
                    stepper.walk(own, state[:, part], weights[part])
            if step + 1 in self._fixing_of:
                fixings[:, self._fixing_of[step + 1]] = [*(state[0] for state in states), states[0][1]]
            if abs(weights[0]) > _HOPELESS_WEIGHT:
                raise _collapse(0.0)
        for start in range(0, paths, self._slice):
            self._monitor.check()
            part = slice(start, start + self._slice)
            self._squared_weights[first + start] = float(np.sum(weights[part] ** 2))
            yield self._rows(fixings[..., part]) * weights[part]

    def _by_asset(self, uniforms: Words) -> list[Words]:
        """Every asset gets the variance's uniform, so all see one path of it."""
        if self._copula is None:
            return [uniforms]
        own = uniforms[1:].reshape(len(self._lattices), -1, uniforms.shape[1])
        own[:, 0] = correlate(self._copula, own[:, 0])
        return [np.concatenate((uniforms[:1], rows)) for rows in own]


def _collapse(effective: float) -> SolverError:
    size = f"{effective:.0f}" if effective >= 1 else "under 1"
    return SolverError(
        f"the signed weights have collapsed: the effective sample size is {size}. "
        "Use the positive correlation_scheme, or a much coarser grid."
    )
