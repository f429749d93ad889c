"""The book's value under shifts in spot and vol."""

import math
from collections.abc import Sequence
from typing import Literal

from gridvol.models.contracts.baskets import OnBasket
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_SCENARIOS
from gridvol.models.market.market import Market
from gridvol.models.results import Scenario
from gridvol.models.workspace import Model, Trade, Workspace
from gridvol.solvers.core.progress import Monitor, Revalued
from gridvol.solvers.pricing import price_workspace

Sticky = Literal["strike", "moneyness"]


def shifted_market(market: Market, factor: float, vol_shift: float, sticky: Sticky) -> Market:
    """Each quote keeps its vol at its strike, or at its strike over the spot."""
    moved = factor if sticky == "moneyness" else 1.0
    quotes = market.quotes
    if vol_shift or moved != 1:
        data = [{name: value for name, value in each if value is not None} for each in quotes]
        for quote in data:
            quote.update({name: max(quote[name] + vol_shift, 0.0) for name in ("vol", "bid", "ask") if name in quote})
            quote["strike"] *= moved
        return market.replace(spot=market.spot * factor, quotes=data)
    return market.replace(spot=market.spot * factor)


def _shifted_model(model: Model, shift: float) -> Model:
    if not isinstance(model, Heston):
        return model.replace(local_vol=model.local_vol and model.local_vol + shift)
    v0, theta = (max(math.sqrt(variance) + shift, 0.0) ** 2 for variance in (model.v0, model.theta))
    return model.replace(v0=v0, theta=theta) if shift else model


def _struck(trade: Trade, workspace: Workspace) -> Trade:
    """A basket's initial levels must not move with the spots."""
    contract = trade.contract
    if not isinstance(contract, OnBasket) or contract.initial:
        return trade
    return trade.replace(contract=contract.replace(initial=[workspace.markets[name].spot for name in contract.markets]))


def _shifted(workspace: Workspace, spot_shift: float, vol_shift: float, sticky: Sticky) -> Workspace:
    factor, shift = 1 + spot_shift / 100, vol_shift / 100
    try:
        markets = {name: shifted_market(each, factor, shift, sticky) for name, each in workspace.markets.items()}
        models = {name: _shifted_model(each, shift) for name, each in workspace.models.items()}
        return workspace.replace(
            markets=markets, models=models, trades=[_struck(each, workspace) for each in workspace.trades]
        )
    except InputError as error:
        raise InputError(
            f"a spot shift of {spot_shift:g}% with a vol shift of {vol_shift:g} is too large: {error}"
        ) from None


def revalue(
    workspace: Workspace, spot_shifts: Sequence[float], vol_shifts: Sequence[float], sticky: Sticky, monitor: Monitor
) -> tuple[Scenario, ...]:
    """Every pair of a spot shift, in per cent, and a vol shift, in points. All markets move together."""
    for name, shifts in (("spot_shifts", spot_shifts), ("vol_shifts", vol_shifts)):
        with at(name):
            if not shifts or not all(-100 < each <= 1000 for each in shifts):
                raise InputError("must be one or more numbers above -100 and at most 1000")
    pairs = [(float(spot), float(vol)) for spot in spot_shifts for vol in vol_shifts]
    if len(pairs) > MAX_SCENARIOS:
        raise InputError(f"give {len(pairs):,} scenarios; the limit is {MAX_SCENARIOS:,}", ("spot_shifts",))
    # The corners are built first, so that a shift that is too large is refused before any work.
    for spot in (min(spot_shifts), max(spot_shifts)):
        for vol in (min(vol_shifts), max(vol_shifts)):
            _shifted(workspace, spot, vol, sticky)
    found: dict[tuple[float, float], Scenario] = {}
    for pair in dict.fromkeys([(0.0, 0.0), *sorted(pairs, key=lambda each: abs(each[0]) + abs(each[1]))]):
        monitor.advance("Scenarios", len(found) / (len(pairs) + 1))
        results = price_workspace(_shifted(workspace, *pair, sticky), monitor=monitor.unwatched())
        held = [(trade.quantity, results[trade.id]) for trade in workspace.trades]
        value = (
            None
            if any(each.price is None for _, each in held)
            else math.fsum(n * (each.price or 0) for n, each in held)
        )
        error = (
            None if any(each.error is None for _, each in held) else sum(abs(n) * (each.error or 0) for n, each in held)
        )
        base = found[0.0, 0.0].value if found else value
        messages = tuple(f"{name}: {each.messages[-1]}" for name, each in results.items() if each.status != "ok")
        found[pair] = Scenario(*pair, value, None if value is None or base is None else value - base, error, messages)
        if pair in pairs:
            monitor.report(Revalued(found[pair]))
    return tuple(found[pair] for pair in pairs)
