"""A problem as the PDE takes it, under Heston or stochastic local vol.

    dS/S = (r − q − drag · ℓ √v) dt + ℓ(t, S) √v dW,   dv = κ (θ − v) dt + σ √θ (v / θ)^γ dZ.

Heston has γ = ½ and ℓ = 1. Under stochastic local vol v is z times a typical variance, which leaves ℓ near 1 and lets
the same parameters size the grids.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.market.market import Forwards
from gridvol.models.market.quanto import drag_of
from gridvol.solvers.analytic.characteristic import Parameters, deviation
from gridvol.solvers.analytic.problem import Problem
from gridvol.solvers.numerics.events import Event, events_of, exercises_between_events
from gridvol.solvers.pde.leverage import SpotLeverage


@dataclass(frozen=True)
class Equation(Problem):
    gamma: float = 0.5
    leverage: SpotLeverage | None = None
    restart: float = 0.0
    """A time after today at which the scheme starts afresh, though nothing happens; 0 for none."""

    @cached_property
    def events(self) -> tuple[Event, ...]:
        events = events_of(self.terms, self.market)
        return (*events, Event(self.restart)) if 0 < 2 * self.restart < events[-1].time else events

    @classmethod
    def of(cls, problem: Problem) -> "Equation":
        return cls(problem.terms, problem.model, problem.market)

    @classmethod
    def under_slv(
        cls,
        terms: OptionTerms,
        model: StochasticLocalVol,
        market: Forwards,
        vol: float,
        leverage: SpotLeverage | None = None,
    ) -> "Equation":
        """`vol` is the flat local vol, or any typical one for a calibrated `leverage`."""
        parameters = Parameters(vol**2, model.mean_reversion, vol**2, model.vol_of_variance * vol, model.rho)
        return cls(terms, parameters, market.until(terms.expiry), model.gamma, leverage)

    @property
    def drag(self) -> float:
        """0 but for a quanto."""
        return drag_of(self.market)

    @cached_property
    def has_obstacle(self) -> bool:
        return exercises_between_events(self.terms, self.market) or (self.terms.american and bool(self.drag))

    @property
    def kink(self) -> float:
        """A digital that is struck at 0 pays everywhere, and takes its barrier for the unit of the spot."""
        terms = self.terms
        return super().kink if terms.strike else terms.lower or (terms.upper if terms.upper < math.inf else 1.0)

    @cached_property
    def deviation(self) -> float:
        return deviation(self.model, self.terms.expiry)

    @property
    def size(self) -> float:
        """The order of magnitude of the option's time value."""
        return 1.0 if self.terms.digital else self.kink * min(self.deviation, 1.0)

    @property
    def exercises_to_the_end(self) -> bool:
        """Whether an exercise region, if any, reaches the end of the spot axis. Negative rates can cut it short."""
        earned = self.market.dividend_yield if self.terms.sign > 0 else self.market.rate
        lowers = self.terms.sign > 0 > self.drag
        return not self.has_obstacle or (bool(earned.forward_rates(self.terms.expiry).min() >= 0) and not lowers)
