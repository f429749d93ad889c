"""Where a problem's nodes go: the frame, the axes, and the time steps between its events."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError
from gridvol.models.method import Grid
from gridvol.solvers.analytic import characteristic
from gridvol.solvers.numerics.simd import LANES, padded
from gridvol.solvers.numerics.time_axes import brought_forward, merge_times, split, subdivide
from gridvol.solvers.pde import axes
from gridvol.solvers.pde.equation import Equation
from gridvol.solvers.pde.following import FollowingAxis

# The coarsest grid of a refinement: time steps, and nodes for each unit of an axis's stretched length.
_TIME_STEPS, _SPOT_DENSITY, _VARIANCE_DENSITY = 12, 6.0, 3.0
_LEAST_STEPS = 3
_EARLY_SHARES = (1 / 64, 1 / 16)
"""Of the time to the first event. A leverage changes fastest just after today, so steps end there too."""
_LEVERAGE_FOCUS, _BOUNDARY_FOCUS = 0.3, 0.15
"""In deviations, the width of the nodes that today's spot gets: under a leverage, and beside the exercise boundary."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """`spots` is x, rising: the spot over the payoff's kink, or the forward to expiry over it unless `in_spot`."""

    spots: Floats
    variances: Floats
    steps: tuple[int, ...]
    """Back from each event to the next."""
    in_spot: bool
    graded: bool
    walls: tuple[bool, bool]
    """Whether the lowest and the highest node lie on a continuous barrier."""
    times: Floats | None = None
    """Under a leverage, where each step ends, rising from today."""
    following: bool = False
    """Whether `variances` are offsets from the variance's mean."""

    def aged(self, years: float, first: float) -> "Mesh":
        """The same mesh `years` later, which is well before the time `first`."""
        return self if self.times is None else replace(self, times=brought_forward(self.times, years, first))

    @property
    def label(self) -> str:
        return f"{sum(self.steps)}×{len(self.spots) - 1}×{len(self.variances) - 1}"

    @property
    def size(self) -> int:
        return sum(self.steps) * len(self.spots) * len(self.variances)


