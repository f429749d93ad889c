"""The leverage of the continuous model, calibrated once for a market and a model and shared by all their trades.

Its axes depend on no trade, so a price is the same whatever else has been priced.
"""

import copy
import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Asset
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.models.results import VegaBucket
from gridvol.solvers.numerics.stencils import POINT
from gridvol.solvers.numerics.time_axes import brought_forward, graded, merge_times, split
from gridvol.solvers.paths.leverage import Calibrated
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.random_grid.axes import SpotRange, variance_nodes
from gridvol.solvers.random_grid.calibration.builder import CALIBRATIONS, check_grid
from gridvol.solvers.random_grid.calibration.leverage_back import Replay
from gridvol.solvers.random_grid.calibration.rolling import BYTES_A_NODE, Rolling, SharedAxes
from gridvol.solvers.random_grid.calibration.targets import targets_until
from gridvol.solvers.runtime.memo import fingerprint
from gridvol.solvers.runtime.progress import Monitor

_SPOT_SPACING, _VARIANCE_STEPS, _GROWTH = 0.065, 24, 0.25
"""Of the coarsest lattice: its sinh's step, its variance steps, and a time step as a share of the time so far."""
_MOST_SPREAD, _MOST_EVEN_STEPS = 0.3, 100
"""The relative variance of z in one of its steps, as far as this many steps allow."""
_SHORTEST = 1 / 52
"""The axes resolve a trade as short as this, whatever the first quoted expiry."""
_HORIZON_FACTOR = 2.0
"""Trades beyond the quotes share axes that reach the last expiry times a power of this."""
_SURFACE_COST, _MOST_BYTES = 16, 200_000_000
"""The surface's fit costs as much as so many variance nodes. No lattice past that size is offered."""
_EDGE_MASS = 2e-6
_SAME_FOCUS = 0.5
_BUCKETS = 11


class _Rolled(NamedTuple):
    key: Hashable
    rolling: Rolling
    calibrated: Calibrated


