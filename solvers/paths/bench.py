"""What all of a trade's Greeks on paths share: its walks at each setting, their bumped twins, and batches of paths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from gridvol.models.arrays import Floats, Singles
from gridvol.models.contracts.path import Path
from gridvol.models.process import Process
from gridvol.solvers.numerics import sobol
from gridvol.solvers.numerics.lanes import WIDTH
from gridvol.solvers.numerics.time_axes import brought_forward, split
from gridvol.solvers.paths.bridge import Bridge, draw_motions
from gridvol.solvers.paths.bumps import Bump
from gridvol.solvers.paths.smoothing import SmoothPath, Spans, ramps_for
from gridvol.solvers.paths.turn import Turn
from gridvol.solvers.paths.walk import PER_ROOT_STEP, STATES, TRACED_SPOTS, Walk, take_walk
from gridvol.solvers.paths.walker import Rung, Walker
from gridvol.solvers.runtime.progress import Monitor

GROUPS = WIDTH
"""A Greek's error comes from so many independent groups of paths: one for each lane."""
_RAMP = 0.3
"""Half a ramp's width on the coarsest walk, in deviations of the spot. It halves with the step."""
_FEW_STEPS = 64
"""A walk with fewer starts with them halved. One with more has them from its fixings, and they are short already."""
_BATCH_STEPS, _MOST_BATCH = 300_000, 4096
_PILOT_STEPS, _PILOT_PATHS, _LEAST_PILOT = 500_000, 8192, 512


class Setting(NamedTuple):
    """Everything that biases a Greek: the lattice's level, the step's halvings, and the doublings of a bump."""

    lattice: int
    splits: int = 0
    doublings: int = 0


@dataclass(frozen=True, eq=False)
class Draws:
    """The random numbers of one sample: Sobol points, on a bridge over `times`. A coarser walk takes every other."""

    points: sobol.Points
    times: Floats


class Reader(Protocol):
    """Some Greeks at one setting."""

    cost: float
    """Of one path, in steps of one asset."""

    def sums(self, draws: Draws, first: int, count: int) -> Floats:
        """By Greek and group, over `count` paths from `first` on."""


