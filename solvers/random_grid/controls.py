"""Control variates for contracts on returns, whose means only a lattice knows."""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from gridvol.models.arrays import Floats, Nodes
from gridvol.solvers.numerics.time_axes import step_at
from gridvol.solvers.random_grid.calibration.discrete import DiscreteModel
from gridvol.solvers.random_grid.periods import Period, squared_returns, waves
from gridvol.solvers.random_grid.steps.schemes import new_stepper
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

if TYPE_CHECKING:
    from gridvol.solvers.random_grid.returns_claim import ReturnsClaim

_QUIET_VARIANCE = 0.1
_WAVES = (0.8, 1.6, 3.2)
"""Frequencies, in radians for each deviation of a period's return."""


class ReturnControls:
    """Σ R², Σ R² / σ, Σ R, Σ σ and Σ ln σ, where σ is about the vol at each period's start.

    The first three catch the returns' own noise, and the others the vol's. `with_waves` adds Σ cos ω r and Σ sin ω r
    of the log returns, which follow a kink in each period's payoff.
    """

    def __init__(self, claim: "ReturnsClaim", model: DiscreteModel, *, with_waves: bool) -> None:
        self._claim, self._model = claim, model
        self._waves = np.array(_WAVES if with_waves else ())

    def means(self, monitor: Monitor) -> Floats:
        """Also fixes for `values` each period's ω, and σ as a factor by period and spot times one by variance."""
        claim, model, lattice = self._claim, self._model, self._model.lattice
        density, stepper = lattice.starting_density(), new_stepper(lattice)
        steps = [step_at(lattice.times, time) for time in (0.0, *claim.times[:-1])]
        leverage = np.sqrt(lattice.leverage_squared[steps])
        usual = np.median(leverage, axis=1, keepdims=True)
        self._by_spot = np.clip(leverage, usual / 4, usual * 4)[not claim.started :]
        self._by_variance = np.sqrt(lattice.variances + _QUIET_VARIANCE)
        self._frequencies: list[Floats] = []
        plain: list[tuple[float, ...]] = []

        def starts() -> Iterator[tuple[Floats, Period, Floats]]:
            for by_spot, period in zip(self._by_spot, claim.periods(model, density, stepper, monitor), strict=True):
                vols = np.outer(by_spot, self._by_variance)
                vol, log_vol = np.sum(density * vols), np.sum(density * np.log(vols))
                growth = np.sum(density.sum(axis=1) * period.last / period.first)
                years = lattice.times[period.end] - lattice.times[period.start]
                self._frequencies.append(self._waves / max(vol * math.sqrt(years), 1e-6))
                if len(self._waves):
                    yield self._frequencies[-1], period, density.copy()
                squares = squared_returns(False, period, [np.ones(1), 1 / vols], stepper, density, monitor)
                plain.append((*squares, growth - 1, vol, log_vol))

        with closing(in_order(lambda start: waves(lattice, *start, monitor), starts())) as by_period:
            kinks = sum(by_period, np.zeros(2 * len(self._waves)))
        return np.concatenate((np.sum(plain, axis=0), kinks))

    def values(self, nodes: Nodes) -> Floats:
        claim, start = self._claim, self._model.lattice.start
        returns = claim.ratios(self._model, nodes[0]) - 1
        spots, variances = (np.insert(nodes[row, :-1], 0, start[row], axis=0)[not claim.started :] for row in (0, -1))
        vols = np.take_along_axis(self._by_spot, spots.astype(int), axis=1) * self._by_variance[variances]
        squares = returns**2
        terms = [squares, squares / vols, returns, vols, np.log(vols)]
        if len(self._waves):
            # NumPy's sines are vectorised in single precision only.
            angles = (np.transpose(self._frequencies)[:, :, None] * np.log1p(returns)).astype(np.float32)
            terms += [*np.cos(angles), *np.sin(angles)]
        return np.array([each.sum(axis=0, dtype=float) for each in terms])
