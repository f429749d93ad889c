"""The change in a book's value from one workspace to another, by full revaluation and by the Greeks.

Every version of a trade follows the random numbers of its first, so that noise cancels from the differences.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

from gridvol.models.contracts.options import Barrier, OnTerms
from gridvol.models.errors import InputError
from gridvol.models.life.explanation import BY_GREEKS, PARTS, Explanation, Pnl, TradePnl
from gridvol.models.life.steps import Steps, cash_paid
from gridvol.models.market.levels import Underlying
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Grid, Method
from gridvol.models.results import Result
from gridvol.models.workspace import PricingInputs, Trade, Workspace
from gridvol.solvers.book.moves import Move
from gridvol.solvers.book.plan import Book
from gridvol.solvers.book.risk import move_book
from gridvol.solvers.book.shifts import Shift
from gridvol.solvers.engines import uses_heston_engine
from gridvol.solvers.runtime.progress import Monitor

_SPOT_BUMP, _VOL_BUMP = 1.0, 0.5
"""In per cent and in points."""
_MOST_VALUATIONS = 6
"""Of a trade, to its tolerance. Where the bumps would make it more, they are priced with few paths."""
_ANY_ERROR, _ROUGH_PATHS, _BARRIER_GRID = 1e15, 4096, Grid(time=32, spot=120, variance=16)


_Moved = dict[str, PricingInputs | Shift]


class _Run(NamedTuple):
    """What is priced on one set of random numbers. `prices` is filled in, with the base's under "base"."""

    base: PricingInputs
    moved: _Moved
    prices: dict[str, Move]


@dataclass
class _Row:
    """One trade on its way. `main` has the steps that change something, and the bumps unless those are `rough`."""

    old: Trade | None
    new: Trade | None
    main: _Run
    steps: dict[str, PricingInputs] = field(default_factory=dict)
    rough: _Run | None = None
    spot_bumps: float = 0.0
    vol_bumps: float = 0.0
    """How many of each bump the real move is."""

    def runs(self) -> list[_Run]:
        return [self.main, self.rough] if self.rough else [self.main]


def explain(
    old: Workspace, new: Workspace, *, scheduler: str | None = None, monitor: Monitor | None = None
) -> Explanation:
    """The value of `new` less that of `old`, plus the cash paid in between, by trade and in total.

    Trades are matched by id. Each is revalued after each of these steps, and keeps the ones before:

    - `time`: the date moves, with the spots as they were, which are also the closes in between;
    - `spot`: the new spots, the real closes, and any recorded hit or fixing. Vols stay with their strikes;
    - `vol`: the new quotes, and what vega moves in the model: Heston's v0 and theta, or the flat local vol;
    - `rates`: the new rates, yields, dividends and calendars;
    - `model`: the model's other parameters, the method, and a basket's correlation;
    - `trades`: new, removed and amended trades, at their full value.

    `by_greeks` has the delta, gamma and vega of the old book on the new date, times the moves in the spot and in the
    implied vol at each trade's strike and expiry. Its `theta`, `rho` and `trades` are the steps of those causes.
    """
    monitor, steps = monitor or Monitor(), Steps(old, new)
    later = {trade.id: trade for trade in new.trades}
    rows, vols = [], _Vols()
    for trade in old.trades:
        monitor.check()
        rows.append(_planned(steps, trade, later.pop(trade.id, None), vols))
    rows += [_Row(None, trade, _Run(steps.last(trade), {}, {})) for trade in later.values()]
    _price([run for row in rows for run in row.runs()], scheduler, monitor)
    return Explanation.of(tuple(_explained(row, steps.days) for row in rows), old.valuation_date, new.valuation_date)


