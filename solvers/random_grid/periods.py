"""The expectation of a function of one period's return, without noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.simd import TINY
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.progress import Monitor

_NEGLIGIBLE_MASS = 1e-16
_PLANES_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class Period:
    """A return still to end: its time indices, and by spot node its share in the corridor and its two levels."""

    start: int
    end: int
    shares: Floats
    first: Floats
    last: Floats


def squared_returns(
    logarithmic: bool, period: Period, weights: Sequence[Floats], stepper: Lod, density: Floats, monitor: Monitor
) -> Floats:
    """E w R² for each w of `weights`, a function of the starting node. `density` is rolled through the period.

    The square is a sum of products of a function of the first level and one of the last. So the density is weighted
    by each function of the first, rolled forward, and met with its partner.
    """
    unit = period.first[stepper.lattice.start[0]]
    first, last = period.first / unit, period.last / unit
    if logarithmic:
        first, last = np.log(first), np.log(last)
        factors, partners, unrolled = [np.ones_like(first), first], [last**2, -2 * last], first**2
    else:
        # A level is linear in x, which is a martingale, so the term in last / first needs no rolling.
        factors, partners, unrolled = [first**-2], [last**2], 1 - 2 * last / first
    weighted = np.array([density * weight for weight in weights])
    planes = weighted[:, None] * np.array(factors)[:, :, None]
    roll(stepper, [density, *planes.reshape(-1, *density.shape)], period.start, period.end, monitor)
    return weighted.sum(axis=2) @ unrolled + np.einsum("wfik,fi->w", planes, partners)


def waves(lattice: Lattice, frequencies: Floats, period: Period, density: Floats, monitor: Monitor) -> Floats:
    """E cos ω r for each ω of `frequencies`, then E sin ω r, where r is the log return. These separate too."""
    first, last = (np.exp(1j * np.outer(frequencies, np.log(levels))) for levels in (period.first, period.last))
    planes = density * np.concatenate((first.real, first.imag))[:, :, None]
    roll(new_stepper(lattice), list(planes), period.start, period.end, monitor)
    cosines, sines = np.split(planes.sum(axis=2), 2)
    means = np.sum((cosines - 1j * sines) * last, axis=1)
    return np.concatenate((means.real, means.imag))


def by_starting_node(
    term: Callable[[Floats], Floats], lattice: Lattice, period: Period, density: Floats, monitor: Monitor
) -> float:
    """Other functions of a return do not separate, so the mass on each starting spot is rolled forward by itself."""
    stepper, expectation, shares = new_stepper(lattice), 0.0, np.broadcast_to(period.shares, len(density))
    nodes = np.flatnonzero(np.abs(density).sum(axis=1) > _NEGLIGIBLE_MASS)
    planes = [lattice.new_plane() for _ in nodes[:_PLANES_AT_ONCE]]
    for first in range(0, len(nodes), _PLANES_AT_ONCE):
        pairs = list(zip(nodes[first:], planes, strict=False))
        for node, plane in pairs:
            plane[:] = TINY
            plane[node] = density[node]
        roll(stepper, planes[: len(pairs)], period.start, period.end, monitor)
        for node, plane in pairs:
            expectation += shares[node] * float(np.einsum("i,ij->", term(period.last / period.first[node]), plane))
    return expectation