class Layout:
    """The domain that a problem needs, from which meshes of any fineness are cut."""

    def __init__(
        self, problem: Equation, grid: Grid | None = None, spots: Floats | None = None, *, at_boundary: bool = False
    ) -> None:
        """With `spots` it spans them all, and gives none of them nodes of its own."""
        terms, model, market = problem.terms, problem.model, problem.market
        self._problem, self._expiry = problem, terms.expiry
        self._spans = -np.diff([*(event.time for event in problem.events), 0.0])
        self._carry = carry = float(market.carry(terms.expiry))
        self._uniform = grid is not None and grid.spacing == "uniform"
        # x is the forward, which removes the spot's drift, unless something stands still in the spot: a barrier, or
        # the solution itself where the drift carries the payoff's kink into the exercise region.
        self._in_spot = self._uniform or terms.has_barrier or (problem.has_obstacle and terms.sign * carry < 0)
        self._today = float(self._place(market.spot))
        self._visited = [0.0]
        for spot in (market.spot,) if spots is None else (spots.min(), spots.max()):
            forward = problem.at_spot(spot).market.forward(terms.expiry)
            self._visited += [float(self._place(spot)), math.log(forward / problem.kink)]
            if problem.has_obstacle or terms.exercise_times:
                self._visited.append(math.log(spot / problem.kink))
        if grid is not None:
            self._check(grid)
        self._highest = math.log(grid.spot_max / problem.kink) if grid and grid.spot_max else None
        self._spot_axis, self._walls = self._stretched_spots()
        width = axes.quiet_deviation(model, self._expiry)
        focus = min(
            2 * axes.quiet_deviation(model, self._spans[-1]) if not self.resolves(market.spot) else math.inf,
            _LEVERAGE_FOCUS * width if problem.leverage else math.inf,
            _BOUNDARY_FOCUS * problem.deviation if at_boundary else math.inf,
        )
        if spots is None and focus < math.inf:
            axis = self._spot_axis
            self._spot_axis = replace(axis, centres=(*axis.centres, self._today), focuses=(*axis.focuses, focus))
        highest_variance = grid.variance_max if grid else None
        self._following = None if grid else FollowingAxis.of(model, terms.expiry)
        self._variance_axis = axes.VarianceAxis.of(model, problem.gamma, terms.expiry, highest_variance)

    def _place(self, spots: Floats | float) -> Floats:
        return np.log(np.divide(spots, self._problem.kink)) + (0.0 if self._in_spot else self._carry)

    def resolves(self, spots: Floats | float) -> NDArray[np.bool_]:
        """The value also bends near the spot if an event comes soon, or if the spot is far from the strike."""
        problem, axis = self._problem, self._spot_axis
        soon = axes.quiet_deviation(problem.model, self._spans[-1])
        distance = np.hypot(np.subtract.outer(self._place(spots), axis.centres), axis.focuses).min(axis=-1)
        return (soon >= 0.15 * distance) | (len(problem.events) == 1 and not problem.has_obstacle)

    def _check(self, grid: Grid) -> None:
        if grid.variance < 4:
            raise InputError(f"must be at least 4 for the PDE, got {grid.variance}", ("method", "grid", "variance"))
        if grid.spot_max is not None and grid.spot_max <= self._problem.kink * math.exp(max(0.0, self._today)):
            raise InputError("must be above the spot, the forward and the strike", ("method", "grid", "spot_max"))
        if grid.variance_max is not None and grid.variance_max <= self._problem.model.v0:
            raise InputError(f"must be above v0, {self._problem.model.v0:g}", ("method", "grid", "variance_max"))

    def _stretched_spots(self) -> tuple[axes.SpotAxis, tuple[bool, bool]]:
        problem, terms, model = self._problem, self._problem.terms, self._problem.model
        reach, deviation = axes.log_reach(model, self._expiry), characteristic.deviation(model, self._expiry)
        reach += abs(problem.drag) * deviation * math.sqrt(self._expiry)
        width = axes.quiet_deviation(model, self._expiry)
        # Against a drift, the value changes within variance / drift of a barrier or of the exercise boundary.
        layer = deviation**2 / max(abs(self._carry), 1e-300) if problem.has_obstacle or terms.walled else math.inf
        visited = self._visited[1:] if terms.has_barrier else self._visited
        ends = [min(visited) - reach, max(visited) + reach if self._highest is None else self._highest]
        centres, walls = {0.0: 0.5 * min(width, max(2 * layer, 0.02 * width))}, [False, False]
        if problem.leverage:
            low, high = problem.leverage.leverage.reach[-1] + self._today
            ends = [min(ends[0], low), ends[1] if self._highest is not None else max(ends[1], high)]
        for side, level in enumerate((terms.lower, terms.upper)):
            if 0 < level < math.inf and ends[0] < (place := math.log(level / problem.kink)) < ends[1]:
                if terms.walled:
                    ends[side], walls[side], focus = place, True, min(0.15 * width, max(layer, 0.01 * width))
                else:
                    focus = 0.7 * axes.quiet_deviation(model, float(np.median(self._spans)))
                centres[place] = min(focus, centres.get(place, math.inf))
        return axes.SpotAxis(ends[0], ends[1], tuple(centres), tuple(centres.values())), (walls[0], walls[1])

    @property
    def drift_dominates(self) -> bool:
        """Whether the variance's drift outweighs its diffusion across a cell, even on a fine mesh."""
        if self._following:
            return False
        model, nodes = self._problem.model, self._variance_axis.nodes(200)
        near = np.searchsorted(nodes, model.v0).clip(10, 199)
        drift = model.kappa * abs(model.theta - nodes[near])
        return bool(drift * (nodes[near + 1] - nodes[near]) > model.sigma**2 * nodes[near])

    def on_grid(self, grid: Grid) -> Mesh:
        steps = tuple(max(round(grid.time * span / self._expiry), 1) for span in self._spans)
        model, axis = self._problem.model, self._spot_axis
        if not self._uniform:
            return self._mesh(grid.spot, self._variance_axis.nodes(grid.variance), steps, 1)
        usual = max(self._visited) + min(4.0 * characteristic.deviation(model, self._expiry), math.log(8.0))
        highest = math.exp(axis.high if self._walls[1] or self._highest is not None else usual)
        if any(self._walls):
            spots = np.linspace(math.exp(axis.low) if self._walls[0] else 0.0, highest, grid.spot + 1)
        else:
            spots = axes.uniform_spots(highest, grid.spot)
        variances = axes.uniform_variances(model, self._problem.gamma, self._expiry, grid.variance, grid.variance_max)
        return self._timed(Mesh(spots, variances, steps, in_spot=True, graded=False, walls=self._walls), 1)

    def refined(self, scale: int) -> Mesh:
        """Every step is 1 / `scale` of the coarsest mesh's."""
        steps = np.ceil(_TIME_STEPS * np.sqrt(self._spans / self._expiry) - 1e-6).astype(int).clip(_LEAST_STEPS)
        if self._problem.events[-1].time == self._problem.restart:
            steps[-1] = max(steps[-1], _TIME_STEPS)
        spots = max(math.ceil(_SPOT_DENSITY * self._spot_axis.length), 24) * scale
        if self._following:
            offsets = self._following.offsets(scale)
            return replace(self._mesh(spots, offsets, tuple(steps.tolist()), scale), following=True)
        lines = padded(math.ceil(_VARIANCE_DENSITY * self._variance_axis.length), 2 * LANES) * scale
        # With the top node left off, the lines fill whole vectors.
        return self._mesh(spots, self._variance_axis.nodes(lines)[:-1], tuple(steps.tolist()), scale)

    def _mesh(self, spot_steps: int, variances: Floats, steps: tuple[int, ...], scale: int) -> Mesh:
        terms = self._problem.terms
        spots = self._spot_axis.nodes(spot_steps, exact_ends=terms.has_barrier)
        graded = self._problem.has_obstacle or terms.walled
        return self._timed(Mesh(spots, variances, steps, self._in_spot, graded, self._walls), scale)

    def _timed(self, mesh: Mesh, scale: int) -> Mesh:
        """With each step cut into `scale`. Under a leverage, steps also end wherever it jumps."""
        if (leverage := self._problem.leverage) is None:
            return replace(mesh, steps=tuple(count * scale for count in mesh.steps))
        breaks = np.array([*leverage.expiries, *(share * self._spans[-1] for share in _EARLY_SHARES)])
        spans, power = [], 2 if mesh.graded else 1
        for event, span, count in zip(self._problem.events, self._spans, mesh.steps, strict=True):
            # Shares of the span are counted back from its event, in the measure in which its steps are even.
            before = event.time - breaks
            shares = merge_times((1.0,), np.unique(before[(before > 0) & (before < span)] / span) ** (1 / power))
            shares = subdivide(shares, np.ceil(np.diff(shares) * count - 0.2).clip(1).astype(int).tolist())
            spans.append(event.time - span * split(shares, scale)[:-1] ** power)
        return replace(mesh, steps=tuple(map(len, spans)), times=np.append(np.concatenate(spans), 0.0)[::-1])
