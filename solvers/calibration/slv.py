"""Builds the stochastic local volatility model on a grid and, unless its leverage is flat, calibrates it."""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.errors import InputError, SolverError
from gridvol.models.limits import MAX_LEVERAGE_NODES
from gridvol.models.market.market import Smile
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid
from gridvol.models.results import NOTED_BP, FittedQuote, LeverageSurface, Status
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.calibration.leverage import calibrate_steps, start_rolling
from gridvol.solvers.calibration.surface import SurfaceFit, out_of_the_money_payoffs
from gridvol.solvers.core.progress import Monitor, SmileFit, Snapshot
from gridvol.solvers.random_grid.axes import SpotRange, merge_times, step_at, subdivide, variance_nodes
from gridvol.solvers.random_grid.density import bulk, density_chart
from gridvol.solvers.random_grid.lattice import Lattice, build_lattice, describe, starting_density
from gridvol.solvers.random_grid.steps import new_scratch, roll

_MOST_STEPS_PAST_EXPIRY = 8
_EDGE_MASS = 2e-6
"""The axis is widened until no more probability than this is absorbed at its ends."""
_POOR_BP = 100.0
_SNAPSHOTS = 100


@dataclass(frozen=True, eq=False)
class DiscreteModel:
    """A lattice, the spot's density on it after each step (calibrated models only), and the quotes repriced on it."""

    lattice: Lattice
    edge_mass: float
    marginals: Floats | None = None
    prices: tuple[tuple[Smile, Floats], ...] = ()

    def fitted_quotes(self) -> tuple[FittedQuote, ...]:
        return _fitted_quotes(self.prices)

    def leverage_surface(self) -> LeverageSurface | None:
        if self.marginals is None:
            return None
        values = np.full_like(self.marginals, np.nan)
        for step, masses in enumerate(self.marginals):
            shown = bulk(masses, 0.001)
            values[step, shown] = np.sqrt(self.lattice.leverage_squared[step, shown])
        return LeverageSurface(self.lattice.times[1:], self.lattice.spots, values)


def _fitted_quotes(prices: tuple[tuple[Smile, Floats], ...]) -> tuple[FittedQuote, ...]:
    if not prices:
        return ()
    expiries = np.concatenate([np.full(len(values), smile.expiry) for smile, values in prices])
    strikes, moneyness, vols = np.hstack([(smile.strikes, smile.moneyness, smile.vols) for smile, _ in prices])
    deviations = implied_deviation(moneyness, np.concatenate([values for _, values in prices]))
    model_vols = np.nan_to_num(deviations) / np.sqrt(expiries)
    return tuple(FittedQuote(*row) for row in np.column_stack((expiries, strikes, vols, model_vols)).tolist())


def judge_fit(quotes: tuple[FittedQuote, ...]) -> tuple[Status, tuple[str, ...]]:
    """Say where the model misses its quotes. A miss of a vol point or more is a warning."""
    missed = [quote for quote in quotes if abs(quote.error_bp) > NOTED_BP]
    if not missed:
        return "ok", ()
    worst = max(missed, key=lambda quote: abs(quote.error_bp))
    message = (
        f"The model misses {len(missed)} of {len(quotes)} quotes by more than {NOTED_BP:g} bp of vol; the worst is "
        f"{worst.error_bp:+.1f} bp at expiry {worst.expiry:.4g}, strike {worst.strike:.6g}. The quotes may hold an "
        "arbitrage there; if not, try a finer grid or less vol of variance."
    )
    return "warning" if abs(worst.error_bp) > _POOR_BP else "ok", (message,)