class SharedCalibrator:
    def __init__(self, process: Process, asset: Asset, horizon: float) -> None:
        self._process, self._asset, self._horizon = process, asset, horizon
        self.spot_map, self._targets = targets_until(horizon, asset.market, asset.smiles)
        self.typical_vol = self._targets[-1].smile.atm_vol
        self.expiries = tuple(each.smile.expiry for each in self._targets)
        smiles, last = asset.smiles, asset.smiles[-1].expiry
        self._end = last * _HORIZON_FACTOR ** max(math.ceil(math.log(horizon / last, _HORIZON_FACTOR) - 1e-9), 0)
        self.shortest_deviation = smiles[0].atm_vol * math.sqrt(smiles[0].expiry)
        onset = min(smiles[0].expiry, _SHORTEST)
        # A trade that would end within the first step or two gets finer axes, which those of its length share.
        self._onset = onset / 4 ** max(math.floor(math.log(onset / horizon, 4)), 0)
        focus = 2 * smiles[0].atm_vol * math.sqrt(self._onset)
        self._range = replace(SpotRange.for_smiles(smiles, self._end), focus=focus)
        self._range_checked = False
        self._like: tuple[SharedCalibrator, float, float] | None = None
        self._refit = True
        self._made: dict[tuple[int | Grid, SpotRange], _Rolled] = {}
        self._laid_out: dict[tuple[int | Grid, SpotRange], SharedAxes] = {}

    def bumped(
        self, process: Process, asset: Asset, years: float, first: float, *, refit: bool = True
    ) -> "SharedCalibrator":
        if process == self._process and asset is self._asset:
            return self
        moved = SharedCalibrator(process, asset, self._horizon - years)
        moved._like, moved._range_checked, moved._refit = (self, years, first), True, refit
        return moved

    def moved(self, process: Process, asset: Asset, horizon: float) -> "SharedCalibrator":
        """The true fit to other inputs. It keeps the spot axis if that still suits, so that its error cancels."""
        moved = SharedCalibrator(process, asset, horizon)
        if abs(math.log(moved._range.focus / self._range.focus)) < _SAME_FOCUS:
            moved._range = self._range
        return moved

    def ahead(self, level: int, monitor: Monitor) -> None:
        twin = copy.copy(self)
        twin._range_checked = True
        twin.on_lattice(level, monitor)

    def node_steps(self, level: int) -> float:
        axes = self._axes(level)
        if BYTES_A_NODE * len(axes.times) * len(axes.spots) > _MOST_BYTES:
            return math.inf
        steps = np.searchsorted(axes.times, (self._horizon, self.expiries[-1]))
        return float(len(axes.spots) * max(steps[0] * len(axes.variances), steps[1] * _SURFACE_COST))

    def _axes(self, lattice: int | Grid) -> SharedAxes:
        if (key := (lattice, self._range)) not in self._laid_out:
            self._laid_out[key] = self._lay_out(lattice)
        return self._laid_out[key]

    def _lay_out(self, lattice: int | Grid) -> SharedAxes:
        if self._like is not None:
            original, years, first = self._like
            axes = original._axes(lattice)
            if len(axes.variances) == 1:
                # A vol of variance that is bumped from 0 needs an axis.
                axes = replace(axes, variances=self._variances(lattice))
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
            return SharedAxes(times, self._range.nodes(lattice.spot), self._variances(lattice))
        longest = max(_MOST_SPREAD / max(process.dynamics[3] ** 2, 1e-9), self._end / _MOST_EVEN_STEPS)
        times = split(graded(required, longest, _GROWTH, self._onset / 2), 2**lattice)
        # Rounding to nodes dilutes any correlation by spacing² / Δt, so the spot's spacing halves with the step.
        spots = self._range.nodes(math.ceil(self._range.length / _SPOT_SPACING) * 2**lattice)
        return SharedAxes(times, spots, self._variances(lattice))

    def _variances(self, lattice: int | Grid) -> Floats:
        if isinstance(lattice, Grid):
            return variance_nodes(self._process, self._horizon, lattice.variance)
        return variance_nodes(self._process, self._end, round(_VARIANCE_STEPS * 2 ** (lattice / 2)))

    def on_lattice(self, lattice: int | Grid, monitor: Monitor) -> Calibrated:
        return self._rolled(lattice, monitor).calibrated

    def key(self, lattice: int, monitor: Monitor) -> Hashable:
        """Equal for calibrators that share their calibration, whatever their horizons."""
        return self._rolled(lattice, monitor).key

    def vega_map(self, sensitivity: Sensitivity, monitor: Monitor) -> list[VegaBucket]:
        """One pass back through the calibration."""
        rolling, buckets = self._rolled(sensitivity.lattice, monitor).rolling, []
        for index, vegas in enumerate(rolling.by_quotes(sensitivity, len(self._targets), monitor)):
            target, chosen = self._targets[index], rolling.fits[index].chosen
            strikes, vegas = target.quoted.strikes[chosen], POINT * vegas * target.vol_slopes()[chosen]
            if len(chosen) < len(target.quoted.strikes):
                strikes, vegas = _gathered(strikes, vegas)
            pairs = zip(strikes.tolist(), vegas.tolist(), strict=True)
            buckets += [VegaBucket(target.quoted.expiry, strike, vega, self._asset.name) for strike, vega in pairs]
        return buckets

    def replay(self, lattice: int, monitor: Monitor) -> Replay:
        rolled = self._rolled(lattice, monitor)
        return rolled.rolling.replay(len(rolled.calibrated.leverage.squares), monitor)

    def _rolled(self, lattice: int | Grid, monitor: Monitor) -> _Rolled:
        if (lattice, self._range) not in self._made or not self._range_checked:
            rolled = self._roll(lattice, monitor)
            self._made[lattice, self._range] = rolled
        return self._made[lattice, self._range]

    def _roll(self, lattice: int | Grid, monitor: Monitor) -> _Rolled:
        original = self._like[0]._rolled(lattice, monitor) if self._like else None
        while True:
            axes = self._axes(lattice)
            quotes = (
                part for each in self._asset.smiles for part in (each.forward, each.strikes, each.vols, each.bands)
            )
            axes_and_quotes = fingerprint(axes.times, axes.spots, axes.variances, *quotes)
            key = self._process, self.spot_map, axes_and_quotes, original and original.key, self._refit
            size = BYTES_A_NODE * len(axes.times) * len(axes.spots)
            # Without cash dividends every horizon has one spot map, and so one calibration.
            rolling: Rolling = CALIBRATIONS.get(key, partial(Rolling, self._process, axes, refit=self._refit), size)
            calibrated = rolling.until(
                self._horizon, self._targets, monitor, original.rolling.fits if original else None
            )
            masses, wider = calibrated.law(self._horizon).masses, self._range.widened(1.5)
            if self._range_checked or masses[0] + masses[-1] <= _EDGE_MASS or wider == self._range:
                self._range_checked = True
                return _Rolled(key, rolling, calibrated)
            self._range = wider


def _gathered(strikes: Floats, vegas: Floats) -> tuple[Floats, Floats]:
    """A dense smile's knots are too close for their vegas to stand out from the noise, so each is split between the
    two nearest of a few."""
    kept = strikes[np.unique(np.linspace(0, len(strikes) - 1, _BUCKETS).round().astype(int))]
    return kept, np.array([np.interp(strikes, kept, row) @ vegas for row in np.eye(len(kept))])
