"""The spot's density on a lattice, for display."""

from collections.abc import Mapping

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.results import Chart


def bulk(masses: Floats, tail: float) -> slice:
    """The nodes that remain when a probability of `tail` is left off each end."""
    first, last = np.searchsorted(np.cumsum(masses), (tail, 1 - tail))
    return slice(max(int(first) - 1, 0), int(last) + 2)


def density_chart(spots: Floats, masses: Mapping[str, Floats], time: float) -> Chart:
    shown = bulk(next(iter(masses.values())), 0.002)
    cells = np.gradient(spots)
    lines = {name: (mass / cells)[shown] for name, mass in masses.items()}
    return Chart(f"Density at {time:.3g}y", "Spot / forward, %", "Density", 100 * spots[shown], lines)
