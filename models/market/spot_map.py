"""From the lattice's martingale x to the spot.

The spot is the value of the cash dividends still to come, which is certain, plus a multiple of x. So it drops by each
dividend exactly, no mass moves between nodes on an ex-date, and every forward is exact.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import SAME_TIME

_MOST_GEARING = 30.0


@dataclass(frozen=True)
class SpotMap:
    """`market` holds the dividends up to the model's horizon."""

    market: Forwards

    def _still_to_come(self) -> tuple[Floats, Floats]:
        """The ex-dates, and today's value of the dividends from each on; then 0."""
        times, amounts = np.array(self.market.dividends).reshape(-1, 2).T
        values = amounts * np.exp(-self.market.carry(times))
        return times, np.append(np.cumsum(values[::-1])[::-1], 0.0)

    def line(self, times: ArrayLike) -> tuple[Floats, Floats]:
        """The spot is `scale` · x + `floor` at `times`, after any dividend then."""
        ex_dates, values = self._still_to_come()
        growth = np.exp(self.market.carry(times))
        return (self.market.spot - values[0]) * growth, values[
            np.searchsorted(ex_dates, np.add(times, SAME_TIME))
        ] * growth

    def spots(self, time: float, nodes: Floats) -> Floats:
        scale, floor = self.line(time)
        return scale * nodes + floor

    def gearing(self, times: Floats, nodes: Floats) -> Floats:
        """By step and node, the vol of x for a unit of the spot's."""
        ex_dates, values = self._still_to_come()
        spans = np.clip((ex_dates - times[:-1, None]) / np.diff(times)[:, None], 0.0, 1.0)
        floors = spans @ -np.diff(values) / (self.market.spot - values[0])
        return np.minimum(1 + floors[:, None] / nodes, _MOST_GEARING)
