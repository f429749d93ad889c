"""A contract as a random grid sees it."""

from collections.abc import Sequence

from gridvol.models.arrays import Floats
from gridvol.models.results import Result
from gridvol.solvers.calibration.discrete import DiscreteModel
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.random_grid.lod import Nodes

DEFAULT_SHARE_OF_PRICE = 0.005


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

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        raise NotImplementedError

    def payoffs(self, models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
        """The discounted payment on each path, from its spot nodes by asset and observed time."""
        raise NotImplementedError

    def controls(self) -> list[tuple[int, "Claim"]]:
        """Claims, each on one asset and the same observed times, that move with this one and are cheap to value."""
        return []

    def default_tolerance(self, price: float, simulated: bool) -> float:
        return DEFAULT_SHARE_OF_PRICE * abs(price)

    def described(self, result: Result, models: Sequence[DiscreteModel]) -> Result:
        """The result with whatever else the claim can say about it."""
        return result
