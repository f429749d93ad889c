"""The time, spot and variance axes of a random grid. The spot axis is x, a martingale that starts at 1."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.market.times import SAME_TIME
from gridvol.solvers.random_grid.process import Process

_WIDEST_LOG_REACH = 30.0
_HIGHEST_VARIANCE = 2_500.0
_VARIANCE_DEVIATIONS = 4.5


def merge_times(required: Iterable[float], optional: Iterable[float] = ()) -> Floats:
    """0 and the required times, sorted, with the optional ones that do not coincide with them."""
    times = np.unique([0.0, *required])
    times = times[np.concatenate(([True], np.diff(times) > SAME_TIME))]
    extra = np.array(list(optional))
    after = np.clip(np.searchsorted(times, extra), 1, len(times) - 1)
    apart = np.minimum(np.abs(times[after] - extra), np.abs(times[after - 1] - extra)) > SAME_TIME
    return np.union1d(times, extra[apart])


def subdivide(times: Floats, counts: Iterable[int]) -> Floats:
    """Cut each interval into its count of equal steps."""
    pieces = [np.linspace(start, end, n + 1)[1:] for start, end, n in zip(times[:-1], times[1:], counts, strict=True)]
    return np.concatenate((times[:1], *pieces))


def step_at(times: Floats, time: float) -> int:
    """The index of a time that is on the axis."""
    return int(np.searchsorted(times, time - 2 * SAME_TIME))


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
    low, high = _diffused(process.gamma, -distance), min(_diffused(process.gamma, distance), _HIGHEST_VARIANCE)
    down = 1 - math.sqrt(low) if low > 0.1 else 1.0
    growth = math.log(max((math.sqrt(high) - 1) / down, 1.1))
    position = (np.arange(steps + 1) - steps // 2) / (steps // 2)
    return (1 - down * np.expm1(growth * position) / np.expm1(-growth)) ** 2
