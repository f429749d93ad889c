"""The spot and variance axes of a random grid. The spot axis is x, a martingale that starts at 1."""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.process import HIGHEST_FACTOR, Process

_WIDEST_LOG_REACH = 30.0
_VARIANCE_DEVIATIONS = 4.5


@dataclass(frozen=True)
class SpotRange:
    """How far ln x reaches below and above 0, and the distance from 0 within which nodes are densest."""

    below: float
    above: float
    focus: float

    @classmethod
    def for_flat_vol(cls, process: Process, vol: float, expiry: float) -> "SpotRange":
        deviation, spread = vol * math.sqrt(expiry), process.spread(expiry) / 2
        stressed = deviation * (1 + 0.6 * spread)
        reach = min(5.0 * stressed + stressed**2 / 2, _WIDEST_LOG_REACH)
        return cls(reach, reach, 0.7 * deviation / math.sqrt(1 + spread))

    @classmethod
    def for_smiles(cls, smiles: tuple[Smile, ...], expiry: float) -> "SpotRange":
        """Wide enough for the last smile's wings, and fine enough at the money for the first smile."""
        reaches = []
        for side in (0, -1):
            wings = [(smile.vols[side] * math.sqrt(smile.expiry), math.log(smile.moneyness[side])) for smile in smiles]
            # In a wing the local vol runs well above the implied vol.
            deviation = 1.4 * max(smiles[-1].vols[side] * math.sqrt(expiry), *(each for each, _ in wings))
            quoted = max(abs(log_strike) + 2 * each for each, log_strike in wings)
            reaches.append(min(1.5 * max(5.0 * deviation + deviation**2 / 2, quoted), _WIDEST_LOG_REACH))
        shortest = smiles[0].atm_vol * math.sqrt(min(smiles[0].expiry, expiry))
        longest = smiles[-1].atm_vol * math.sqrt(expiry)
        return cls(reaches[0], reaches[1], 0.9 * math.sqrt(shortest * longest))

    def widened(self, factor: float) -> "SpotRange":
        below, above = (min(reach * factor, _WIDEST_LOG_REACH) for reach in (self.below, self.above))
        return SpotRange(below, above, self.focus)

    @property
    def length(self) -> float:
        """The axis's length in the coordinate in which its nodes are even."""
        return math.asinh(self.below / self.focus) + math.asinh(self.above / self.focus)

    def nodes(self, steps: int) -> Floats:
        """A sinh in ln x, with x = 1 on a node."""
        step = self.length / steps
        under = min(max(round(math.asinh(self.below / self.focus) / step), 1), steps - 1)
        return np.exp(self.focus * np.sinh((np.arange(steps + 1) - under) * step))


def _diffused(gamma: float, distance: float) -> float:
    """Where dz = z^γ ds takes z from 1 in `distance`, which may be negative."""
    if abs(1 - gamma) < 1e-9:
        return math.exp(min(distance, 50.0))
    base = 1 + (1 - gamma) * distance
    if base <= 0:
        return 0.0 if gamma < 1 else math.inf
    return math.exp(min(math.log(base) / (1 - gamma), 50.0))


def variance_nodes(process: Process, expiry: float, steps: int) -> Floats:
    """Nodes of the variance factor, with 1 in the middle, whose square roots spread out geometrically."""
    distance = _VARIANCE_DEVIATIONS * process.spread(expiry)
    if distance < 1e-6:
        return np.ones(1)
    low, high = _diffused(process.gamma, -distance), min(_diffused(process.gamma, distance), HIGHEST_FACTOR)
    down = 1 - math.sqrt(low) if low > 0.1 else 1.0
    growth = math.log(max((math.sqrt(high) - 1) / down, 1.1))
    position = (np.arange(steps + 1) - steps // 2) / (steps // 2)
    return (1 - down * np.expm1(growth * position) / np.expm1(-growth)) ** 2
