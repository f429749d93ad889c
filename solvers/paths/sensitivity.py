"""How a value depends on one asset's calibration. Sensitivities add up over a book, before any pass back through it."""

from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats


@dataclass(frozen=True, eq=False)
class Sensitivity:
    lattice: int
    squares: Floats
    """The derivative by L², by step and node of the lattice, for as many steps as the value depends on."""
    masses: tuple[tuple[float, Floats], ...] = ()
    """Times, each with the derivative by the surface's mass at every node."""

    def __add__(self, other: "Sensitivity") -> "Sensitivity":
        shorter, longer = sorted((self.squares, other.squares), key=len)
        return Sensitivity(
            self.lattice,
            longer + np.pad(shorter, ((0, len(longer) - len(shorter)), (0, 0))),
            self.masses + other.masses,
        )

    def times(self, factor: float) -> "Sensitivity":
        return Sensitivity(
            self.lattice, factor * self.squares, tuple((time, factor * each) for time, each in self.masses)
        )
