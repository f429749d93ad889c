"""What the PDE is asked to value: an option, a model and a market, and the dates on which the value jumps."""

from dataclasses import dataclass, replace
from functools import cached_property

from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.market import Forwards
from gridvol.solvers.analytic.characteristic import Parameters
from gridvol.solvers.numerics.events import Event, events_of, exercises_between_events


@dataclass(frozen=True)
class Problem:
    """`market` holds no dividend after the expiry."""

    terms: OptionTerms
    model: Parameters
    market: Forwards

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return events_of(self.terms, self.market)

    @cached_property
    def has_obstacle(self) -> bool:
        return exercises_between_events(self.terms, self.market)

    @property
    def kink(self) -> float:
        """The spot just before expiry at which the payoff bends."""
        last = self.events[0]
        return self.terms.strike + (0.0 if last.exercise and self.terms.sign > 0 else last.dividend)

    def at_spot(self, spot: float) -> "Problem":
        return replace(self, market=replace(self.market, spot=spot))

    def with_parameter(self, name: str, value: float) -> "Problem":
        return replace(self, model=self.model._replace(**{name: value}))
