"""The book's Greeks, and the quoted vanillas that flatten its vega map.

Neighbouring vols move together, so the squares are weighted by their correlation: a vanilla then offsets the buckets
around its own too, and a few of them do most of the work.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.options import Vanilla
from gridvol.models.errors import InputError, SolverError
from gridvol.models.exposure import (
    MAX_HEDGES,
    BookGreeks,
    Hedge,
    HedgeTrade,
    book_greeks_of,
    exposure_of,
    markets_of,
    vega_map_of,
)
from gridvol.models.life.booking import with_dates
from gridvol.models.market.market import resolve_smiles
from gridvol.models.market.times import years
from gridvol.models.process import Process
from gridvol.models.results import Result, VegaBucket
from gridvol.models.workspace import Trade, Workspace, choose_name, inputs_of
from gridvol.solvers.book.prices import price_book
from gridvol.solvers.greeks.vega_map import book_vega_map
from gridvol.solvers.runtime.progress import Monitor

_LOG_EXPIRIES, _DEVIATIONS = 2.0, 3.0
"""The distances, in ln(expiry) and in the smile's deviations, over which the correlation of two vols falls by e."""
_FARTHEST = 2.5
"""In its own deviations. A vanilla further out has so little vega that a hedge in it would be enormous."""
_LEAST_GAIN = 1e-5
"""Of the variance at the start. No vanilla is added for less."""
_BLOCK = 256
_BATCH = 500
"""Trades whose sensitivities are held at once, at some hundred kilobytes each."""


def book_greeks(
    workspace: Workspace,
    *,
    greeks: Literal[True, "all"] = True,
    scheduler: str | None = None,
    monitor: Monitor | None = None,
) -> BookGreeks:
    """Each position's Greeks in desk units, their totals by market, and the book's vega map.

    The trades' sensitivities to a calibration are added up before the one pass back through it.
    With a Dask `scheduler`'s address the work is done there, with the same results.
    """
    if greeks not in (True, "all"):
        raise InputError(f"must be True or 'all', got {greeks!r}", ("greeks",))
    monitor, results, maps = monitor or Monitor(), dict[str, Result](), list[tuple[Trade, Result]]()
    ordered = sorted(workspace.trades, key=partial(markets_of, workspace))
    for first in range(0, len(ordered), _BATCH):
        batch = ordered[first : first + _BATCH]
        book = {each.id: inputs_of(workspace, each) for each in batch}
        priced = price_book(book, "all" if greeks == "all" else "book", scheduler, monitor)
        for _, group in itertools.groupby(batch, partial(markets_of, workspace)):
            own = list(group)
            buckets = book_vega_map([(each.quantity, priced[each.id]) for each in own], monitor)
            maps.append((own[0].replace(quantity=1.0), Result(status="ok", price=None, vega_map=buckets)))
        maps += [(each, priced[each.id]) for each in batch if not priced[each.id].holdings]
        results |= {name: replace(each, holdings=()) for name, each in priced.items()}
    return book_greeks_of(workspace, results, vega_map_of(workspace, maps))


def hedge_vega(
    workspace: Workspace,
    count: int = 8,
    *,
    book: BookGreeks | None = None,
    scheduler: str | None = None,
    monitor: Monitor | None = None,
) -> Hedge:
    """For each market, at most `count` quoted vanillas that flatten the book's vega map by least squares.

    `book` is the workspace's `book_greeks`, if they are at hand. Raises `SolverError` if a trade has no Greeks.
    """
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MAX_HEDGES:
        raise InputError(f"must be a whole number from 1 to {MAX_HEDGES}, got {count!r}", ("count",))
    monitor = monitor or Monitor()
    book = book or book_greeks(workspace, scheduler=scheduler, monitor=monitor)
    if book.missing:
        raise SolverError(" ".join(("Part of a book cannot be hedged as the whole.", *book.messages[:4])))
    maps = {
        name: _Map(workspace, name, list(own))
        for name, own in itertools.groupby(book.vega_map, lambda each: each.market)
    }
    ids = _unused_ids(workspace)
    chosen = {name: [each.vanilla(place, next(ids)) for place in each.best(count)] for name, each in maps.items()}
    vanillas = {trade.id: inputs_of(workspace, trade) for own in chosen.values() for trade in own}
    results = price_book(vanillas, True, scheduler if vanillas else None, monitor)
    if failed := next((each for each in results.values() if not each.vega_map), None):
        raise SolverError(" ".join(("A hedge could not be priced.", *failed.messages)))
    hedges, left, before, after = [], list[VegaBucket](), {}, {}
    for name, own in maps.items():
        columns = np.array([own.vegas_of(results[each.id]) for each in chosen[name]]).reshape(-1, len(own.vegas))
        quantities = own.least_squares(columns)
        rest = own.vegas + quantities @ columns
        before[name], after[name] = own.deviation(own.vegas), own.deviation(rest)
        left += [
            VegaBucket(each.expiry, each.strike, vega, name)
            for each, vega in zip(own.buckets, rest.tolist(), strict=True)
        ]
        for trade, quantity in zip(chosen[name], quantities.tolist(), strict=True):
            hedges.append(_sized(workspace, trade.replace(quantity=quantity), results[trade.id]))
    return Hedge(tuple(hedges), before, after, tuple(left), book, _left_out(workspace))