class _Vols:
    """Each market's smiles are resolved once."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, int], Underlying] = {}

    def _of(self, inputs: PricingInputs) -> list[Underlying]:
        return [
            self._known.setdefault((id(each), id(inputs.model)), Underlying(each, inputs.model, inputs.valuation_date))
            for each in inputs.named_markets().values()
        ]

    def change(self, before: PricingInputs, after: PricingInputs) -> float:
        """In the implied vol at the expiry, and at an option's strike or else the forward. A basket has the mean."""
        contract, changes = before.resolved(), []
        if contract.expiry < SAME_TIME or not contract.times:
            return 0.0
        for one, other in zip(self._of(before), self._of(after), strict=True):
            forward, terms = one.forwards.forward(contract.expiry), contract.option
            # A touch has no strike, and its barrier matters most.
            moneyness = (terms.strike or terms.lower or terms.upper) / forward if terms else 1.0
            changes.append(other.vol(contract.expiry, moneyness) - one.vol(contract.expiry, moneyness))
        return math.fsum(changes) / len(changes)


def _planned(steps: Steps, old: Trade, new: Trade | None, vols: _Vols) -> _Row:
    row = _Row(old, new, _Run(steps.first(old), {}, {}))
    row.steps = dict(zip(PARTS, [*steps.between(old, new), *([steps.last(new)] if new else [])], strict=False))
    moved, rolled = row.main.moved, row.steps["time"]
    for before, (name, inputs) in zip((row.main.base, *row.steps.values()), row.steps.items(), strict=False):
        if inputs != before:
            moved[name] = inputs
    targets = row.steps["spot"].named_markets()
    largest = 100 * max((targets[name].spot / each.spot - 1 for name, each in rolled.named_markets().items()), key=abs)
    if "vol" in moved:
        with suppress(InputError):
            row.vol_bumps = 100 * vols.change(row.steps["spot"], row.steps["vol"]) / _VOL_BUMP
    # `move_book` numbers the versions from 1, and the first is the rolled book if time has passed.
    version, shares_solves = int("time" in moved), uses_heston_engine(rolled)
    valuations = 1 + len(moved) + 2 * bool(largest) + bool(row.vol_bumps)
    if valuations > _MOST_VALUATIONS and not (shares_solves or rolled.method.grid):
        rolled = replace(rolled, method=_rough(rolled))
        row.rough, version = _Run(rolled, moved := {}, {}), 0
    if largest:
        # Off a PDE, a bump is at most half of the real move, which takes in a basket's cross gammas.
        row.spot_bumps = largest / _SPOT_BUMP if shares_solves else max(abs(largest) / _SPOT_BUMP, 2.0)
        for name, side in (("up", 1), ("down", -1)):
            shift = Shift(spot=side * _SPOT_BUMP, version=version)
            moved[name] = shift if shares_solves else steps.towards(rolled, targets, side / row.spot_bumps)
    if row.vol_bumps:
        moved["vega"] = Shift(vol=_VOL_BUMP, version=version)
    return row


def _rough(inputs: PricingInputs) -> Method:
    """The coarsest ladder, whose calibrations a book shares; a fixed grid would need its own for each expiry."""
    contract, seed = inputs.contract, inputs.method.seed
    if isinstance(contract, Barrier) and not inputs.booking.quanto:
        # So few paths would leave nothing of its gamma.
        return Method(type="lod", grid=_BARRIER_GRID)
    if isinstance(contract, OnTerms):
        return Method(tolerance=_ANY_ERROR)
    return Method(type="continuous_mc", tolerance=_ANY_ERROR, paths=_ROUGH_PATHS, seed=seed)


def _price(runs: list[_Run], scheduler: str | None, monitor: Monitor) -> None:
    """Runs that need the same moves go together, and share their solves and calibrations."""
    groups: dict[Hashable, list[_Run]] = defaultdict(list)
    for run in runs:
        groups[tuple((name, each if isinstance(each, Shift) else None) for name, each in run.moved.items())].append(run)
    done = 0
    for group in groups.values():
        moved: list[Book | Shift] = [
            first if isinstance(first, Shift) else [cast(PricingInputs, run.moved[name]) for run in group]
            for name, first in group[0].moved.items()
        ]
        own = monitor.part("Explaining", done / len(runs)) if len(groups) > 1 else monitor
        bases, moves = move_book([run.base for run in group], moved, own, scheduler, "Explaining")
        for run, base, *found in zip(group, bases, *moves, strict=True):
            run.prices.update(zip(("base", *run.moved), (Move(base, 0.0), *found), strict=True))
        done += len(group)


