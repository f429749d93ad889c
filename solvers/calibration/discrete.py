"""A model on one lattice, and how well it reprices the quotes."""

from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.results import NOTED_BP, FittedQuote, LeverageSurface, Status
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.random_grid.density import bulk
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.spot_map import SpotMap

_POOR_BP = 100.0


@dataclass(frozen=True, eq=False)
class Axes:
    """`beyond` holds the lengths of the steps from the last time on to the last smile's expiry."""

    times: Floats
    beyond: Floats
    spots: Floats
    variance_steps: int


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
