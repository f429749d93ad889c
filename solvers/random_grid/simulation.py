"""Monte Carlo on the lattice: paths are drawn from the rows of the matrices that the backward scheme inverts.

A block of paths moves one step at a time, so a single step's transition table exists at once and stays in cache.
Memory does not grow with the paths or the steps.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.models.errors import SolverError
from gridvol.models.results import Chart
from gridvol.solvers.numerics import sobol
from gridvol.solvers.random_grid.copula import correlate
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.schemes import new_stepper, scheme_of
from gridvol.solvers.runtime.progress import Estimate, Monitor
from gridvol.solvers.runtime.threads import in_order, thread_count

Payoffs = Callable[[Nodes], Floats]
"""From nodes, by asset (the variance last), fixing and path, to rows by path: the payoff, then its controls."""

LEAST_BATCHES = 32
_PATHS_KEPT = 65_536
_VALUES_PER_SLICE = 100_000
_BLOCK_PATHS = (32_768, 131_072)
_BLOCK_FIXINGS = 20_000_000
_LEAST_EFFECTIVE_PATHS = 100
_HOPELESS_WEIGHT = 1e8


def batch_layout(paths: int) -> tuple[int, int]:
    """The number and the size of equal batches that hold at least `paths`."""
    batches = max(LEAST_BATCHES, math.ceil(paths / sobol.LARGEST_BATCH))
    return batches, math.ceil(paths / batches)


@dataclass(frozen=True)
class Sample:
    mean: float
    standard_error: float
    paths: int
    effective_paths: float
    """The paths over their mean squared weight."""


@dataclass(frozen=True)
class _Batch:
    """The moments of one batch's rows, and those of its payoffs that go into the histogram."""

    means: Floats
    products: Floats
    squared_weights: float
    kept: Floats