def _value(result: Result) -> float:
    if result.price is None:
        raise InputError(result.messages[0])
    return result.price


def _explained(row: _Row, days: int) -> TradePnl:
    trade = row.new or row.old
    assert trade is not None
    known = TradePnl(
        id=trade.id, change="" if row.old and row.new else "new" if row.new else "removed", status="failed"
    )
    try:
        figures, notes = _figures(row, days)
    except InputError as error:
        return replace(known, messages=(str(error),))
    results = (each.result for name, each in row.main.prices.items() if name in ("base", *PARTS))
    doubts = [each.messages[-1] for each in results if each.status == "warning"]
    messages = tuple(dict.fromkeys((*notes, *doubts[:1], *doubts[-1:])))
    change = known.change or ("amended" if figures.parts["trades"] else "")
    return replace(known, change=change, status="warning" if messages else "ok", figures=figures, messages=messages)


def _figures(row: _Row, days: int) -> tuple[Pnl, list[str]]:
    """Cash is that of the old terms: an amendment counts from the new date."""
    parts, by_greeks, notes = dict.fromkeys(PARTS, 0.0), dict.fromkeys(BY_GREEKS, 0.0), list[str]()
    held, kept = (trade.quantity if trade else 0.0 for trade in (row.old, row.new))
    move = row.main.prices["base"]
    first = price = _value(move.result)
    before = cash_paid(row.main.base, 0, None)[1]
    cash: float | None = 0.0
    reached, fault = first, None
    for name, inputs in row.steps.items():
        if name not in row.main.prices:
            continue
        try:
            price = _value((move := row.main.prices[name]).result)
            if name in ("time", "spot") or cash is None:
                cash = None
                cash = cash_paid(inputs, days, before)[0]
        except InputError as error:
            fault, cash = error, None if name in ("time", "spot") else cash
            notes.append(f"Its {name} step cannot be priced alone, and counts with the next. {error}")
            continue
        fault = None
        parts[name], reached = held * (price + cash - reached), price + cash
    if fault is not None:
        raise fault
    assert cash is not None
    paid = held * cash if row.old else kept * cash_paid(row.main.base, days, None)[0]
    parts["trades"] += (kept - held) * price + (0.0 if row.old else paid)
    by_greeks |= {"theta": parts["time"], "rho": parts["rates"], "trades": parts["trades"]}
    by_greeks |= {name: held * each for name, each in _by_bumps(row).items()}
    pnl, own, change = math.fsum(parts.values()), move.result.error, move.change_error
    figures = Pnl(
        pnl=pnl + 0.0,
        old_value=held * first + 0.0,
        new_value=kept * price + 0.0,
        cash=paid + 0.0,
        error=None if own is None or change is None else abs(held) * change + abs(kept - held) * own,
        parts={name: each + 0.0 for name, each in parts.items()},
        by_greeks={name: each + 0.0 for name, each in by_greeks.items()},
        unexplained=pnl - math.fsum(by_greeks.values()) + 0.0,
    )
    return figures, notes


def _by_bumps(row: _Row) -> dict[str, float]:
    """For one unit. A Greek whose bump cannot be priced explains nothing."""
    prices = {name: each.result.price for name, each in (row.rough or row.main).prices.items()}
    middle, up, down, vega = prices.get("time", prices["base"]), *map(prices.get, ("up", "down", "vega"))
    found = {}
    if middle is not None and up is not None and down is not None:
        found["delta"] = row.spot_bumps * (up - down) / 2
        found["gamma"] = row.spot_bumps**2 * ((up + down) / 2 - middle)
    if middle is not None and vega is not None:
        found["vega"] = row.vol_bumps * (vega - middle)
    return found
