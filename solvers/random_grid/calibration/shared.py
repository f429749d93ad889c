"""The leverage of the continuous model, calibrated once for a market and a model and shared by all their trades.

Its axes depend on no trade, and it is rolled forward only as far as one has asked. It is the surface's local vol over
√E[z | x]. The surface is cheap, so it is fitted on shorter steps than the lattice that gives the expectation.
"""

import copy
import math
import threading
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Asset
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.models.results import FittedQuote
from gridvol.solvers.numerics.time_axes import brought_forward, graded, merge_times, split, step_at
from gridvol.solvers.paths.controls import Law
from gridvol.solvers.paths.leverage import Calibrated, Leverage
from gridvol.solvers.random_grid.axes import SpotRange, variance_nodes
from gridvol.solvers.random_grid.calibration.builder import CALIBRATIONS, check_grid
from gridvol.solvers.random_grid.calibration.discrete import fitted_quotes
from gridvol.solvers.random_grid.calibration.leverage import LeverageFit
from gridvol.solvers.random_grid.calibration.surface import SurfaceFit
from gridvol.solvers.random_grid.calibration.targets import Target, targets_until
from gridvol.solvers.random_grid.density import bulk, density_chart
from gridvol.solvers.random_grid.lattice import build_lattice
from gridvol.solvers.runtime.memo import fingerprint
from gridvol.solvers.runtime.progress import Monitor, SmileFit, Snapshot

_SPOT_SPACING, _VARIANCE_STEPS, _GROWTH = 0.065, 24, 0.25
"""Of the coarsest lattice: its sinh's step, its variance steps, and a time step as a share of the time so far."""
_MOST_SPREAD, _MOST_EVEN_STEPS = 0.3, 100
"""The relative variance of z in one of its steps, as far as this many steps allow."""
_SURFACE_SPLITS = 4
_SHORTEST = 1 / 52
"""The axes resolve a trade as short as this, whatever the first quoted expiry."""
_HORIZON_FACTOR = 2.0
"""Trades beyond the quotes share axes that reach the last expiry times a power of this."""
_FAINT, _LEAST_MEAN_VARIANCE, _UNVISITED = 1e-12, 1e-3, 1e-7
_EDGE_MASS = 2e-6


@dataclass(frozen=True, eq=False)
class _Axes:
    times: Floats
    spots: Floats
    variances: Floats