class Simulation:
    """Independent batches of `size` paths. The spread of their means gives the standard error.

    `control_means` are the lattice's exact means of the control variates. `exact`, the payoff's own, is only shown.
    """

    def __init__(
        self,
        lattices: Sequence[Lattice],
        copula: Floats | None,
        fixing_steps: list[int],
        payoffs: Payoffs,
        size: int,
        seed: tuple[int, ...],
        control_means: tuple[float, ...] = (),
        exact: float | None = None,
    ) -> None:
        self._steps = fixing_steps[-1]
        self._lattices, self._copula = lattices, copula
        self._payoffs, self._size, self._seed, self._exact = payoffs, size, seed, exact
        self._fixing_of = {step: index for index, step in enumerate(fixing_steps)}
        self._draws = 1 + len(lattices) * (scheme_of(lattices[0]).draws - 1)
        self._numbers = sobol.directions(self._draws * self._steps)
        self._squared_weights = 0.0
        self._known = np.array([0.0, *control_means])
        self._means: list[Floats] = []
        self._kept: list[Floats] = []
        self._products = np.zeros((len(self._known), len(self._known)))

    @property
    def batches(self) -> int:
        return len(self._means)

    def run(self, batches: int, monitor: Monitor) -> Sample:
        """Add batches until there are `batches` in all."""
        per_block = self._batches_per_block(batches - self.batches)
        blocks = (range(first, min(first + per_block, batches)) for first in range(self.batches, batches, per_block))
        stage = f"Simulating {batches * self._size:,} paths of {self._steps:,} steps"
        with closing(in_order(lambda block: self._simulate(block, monitor), blocks)) as outcomes:
            for block in outcomes:
                for batch in block:
                    self._squared_weights += batch.squared_weights
                    self._means.append(batch.means)
                    self._products += batch.products
                    self._kept.append(batch.kept)
                    if monitor.watching and self.batches > 1 and self.batches % (1 + self.batches // 256) == 0:
                        sample = self._sample()
                        monitor.report(Estimate(sample.paths, sample.mean, sample.standard_error, self._exact))
                monitor.advance(stage, self.batches / batches)
        sample = self._sample()
        if sample.effective_paths < min(_LEAST_EFFECTIVE_PATHS, sample.paths / 2):
            raise _collapse(sample.effective_paths)
        return sample

    def _batches_per_block(self, batches: int) -> int:
        """Enough paths to pay for making each step's matrices, but few enough to stay in cache and to share out."""
        lattice, threads = self._lattices[0], thread_count()
        paying = max(scheme_of(lattice).cost * lattice.size // self._steps, batches * self._size // (2 * threads))
        room = _BLOCK_FIXINGS // (len(self._fixing_of) * (len(self._lattices) + 1))
        paths = min(int(np.clip(paying, *_BLOCK_PATHS)), room)
        return math.ceil(batches / (threads * math.ceil(batches / threads / max(paths // self._size, 1))))

    def distribution(self, mean: float) -> Chart:
        """A histogram of the first paths' discounted payoffs."""
        values = np.concatenate(self._kept)
        low, high = np.quantile(values, (0.0, 0.995))
        counts, edges = np.histogram(values, bins=60, range=(low, max(high, low + 1e-9 * (abs(low) + 1))))
        outline = {"Paths": np.concatenate(([0.0], np.repeat(100 * counts / len(values), 2), [0.0]))}
        return Chart("Distribution of the payoff", "Discounted payoff", "Paths, %", np.repeat(edges, 2), outline, mean)

    def _sample(self) -> Sample:
        sizes = np.sqrt(np.diag(self._products)[1:]) + 1e-9 * (np.abs(self._known[1:]) + 1e-3) * math.sqrt(self._size)
        scaled = self._products[1:, 1:] / np.outer(sizes, sizes) + 1e-6 * np.eye(len(sizes))
        slopes = np.linalg.solve(scaled, self._products[1:, 0] / sizes) / sizes
        means = np.array(self._means) @ np.concatenate(([1.0], -slopes))
        paths, error = len(means) * self._size, float(means.std(ddof=1) / math.sqrt(len(means)))
        return Sample(float(means.mean()), error, paths, paths**2 / self._squared_weights)

    def _simulate(self, batches: range, monitor: Monitor) -> list[_Batch]:
        paths, steppers = len(batches) * self._size, [new_stepper(lattice) for lattice in self._lattices]
        states = [np.repeat(np.array(each.start, dtype=np.int16)[:, None], paths, axis=1) for each in self._lattices]
        fixings = np.empty((len(steppers) + 1, len(self._fixing_of), paths), dtype=np.int16)
        scrambles = sobol.scrambles(self._seed, batches, len(self._numbers))
        uniforms, weights = np.empty((self._draws, paths), np.uint32), np.ones(paths)
        for step in range(self._steps):
            monitor.check()
            sobol.fill_block(self._numbers, scrambles, step * self._draws, uniforms)
            for stepper, state, own in zip(steppers, states, self._by_asset(uniforms), strict=True):
                stepper.turn_to(step)
                stepper.walk(own, state, weights)
            if step + 1 in self._fixing_of:
                fixings[:, self._fixing_of[step + 1]] = [*(state[0] for state in states), states[0][1]]
            if abs(weights[0]) > _HOPELESS_WEIGHT:
                raise _collapse(0.0)
        parts = np.split(fixings, len(batches), axis=2), np.split(weights, len(batches))
        return [self._summed(*batch) for batch in zip(batches, *parts, strict=True)]

    def _summed(self, number: int, fixings: Nodes, weights: Floats) -> _Batch:
        stride = max(_VALUES_PER_SLICE // fixings[..., 0].size, 1)
        rows = np.hstack(
            [self._payoffs(fixings[..., first : first + stride]) for first in range(0, self._size, stride)]
        )
        rows = rows * weights - self._known[:, None]
        kept = rows[0, : self._size if (number + 1) * self._size <= _PATHS_KEPT else 0].copy()
        means = rows.mean(axis=1)
        rows -= means[:, None]
        return _Batch(means, np.einsum("ip,jp->ij", rows, rows), float(np.sum(weights**2)), kept)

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
