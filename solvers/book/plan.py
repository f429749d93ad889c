"""Cuts a book under its scenarios into tasks. The plan is the same wherever it runs, and so are the results."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from gridvol.models.contracts.options import Barrier, Option
from gridvol.models.market.market import Market
from gridvol.models.process import Process
from gridvol.models.results import Result, Wanted
from gridvol.models.workspace import PricingInputs
from gridvol.solvers.book.shifts import Shift
from gridvol.solvers.engines import uses_heston_engine
from gridvol.solvers.pricing import price_inputs, price_together
from gridvol.solvers.runtime.progress import Monitor

# Rough costs in seconds. Only their ratios matter, and they decide no price.
_VALUATION, _PDE_SOLVE, _RANDOM_GRID = 3e-4, 0.02, 0.3
_GREEKS_FACTOR = 10
_LEAST_TASK = 0.2
"""A scheduler spends about a millisecond on each task."""
_LARGEST_BUNDLE = 2.0
_LONGEST_LADDER = 201

Outcome = list[list[Result]]
"""By shift, then by trade."""


@dataclass(frozen=True)
class Task:
    """The trades at `rows` of the book, under each of `shifts`. If `shared`, options are read off common solves."""

    rows: tuple[int, ...]
    trades: tuple[PricingInputs, ...]
    shifts: tuple[Shift, ...]
    greeks: Wanted
    shared: bool

    def run(self, monitor: Monitor) -> Outcome:
        inputs = [each for shift in self.shifts for each in shift.of_book(self.trades)]
        results = price_together(inputs, monitor) if self.shared else self._each_once(inputs, monitor)
        return [results[first : first + len(self.rows)] for first in range(0, len(results), len(self.rows))]

    def _each_once(self, inputs: list[PricingInputs], monitor: Monitor) -> list[Result]:
        """Without charts, which would be most of a large book's memory."""
        keys = [(_sources(each), each.contract, each.method) for each in inputs]
        results = {
            key: replace(price_inputs(each, monitor, greeks=self.greeks), charts=(), surface=None)
            for key, each in dict(zip(keys, inputs, strict=True)).items()
        }
        return [results[key] for key in keys]


def _sources(inputs: PricingInputs) -> Hashable:
    """Its model and markets, by identity: a market is too large to hash."""
    return id(inputs.model), *map(id, [inputs.market] if isinstance(inputs.market, Market) else inputs.market.values())


def _kin(inputs: PricingInputs) -> Hashable:
    """Equal for trades that can share a PDE solve or a calibration."""
    names = (
        "expiry",
        "fixings",
        "monitoring",
        "exercise_times",
        *(("type", "right", "exercise") * uses_heston_engine(inputs)),
    )
    return _sources(inputs), *(getattr(inputs.contract, name, None) for name in names)


def _without_unused_quotes(book: Sequence[PricingInputs]) -> list[PricingInputs]:
    bare: dict[int, Market] = {}

    def stripped(market: Market) -> Market:
        if id(market) not in bare:
            bare[id(market)] = market.replace(quotes=())
        return bare[id(market)]

    return [
        each if Process(each.model).is_calibrated else replace(each, market=each.with_markets(stripped))
        for each in book
    ]


class Plan:
    """Tasks are made as they are asked for, so that memory does not grow with trades times scenarios.

    Under Heston a task takes a whole ladder of spots at one vol. On a random grid each scenario needs its own
    calibration, so a task takes one.
    """

    def __init__(self, book: Sequence[PricingInputs], shifts: Sequence[Shift] = (), *, greeks: Wanted = False) -> None:
        """Without `shifts`, each trade gets exactly the price that it would get alone."""
        self.book, self._greeks, self._shared = _without_unused_quotes(book), greeks, bool(shifts)
        ordered = sorted(shifts or [Shift()], key=lambda each: (abs(each.vol), each.vol, abs(each.spot)))
        self._ladders = [
            tuple(ladder[first : first + _LONGEST_LADDER])
            for ladder in (list(group) for _, group in groupby(ordered, lambda each: each.vol))
            for first in range(0, len(ladder), _LONGEST_LADDER)
        ]
        bundles: dict[bool, dict[Hashable, list[int]]] = {True: defaultdict(list), False: defaultdict(list)}
        for row, each in enumerate(self.book):
            bundles[uses_heston_engine(each)][_kin(each)].append(row)
        self._by_ladder, self._by_shift = (self._packed(list(bundles[kind].values())) for kind in (True, False))

    def __len__(self) -> int:
        return sum(len(self._by_ladder) + len(ladder) * len(self._by_shift) for ladder in self._ladders)

    def __iter__(self) -> Iterator[Task]:
        for ladder in self._ladders:
            yield from (self._task(rows, ladder, shared=self._shared) for rows in self._by_ladder)
            yield from (self._task(rows, (shift,), shared=False) for shift in ladder for rows in self._by_shift)

    def _task(self, rows: list[int], shifts: tuple[Shift, ...], *, shared: bool) -> Task:
        return Task(tuple(rows), tuple(self.book[row] for row in rows), shifts, self._greeks, shared)

    def _cost(self, inputs: PricingInputs, *, first: bool) -> float:
        contract, market, factor = inputs.contract, inputs.market, _GREEKS_FACTOR if self._greeks else 1
        if not (uses_heston_engine(inputs) and isinstance(contract, Option) and isinstance(market, Market)):
            return _RANDOM_GRID * factor
        own_mesh = isinstance(contract, Barrier) or bool(market.dividends) or inputs.method.grid is not None
        on_mesh = own_mesh or getattr(contract, "exercise", "european") != "european" or inputs.method.type == "bdf3"
        solves = on_mesh and (first or own_mesh or not self._shared)
        return (_VALUATION * len(self._ladders[0]) + _PDE_SOLVE * solves) * factor

    def _packed(self, bundles: list[list[int]]) -> list[list[int]]:
        """Small bundles are joined, and only a large one is split."""
        packs: list[list[int]] = []
        cost = _LARGEST_BUNDLE
        for bundle in bundles:
            for row in bundle:
                if cost >= (_LEAST_TASK if row == bundle[0] else _LARGEST_BUNDLE):
                    packs.append([])
                    cost = 0.0
                cost += self._cost(self.book[row], first=row == bundle[0] or not packs[-1])
                packs[-1].append(row)
        return packs
