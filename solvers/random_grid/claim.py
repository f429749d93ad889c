"""A path contract as a random grid sees it. Subclasses add the exact values of those that declare a shortcut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache

import numpy as np

from gridvol.models.arrays import Floats, Ints, Nodes
from gridvol.models.case import Case
from gridvol.models.contracts.path import Path
from gridvol.models.results import Result
from gridvol.solvers.numerics.events import option_payoffs, share_between
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.paths.controls import Known, Law, replication_vol, shared_controls, starts_later
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.progress import Monitor

OnNodes = Callable[[Nodes], Floats]
"""A function of paths' nodes, which are by asset (the variance last), observed time and path."""

_LEAST_PERIODS = 8


class Exact(Enum):
    """How a lattice values a claim without noise."""

    NOT = auto()
    BACKWARD = auto()
    SQUARES = auto()
    """From two weighted densities."""
    BY_NODE = auto()
    """From a density for each starting node, which is slower than simulating."""


@dataclass(frozen=True, eq=False)
class _LatticePath(Path):
    """Jumps and kinks are spread over the nodes' cells, just as the exact values spread them."""

    nodes: Nodes
    node_levels: Floats
    """By asset, time still to come, and node."""
    shares: Callable[[int, float, float], Floats]

    def inside(self, lower: float, upper: float, rows: slice, *, closed: bool = False, asset: int = 0) -> Floats:
        inside = super().inside(lower, upper, rows, closed=closed, asset=asset)
        coming = np.arange(len(self.times))[rows] - (len(self.times) - self.nodes.shape[1])
        live = coming[coming >= 0]
        inside[coming >= 0] = self.shares(asset, lower, upper)[live[:, None], self.nodes[asset, live]]
        return inside

    def stays_above(self, bound: float, rows: Ints, asset: int = 0) -> Floats:
        """Looking at one time alone takes no shares for the others."""
        span = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        return self.inside(bound, np.inf, span, closed=True, asset=asset)[rows - rows[:1]].prod(axis=0)

    def intrinsic(self, sign: float, strike: float, asset: int = 0) -> Floats:
        payoffs = option_payoffs(self.node_levels[asset, -1], np.array([strike]), np.array([sign]))
        return payoffs[0, self.nodes[asset, -1]]


class Claim:
    exact_by = Exact.NOT
    sharp = False
    """Whether the payoff has a kink at each period's starting spot."""

    def __init__(self, case: Case) -> None:
        self.payoff, self.contract = case.payoff, case.contract
        self.times = self.payoff.times
        """The times after today that must be on the lattice."""
        self.period = self.contract.expiry / max(len(self.times), _LEAST_PERIODS)
        """The time over which the spot's nodes must resolve its moves."""
        self.least_steps = 8
        self._forward_start = starts_later(self.payoff.known.shape[1], len(self.payoff.times))

    @property
    def can_simulate(self) -> bool:
        return self.contract.flows is not None and not self.contract.is_continuous

    @property
    def has_cheap_exact(self) -> bool:
        return self.exact_by in (Exact.BACKWARD, Exact.SQUARES)

    def exact(self, model: DiscreteModel, monitor: Monitor) -> float:
        raise NotImplementedError

    def shares(self, levels: Floats, lower: float, upper: float) -> Floats:
        """How much of each node's cell is between the bounds."""
        return share_between(levels, lower, upper)

    def paths(self, models: Sequence[DiscreteModel]) -> Callable[[Nodes], Path]:
        lines = np.array([model.spot_map.line(self.payoff.times) for model in models])[..., None]
        node_levels = [
            scales * model.lattice.spots + floors for model, (scales, floors) in zip(models, lines, strict=True)
        ]

        @cache
        def shares(asset: int, lower: float, upper: float) -> Floats:
            return np.array([self.shares(levels, lower, upper) for levels in node_levels[asset]])

        by_node = np.array(node_levels)

        def path(nodes: Nodes) -> Path:
            plain = self.payoff.path(lines[:, 0] * _martingales(models, nodes) + lines[:, 1])
            return _LatticePath(**vars(plain), nodes=nodes, node_levels=by_node, shares=shares)

        return path

    def controls(self, models: Sequence[DiscreteModel], monitor: Monitor) -> OnNodes | None:
        """Functions of a path, each less its exact mean on the lattice."""
        known = [self._means(model, monitor) for model in models]
        return lambda nodes: shared_controls(_martingales(models, nodes), known, self._forward_start)

    def _means(self, model: DiscreteModel, monitor: Monitor) -> Known:
        lattice, laws, reached = model.lattice, list[Law](), 0
        density, stepper = lattice.starting_density(), new_stepper(lattice)
        for time in (*self.payoff.times[: self._forward_start], self.payoff.times[-1]):
            step = step_at(lattice.times, time)
            if model.marginals is None:
                roll(stepper, [density], reached, reached := step, monitor)
            masses = density.sum(axis=1) if model.marginals is None else model.marginals[step - 1]
            laws.append(Law(lattice.spots, masses, smooth=False))
        return Known.from_laws(laws[0] if self._forward_start else None, laws[-1])

    def default_tolerance(self, price: float, simulated: bool) -> float:
        return self.payoff.default_tolerance(price)

    def described(self, result: Result, models: Sequence[DiscreteModel], monitor: Monitor) -> Result:
        """The result with whatever else the claim can say about it."""
        if self.contract.vol_terms is None or len(models) > 1 or models[0].marginals is None:
            return result
        years = self.times[-1] - (self.times[0] if self._forward_start else 0.0)
        return replace(
            result, replication_vol=replication_vol(self._means(models[0], monitor).log_return or 0.0, years)
        )


def _martingales(models: Sequence[DiscreteModel], nodes: Nodes) -> Floats:
    return np.array([model.lattice.spots.take(own) for model, own in zip(models, nodes, strict=False)])
