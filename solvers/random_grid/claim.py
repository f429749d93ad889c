"""A contract as a random grid sees it."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.models.results import Result
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.runtime.progress import Monitor

DEFAULT_SHARE_OF_PRICE = 0.005


class Control(Protocol):
    """Functions of one asset's path whose means on the lattice are known."""

    def means(self, model: DiscreteModel, monitor: Monitor) -> Floats: ...

    def values(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats: ...


class Claim:
    times: tuple[float, ...]
    """The times after today that must be on the lattice."""
    observed: tuple[float, ...] = ()
    """Those whose spots a simulated path must note; none where simulation cannot price the claim."""
    sweeps: float | None = None
    """What the exact value costs, in sweeps of the lattice: infinity for one from each node, None if it has none."""
    period: float
    """The time over which the spot's nodes must resolve its moves."""
    sharp: bool = False
    """Whether the payoff has a kink at each period's starting spot."""

    def reach(self, vol: float) -> float:
        """The move in the log spot over which today's value bends."""
        return vol * math.sqrt(self.times[-1])

    def _reach_beside(self, vol: float, spot: float, levels: tuple[float, float]) -> float:
        """The same where `levels`, of which 0 and infinity are none, count from the first time on."""
        distance = min((abs(math.log(each / spot)) for each in levels if 0 < each < math.inf), default=math.inf)
        return min(max(vol * math.sqrt(self.times[0]), distance), Claim.reach(self, vol))

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        raise NotImplementedError

    def payoffs(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        """The discounted payment on each path, from its nodes by asset, then the variance, and observed time."""
        raise NotImplementedError

    def means(self, model: DiscreteModel, monitor: Monitor) -> Floats:
        """A claim that is cheap to value can be another's control."""
        return np.array([self.exact(model, monitor)])

    def values(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        return self.payoffs(models, nodes)[None]

    def controls(self) -> list[tuple[int, Control]]:
        """Each with the number of its asset."""
        return []

    def default_tolerance(self, price: float, simulated: bool) -> float:
        return DEFAULT_SHARE_OF_PRICE * abs(price)

    def described(self, result: Result, models: Sequence[DiscreteModel]) -> Result:
        """The result with whatever else the claim can say about it."""
        return result