class Bench:
    """`walker` has a contract that is struck, so that bumps of the spot leave its initial levels alone."""

    def __init__(self, walker: Walker, seed: int, monitor: Monitor) -> None:
        self.walker, self.case, self.monitor = walker, walker.case, monitor
        self._coarsest = walker.coarsest_times(walker.calibrate(0, monitor))
        self.start = Setting(int(bool(walker.calibrators)), int(len(self._coarsest) < _FEW_STEPS))
        self._first = walker.rung(self._coarsest, walker.calibrate(self.start.lattice, monitor))
        self._rungs = {(self.start.lattice, 0): self._first}
        self._settled = walker.payoff.path(np.empty((len(self.case.assets), 0, 1)))
        self._bridges: dict[tuple[int, bytes], Bridge] = {}
        self.soonest = min((float(walker.required_times()[1]), *(each.expiries[0] for each in walker.calibrators)))
        """As time passes, the steps up to here shrink."""
        pilot = walker.estimator([self._first], (seed, 0), monitor)
        paths = np.clip(2 ** int(np.log2(_PILOT_STEPS / walker.cost(self._first))), _LEAST_PILOT, _PILOT_PATHS)
        for _ in pilot.extend(int(paths), walker.block(self._first)):
            pass
        self.weights = pilot.weights()
        """Of the payoff and each control. A Greek takes the price's, which is as unbiased as any."""
        first = walker.walks([self._first], (seed, 0))(
            0, min(int(paths), _LEAST_PILOT * 4, walker.block(self._first) * 4)
        )
        self._ramps = ramps_for(walker.payoff, walker.path(first[0]))

    def rung(self, setting: Setting) -> Rung:
        if (key := setting[:2]) not in self._rungs:
            calibrated = self.walker.calibrate(setting.lattice, self.monitor)
            self._rungs[key] = self.walker.rung(split(self._coarsest, 2**setting.splits), calibrated, self._first)
        return self._rungs[key]

    def bumped(self, bump: Bump, setting: Setting) -> tuple[Walker, Rung]:
        """On the same axes and table of nodes, so that their errors cancel."""
        base, process = self.rung(setting), Process(bump.case.model)
        if bump.case is self.case:
            return self.walker, base
        calibrators = [
            each.bumped(process, asset, bump.years, each.expiries[0], refit=bump.refit)
            for each, asset in zip(self.walker.calibrators, bump.case.assets, strict=False)
        ]
        walker = Walker(bump.case, calibrators, like=self.walker)
        calibrated = [
            replace(own, leverage=own.leverage.within(original.leverage))
            for own, original in zip(walker.calibrate(setting.lattice, self.monitor), base.calibrated, strict=True)
        ]
        rung = walker.rung(brought_forward(base.times, bump.years, self.soonest), calibrated, base)
        # Shorter steps then take the same normals from the same motions.
        rung.walk.steps[:, PER_ROOT_STEP] = base.walk.steps[:, PER_ROOT_STEP]
        return walker, rung

    def smoothed(self, path: Path, setting: Setting) -> Path:
        walker, compounds = self.walker, self.case.contract.returns is None
        spans = Spans(
            np.array(walker.payoff.times), self.case.spots, np.array(walker.vols), _RAMP / 2**setting.splits, compounds
        )
        return SmoothPath.of(path, self._settled, spans, self._ramps)

    def batches(self, draws: Draws, first: int, count: int) -> Iterator["Batch"]:
        # An odd number of replicates keeps a batch's rows from sharing their sets of the cache.
        most = min(_BATCH_STEPS // self.walker.cost_on(draws.times), _MOST_BATCH) // sobol.REPLICATES | 1
        for start in range(first, first + count, most * sobol.REPLICATES):
            self.monitor.check()
            yield Batch(self, draws, start, min(most * sobol.REPLICATES, first + count - start))

    def bridge(self, times: Floats, mixing: Floats) -> Bridge:
        if (key := (len(times), mixing.tobytes())) not in self._bridges:
            self._bridges[key] = self.walker.bridge(times)._replace(mixing=mixing.astype(np.float32, order="C"))
        return self._bridges[key]


class Batch:
    """Paths whose motions are drawn once for all the walks that take them."""

    def __init__(self, bench: Bench, draws: Draws, first: int, count: int) -> None:
        self._bench, self._draws, self._first, self.count = bench, draws, first, count
        self._drawn: tuple[Floats, Singles] | None = None

    def _motions(self, mixing: Floats) -> Singles:
        if self._drawn is None or self._drawn[0] is not mixing:
            draws, shape = self._draws, (len(mixing), self.count)
            motions = np.empty((len(draws.times), *shape), np.float32)
            motions[0] = 0.0
            scratch = np.empty(self.count, np.uint32), np.empty_like(draws.points.seeds), np.empty(shape, np.float32)
            draw_motions(self._bench.bridge(draws.times, mixing), draws.points, self._first, motions, scratch)
            self._drawn = mixing, motions
        return self._drawn[1]

    def walk(
        self, walker: Walker, walk: Walk, turn: Turn | None = None, *, traced: bool = False
    ) -> tuple[Any, Singles]:
        """What `take_walk` puts out, and its trace."""
        motions = self._motions(walker.mixing)
        assets = len(walker.case.assets)
        shapes = (
            (walker.outputs, len(walker.payoff.times)),
            (traced * (len(walk.steps) + 1), TRACED_SPOTS + 2 * assets + len(walk.tracked)),
        )
        out, trace, state, logs, alive = (
            np.empty((*shape, self.count), np.float32)
            for shape in (*shapes, (STATES,), (assets,), (walker.outputs - assets,))
        )
        take_walk(walk, turn.of(motions) if turn else motions, 0, out, (state, logs, alive), trace)
        return out, trace


def by_group(values: Floats) -> Floats:
    """Sums over the last axis, which is by path."""
    return values.reshape(*values.shape[:-1], values.shape[-1] // GROUPS, GROUPS).sum(axis=-2)
