"""A model on one lattice, and how well it reprices the quotes."""

from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.results import NOTED_BP, FittedQuote, LeverageSurface, Status, beside_quotes
from gridvol.solvers.analytic.black import implied_deviation
from gridvol.solvers.random_grid.density import bulk
from gridvol.solvers.random_grid.lattice import Lattice
from gridvol.solvers.random_grid.spot_map import SpotMap

_POOR_BP = 100.0
_STRAY_SHARE = 0.02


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
    moneyness, roots = np.hstack(
        [(smile.moneyness, np.full(len(values), smile.expiry**0.5)) for smile, values in prices]
    )
    deviations = implied_deviation(moneyness, np.concatenate([values for _, values in prices]))
    return beside_quotes([smile for smile, _ in prices], np.nan_to_num(deviations) / roots)


def judge_fit(quotes: tuple[FittedQuote, ...]) -> tuple[Status, tuple[str, ...]]:
    """Say where the model misses its quotes. A vol point is a warning, unless it is a rare stray in a raw chain."""
    missed = [quote for quote in quotes if abs(quote.miss_bp) > NOTED_BP]
    if not missed:
        return "ok", ()
    worst, banded = max(missed, key=lambda quote: abs(quote.miss_bp)), sum(quote.ask is not None for quote in quotes)
    message = (
        f"The model misses {len(missed)} of {len(quotes)} quotes by more than {NOTED_BP:g} bp of vol"
        f"{' beyond their bid or ask' if banded else ''}; the worst is {worst.miss_bp:+.1f} bp at expiry "
        f"{worst.expiry:.4g}, strike {worst.strike:.6g}. The quotes may hold an arbitrage there; if not, try a finer "
        "grid or less vol of variance."
    )
    poor = sum(abs(quote.miss_bp) > _POOR_BP for quote in missed)
    return "warning" if poor > _STRAY_SHARE * banded else "ok", (message,)
