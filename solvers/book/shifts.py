"""What a scenario does to a trade's inputs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.market import Market
from gridvol.models.workspace import Model, PricingInputs

Sticky = Literal["strike", "moneyness"]


@dataclass(frozen=True)
class Shift:
    """Every spot moves by `spot` per cent and every vol by `vol` points.

    A quote's vol stays with its strike, or with its strike over the spot.
    """

    spot: float = 0.0
    vol: float = 0.0
    sticky: Sticky = "strike"

    def of_market(self, market: Market) -> Market:
        factor = 1 + self.spot / 100
        moved = factor if self.sticky == "moneyness" else 1.0
        if not self.vol and moved == 1:
            return market.replace(spot=market.spot * factor)
        quotes = [{name: value for name, value in each if value is not None} for each in market.quotes]
        for quote in quotes:
            quote["strike"] *= moved
            for name in quote.keys() & {"vol", "bid", "ask"}:
                quote[name] = max(quote[name] + self.vol / 100, 0.0)
        return market.replace(spot=market.spot * factor, quotes=quotes)

    def of_model(self, model: Model) -> Model:
        if not isinstance(model, Heston):
            return model.replace(local_vol=model.local_vol and model.local_vol + self.vol / 100)
        v0, theta = (max(math.sqrt(variance) + self.vol / 100, 0.0) ** 2 for variance in (model.v0, model.theta))
        if self.vol and not (v0 or theta):
            raise InputError("it leaves a heston model no vol at all")
        return model.replace(v0=v0, theta=theta) if self.vol else model

    def of_book(self, book: Iterable[PricingInputs]) -> list[PricingInputs]:
        """A market or a model that trades share is shifted once."""
        if not (self.spot or self.vol):
            return list(book)
        done: dict[int, Any] = {}

        def shifted(value: Market | Model) -> Any:
            if id(value) not in done:
                done[id(value)] = self.of_market(value) if isinstance(value, Market) else self.of_model(value)
            return done[id(value)]

        return [
            PricingInputs(
                each.contract._struck(each.market),
                shifted(each.model),
                each.with_markets(shifted),
                each.method,
                each.valuation_date,
            )
            for each in book
        ]
