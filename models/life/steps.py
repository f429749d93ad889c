"""The steps by which a trade's inputs in one workspace become those in another, one cause at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.life.closes import gaps_text
from gridvol.models.life.events import life_of
from gridvol.models.life.roll import moved_to
from gridvol.models.market.market import Market
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME
from gridvol.models.process import Process
from gridvol.models.workspace import Model, PricingInputs, Trade, Workspace, inputs_of

_Change = Callable[[str, Market, Market], Market]
"""From a market's name, the market, and its like in the other workspace."""
_OF_VOL = ("v0", "theta", "local_vol")
"""The parameters that vega moves."""


def _with_vol_of(model: Model, new: Model) -> Model:
    if type(new) is not type(model) or Process(new).is_calibrated != Process(model).is_calibrated:
        return model
    return model.replace(**{name: getattr(new, name) for name in _OF_VOL if hasattr(new, name)})


def _with_quanto(inputs: PricingInputs, final: PricingInputs | None, name: str) -> PricingInputs:
    """A quanto's inputs are market data, though the trade holds them."""
    if not (final and (own := inputs.booking.quanto) and (new := final.booking.quanto)):
        return inputs
    return replace(inputs, booking=replace(inputs.booking, quanto=own.replace(**{name: getattr(new, name)})))


def _with_terms(inputs: PricingInputs, new: PricingInputs, name: str) -> PricingInputs:
    """Fixings and correlations are written in a contract, but a change in them is no change of trade."""
    alike = (
        type(new.contract) is type(inputs.contract) and new.contract._market_names() == inputs.contract._market_names()
    )
    if not alike or getattr(new.contract, name, None) == getattr(inputs.contract, name, None):
        return inputs
    return replace(inputs, contract=inputs.contract.replace(**{name: getattr(new.contract, name)}))


