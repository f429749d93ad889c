"""Builds a model on a random grid and, unless its leverage is flat, calibrates it."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.errors import InputError, SolverError
from gridvol.models.limits import MAX_LEVERAGE_NODES
from gridvol.models.market.market import Forwards, Smile
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid
from gridvol.models.process import Process
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.numerics.time_axes import graded, merge_times, step_at, subdivide
from gridvol.solvers.random_grid.axes import SpotRange, variance_nodes
from gridvol.solvers.random_grid.calibration.discrete import Axes, DiscreteModel, fitted_quotes
from gridvol.solvers.random_grid.calibration.leverage import LeverageFit
from gridvol.solvers.random_grid.calibration.surface import SurfaceFit
from gridvol.solvers.random_grid.calibration.targets import Target, targets_until
from gridvol.solvers.random_grid.density import density_chart
from gridvol.solvers.random_grid.lattice import Lattice, Scheme, build_lattice
from gridvol.solvers.random_grid.steps.schemes import new_stepper, roll
from gridvol.solvers.runtime.memo import Memo, fingerprint
from gridvol.solvers.runtime.progress import Monitor, SmileFit, Snapshot

_MOST_STEPS_PAST_EXPIRY = 8
_EDGE_MASS = 2e-6
"""The axis is widened until no more probability than this is absorbed at its ends."""
_PROBE_STEPS = (100, 24)
_CRAIG_SNEYD_SPLITS = 8
_GROWTH = 0.15
_EARLY = 0.06
_EARLY_RETRIES, _LATER_RETRIES = (3e-4, (1.0, 0.6, 0.35, 0.2, 0.0)), (3e-3, (1.0, 0.9, 0.8, 0.7, 0.5))
"""A smile that the lattice misses by this much vol is rolled again with these shares of the correlation.

