"""What a scenario does to a trade's inputs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.market.market import MIN_VOL, Market, resolve_smiles
from gridvol.models.market.times import years
from gridvol.models.scenarios import Sticky
from gridvol.models.workspace import Contract, Model, PricingInputs


@dataclass(frozen=True)
class Shift:
    """In the units of `Scenario`. `version` says which book it is applied to: one rolled by `days`, for instance."""

    spot: float = 0.0
    vol: float = 0.0
    sticky: Sticky = "strike"
    days: int = 0
    skew: float = 0.0
    vol_of_variance: float = 0.0
    rho: float = 0.0
    correlation: float = 0.0
    version: int = 0

    @property
    def beside_spot(self) -> tuple[float, ...]:
        return self.version, self.vol, self.skew, self.vol_of_variance, self.rho, self.correlation

    @property
    def moves(self) -> bool:
        return bool(self.spot) or any(self.beside_spot)

    def of_market(self, market: Market, today: date | None = None) -> Market:
        factor = 1 + self.spot / 100
        moved = factor if self.sticky == "moneyness" else 1.0
        if not market.quotes or not (self.vol or self.skew or moved != 1):
            return market.replace(spot=market.spot * factor) if self.spot else market
        quotes = [{name: value for name, value in each if value is not None} for each in market.quotes]
        tilts = _tilts(market, today) if self.skew else [0.0] * len(quotes)
        for quote, tilt in zip(quotes, tilts, strict=True):
            quote["strike"] *= moved
            for name in quote.keys() & {"vol", "bid", "ask"}:
                quote[name] = max(quote[name] + (self.vol + self.skew * tilt) / 100, 0.0)
            if quote["vol"] < MIN_VOL:
                raise InputError(f"it leaves no vol at expiry {quote['expiry']} and strike {quote['strike']:g}")
        return market.replace(spot=market.spot * factor, quotes=quotes)

    def of_model(self, model: Model) -> Model:
        changes: dict[str, float] = {}
        if self.vol and isinstance(model, Heston):
            changes = {name: max(math.sqrt(getattr(model, name)) + self.vol / 100, 0) ** 2 for name in ("v0", "theta")}
            if not any(changes.values()):
                raise InputError("it leaves a heston model no vol at all")
        elif self.vol and not isinstance(model, Heston) and model.local_vol:
            changes["local_vol"] = model.local_vol + self.vol / 100
        if self.vol_of_variance:
            name = "sigma" if isinstance(model, Heston) else "vol_of_variance"
            changes[name] = max(getattr(model, name) + self.vol_of_variance, 0.0)
        if self.rho:
            changes["rho"] = min(max(model.rho + self.rho / 100, -1.0), 1.0)
        return model.replace(**changes) if changes else model

    def of_contract(self, contract: Contract) -> Contract:
        if not self.correlation or (given := getattr(contract, "correlation", None)) is None:
            return contract
        moved = np.clip(np.add(given, self.correlation / 100), -1.0, 1.0)
        if moved.ndim:
            np.fill_diagonal(moved, 1.0)
        return contract.replace(correlation=moved.tolist())

    def of_book(self, book: Iterable[PricingInputs]) -> list[PricingInputs]:
        """A market or a model that trades share is shifted once. A trade that nothing moves is returned itself."""
        done: dict[int, Any] = {}

        def moved(inputs: PricingInputs) -> PricingInputs:
            def shifted(value: Market | Model) -> Any:
                if id(value) not in done:
                    today = inputs.valuation_date
                    done[id(value)] = (
                        self.of_market(value, today) if isinstance(value, Market) else self.of_model(value)
                    )
                return done[id(value)]

            contract = self.of_contract(inputs.struck().contract if self.spot else inputs.contract)
            new = replace(inputs, contract=contract, model=shifted(inputs.model), market=inputs.with_markets(shifted))
            return inputs if contract is inputs.contract and sources(new) == sources(inputs) else new

        return list(map(moved, book) if self.moves else book)


def sources(inputs: PricingInputs) -> tuple[int, ...]:
    """Its model and markets, by identity: a market is too large to hash."""
    return id(inputs.model), *map(id, [inputs.market] if isinstance(inputs.market, Market) else inputs.market.values())


def _tilts(market: Market, today: date | None) -> list[float]:
    """By quote: 0 at the forward, tending to 1 far below it and to −1 far above, over the smile's own deviation."""
    smiles = {
        each.expiry: (each.forward, each.atm_vol * math.sqrt(each.expiry)) for each in resolve_smiles(market, today)
    }
    by_expiry = {expiry: smiles.get(years(expiry, today)) for expiry in {each.expiry for each in market.quotes}}
    return [
        math.tanh(math.log(smile[0] / each.strike) / smile[1]) if (smile := by_expiry[each.expiry]) else 0.0
        for each in market.quotes
    ]