class ModelBuilder:
    """Makes the discrete model that runs to `expiry` and has each of `times` on its time axis, on any grid."""

    def __init__(
        self, model: StochasticLocalVol, smiles: tuple[Smile, ...], expiry: float, times: tuple[float, ...] = ()
    ) -> None:
        self._model, self._expiry = model, expiry
        if model.local_vol is not None:
            self._smiles: tuple[Smile, ...] = ()
            self._range = SpotRange.for_flat_vol(model, model.local_vol, expiry)
            self.typical_vol = model.local_vol
        elif smiles:
            # Later smiles cannot change the model before the first one at or after the expiry.
            self._smiles = smiles[: 1 + sum(smile.expiry < expiry - SAME_TIME for smile in smiles)]
            self._range = SpotRange.for_smiles(self._smiles, expiry)
            self.typical_vol = self._smiles[-1].atm_vol
        else:
            raise InputError(
                "has no live quotes to calibrate to; import some, or set the model's local_vol", ("market",)
            )
        self._required = merge_times((*times, expiry, *(each.expiry for each in self._smiles if each.expiry < expiry)))
        self._range_checked = False

    def spot_steps_for(self, spacing: float) -> int:
        """The spot steps that put nodes `spacing` apart in ln x, one deviation from the forward."""
        stretch = math.hypot(self._range.focus, self.typical_vol * math.sqrt(self._expiry))
        return math.ceil(self._range.length * stretch / spacing)

    def step_counts(self, longest: float) -> list[int]:
        """For each interval between required times, the fewest steps that are no longer than `longest`."""
        return [max(math.ceil(gap / longest - 1e-6), 1) for gap in np.diff(self._required)]

    def on_grid(self, grid: Grid, monitor: Monitor) -> DiscreteModel:
        """The grid's even steps, and the times that the contract and the quotes add to them."""
        if grid.variance < 4 and self._model.vol_of_variance > 0:
            raise InputError(f"must be at least 4, got {grid.variance}", ("method", "grid", "variance"))
        times = merge_times(self._required, np.linspace(0.0, self._expiry, grid.time + 1))
        return self._build(times, self._expiry / grid.time, 8, 1, grid.spot, grid.variance, monitor)

    def refined(self, longest: float, splits: int, spot: int, variance: int, monitor: Monitor) -> DiscreteModel:
        """Steps of at most `longest`, each cut into `splits`, so that more splits shrink every step alike."""
        times = subdivide(self._required, [count * splits for count in self.step_counts(longest)])
        return self._build(times, longest, 1, splits, spot, variance, monitor)

    def _build(
        self, times: Floats, longest: float, allowance: int, splits: int, spot: int, variance: int, monitor: Monitor
    ) -> DiscreteModel:
        if len(times) * spot > MAX_LEVERAGE_NODES:
            cause = f"time × spot steps is {len(times) * spot:,}; the limit is {MAX_LEVERAGE_NODES:,}"
            raise InputError(cause, ("method", "grid"))
        # The last smile is fitted through steps that run on from the contract's expiry to its own.
        overhang = self._smiles[-1].expiry - self._expiry if self._smiles else 0.0
        count = min(math.ceil((overhang - SAME_TIME) / longest), allowance * _MOST_STEPS_PAST_EXPIRY) * splits
        beyond = np.full(count, overhang / count) if count > 0 else np.empty(0)
        variances = variance_nodes(self._model, self._expiry, variance)
        while True:
            lattice = build_lattice(self._model, times, self._range.nodes(spot), variances)
            built = self._calibrate(lattice, beyond, monitor) if self._smiles else self._flat(lattice, monitor)
            wider = self._range.widened(1.5)
            if self._range_checked or built.edge_mass <= _EDGE_MASS or wider == self._range:
                # Later grids keep this range, or their errors could not be extrapolated.
                self._range_checked = True
                return built
            self._range = wider

    def _flat(self, lattice: Lattice, monitor: Monitor) -> DiscreteModel:
        if self._range_checked:
            return DiscreteModel(lattice, 0.0)
        density = starting_density(lattice)
        roll(lattice, new_scratch(lattice), density, 0, len(lattice.times) - 1, monitor)
        return DiscreteModel(lattice, float(density[[0, -1]].sum()))

    def _calibrate(self, lattice: Lattice, beyond: Floats, monitor: Monitor) -> DiscreteModel:
        times, spots, total = lattice.times, lattice.spots, len(lattice.times) - 1
        surface, rolling, scratch = SurfaceFit(spots, lattice.start[0]), start_rolling(lattice), new_scratch(lattice)
        marginals = np.empty_like(lattice.leverage_squared)
        stage = f"Calibrating on {describe(lattice)}"
        prices = []
        first = 0
        for smile in self._smiles:
            last = min(step_at(times, smile.expiry), total)
            is_last = smile is self._smiles[-1]
            steps = np.diff(times[first : last + 1])
            vols = surface.fit_next(smile, np.concatenate((steps, beyond)) if is_last else steps, monitor)
            for step in range(first, total if is_last else last):
                calibrate_steps(lattice, scratch, rolling, vols, step, step + 1)
                np.sum(rolling.density, axis=1, out=marginals[step])
                monitor.advance(stage, (step + 1) / total)
                if monitor.watching and (total - 1 - step) % (1 + total // _SNAPSHOTS) == 0:
                    masses = {"Model": marginals[step], "Market": rolling.target[:, 0]}
                    monitor.report(Snapshot(density_chart(spots, masses, times[step + 1])))
            reached = marginals[last - 1] if smile.expiry < self._expiry + SAME_TIME else surface.density
            prices.append((smile, out_of_the_money_payoffs(spots, smile) @ reached))
            if monitor.watching:
                monitor.report(SmileFit(_fitted_quotes(tuple(prices[-1:]))))
            first = last
        if not np.isfinite(marginals[-1]).all():
            raise SolverError("the calibration broke down on these quotes; check them for typing errors")
        return DiscreteModel(lattice, float(marginals[-1, [0, -1]].sum()), marginals, tuple(prices))
