"""One case as walks: their times, their coefficients, and the payoff and controls on a block of their paths."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridvol.models.arrays import Floats, Ints, Singles
from gridvol.models.case import Case
from gridvol.models.contracts.correlation import beside_variance
from gridvol.models.contracts.path import Path, Watch
from gridvol.models.dynamics import Heston
from gridvol.models.market.quanto import drag_of
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.solvers.numerics import sobol
from gridvol.solvers.numerics.time_axes import graded, merge_times
from gridvol.solvers.paths import walk as columns
from gridvol.solvers.paths.bridge import Bridge, bridge_over
from gridvol.solvers.paths.controls import Known, shared_controls, starts_later
from gridvol.solvers.paths.estimator import Estimator
from gridvol.solvers.paths.leverage import Calibrated, Calibrator, Leverage, geared
from gridvol.solvers.paths.walk import WIDEST_LOG, Walk, walk_block
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

_LEAST_STEPS, _LEAST_WATCHED_STEPS, _LEAST_TRACKED_STEPS, _MOST_STEPS = 8, 16, 48, 256
"""Of the coarsest walk, beside the times that the contract needs."""
_MOST_SPREAD, _MOST_REVERSION = 0.2, 0.4
"""In one of its steps: the relative variance of z, and the speed times the step."""
_GROWTH = 0.25
"""A calibrated leverage bends within a deviation of the spot so far, so a step is at most this share of the time."""
_MOST_BEND = 0.2
"""Of ln L over one step. Steps that jump across its ripples agree with one another, and are all wrong."""
_BLOCK_STEPS, _BLOCK_LEVELS, _BLOCK_PATHS = 2_000_000, 250_000, 8192
"""A block takes some milliseconds, and its levels stay in cache."""
_PAYOFF_STEPS = 8
"""A payoff and its controls cost about as much."""
_RUINED, _TRACKED_ONSET = 1e-3, 1e-4
_MOST_TILT = 0.5
"""The variance of the log of a quanto's likelihood ratio, beyond which the controls would add noise."""


@dataclass(frozen=True, eq=False)
class Rung:
    """One walk, and what is known of the model that it stands for."""

    times: Floats
    walk: Walk
    known: list[Known]
    calibrated: list[Calibrated]