class SharedCalibrator:
    def __init__(self, process: Process, asset: Asset, horizon: float) -> None:
        self._process, self._asset, self._horizon = process, asset, horizon
        self.spot_map, self._targets = targets_until(horizon, asset.market, asset.smiles)
        self.typical_vol = self._targets[-1].smile.atm_vol
        self.expiries = tuple(each.smile.expiry for each in self._targets)
        smiles, last = asset.smiles, asset.smiles[-1].expiry
        self._end = last * _HORIZON_FACTOR ** max(math.ceil(math.log(horizon / last, _HORIZON_FACTOR) - 1e-9), 0)
        self._onset = min(smiles[0].expiry, _SHORTEST)
        focus = 2 * smiles[0].atm_vol * math.sqrt(self._onset)
        self._range = replace(SpotRange.for_smiles(smiles, self._end), focus=focus)
        self._range_checked = False
        self._like: tuple[SharedCalibrator, float, float] | None = None

    def bumped(self, process: Process, asset: Asset, years: float, first: float) -> "SharedCalibrator":
        moved = SharedCalibrator(process, asset, self._horizon - years)
        moved._like, moved._range_checked = (self, years, first), True
        return moved

    def ahead(self, level: int, monitor: Monitor) -> None:
        twin = copy.copy(self)
        twin._range_checked = True
        twin.on_lattice(level, monitor)

    def node_steps(self, level: int) -> float:
        axes = self._axes(level)
        return float(np.searchsorted(axes.times, self._horizon) * len(axes.spots) * len(axes.variances))

    def _axes(self, lattice: int | Grid) -> _Axes:
        if self._like is not None:
            original, years, first = self._like
            axes = original._axes(lattice)
            return replace(axes, times=brought_forward(axes.times, years, first))
        process, required = self._process, merge_times((*(each.expiry for each in self._asset.smiles), self._end))
        if isinstance(lattice, Grid):
            times = merge_times(
                required[required < self.expiries[-1] + SAME_TIME], np.linspace(0.0, self._horizon, lattice.time + 1)
            )
            if times[-1] > self._horizon:
                overhang = np.linspace(self._horizon, times[-1], min(lattice.time, 16) + 1)
                times = merge_times(times, overhang)
            check_grid(process, lattice, times)
            return _Axes(
                times, self._range.nodes(lattice.spot), variance_nodes(process, self._horizon, lattice.variance)
            )
        longest = max(_MOST_SPREAD / max(process.dynamics[3] ** 2, 1e-9), self._end / _MOST_EVEN_STEPS)
        times = split(graded(required, longest, _GROWTH, self._onset / 2), 2**lattice)
        # Rounding to nodes dilutes any correlation by spacing² / Δt, so the spot's spacing halves with the step.
        spots = self._range.nodes(math.ceil(self._range.length / _SPOT_SPACING) * 2**lattice)
        return _Axes(times, spots, variance_nodes(process, self._end, round(_VARIANCE_STEPS * 2 ** (lattice / 2))))

    def on_lattice(self, lattice: int | Grid, monitor: Monitor) -> Calibrated:
        while True:
            axes = self._axes(lattice)
            quotes = (
                part for each in self._asset.smiles for part in (each.forward, each.strikes, each.vols, each.bands)
            )
            key = self._process, self.spot_map, fingerprint(axes.times, axes.spots, axes.variances, *quotes)
            size = 8 * (_SURFACE_SPLITS + 4) * len(axes.times) * len(axes.spots)
            # Without cash dividends every horizon has one spot map, and so one calibration.
            rolling: _Rolling = CALIBRATIONS.get(key, partial(_Rolling, self._process, axes), size)
            calibrated = rolling.until(self._horizon, self._targets, monitor)
            masses, wider = calibrated.law(self._horizon).masses, self._range.widened(1.5)
            if self._range_checked or masses[0] + masses[-1] <= _EDGE_MASS or wider == self._range:
                self._range_checked = True
                return calibrated
            self._range = wider


