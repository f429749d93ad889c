"""Monte Carlo on the lattice: paths are drawn from the rows of the matrices that the backward scheme inverts.

A block of paths moves one step at a time, so a single step's transition table exists at once and stays in cache.
Memory does not grow with the paths or the steps.
"""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridvol.models.arrays import Floats, Ints
from gridvol.models.errors import InputError
from gridvol.models.results import Chart
from gridvol.solvers.core.jit import kernel
from gridvol.solvers.core.progress import Estimate, Monitor
from gridvol.solvers.core.simd import LANES, aligned_zeros
from gridvol.solvers.core.threads import in_order
from gridvol.solvers.core.tridiagonal import decompose, draw
from gridvol.solvers.random_grid import sobol
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps import spot_matrix

Nodes = NDArray[np.int16]
Payoffs = Callable[[Nodes], Floats]
"""From spot nodes, by fixing and path, to rows of values by path: the payoff, then any control variates."""

LEAST_BATCHES = 32
MOST_STEPS = sobol.MOST_DIMENSIONS // 2
_STEPS_PER_CALL = 100
_PATHS_KEPT = 65_536
_VALUES_PER_SLICE = 100_000


@kernel
def _move_paths(
    lattice: Lattice,
    numbers: sobol.Words,
    scrambles: sobol.Words,
    first: int,
    last: int,
    fixing_of: Ints,
    state: Nodes,
    fixings: Nodes,
    spot_table: Floats,
    variance_table: Floats,
    matrix: Floats,
    uniforms: Floats,
) -> None:
    """Move `state`, indexed by (spot, variance) and path, through steps `first` to `last`, noting the fixings."""
    size = uniforms.shape[1]
    for step in range(first, last):
        spot_matrix(lattice, step, matrix[0], matrix[1])
        decompose(matrix[0], matrix[1], lattice.variances, spot_table)
        matrix[2, :LANES] = lattice.times[step + 1] - lattice.times[step]
        decompose(lattice.variance_rates[0], lattice.variance_rates[1], matrix[2], variance_table)
        for batch in range(len(scrambles)):
            for axis in range(2):
                sobol.fill_uniforms(numbers[2 * step + axis], scrambles[batch, 2 * step + axis], uniforms[axis])
            spots, variances = state[0, batch * size : (batch + 1) * size], state[1, batch * size : (batch + 1) * size]
            for path in range(size):
                variances[path] = draw(variance_table, np.int64(variances[path]), np.int64(0), uniforms[0, path])
            for path in range(size):
                spots[path] = draw(spot_table, np.int64(spots[path]), np.int64(variances[path]), uniforms[1, path])
        if fixing_of[step + 1] >= 0:
            for path in range(state.shape[1]):
                fixings[fixing_of[step + 1], path] = state[0, path]


def batch_layout(paths: int) -> tuple[int, int]:
    """The number and the size of equal batches that hold at least `paths`."""
    batches = max(LEAST_BATCHES, math.ceil(paths / sobol.LARGEST_BATCH))
    return batches, math.ceil(paths / batches)


@dataclass(frozen=True)
class Sample:
    mean: float
    standard_error: float
    paths: int


class Simulation:
    """Independent batches of `size` paths. The spread of their means gives the standard error.

    `control_means` are the lattice's exact means of the control variates. `exact`, the payoff's own, is only shown.
    """

    def __init__(
        self,
        lattice: Lattice,
        fixing_steps: list[int],
        payoffs: Payoffs,
        size: int,
        seed: tuple[int, ...],
        control_means: tuple[float, ...] = (),
        exact: float | None = None,
    ) -> None:
        self._steps = fixing_steps[-1]
        if self._steps > MOST_STEPS:
            raise InputError(f"simulation takes at most {MOST_STEPS:,} time steps, got {self._steps:,}", ("method",))
        self._lattice, self._payoffs, self._size, self._seed, self._exact = lattice, payoffs, size, seed, exact
        self._fixing_count = len(fixing_steps)
        self._fixing_of = np.full(self._steps + 1, -1)
        self._fixing_of[fixing_steps] = np.arange(len(fixing_steps))
        self._numbers = sobol.directions(2 * self._steps)
        self._known = np.array([0.0, *control_means])
        self._means: list[Floats] = []
        self._kept: list[Floats] = []
        self._products = np.zeros((len(self._known), len(self._known)))

    @property
    def batches(self) -> int:
        return len(self._means)

    def run(self, batches: int, monitor: Monitor) -> Sample:
        """Add batches until there are `batches` in all."""
        per_block = sobol.LARGEST_BATCH // self._size
        blocks = (range(first, min(first + per_block, batches)) for first in range(self.batches, batches, per_block))
        stage = f"Simulating {batches * self._size:,} paths of {self._steps:,} steps"
        with closing(in_order(lambda block: self._simulate(block, monitor), blocks)) as outcomes:
            for values in outcomes:
                for batch in np.split(values - self._known[:, None], values.shape[1] // self._size, axis=1):
                    self._means.append(batch.mean(axis=1))
                    if self.batches * self._size <= _PATHS_KEPT:
                        self._kept.append(batch[0])
                    centred = batch - self._means[-1][:, None]
                    self._products += np.einsum("ip,jp->ij", centred, centred)
                    if monitor.watching and self.batches > 1 and self.batches % (1 + self.batches // 256) == 0:
                        sample = self._sample()
                        monitor.report(Estimate(sample.paths, sample.mean, sample.standard_error, self._exact))
                monitor.advance(stage, self.batches / batches)
        return self._sample()

    def distribution(self, mean: float) -> Chart:
        """A histogram of the first paths' discounted payoffs."""
        values = np.concatenate(self._kept)
        counts, edges = np.histogram(values, bins=60, range=tuple(np.quantile(values, (0.0, 0.995))))
        outline = {"Paths": np.concatenate(([0.0], np.repeat(100 * counts / len(values), 2), [0.0]))}
        return Chart("Distribution of the payoff", "Discounted payoff", "Paths, %", np.repeat(edges, 2), outline, mean)

    def _sample(self) -> Sample:
        slopes = np.linalg.lstsq(self._products[1:, 1:], self._products[1:, 0])[0]
        means = np.array(self._means) @ np.concatenate(([1.0], -slopes))
        return Sample(float(means.mean()), float(means.std(ddof=1) / math.sqrt(len(means))), len(means) * self._size)

    def _simulate(self, batches: range, monitor: Monitor) -> Floats:
        lattice, paths = self._lattice, len(batches) * self._size
        spots, width = len(lattice.spots), len(lattice.variances)
        state = np.repeat(np.array(lattice.start, dtype=np.int16)[:, None], paths, axis=1)
        fixings = np.empty((self._fixing_count, paths), dtype=np.int16)
        scrambles = sobol.scrambles(self._seed, batches, 2 * self._steps)
        tables = aligned_zeros(4, spots, width), aligned_zeros(4, width, LANES)
        scratch = np.zeros((3, spots)), np.zeros((2, self._size))
        for first in range(0, self._steps, _STEPS_PER_CALL):
            monitor.check()
            last = min(first + _STEPS_PER_CALL, self._steps)
            _move_paths(
                lattice, self._numbers, scrambles, first, last, self._fixing_of, state, fixings, *tables, *scratch
            )
        stride = max(_VALUES_PER_SLICE // self._fixing_count, 1)
        return np.hstack([self._payoffs(fixings[:, first : first + stride]) for first in range(0, paths, stride)])