class Steps:
    """Equal markets and models are one object, so that a step which changes nothing is seen at a glance, and
    trades share their calibrations."""

    def __init__(self, old: Workspace, new: Workspace) -> None:
        if (old.valuation_date is None) != (new.valuation_date is None):
            raise InputError("must be given in both workspaces or in neither", ("valuation_date",))
        self._old, self._new, self._rolled = old, new, old
        self.days = (new.valuation_date - old.valuation_date).days if new.valuation_date and old.valuation_date else 0
        if self.days < 0:
            cause = f"is {new.valuation_date} in the new workspace and {old.valuation_date} in the old; swap them"
            raise InputError(cause, ("valuation_date",))
        if self.days and new.valuation_date:
            self._rolled = moved_to(old, new.valuation_date, flat=True)
        self._later = {trade.id: trade for trade in self._rolled.trades}
        self._made: dict[tuple[Any, ...], Any] = {}
        self._distinct: dict[Any, list[Any]] = {}

    def _once(self, step: str, make: Callable[[], Any], *sources: object) -> Any:
        """The sources are kept, so that their ids stay theirs."""
        if (key := (step, *map(id, sources))) not in self._made:
            value = make()
            alike = self._distinct.setdefault(value.spot if isinstance(value, Market) else value, [])
            if value not in alike:
                alike.append(value)
            self._made[key] = alike[alike.index(value)], sources
        return self._made[key][0]

    def _plain(self, inputs: PricingInputs) -> PricingInputs:
        """Without what sets no price."""
        calibrated = Process(inputs.model).is_calibrated
        unused: dict[str, Any] = {"description": ""} if calibrated else {"description": "", "quotes": ()}

        def market(own: Market) -> Market:
            return self._once(f"plain {calibrated}", lambda: own.model_copy(update=unused), own)

        model = inputs.model
        plain = self._once("plain", lambda: model.replace(fit=None) if isinstance(model, Heston) else model, model)
        return replace(inputs, model=plain, market=inputs.with_markets(market))

    def _with_markets(
        self, inputs: PricingInputs, step: str, others: Mapping[str, Market], change: _Change
    ) -> PricingInputs:
        markets = {
            name: self._once(f"{step} {name}", partial(change, name, own, others[name]), own, others[name])
            for name, own in inputs.named_markets().items()
        }
        return replace(inputs, market=markets[inputs.booking.market] if isinstance(inputs.market, Market) else markets)

    def towards(self, inputs: PricingInputs, targets: Mapping[str, Market], share: float) -> PricingInputs:
        """With each spot a `share` of the way to its target's."""

        def moved(_: str, own: Market, target: Market) -> Market:
            return own.replace(spot=target.spot if share == 1 else own.spot + share * (target.spot - own.spot))

        return self._with_markets(inputs, f"towards {share}", targets, moved)

    def _successors(self, before: PricingInputs, after: PricingInputs | None) -> dict[str, Market]:
        """By the old names. A market that is gone has been renamed, if the trade now has another in its place."""
        names = list(before.named_markets())
        own = list(after.named_markets().values()) if after else []
        renamed = dict(zip(names, own, strict=True)) if len(own) == len(names) else {}
        return {name: self._new.markets.get(name) or renamed.get(name) or self._rolled.markets[name] for name in names}

    def _closed(self, name: str, own: Market, new: Market) -> Market:
        """With the new spot and the real closes, in place of the flat ones."""
        old, day = self._old.markets[name], self._old.valuation_date
        closes = {**({day: old.spot} if day and self.days else {}), **old.history.by_date, **new.history.by_date}
        return own.replace(spot=new.spot, history=new.history if len(closes) == len(new.history) else closes)

    def first(self, trade: Trade) -> PricingInputs:
        return self._plain(inputs_of(self._old, trade).struck())

    def last(self, trade: Trade) -> PricingInputs:
        return self._plain(inputs_of(self._new, trade).struck())

    def between(self, old: Trade, new: Trade | None) -> list[PricingInputs]:
        """After time, spot, vol, rates and model."""
        inputs = inputs_of(self._rolled, self._later[old.id]).struck()
        final = inputs_of(self._new, new) if new else None
        markets = self._successors(inputs, final)
        name = old.model or next(iter(self._old.models))
        model = final.model if final else self._new.models.get(name, inputs.model)

        def spot(inputs: PricingInputs) -> PricingInputs:
            if final:
                inputs = _with_terms(inputs, final, "past_fixings")
                inputs = replace(inputs, booking=replace(inputs.booking, hit=final.booking.hit))
            return self._with_markets(inputs, "spot", markets, self._closed)

        def vol(inputs: PricingInputs) -> PricingInputs:
            moved = self._with_markets(inputs, "vol", markets, lambda _, own, new: own.replace(quotes=new.quotes))
            return replace(
                _with_quanto(moved, final, "fx_vol"),
                model=self._once("vol", lambda: _with_vol_of(inputs.model, model), inputs.model, model),
            )

        def rates(inputs: PricingInputs) -> PricingInputs:
            inputs = _with_quanto(inputs, final, "rate")
            return self._with_markets(inputs, "rates", markets, lambda _, own, new: new.replace(history=own.history))

        def others(inputs: PricingInputs) -> PricingInputs:
            inputs = replace(_with_quanto(inputs, final, "correlation"), model=model)
            return replace(_with_terms(inputs, final, "correlation"), method=final.method) if final else inputs

        steps = [inputs]
        for step in (spot, vol, rates, others):
            steps.append(step(steps[-1]))
        return list(map(self._plain, steps))


def cash_paid(inputs: PricingInputs, days: int, before: float | None) -> tuple[float, float | None]:
    """By one unit: in the last `days`, and ever if that is known.

    Given what it had paid `before` them, the first also has what has come to light since, such as an old hit's rebate.
    """
    if inputs.valuation_date is None:
        return 0.0, 0.0
    life, start = life_of(inputs), -days / DAYS_PER_YEAR - SAME_TIME
    if any(start < time < -SAME_TIME for time in life.unknown_payments):
        raise InputError(f"What it paid is unknown: {gaps_text(life.gaps)}.")
    past = [each for each in life.payments if each.time < -SAME_TIME]
    ever = None if life.gaps else math.fsum(each.amount for each in past)
    lately = math.fsum(each.amount for each in past if each.time > start)
    return lately if ever is None or before is None else ever - before, ever


def cash_between(old: Workspace, new: Workspace) -> float:
    """What the old trades paid on their old terms, and the new ones since they were booked."""
    steps, later = Steps(old, new), {trade.id: trade for trade in new.trades}
    amounts = []
    for trade in old.trades:
        before, closed = cash_paid(steps.first(trade), 0, None)[1], steps.between(trade, later.pop(trade.id, None))[1]
        amounts.append(trade.quantity * cash_paid(closed, steps.days, before)[0])
    amounts += [trade.quantity * cash_paid(steps.last(trade), steps.days, None)[0] for trade in later.values()]
    return math.fsum(amounts)