One hop on a variance axis that reaches years can shift the spot beyond a one-day smile, and so early in the horizon
little is lost. Later it takes a very rough smile under a strong correlation, and the price says what was lost.
"""

CALIBRATIONS: Memo[Any] = Memo(120_000_000)
"""Trades whose model, market and axes are the same share one calibration."""


def check_grid(process: Process, grid: Grid, times: Floats) -> None:
    if grid.variance < 4 and process.spread(float(times[-1])) > 0:
        raise InputError(f"must be at least 4, got {grid.variance}", ("method", "grid", "variance"))
    _check_size(times, grid.spot)


def _check_size(times: Floats, spot: int) -> None:
    if len(times) * spot > MAX_LEVERAGE_NODES:
        cause = f"time × spot steps is {len(times) * spot:,}; the limit is {MAX_LEVERAGE_NODES:,}"
        raise InputError(cause, ("method", "grid"))


class ModelBuilder:
    """Makes the discrete model that runs to `expiry` and has each of `times` on its time axis, on any grid."""

    def __init__(
        self,
        process: Process,
        market: Forwards,
        smiles: tuple[Smile, ...],
        expiry: float,
        times: tuple[float, ...] = (),
        scheme: Scheme = "positive",
        store: Memo[Any] = CALIBRATIONS,
    ) -> None:
        self._store = store
        self._process, self._expiry, self._scheme = process, expiry, scheme
        self.spot_map, self._smiles = (
            targets_until(expiry, market, smiles) if process.is_calibrated else (SpotMap(market.until(expiry)), ())
        )
        if self._smiles:
            self._range = SpotRange.for_smiles(tuple(smile for _, smile in self._smiles), expiry)
            self.typical_vol = self._smiles[-1][1].atm_vol
        else:
            self.typical_vol = float(self._flat_leverage(np.array([0.0, expiry]), np.ones(1))[0, 0])
            self._range = SpotRange.for_flat_vol(process, self.typical_vol, expiry)
        self.expiries = tuple(smile.expiry for smile, _ in self._smiles)
        self._required = merge_times((*times, expiry, *(each for each in self.expiries if each < expiry)))
        self._range_checked = False
        self.ruin = 0.0
        """The probability that the spot runs down to the value of its cash dividends."""

    def correlation_kept(self, model: DiscreteModel) -> float:
        """The least share of it that the steps to any smile but an early one carry."""
        pairs = zip(self.expiries, model.axes.strengths, strict=False)
        return min((strength for expiry, strength in pairs if expiry >= _EARLY * self._expiry), default=1.0)

    def spot_steps_for(self, spacing: float) -> int:
        """The spot steps that put nodes `spacing` apart in ln x, one deviation from the forward."""
        stretch = math.hypot(self._range.focus, self.typical_vol * math.sqrt(self._expiry))
        return math.ceil(self._range.length * stretch / spacing)

    def step_counts(self, longest: float) -> list[int]:
        """For each interval between required times, the fewest steps that are no longer than `longest`."""
        return [max(math.ceil(gap / longest - 1e-6), 1) for gap in np.diff(self._required)]

    def on_grid(self, grid: Grid, monitor: Monitor) -> DiscreteModel:
        """The grid's even steps, and the times that the contract and the quotes add to them."""
        times = merge_times(self._required, np.linspace(0.0, self._expiry, grid.time + 1))
        check_grid(self._process, grid, times)
        return self._widened(times, self._beyond(self._expiry / grid.time, 8, 1), grid.spot, grid.variance, monitor)

    def graded(self, grid: Grid, monitor: Monitor) -> DiscreteModel:
        """With steps no longer than the grid's, and shorter early on, where a smile bends within one of those."""
        times = graded(self._required, self._expiry / grid.time, _GROWTH, self.expiries[0] / 4)
        return self._widened(times, np.empty(0), grid.spot, grid.variance, monitor)

    def refined(self, longest: float, splits: int, spot: int, variance: int, monitor: Monitor) -> DiscreteModel:
        """Steps of at most `longest`, each cut into `splits`, so that more splits shrink every step alike."""
        times = subdivide(self._required, [count * splits for count in self.step_counts(longest)])
        return self._widened(times, self._beyond(longest, 1, splits), spot, variance, monitor)

    def _beyond(self, longest: float, allowance: int, splits: int) -> Floats:
        overhang = self.expiries[-1] - self._expiry if self._smiles else 0.0
        count = min(math.ceil((overhang - SAME_TIME) / longest), allowance * _MOST_STEPS_PAST_EXPIRY) * splits
        return np.full(count, overhang / count) if count > 0 else np.empty(0)

    def _widened(self, times: Floats, beyond: Floats, spot: int, variance: int, monitor: Monitor) -> DiscreteModel:
        _check_size(times, spot)

        def built(spot: int, variance: int) -> DiscreteModel:
            return self.on_axes(Axes(times, beyond, self._range.nodes(spot), variance), monitor)

        # A calibration finds its tails in passing. Any other model is probed on a coarse grid.
        probe = (spot, variance) if self._smiles else (min(spot, _PROBE_STEPS[0]), min(variance, _PROBE_STEPS[1]))
        while not self._range_checked:
            probed, wider = built(*probe), self._range.widened(1.5)
            # Later grids keep the range, or their errors could not be extrapolated.
            self._range_checked = self._edge_mass(probed, monitor) <= _EDGE_MASS or wider == self._range
            if not self._range_checked:
                self._range = wider
            elif probe == (spot, variance):
                return probed
        return built(spot, variance)

    def _edge_mass(self, built: DiscreteModel, monitor: Monitor) -> float:
        lattice = built.lattice
        if built.marginals is None:
            density = lattice.starting_density()
            roll(new_stepper(lattice), [density], 0, len(lattice.times) - 1, monitor)
        masses = density.sum(axis=1) if built.marginals is None else built.marginals[-1]
        # With cash dividends, x can truly run down to nothing.
        ruined = bool(self.spot_map.market.dividends) and lattice.spots[0] < 1e-3
        self.ruin = float(masses[0]) if self.spot_map.market.dividends else 0.0
        return float(masses[-1] + (0.0 if ruined else masses[0]))

    def _flat_leverage(self, times: Floats, spots: Floats) -> Floats:
        return np.sqrt(self._process.flat_variances(times))[:, None] * self.spot_map.gearing(times, spots)

    def _lattice(self, axes: Axes, leverage: Floats, scheme: Scheme) -> Lattice:
        variances = variance_nodes(self._process, self._expiry, axes.variance_steps)
        return build_lattice(self._process, axes.times, axes.spots, variances, leverage, scheme)

    def on_axes(self, axes: Axes, monitor: Monitor) -> DiscreteModel:
        if not self._smiles:
            lattice = self._lattice(axes, self._flat_leverage(axes.times, axes.spots), self._scheme)
            return DiscreteModel(axes, lattice, self.spot_map)
        quotes = (
            part
            for pair in self._smiles
            for smile in pair
            for part in (smile.forward, smile.strikes, smile.vols, smile.bands)
        )
        key = self._process, self.spot_map, self._scheme, self.expiries, axes.variance_steps, axes.strengths
        return self._store.get(
            (key, fingerprint(axes.times, axes.beyond, axes.spots, *quotes)),
            partial(self._second_order if self._scheme == "craig_sneyd" else self._calibrate, axes, monitor),
            32 * len(axes.times) * (len(axes.spots) + axes.variance_steps),
        )

    def _second_order(self, axes: Axes, monitor: Monitor) -> DiscreteModel:
        """Craig-Sneyd takes the mean leverage of a calibration on shorter steps, and reprices the quotes forward."""
        splits, steps = _CRAIG_SNEYD_SPLITS, len(axes.times) - 1
        shorter = replace(
            axes, times=subdivide(axes.times, [splits] * steps), beyond=np.repeat(axes.beyond / splits, splits)
        )
        fine = self._calibrate(shorter, monitor)
        # Where a step's leverage is enormous there is next to no mass, so the mean is one of logarithms.
        logs = np.log(fine.lattice.leverage_squared + 1e-300).reshape(steps, splits, -1)
        lattice = self._lattice(axes, np.exp(logs.mean(axis=1) / 2), "craig_sneyd")
        density, stepper, marginals = (
            lattice.starting_density(),
            new_stepper(lattice),
            np.empty_like(lattice.leverage_squared),
        )
        for step in range(steps):
            roll(stepper, [density], step, step + 1, monitor)
            marginals[step] = density.sum(axis=1)
        prices = [
            pair.priced(axes.spots, marginals[step_at(axes.times, pair[0].expiry) - 1])
            for pair in self._smiles
            if pair[0].expiry < self._expiry + SAME_TIME
        ]
        return DiscreteModel(axes, lattice, self.spot_map, marginals, tuple(prices))

    def _calibrate(self, axes: Axes, monitor: Monitor) -> DiscreteModel:
        times, spots, total = axes.times, axes.spots, len(axes.times) - 1
        lattice = self._lattice(
            axes, np.zeros((total, len(spots))), "signed" if self._scheme == "signed" else "positive"
        )
        surface, leverage = SurfaceFit(spots, lattice.start[0]), LeverageFit(lattice)
        marginals, stage = np.empty_like(lattice.leverage_squared), f"Calibrating on {lattice.label}"
        prices, strengths, first = [], list[float](), 0

        def roll_through(steps: range, vols: Floats, strength: float) -> None:
            for step in steps:
                leverage.take_step(step, vols, strength)
                marginals[step] = leverage.masses()
                monitor.advance(stage, (step + 1) / total)
                if monitor.wants_snapshot() or (monitor.watching and step + 1 == total):
                    masses = {"Model": marginals[step], "Market": leverage.target}
                    monitor.report(Snapshot(density_chart(spots, masses, times[step + 1])))

        for index, target in enumerate(self._smiles):
            smile, is_last = target.smile, target is self._smiles[-1]
            last = total if is_last else step_at(times, smile.expiry)
            within = min(step_at(times, smile.expiry), total)
            steps = np.diff(times[first : within + 1])
            vols = surface.fit_next(smile, np.concatenate((steps, axes.beyond)) if is_last else steps, monitor)
            checked = lattice.rho and smile.expiry < self._expiry + SAME_TIME
            limit, choices = _EARLY_RETRIES if smile.expiry < _EARLY * self._expiry else _LATER_RETRIES
            tried = axes.strengths[index : index + 1] or choices[: None if checked else 1]
            restore = leverage.checkpoint()
            for strength in tried:
                restore()
                roll_through(range(first, last), vols, strength)
                if strength == tried[-1] or _overshoot(target, spots, marginals[within - 1], surface.density) < limit:
                    break
            strengths.append(strength)
            reached = marginals[within - 1] if smile.expiry < self._expiry + SAME_TIME else surface.density
            prices.append(target.priced(spots, reached))
            if monitor.watching:
                monitor.report(SmileFit(fitted_quotes(tuple(prices[-1:]))))
            first = last
        if not np.abs(marginals[-1]).sum() < 1.1:
            remedy = (
                "use the positive correlation_scheme" if lattice.scheme == "signed" else "check them for typing errors"
            )
            raise SolverError(f"the calibration broke down on these quotes; {remedy}")
        return DiscreteModel(
            replace(axes, strengths=tuple(strengths)), lattice, self.spot_map, marginals, tuple(prices)
        )


def _overshoot(target: Target, spots: Floats, masses: Floats, wanted: Floats) -> float:
    """The most by which the lattice misses a quote further than the surface does."""
    (quoted, own), surface = target.priced(spots, masses), target.priced(spots, wanted)[1]
    root = math.sqrt(quoted.expiry)
    errors = implied_deviation(quoted.moneyness, np.array([own, surface])) / root - quoted.vols
    misses = np.abs(errors - errors.clip(*quoted.bands))
    return float(np.nan_to_num(misses[0] - misses[1]).max())
