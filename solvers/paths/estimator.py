"""From blocks of paths to a mean and its standard error, for both kinds of path. No path is kept."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.results import Chart
from gridvol.solvers.numerics.sobol import REPLICATES
from gridvol.solvers.runtime.threads import in_order

Rows = Callable[[int, int], Iterable[Floats]]
"""For a first path and a count: by path, the payoff and then each control less its mean, in one or more slices.

The sums are the same at any thread count as long as the slices are.
"""

FIXED_GRID_PATHS = 131_072
_PATHS_STUDIED = 65_536
"""The first ones give the controls' slopes and the histogram."""
_RIDGE = 1e-6
_CONSTANT = 1e-7
"""A control that deviates no more than this is rounding."""


def whole_replicates(paths: float) -> int:
    return REPLICATES * math.ceil(paths / REPLICATES)


def rounded_paths(paths: float) -> int:
    """Up to three binary digits, since Sobol points are evenest in powers of 2."""
    unit = 2 ** max(int(paths).bit_length() - 3, 0)
    return whole_replicates(unit * math.ceil(paths / unit))


def standard_error(replicates: Floats) -> float:
    return float(replicates.std(ddof=1)) / math.sqrt(len(replicates))


@dataclass(frozen=True)
class Sample:
    mean: float
    standard_error: float
    paths: int


@dataclass(frozen=True)
class _Slice:
    paths: int
    unusual: int
    sums: Floats
    products: Floats | None
    payoffs: Floats | None


class Estimator:
    """The spread of the replicates' means gives the standard error."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self.paths = rows, 0
        self.unusual = 0
        """About how many paths pay other than the usual amount."""
        self._sums: Floats | float = 0.0
        self._products: Floats | float = 0.0
        self._payoffs: list[Floats] = []

    def extend(self, paths: int, block: int) -> Iterator[None]:
        """Simulate until there are `paths`, yielding after each slice. Both are whole replicates."""
        blocks = [(first, min(block, paths - first)) for first in range(self.paths, paths, block)]
        with closing(in_order(lambda each: self._summed(*each), blocks)) as outcomes:
            for part in (part for slices in outcomes for part in slices):
                self.paths, self._sums = self.paths + part.paths, self._sums + part.sums
                self.unusual += part.unusual
                if part.products is not None and part.payoffs is not None:
                    self._products = self._products + part.products
                    self._payoffs.append(part.payoffs)
                yield

    def _summed(self, first: int, count: int) -> list[_Slice]:
        slices = []
        for rows in self._rows(first, count):
            sums, products, payoffs = rows.reshape(len(rows), -1, REPLICATES).sum(axis=1), None, None
            if first < _PATHS_STUDIED:
                centred = rows - rows.mean(axis=1, keepdims=True)
                products, payoffs = np.einsum("ip,jp->ij", centred, centred), rows[0].copy()
            unusual = int(np.count_nonzero(rows[0] != np.sort(rows[0, :3])[1]))
            slices.append(_Slice(rows.shape[1], unusual, sums, products, payoffs))
            first += rows.shape[1]
        return slices

    def weights(self) -> Floats:
        """1 for the payoff, and minus its slope on each control."""
        products = np.asarray(self._products)
        sizes = np.sqrt(np.diag(products)[1:])
        sizes[sizes < _CONSTANT * math.sqrt(self.paths)] = math.inf
        scaled = products[1:, 1:] / np.outer(sizes, sizes) + _RIDGE * np.eye(len(sizes))
        return np.append(1.0, -np.linalg.solve(scaled, products[1:, 0] / sizes) / sizes)

    def replicates(self, weights: Floats) -> Floats:
        """Each one's mean of the rows with `weights`."""
        return np.einsum("i,ir->r", weights, self._sums) * (REPLICATES / self.paths)

    def sample(self, weights: Floats | None = None) -> Sample:
        """By default with its own weights."""
        means = self.replicates(self.weights() if weights is None else weights)
        return Sample(float(means.mean()), standard_error(means), self.paths)

    def distribution(self, mean: float) -> Chart:
        """A histogram of the first paths' discounted payoffs."""
        values = np.concatenate(self._payoffs)
        low, high = np.quantile(values, (0.0, 0.995))
        counts, edges = np.histogram(values, bins=60, range=(low, max(high, low + 1e-9 * (abs(low) + 1))))
        outline = {"Paths": np.concatenate(([0.0], np.repeat(100 * counts / len(values), 2), [0.0]))}
        return Chart("Distribution of the payoff", "Discounted payoff", "Paths, %", np.repeat(edges, 2), outline, mean)
