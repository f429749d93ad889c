"""Chooses a lattice's step, and rolls planes through many."""

from collections.abc import Sequence

from gridvol.models.arrays import Floats
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.steps.craig_sneyd import CraigSneyd
from gridvol.solvers.random_grid.steps.lod import Lod
from gridvol.solvers.random_grid.steps.shifted import Shifted
from gridvol.solvers.random_grid.steps.signed import Signed
from gridvol.solvers.runtime.progress import Monitor


def scheme_of(lattice: Lattice) -> type[Lod]:
    if lattice.scheme == "craig_sneyd":
        return CraigSneyd
    if not lattice.rho:
        return Lod
    return Signed if lattice.scheme == "signed" else Shifted


def new_stepper(lattice: Lattice) -> Lod:
    return scheme_of(lattice)(lattice)


def roll(stepper: Lod, planes: Sequence[Floats], start: int, end: int, monitor: Monitor) -> None:
    """Carry `planes` in place from time index `start` to `end`: densities if that is later, values if earlier."""
    for step in range(start, end) if end > start else range(start - 1, end - 1, -1):
        stepper.turn_to(step)
        for plane in planes:
            monitor.check()
            (stepper.forward if end > start else stepper.backward)(plane)
