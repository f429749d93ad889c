"""A small record of how a price was reached, which can be sent to another machine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.tolerance import DEFAULT_SHARE
from gridvol.solvers.numerics.refinement import Limit
from gridvol.solvers.paths.estimator import Sample, standard_error
from gridvol.solvers.paths.ladder import Kind, Term, read_samples
from gridvol.solvers.paths.walker import Walker

_LEAST_DISTANCE = 0.05
"""However small a move, it flips a few paths at a jump, and stirs the surface's fit."""


@dataclass(frozen=True, eq=False)
class Trail:
    """A price as a sum of terms, as in `ladder`."""

    kinds: tuple[Kind, ...]
    replicates: Floats
    """By term and replicate, the mean."""
    default_tolerance: float

    @property
    def limit(self) -> Limit:
        return _limit(self.kinds, self.replicates, self.default_tolerance)


@dataclass(frozen=True, eq=False)
class PathTrail(Trail):
    paths: tuple[int, ...]
    required: Floats
    times: Floats
    """Those that the contract needs, and those of the coarsest walk."""


def trail_of(walker: Walker, terms: list[Term]) -> PathTrail:
    weights = terms[0].estimator.weights()
    replicates = np.array([each.estimator.replicates(weights) for each in terms])
    return PathTrail(
        tuple(each.kind for each in terms),
        replicates,
        walker.payoff.default_tolerance(float(replicates.mean(axis=1).sum())),
        tuple(each.estimator.paths for each in terms),
        walker.required_times(),
        terms[0].rung.times,
    )


def lattice_trail(values: Sequence[float], price: float, default_tolerance: float) -> Trail:
    """Of a price without noise. `values` are those on successive lattices, but for an amount that all share."""
    kinds: tuple[Kind, ...] = tuple("lattice" if level else "base" for level in range(len(values)))
    terms = np.repeat(np.diff(values, prepend=0.0)[:, None], 2, axis=1)
    terms[0] += price - _limit(kinds, terms, default_tolerance).value
    return Trail(kinds, terms, default_tolerance)


def _limit(kinds: tuple[Kind, ...], replicates: Floats, default_tolerance: float) -> Limit:
    samples = [Sample(float(each.mean()), standard_error(each), 0) for each in replicates]
    return read_samples(list(kinds), samples, default_tolerance).limit


def difference(base: Trail, moved: Trail) -> Limit | None:
    """`moved` less `base`, read as a price is, from the terms that both have. None if those are too few.

    Replicates of one number share their motions and are independent of the others, so their differences give the noise.
    What no ladder can show cancels as far as the two cases are alike, which their values and their noise tell.
    """
    pairs = list(zip(base.kinds, moved.kinds, strict=False))
    count = next((index for index, (one, other) in enumerate(pairs) if one != other), len(pairs))
    if type(base) is not type(moved) or set(base.kinds[:count]) != {*base.kinds, *moved.kinds}:
        return None
    changes = moved.replicates[:count] - base.replicates[:count]
    tolerance = max(base.default_tolerance, moved.default_tolerance)
    noise = math.hypot(standard_error(base.replicates[0]), standard_error(moved.replicates[0]))
    apart = max(abs(changes[0].mean()) * DEFAULT_SHARE / tolerance, standard_error(changes[0]) / (noise or math.inf))
    return _limit(base.kinds[:count], changes, tolerance * min(max(apart, _LEAST_DISTANCE), 1.0))