class _Rolling:
    """One lattice's calibration so far. A thread that needs more of it adds that, while the others wait."""

    def __init__(self, process: Process, axes: _Axes) -> None:
        steps, self._axes = len(axes.times) - 1, axes
        lattice = build_lattice(
            process, axes.times, axes.spots, axes.variances, np.zeros((steps, len(axes.spots))), "positive"
        )
        self._lattice, self._surface, self._fit = (
            lattice,
            SurfaceFit(axes.spots, lattice.start[0]),
            LeverageFit(lattice),
        )
        self._fine_times = split(axes.times, _SURFACE_SPLITS)
        self._marginals = np.empty((len(self._fine_times), len(axes.spots)))
        self._marginals[0] = self._surface.density
        self._squares, self._reach = np.empty((steps, len(axes.spots))), np.empty((steps, 2))
        self._logs, self._moments = np.log(axes.spots), self._moments_now()
        self._bends = np.empty(steps)
        self._vols: list[Floats] = []
        self._quotes: list[tuple[FittedQuote, ...]] = []
        self._steps_made, self._lock = 0, threading.Lock()

    def until(self, horizon: float, targets: tuple[Target, ...], monitor: Monitor) -> Calibrated:
        times, lattice = self._axes.times, self._lattice
        total = step_at(times, horizon)
        label = f"{total}×{len(lattice.spots) - 1}×{lattice.count - 1}"
        ends = [step_at(times, each.smile.expiry) for each in targets]
        while not self._lock.acquire(timeout=0.02):
            monitor.check()
        try:
            while (step := self._steps_made) < total:
                monitor.advance(f"Calibrating on {label}", step / total)
                if step >= (0, *ends)[len(self._vols)] and len(self._vols) < len(ends):
                    self._fit_smile(targets[len(self._vols)], step, ends[len(self._vols)], monitor)
                self._take_step(step, beyond=step >= ends[-1])
                if monitor.wants_snapshot() or (monitor.watching and step + 1 == total):
                    masses = {"Model": self._fit.masses(), "Market": self._marginals[(step + 1) * _SURFACE_SPLITS]}
                    monitor.report(Snapshot(density_chart(lattice.spots, masses, times[step + 1])))
        finally:
            self._lock.release()
        leverage = Leverage(
            times[: total + 1], self._logs, self._squares[:total], self._reach[:total], self._bends[:total]
        )
        return Calibrated(leverage, label, self._law, partial(self._fitted, targets, ends))

    def _fit_smile(self, target: Target, first: int, last: int, monitor: Monitor) -> None:
        fine = slice(first * _SURFACE_SPLITS, last * _SURFACE_SPLITS + 1)
        vols = self._surface.fit_next(target.smile, np.diff(self._fine_times[fine]), monitor)
        self._roll_surface(vols, first, last)
        self._vols.append(vols)
        if monitor.watching:
            monitor.report(SmileFit(fitted_quotes((target.priced(self._axes.spots, self._surface.density),))))

    def _roll_surface(self, vols: Floats, first: int, last: int) -> None:
        first, last = first * _SURFACE_SPLITS, last * _SURFACE_SPLITS
        steps = np.diff(self._fine_times[first : last + 1])
        self._marginals[first + 1 : last + 1] = self._surface.rolled(steps, vols, self._marginals[first])

    def _moments_now(self) -> Floats:
        density = self._fit.density
        return np.array([density.sum(axis=1), np.einsum("ik,k->i", density, self._lattice.variances)])

    def _take_step(self, step: int, *, beyond: bool) -> None:
        vols, means = self._vols[-1], np.ones(1)
        if beyond:
            self._roll_surface(vols, step, step + 1)
        if self._lattice.count > 1:
            self._fit.take_step(step, vols)
            before, self._moments = self._moments, self._moments_now()
            masses, weighted = before + self._moments
            seen = masses > _FAINT
            means = np.interp(
                self._logs, self._logs[seen], np.maximum(weighted[seen] / masses[seen], _LEAST_MEAN_VARIANCE)
            )
        self._squares[step] = vols**2 / means
        marginal, gaps = self._marginals[(step + 1) * _SURFACE_SPLITS], np.diff(self._logs)
        self._reach[step] = self._logs[bulk(marginal, _UNVISITED)][[0, -1]]
        bends = np.abs(np.diff(np.diff(np.log(self._squares[step])) / gaps)) / (gaps[1:] + gaps[:-1])
        self._bends[step] = np.sum((marginal * vols**2)[1:-1] * bends)
        self._steps_made += 1

    def _law(self, time: float) -> Law:
        """Between its steps the surface's prices are linear in time."""
        times = self._fine_times
        after = max(step_at(times, time), 1)
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return Law(self._axes.spots, (1 - share) * self._marginals[after - 1] + share * self._marginals[after])

    def _fitted(self, targets: tuple[Target, ...], ends: list[int]) -> tuple[FittedQuote, ...]:
        with self._lock:
            for target, end in list(zip(targets, ends, strict=True))[len(self._quotes) : len(self._vols)]:
                prices = target.priced(self._axes.spots, self._marginals[end * _SURFACE_SPLITS])
                self._quotes.append(fitted_quotes((prices,)))
            return tuple(quote for each in self._quotes[: len(targets)] for quote in each)