def _unused_ids(workspace: Workspace) -> Iterator[str]:
    taken = {each.id for each in workspace.trades}
    return (name for number in itertools.count(1) if (name := f"hedge-{number}") not in taken)


def _sized(workspace: Workspace, trade: Trade, result: Result) -> HedgeTrade:
    exposure = exposure_of(workspace, trade, result)
    return HedgeTrade(trade, result.price or 0.0, exposure["position_vega"].value, exposure["cash_delta"].value)


def _left_out(workspace: Workspace) -> tuple[str, ...]:
    others = sum(not Process(inputs_of(workspace, each).model).is_calibrated for each in workspace.trades)
    text = f"{others:,} of {len(workspace.trades):,} trades are not calibrated to quotes, so they are not in the map."
    return (text,) if others else ()


class _Map:
    """One market's buckets, and how their vols move together."""

    def __init__(self, workspace: Workspace, name: str, buckets: Sequence[VegaBucket]) -> None:
        market, today = workspace.markets[name], workspace.valuation_date
        self._today = today
        self._name, self.buckets, self.vegas = name, buckets, np.array([each.vega for each in buckets])
        self._smiles = {each.expiry: each for each in resolve_smiles(market, today)}
        self._written = {years(time, today): time for time in dict.fromkeys(each.expiry for each in market.quotes)}
        models = (
            choose_name("model", each.model, workspace.models)
            for each in workspace.trades
            if name in markets_of(workspace, each)
        )
        self._model = next(each for each in models if Process(workspace.models[each]).is_calibrated)
        places, reaches = [], []
        for each in buckets:
            smile = self._smiles[each.expiry]
            distance = math.log(each.strike / smile.forward) / math.sqrt(each.expiry)
            places.append((math.log(each.expiry) / _LOG_EXPIRIES, distance / smile.atm_vol / _DEVIATIONS))
            reaches.append(abs(distance) / np.interp(each.strike, smile.strikes, smile.vols))
        self._places, self._tradable = np.array(places), np.array(reaches) <= max(_FARTHEST, min(reaches))

    def _correlations(self, rows: slice) -> Floats:
        return np.exp(-np.abs(self._places[rows, None] - self._places).sum(axis=2))

    def _weighted(self, vegas: Floats) -> Floats:
        """The correlation matrix times `vegas`, without ever holding it whole."""
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(self.vegas), _BLOCK))
        return np.concatenate([self._correlations(each) @ vegas for each in blocks])

    def deviation(self, vegas: Floats) -> float:
        return math.sqrt(max(float(vegas @ self._weighted(vegas)), 0.0))

    def best(self, count: int) -> list[int]:
        """Forward selection: each is the bucket that takes most off what those before it leave."""
        pulls, free = self._weighted(self.vegas), np.ones(len(self.vegas))
        least, factors, chosen = _LEAST_GAIN * (self.vegas @ pulls), np.empty((0, len(free))), []
        for _ in range(count):
            gains = np.where(self._tradable & (free > 1e-9), pulls**2 / np.maximum(free, 1e-9), 0.0)
            if not gains[place := int(gains.argmax())] > least:
                break
            factor = (self._correlations(slice(place, place + 1))[0] - factors[:, place] @ factors) / math.sqrt(
                free[place]
            )
            pulls = pulls - factor * pulls[place] / math.sqrt(free[place])
            free, factors = free - factor**2, np.vstack((factors, factor))
            chosen.append(place)
        return sorted(chosen)

    def vanilla(self, place: int, name: str) -> Trade:
        """The one that is out of the money."""
        expiry, strike = self.buckets[place].expiry, self.buckets[place].strike
        right: Literal["call", "put"] = "put" if strike < self._smiles[expiry].forward else "call"
        contract = Vanilla(right=right, strike=strike, expiry=self._written[expiry])
        # Once booked, a tenor would roll to a business day, and off its quote.
        contract = with_dates(contract, self._today) if self._today else contract
        return Trade(id=name, market=self._name, model=self._model, contract=contract)

    def vegas_of(self, result: Result) -> list[float]:
        own = {(each.expiry, each.strike): each.vega for each in result.vega_map}
        return [own.get((each.expiry, each.strike), 0.0) for each in self.buckets]

    def least_squares(self, columns: Floats) -> Floats:
        """The quantities of the vanillas whose own maps are the rows of `columns`."""
        sizes = np.linalg.norm(columns, axis=1)
        weighted = self._weighted((scaled := columns / sizes[:, None]).T)
        return -np.linalg.lstsq(scaled @ weighted, self.vegas @ weighted, rcond=1e-10)[0] / sizes
