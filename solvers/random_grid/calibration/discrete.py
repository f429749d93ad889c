"""A model on one lattice, and how well it reprices the quotes."""

from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.results import FittedQuote, LeverageSurface, beside_quotes
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.random_grid.density import bulk
from gridvol.solvers.random_grid.lattice import Lattice


@dataclass(frozen=True, eq=False)
class Axes:
    """`beyond` holds the lengths of the steps from the last time on to the last smile's expiry."""

    times: Floats
    beyond: Floats
    spots: Floats
    variance_steps: int
    strengths: tuple[float, ...] = ()
    """By smile, the share of the correlation that its steps carry. A calibration finds them, for bumps to keep."""


@dataclass(frozen=True, eq=False)
class DiscreteModel:
    axes: Axes
    lattice: Lattice
    spot_map: SpotMap
    marginals: Floats | None = None
    """The masses of x after each step, for a calibrated model."""
    prices: tuple[tuple[Smile, Floats], ...] = ()
    """The model's time values at each smile's strikes, for a forward of 1."""

    def fitted_quotes(self) -> tuple[FittedQuote, ...]:
        return fitted_quotes(self.prices)

    def leverage_surface(self) -> LeverageSurface | None:
        if self.marginals is None:
            return None
        values = np.full_like(self.marginals, np.nan)
        for step, masses in enumerate(self.marginals):
            shown = bulk(masses, 0.001)
            values[step, shown] = np.sqrt(self.lattice.leverage_squared[step, shown])
        return LeverageSurface(self.lattice.times[1:], self.lattice.spots, values)


def fitted_quotes(prices: tuple[tuple[Smile, Floats], ...]) -> tuple[FittedQuote, ...]:
    if not prices:
        return ()
    moneyness, roots = np.hstack(
        [(smile.moneyness, np.full(len(values), smile.expiry**0.5)) for smile, values in prices]
    )
    deviations = implied_deviation(moneyness, np.concatenate([values for _, values in prices]))
    return beside_quotes([smile for smile, _ in prices], np.nan_to_num(deviations) / roots)
