"""A small record of how a price on paths was reached, which can be sent to another machine."""

from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.paths.ladder import Kind, Term
from gridvol.solvers.paths.walker import Walker


@dataclass(frozen=True, eq=False)
class Trail:
    required: Floats
    times: Floats
    """Those that the contract needs, and those of the coarsest walk."""
    kinds: tuple[Kind, ...]
    paths: tuple[int, ...]
    replicates: Floats
    """By term and replicate, the mean."""


def trail_of(walker: Walker, terms: list[Term]) -> Trail:
    weights = terms[0].estimator.weights()
    return Trail(
        walker.required_times(),
        terms[0].rung.times,
        tuple(each.kind for each in terms),
        tuple(each.estimator.paths for each in terms),
        np.array([each.estimator.replicates(weights) for each in terms]),
    )