class Walker:
    """`calibrators` has one for each asset, or none where the leverage is not calibrated.

    Its motions are as near as they can be to those of the one that it is `like`.
    """

    def __init__(self, case: Case, calibrators: Sequence[Calibrator], like: "Walker | None" = None) -> None:
        self.case, self.calibrators, self.process = case, calibrators, Process(case.model)
        self.payoff, self.horizon = case.payoff, case.payoff.times[-1]
        self._maps = [each.spot_map for each in calibrators] or [
            SpotMap(asset.market.until(self.horizon)) for asset in case.assets
        ]
        self.lines = np.array([each.line(self.payoff.times) for each in self._maps])
        """By asset: the scales from x to the spot at the observed times, and the floors."""
        self._lines = self.lines.astype(np.float32)[..., None]
        self.forward_start = starts_later(self.payoff.known.shape[1], len(self.payoff.times))
        self.start = self.payoff.times[0] if self.forward_start else 0.0
        flat = math.sqrt(self.process.flat_variances(np.array([0.0, self.horizon]))[0])
        self.vols = [each.typical_vol for each in calibrators] or [flat] * len(case.assets)
        self.mixing: Floats = _mixing(case.contract.correlation, self.process.rho, like.mixing if like else None)
        self._drag = drag_of(case.assets[0].market)
        self._tilts = self._quanto_tilts()
        self.outputs = len(case.assets) + len(case.contract.watches) + len(case.contract.extremes) + bool(self._drag)
        """The rows that a walk puts out."""
        self.ruin = 0.0
        """The share of the first paths that run down to the value of their cash dividends."""

    def _quanto_tilts(self) -> Singles:
        """A drag moves the controls' means. A likelihood ratio moves them back, unless it is wild: then all are 0."""
        own, ones = self.mixing[1:] @ self.mixing[1:].T, np.ones(len(self.case.assets))
        if not self._drag:
            return np.empty(0, np.float32)
        tilts = np.linalg.lstsq(own, ones, rcond=1e-9)[0]
        tame = self._drag**2 * tilts.sum() * self.horizon < _MOST_TILT * (1 - self.process.rho**2)
        return (tilts * (tame and np.allclose(own @ tilts, ones))).astype(np.float32)

    def required_times(self) -> Floats:
        """A barrier in x, and a flat vol of the spot, both jump on an ex-date."""
        dividends = [time for each in self._maps for time, _ in each.market.dividends if time < self.horizon]
        return merge_times(
            self.payoff.times, dividends if self.case.contract.is_continuous or not self.calibrators else ()
        )

    def coarsest_times(self, calibrated: list[Calibrated]) -> Floats:
        watches, (_, speed, _, _) = self.case.contract.watches, self.process.dynamics
        relative_vol = self.process.coefficients(np.array([0.0, self.horizon]))[1][0]
        corridors = (
            math.log(each.upper / each.lower) / self.vols[each.asset]
            for each in watches
            if each.lower and each.upper < math.inf
        )
        rates = (relative_vol**2 / _MOST_SPREAD, speed / _MOST_REVERSION, *((6 / width) ** 2 for width in corridors))
        least = (
            _LEAST_TRACKED_STEPS if self.case.contract.extremes else _LEAST_WATCHED_STEPS if watches else _LEAST_STEPS
        )
        steps = np.clip(max(rates) * self.horizon, least, _MOST_STEPS)
        onset = min((self.horizon, *(each.expiries[0] for each in self.calibrators))) / 2
        tracks_now = bool(self.case.contract.extremes and self.payoff.known.size)
        # A step pushes an extreme out by its own deviation, which at first must be small beside the spot's distance
        # from the extreme so far.
        onset = min(onset, _TRACKED_ONSET * self.horizon) if tracks_now else onset
        if not calibrated:
            return graded(self.required_times(), self.horizon / steps, _GROWTH if tracks_now else math.inf, onset)

        def for_bends(times: Floats) -> Floats:
            rates = np.max([each.leverage.bends_at(times) for each in calibrated], axis=0) / _MOST_BEND
            return np.minimum(rates, _MOST_STEPS / np.maximum(times, onset))

        return graded(self.required_times(), self.horizon / steps, _GROWTH, onset, for_bends)

    def calibrate(self, lattice: int | Grid, monitor: Monitor) -> list[Calibrated]:
        if len(self.calibrators) < 2:
            return [each.on_lattice(lattice, monitor) for each in self.calibrators]
        found, quiet = [], monitor.unwatched()
        with closing(in_order(lambda each: each.on_lattice(lattice, quiet), self.calibrators)) as outcomes:
            for each in outcomes:
                found.append(each)
                monitor.advance(f"Calibrating {len(self.calibrators)} assets", len(found) / len(self.calibrators))
        return found

    def rung(self, times: Floats, calibrated: list[Calibrated], like: Rung | None = None) -> Rung:
        """The controls of `like` keep their strikes."""
        model, (start, speed, level, vol) = self.case.model, self.process.dynamics
        flat = 1.0 if isinstance(model, Heston) else model.local_vol or 0.0
        leverages = [each.leverage for each in calibrated]
        if not calibrated and any(each.market.dividends for each in self._maps):
            leverages = [geared(each, flat, self.horizon) for each in self._maps]
        observed = np.full(len(times) - 1, -1)
        observed[self._indices(times) - 1] = np.arange(len(self.payoff.times))
        steps = _coefficients(np.diff(times), speed, level, vol, self.process.rho)
        steps[:, columns.DRAG] = self._drag * np.sqrt(np.diff(times))
        watches, extremes = self.case.contract.watches, self.case.contract.extremes
        sides = [self._walls(times, each) for each in watches] + [
            self._step_lines(times, each.asset).T for each in extremes
        ]
        walls = np.array(sides, order="C").reshape(len(sides), len(steps), 4)
        first = 0 if self.payoff.known.size else int(self._indices(times)[0])
        tracked = np.array([(*each, first) for each in extremes], dtype=np.int64).reshape(-1, 3)
        watched = np.array([each.asset for each in watches], dtype=np.int64)
        slack = columns.OVERSHOOT * np.sqrt([each.gap for each in watches])
        gamma, (rows, table, scales) = float(self.process.gamma), _tables(times, leverages)
        walk = Walk(
            float(start),
            gamma,
            steps,
            observed,
            rows,
            table,
            scales,
            float(flat),
            watched,
            walls,
            slack,
            tracked,
            self._tilts,
        )
        known = [self._known(asset, calibrated, like) for asset in range(len(self._maps))]
        return Rung(times, walk, known, calibrated)

    def _indices(self, times: Floats) -> Ints:
        return np.searchsorted(times, np.array(self.payoff.times) - 2 * SAME_TIME)

    def _known(self, asset: int, calibrated: list[Calibrated], like: Rung | None) -> Known:
        if calibrated:
            law, option = calibrated[asset].law, self.case.contract.option
            last, (scale, floor) = law(self.horizon), self._maps[asset].line(self.horizon)
            strikes = last.strikes() if like is None else like.known[asset].strikes
            if option and option.strike and strikes is not None:
                # The surface gives the European of the same strike, so only the rest is simulated.
                strikes = np.append(strikes[: None if like is None else -1], (option.strike - floor) / scale)
            return Known.from_laws(law(self.start) if self.start else None, last, strikes)
        if self._maps[asset].market.dividends or self.process.gamma > 1:
            # Gearing adds to the variance, and beyond γ = 1 z is no martingale.
            return Known()
        variance = self.process.flat_variances(np.array([self.start, self.horizon]))[0]
        return Known(-variance * (self.horizon - self.start) / 2)

    def _step_lines(self, times: Floats, asset: int) -> Floats:
        """The scale and the floor at each step's start, and at its end, which is just before any dividend."""
        scales, floors = self._maps[asset].line(times)
        return np.array(
            [scales[:-1], floors[:-1], scales[1:], floors[1:] + self._maps[asset].market.paid_between(times)]
        )

    def _walls(self, times: Floats, watch: Watch) -> Floats:
        """A dividend that drops the spot through a barrier is a hit too."""
        (lower, upper), ends = watch.priced, self._step_lines(times, watch.asset).reshape(2, 2, -1)
        barriers = np.array([(level - floor) / scale for level in (lower, upper) for scale, floor in ends])
        walls = np.log(np.maximum(barriers.T, math.exp(-WIDEST_LOG)), order="C")
        if not lower:
            walls[:, :2] = -math.inf
        return walls

    def cost_on(self, times: Floats) -> int:
        """Of one path, in steps of one asset."""
        return (len(times) - 1 + _PAYOFF_STEPS) * len(self._maps)

    def cost(self, rung: Rung) -> int:
        return self.cost_on(rung.times)

    def block(self, rung: Rung) -> int:
        levels = len(self.case.contract.times) * len(self._maps)
        paths = min(_BLOCK_STEPS // self.cost(rung), _BLOCK_LEVELS // levels, _BLOCK_PATHS)
        return max(1 << max(paths, 1).bit_length() - 1, sobol.REPLICATES)

    def bridge(self, times: Floats) -> Bridge:
        return bridge_over(times, self._indices(times), self.mixing)

    def walks(self, rungs: Sequence[Rung], seed: tuple[int, ...]) -> Callable[[int, int], Any]:
        """From a first path and a count to what each of one or two rungs puts out, on the same motions."""
        bridge, points, walks = self.bridge(rungs[0].times), sobol.scrambled(*seed), (rungs[0].walk, rungs[-1].walk)

        def walked(first: int, count: int) -> Singles:
            outs = np.empty((len(rungs), self.outputs, len(self.payoff.times), count), np.float32)
            walk_block(bridge, points, first, walks, outs)
            return outs

        return walked

    def estimator(self, rungs: Sequence[Rung], seed: tuple[int, ...], monitor: Monitor) -> Estimator:
        """Of one rung, or of the first less the second."""
        walked = self.walks(rungs, seed)

        def rows(first: int, count: int) -> Iterator[Floats]:
            monitor.check()
            outs = walked(first, count)
            if not first and len(rungs) == 1 and any(each.market.dividends for each in self._maps):
                self.ruin = float(np.mean(outs[0, : len(self._maps), -1] < _RUINED, axis=1).max())
            fine = self.rows(rungs[0], outs[0])
            yield fine if len(rungs) == 1 else fine - self.rows(rungs[1], outs[1])

        return Estimator(rows)

    def rows(self, rung: Rung, out: Floats, smoothed: Callable[[Path], Path] = lambda path: path) -> Floats:
        """The payoff and the controls, by path. `out` is used up."""
        controls = self.controls(rung, out[: len(self._maps)], out)
        return np.vstack((self.payoff.values(smoothed(self.path(out))), controls))

    def controls(self, rung: Rung, x: Floats, out: Floats) -> Floats:
        controls = shared_controls(x, rung.known, self.forward_start)
        return controls * (np.exp(out[-1, -1]) * self._tilts.any()) if self._drag else controls

    def path(self, out: Floats) -> Path:
        """`out` is used up."""
        contract = self.case.contract
        levels, survival, extremes = np.split(out, np.cumsum((len(self._maps), len(contract.watches))))
        levels *= self._lines[:, 0]
        if self._lines[:, 1].any():
            levels += self._lines[:, 1]
        for alive, watch in zip(survival, contract.watches, strict=True):
            # No step follows a dividend at the last time, to see it drop the spot through a barrier.
            alive[-1] *= levels[watch.asset, -1] > watch.priced[0] * (not watch.gap)
        return self.payoff.path(levels, survival, extremes[: len(contract.extremes), -1])


def _mixing(correlation: Floats | None, rho: float, like: Floats | None) -> Floats:
    """Gives the variance's motion and each spot's own, from normals that are the spots' principal components."""
    own = np.ones((1, 1)) if correlation is None else beside_variance(correlation, rho)
    if like is not None and np.abs(like[1:] @ like[1:].T - own).max() < 1e-12:
        return like
    values, vectors = np.linalg.eigh(own)
    motions = np.eye(len(own) + 1)
    motions[1:, 1:] = vectors * np.sqrt(np.maximum(values, 0.0))
    if like is not None:
        # Equal correlations leave the components open, so a bump could turn them anywhere. This is the least turn.
        left, _, right = np.linalg.svd(motions.T @ like)
        return motions @ left @ right
    spots = rho * motions[:1] + math.sqrt(1 - rho**2) * motions[1:]
    turn = np.linalg.svd(spots)[2].T
    # Signs are arbitrary, and must not flip when an input is bumped.
    leading = np.argmax(np.abs(mixing := motions @ turn) > 1e-6, axis=0)
    return mixing * np.where(mixing[leading, np.arange(len(mixing))] < 0, -1.0, 1.0)


def _coefficients(steps: Floats, speed: float, level: float, vol: float, rho: float) -> Singles:
    """The exact moments of z and of its integral, for γ = ½."""
    scaled = np.maximum(speed * steps, 1e-7)
    gone, slope = -np.expm1(-scaled), steps * np.tanh(scaled / 2) / scaled
    memory, decay = steps * gone / scaled, np.exp(-scaled)
    table = np.empty((len(steps), columns.DRAG + 1), np.float32)
    table[:, columns.PER_ROOT_STEP] = steps**-0.5
    table[:, columns.DECAY], table[:, columns.PULL] = decay, level * gone
    table[:, columns.CLOCK_FROM_Z], table[:, columns.CLOCK_PULL] = memory, level * (steps - memory)
    table[:, columns.CLOCK_SLOPE], table[:, columns.SPREAD] = slope, vol**2 * memory * (1 + decay) / 2
    table[:, columns.MIDDLE_FROM_Z], table[:, columns.MIDDLE_PULL] = 2 * decay / (1 + decay), level * gone / (1 + decay)
    # Mean reversion forgets part of the step's noise, which the spot keeps.
    table[:, columns.RHO] = rho * np.sqrt(2 * slope / steps)
    return table


def _tables(times: Floats, leverages: list[Leverage]) -> tuple[Ints, Singles, Singles]:
    """By asset: each step's row, the rows, and their scales. Steps within one step of the leverage share a row."""
    fresh = np.ones((len(leverages), len(times) - 1), dtype=bool)
    for own, leverage in zip(fresh, leverages, strict=True):
        starts, ends = (
            np.searchsorted(leverage.times, each) for each in (times[:-2] + SAME_TIME, times[2:] - SAME_TIME)
        )
        own[1:] = starts != ends
    rows, nodes = fresh.sum(axis=1).max(initial=0), max((each.nodes for each in leverages), default=0)
    tables, scales = (
        np.zeros((len(leverages), rows, nodes), np.float32),
        np.zeros((len(leverages), rows, 2), np.float32),
    )
    for own, leverage, table, scale in zip(fresh, leverages, tables, scales, strict=True):
        table[: own.sum()], scale[: own.sum()] = leverage.table(np.append(times[:-1][own], times[-1]), nodes)
    return np.cumsum(fresh, axis=1) - 1, tables, scales
