"""The leverage that a walk follows, and where it comes from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridvol.models.arrays import Floats, Singles
from gridvol.models.case import Asset
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.models.results import FittedQuote
from gridvol.solvers.paths.controls import Law
from gridvol.solvers.runtime.progress import Monitor

_LEAST_NODES = 256


@dataclass(frozen=True, eq=False)
class Leverage:
    """L² for each step between `times`, at `logs` of x. Paths keep within `reach`, a lowest and highest ln x."""

    times: Floats
    logs: Floats
    squares: Floats
    reach: Floats
    bends: Floats
    """By step: the mean over paths of vol² · |∂² ln L / ∂ ln x²|, the rate at which a walk meets its curvature."""

    def bends_at(self, times: Floats) -> Floats:
        return self.bends[np.clip(np.searchsorted(self.times, times) - 1, 0, len(self.bends) - 1)]

    def within(self, other: "Leverage") -> "Leverage":
        """With the reach of the one that it is a bump of, so that their tables have the same nodes."""
        return replace(self, reach=other.reach[np.minimum(np.arange(len(self.reach)), len(other.reach) - 1)])

    def _laid_out(self, edges: Floats, nodes: int) -> tuple[Floats, Floats, Floats]:
        """By row between `edges`: the root mean square of L at `logs`, the lowest ln x, and the nodes to a unit."""
        sums = np.vstack((np.zeros_like(self.logs), np.cumsum(self.squares * np.diff(self.times)[:, None], axis=0)))
        steps = np.clip(np.searchsorted(self.times, edges) - 1, 0, len(self.squares) - 1)
        sums = sums[steps] + (edges - self.times[steps])[:, None] * self.squares[steps]
        low, high = self.reach[steps[1:]].T
        return (
            np.sqrt(np.maximum(np.diff(sums, axis=0), 0.0) / np.diff(edges)[:, None]),
            low,
            (nodes - 2) / (high - low),
        )

    def table(self, edges: Floats, nodes: int) -> tuple[Singles, Floats]:
        """The root mean square of L between `edges`, on even nodes; and each row's scale and offset of ln x."""
        means, low, scales = self._laid_out(edges, nodes)
        places = low[:, None] + np.arange(nodes) / scales[:, None]
        rows = [np.interp(at, self.logs, row) for at, row in zip(places, means, strict=True)]
        return np.array(rows, dtype=np.float32), np.c_[scales, -low * scales]

    def pulled(self, edges: Floats, by_table: Floats) -> Floats:
        """From a derivative by the `table` to that by `squares`."""
        (rows, nodes), count = by_table.shape, len(self.logs)
        means, low, scales = self._laid_out(edges, nodes)
        places = np.interp(low[:, None] + np.arange(nodes) / scales[:, None], self.logs, np.arange(count))
        cells = np.minimum(places.astype(int), count - 2)
        above, at = (by_table * (places - cells)).ravel(), (cells + count * np.arange(rows)[:, None]).ravel()
        by_means = np.bincount(at, by_table.ravel() - above, means.size) + np.bincount(at + 1, above, means.size)
        overlaps = np.diff(np.clip(edges, self.times[:-1, None], self.times[1:, None])) / np.diff(edges)
        return overlaps @ (by_means.reshape(means.shape) / (2 * means + 1e-300))

    @property
    def nodes(self) -> int:
        """Enough even nodes to lose nothing of the uneven ones."""
        return max(2 * len(self.logs), _LEAST_NODES)


@dataclass(frozen=True, eq=False)
class Calibrated:
    """A leverage that reprices the surface up to a horizon, and what the surface itself says."""

    leverage: Leverage
    label: str
    law: Callable[[float], Law]
    quotes: Callable[[], tuple[FittedQuote, ...]]


class Calibrator(Protocol):
    """Of one asset under one model, up to a horizon."""

    spot_map: SpotMap
    typical_vol: float
    shortest_deviation: float
    """Of ln x, up to the first quoted expiry."""
    expiries: tuple[float, ...]

    def on_lattice(self, lattice: int | Grid, monitor: Monitor) -> Calibrated:
        """A level of a ladder on which the error halves, or a fixed grid."""

    def ahead(self, level: int, monitor: Monitor) -> None:
        """Work on a level that will be asked for soon. Any thread may, and no result depends on it."""

    def node_steps(self, level: int) -> float: ...

    def bumped(self, process: Process, asset: Asset, years: float, first: float, *, refit: bool = True) -> "Calibrator":
        """For a small bump, and smooth in it: on the same axes, brought forward by `years` before the time `first`.

        Without `refit` the local vol stays, and not the quotes. Trades that ask for the same bump share the work.
        """


Calibrators = Callable[[Process, Asset, float], Calibrator]


def geared(spot_map: SpotMap, vol: float, horizon: float) -> Leverage:
    """For a flat `vol` of the spot, of which cash dividends still to come are a part that does not move."""
    times = np.unique([0.0, *(time for time, _ in spot_map.market.dividends if time < horizon), horizon])
    logs = np.linspace(-7.0, 4.0, 513)
    squares = (vol * spot_map.gearing(times, np.exp(logs))) ** 2
    return Leverage(times, logs, squares, np.tile(logs[[0, -1]], (len(squares), 1)), np.zeros(len(squares)))
