"""A workspace: markets, models, and the trades that use them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from gridvol.models.contracts.baskets import BasketOption, BasketVariance, WorstOf
from gridvol.models.contracts.forward_starts import Cliquet, ForwardStart, Straddles
from gridvol.models.contracts.options import Barrier, Digital, Vanilla
from gridvol.models.contracts.variance import (
    CorridorVariance,
    FlooredVariance,
    Variance,
    VarianceOption,
    VarianceSwap,
    VolatilitySwap,
)
from gridvol.models.dynamics import Heston, StochasticLocalVol
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_TRADES
from gridvol.models.market.market import Market, resolve_smiles
from gridvol.models.market.times import Day
from gridvol.models.method import Method
from gridvol.models.values import Value, declare

Contract = (
    Vanilla
    | Digital
    | Barrier
    | Variance
    | FlooredVariance
    | VarianceSwap
    | VolatilitySwap
    | VarianceOption
    | CorridorVariance
    | Straddles
    | ForwardStart
    | Cliquet
    | BasketOption
    | WorstOf
    | BasketVariance
)
Model = Heston | StochasticLocalVol


class Trade(Value):
    """A position in a contract. `market` and `model` may be left out where the workspace has only one.

    A basket names its own markets.
    """

    id: str = Field(min_length=1)
    market: str | None = None
    model: str | None = None
    quantity: float = declare(
        "Quantity", "amount", "Negative for a short position. 250k and 1.5m are read.", 1.0, ge=-1e18, le=1e18
    )
    contract: Contract = Field(discriminator="type")
    method: Method = Method()


@dataclass(frozen=True)
class PricingInputs:
    """Everything that a price depends on, so equal inputs have equal prices."""

    contract: Contract
    model: Model
    market: Market | Mapping[str, Market]
    method: Method
    valuation_date: date | None

    def with_markets(self, change: Callable[[Market], Market]) -> Market | Mapping[str, Market]:
        """Its market, or each of a basket's, after `change`."""
        if isinstance(self.market, Market):
            return change(self.market)
        return {name: change(each) for name, each in self.market.items()}


class Workspace(Value):
    """Everything that the window shows and the command line prices."""

    valuation_date: Day | None = None
    markets: dict[str, Market] = Field(default_factory=dict)
    models: dict[str, Annotated[Model, Field(discriminator="type")]] = Field(default_factory=dict)
    trades: tuple[Trade, ...] = Field((), max_length=MAX_TRADES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, market in self.markets.items():
            with at("markets", name):
                resolve_smiles(market, self.valuation_date)
        ids = set()
        for index, trade in enumerate(self.trades):
            with at("trades", index):
                if trade.id in ids:
                    raise InputError(f"'{trade.id}' is the id of an earlier trade too", ("id",))
                ids.add(trade.id)
                inputs_of(self, trade)
                with at("contract"):
                    trade.contract._resolve(self.valuation_date)
        return self


def choose_name(kind: str, name: str | None, choices: Mapping[str, object]) -> str:
    """`name` if it is among the workspace's markets or models, or the only one where no name is given."""
    if name is None and len(choices) == 1:
        return next(iter(choices))
    if name is not None and name in choices:
        return name
    known = f"the workspace has {', '.join(map(repr, choices))}" if choices else f"the workspace has no {kind}s"
    raise InputError(f"{'is required' if name is None else f'there is no {kind} {name!r}'}; {known}", (kind,))


def inputs_of(workspace: Workspace, trade: Trade) -> PricingInputs:
    market: Market | Mapping[str, Market]
    if trade.contract._market_names():
        with at("contract"):
            market = trade.contract._markets_among(workspace.markets)
    else:
        market = workspace.markets[choose_name("market", trade.market, workspace.markets)]
    model = workspace.models[choose_name("model", trade.model, workspace.models)]
    return PricingInputs(trade.contract, model, market, trade.method, workspace.valuation_date)
