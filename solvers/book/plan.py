"""Cuts a book under its scenarios into tasks. The plan is the same wherever it runs, and so are the results."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from gridvol.models.contracts.options import Barrier, Option
from gridvol.models.market.market import Market
from gridvol.models.process import Process
from gridvol.models.results import Result, Wanted
from gridvol.models.workspace import PricingInputs
from gridvol.solvers.book.europeans import price_europeans
from gridvol.solvers.book.moves import Move, move_between, price_base, price_move
from gridvol.solvers.book.shifts import Shift, sources
from gridvol.solvers.engines import uses_heston_engine
from gridvol.solvers.pricing import price_inputs, price_together
from gridvol.solvers.runtime.progress import Monitor

# Rough costs in seconds. Only their ratios matter, and they decide no price.
_VALUATION, _PDE_SOLVE, _RANDOM_GRID = 3e-4, 0.02, 0.2
_GREEKS_FACTOR = 10
_LEAST_TASK = 0.2
"""A scheduler spends about a millisecond on each task."""
_LARGEST_BUNDLE = 2.0
_LONGEST_LADDER = 201

Book = Sequence[PricingInputs]
Outcome = list[list[Move]]
"""By shift, then by trade."""


@dataclass(frozen=True)
class Task:
    """The trades at `rows` of the book, under each of `shifts`."""

    rows: tuple[int, ...]
    trades: tuple[PricingInputs, ...]
    shifts: tuple[Shift, ...]

    def run(self, monitor: Monitor) -> Outcome:
        raise NotImplementedError


def _distinct(*books: Book) -> tuple[list[int], list[int]]:
    """The places of the trades that differ in any of `books`, and for each trade which of those it is."""
    firsts: dict[Hashable, tuple[int, int]] = {}
    keys = (
        tuple((sources(each), each.contract, each.method, each.booking) for each in same)
        for same in zip(*books, strict=True)
    )
    which = [firsts.setdefault(key, (len(firsts), place))[0] for place, key in enumerate(keys)]
    return [place for _, place in firsts.values()], which


@dataclass(frozen=True)
class Prices(Task):
    """Each as it would be alone, but without charts, which would be most of a large book's memory."""

    greeks: Wanted

    def run(self, monitor: Monitor) -> Outcome:
        places, which = _distinct(self.trades)
        results = (price_inputs(self.trades[place], monitor, greeks=self.greeks) for place in places)
        moves = [Move(replace(each, charts=(), surface=None, trail=None)) for each in results]
        return [[moves[each] for each in which]]


@dataclass(frozen=True)
class Moves(Task):
    """`version` holds the trades that the shifts apply to. Without `bases`, the first shift is none, and gives them."""

    version: tuple[PricingInputs, ...]
    bases: tuple[Result, ...]

    def run(self, monitor: Monitor) -> Outcome:
        places, which = _distinct(self.trades, self.version)
        if self.bases:
            moved = self.shifts[0].of_book(self.version[place] for place in places)
            pairs = zip(places, moved, strict=True)
            moves = [price_move(self.trades[place], self.bases[place], each, monitor) for place, each in pairs]
        else:
            moves = [Move(price_base(self.trades[place], monitor), 0.0) for place in places]
        return [[moves[each] for each in which]]


class Ladder(Moves):
    """Options under Heston at several spots, read off common solves."""

    def run(self, monitor: Monitor) -> Outcome:
        books = [shift.of_book(self.version) for shift in self.shifts]
        every = [each for book in books for each in book]
        found = price_europeans(every, monitor)
        rest = [place for place in range(len(every)) if place not in found]
        for place, result in zip(rest, price_together([every[place] for place in rest], monitor), strict=True):
            found[place] = replace(result, charts=(), surface=None)
        count = len(self.rows)
        by_shift = [[found[first + place] for place in range(count)] for first in range(0, len(every), count)]
        return [
            [
                Move(base, 0.0) if moved == inputs else move_between(base, result)
                for inputs, base, moved, result in zip(self.trades, self.bases or by_shift[0], book, own, strict=True)
            ]
            for book, own in zip(books, by_shift, strict=True)
        ]


class Stage(NamedTuple):
    """Tasks that can run side by side."""

    size: int
    tasks: Iterable[Task]


def _kin(inputs: PricingInputs) -> Hashable:
    """Equal for trades that can share a PDE solve or a calibration."""
    names = ("expiry", "monitoring", "exercise_times", "type", "right", "exercise") * uses_heston_engine(inputs)
    return sources(inputs), *(getattr(inputs.contract, name, None) for name in names)


def _without_unused_quotes(book: Book) -> list[PricingInputs]:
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

    The unshifted book comes first, since the scenarios follow its trail. Under Heston a task then takes a whole ladder
    of spots. Any other takes one scenario, whose calibration its trades share.
    """

    def __init__(
        self,
        book: Book,
        shifts: Sequence[Shift] = (),
        versions: Mapping[int, Book] | None = None,
        greeks: Wanted = False,
    ) -> None:
        """`shifts` include the one that moves nothing, and `versions` are the other books that they name.

        Without `shifts`, each trade gets exactly the price that it would get alone.
        """
        self.books = {key: _without_unused_quotes(each) for key, each in {**(versions or {}), 0: book}.items()}
        self._greeks, self._bases = greeks, dict[int, Result]()
        ordered = sorted(shifts, key=lambda each: (*map(abs, each.beside_spot), *each.beside_spot, abs(each.spot)))
        self._ladders = [
            tuple(ladder[first : first + _LONGEST_LADDER])
            for ladder in (list(group) for _, group in groupby(ordered, lambda each: each.beside_spot))
            for first in range(0, len(ladder), _LONGEST_LADDER)
        ]
        bundles: dict[bool, dict[Hashable, list[int]]] = {True: defaultdict(list), False: defaultdict(list)}
        for row, each in enumerate(self.books[0]):
            bundles[uses_heston_engine(each)][_kin(each)].append(row)
        self._by_ladder, self._by_shift = (self._packed(list(bundles[kind].values())) for kind in (True, False))

    def stages(self) -> list[Stage]:
        """Every outcome of one must be `noted` before the next is begun."""
        packs = [*self._by_ladder, *self._by_shift]
        if not self._ladders:
            tasks = (Prices(tuple(rows), self._trades(rows), (Shift(),), self._greeks) for rows in packs)
            return [Stage(len(packs), tasks)]
        total = sum(len(self._by_ladder) + len(ladder) * len(self._by_shift) for ladder in self._ladders)
        return [Stage(len(packs), self._first()), Stage(total - len(packs), self._rest())]

    def note(self, task: Task, outcome: Outcome) -> None:
        if isinstance(task, Moves) and not task.bases:
            self._bases.update(zip(task.rows, (each.result for each in outcome[0]), strict=True))

    def _first(self) -> Iterator[Task]:
        yield from (self._task(Moves, rows, self._ladders[0][:1]) for rows in self._by_shift)
        yield from (self._task(Ladder, rows, self._ladders[0]) for rows in self._by_ladder)

    def _rest(self) -> Iterator[Task]:
        for number, ladder in enumerate(self._ladders):
            yield from (self._task(Ladder, rows, ladder) for rows in self._by_ladder if number)
            # Neighbours are of different scenarios, so that no thread waits for another's calibration.
            for pair in (ladder[first : first + 2] for first in range(not number, len(ladder), 2)):
                yield from (self._task(Moves, rows, (shift,)) for rows in self._by_shift for shift in pair)

    def _trades(self, rows: list[int], version: int = 0) -> tuple[PricingInputs, ...]:
        return tuple(self.books[version][row] for row in rows)

    def _task(self, kind: type[Moves], rows: list[int], shifts: tuple[Shift, ...]) -> Task:
        bases = tuple(self._bases[row] for row in rows) if shifts[0].moves else ()
        return kind(tuple(rows), self._trades(rows), shifts, self._trades(rows, shifts[0].version), bases)

    def _cost(self, inputs: PricingInputs, *, first: bool) -> float:
        contract, market, factor = inputs.contract, inputs.market, _GREEKS_FACTOR if self._greeks else 1
        if not (uses_heston_engine(inputs) and isinstance(contract, Option) and isinstance(market, Market)):
            return _RANDOM_GRID * factor
        own_mesh = isinstance(contract, Barrier) or bool(market.dividends) or inputs.method.grid is not None
        on_mesh = own_mesh or getattr(contract, "exercise", "european") != "european" or inputs.method.type == "bdf3"
        solves = on_mesh and (first or own_mesh or not self._ladders)
        return (_VALUATION * max(map(len, self._ladders[:1]), default=1) + _PDE_SOLVE * solves) * factor

    def _packed(self, bundles: list[list[int]]) -> list[list[int]]:
        """Small bundles are joined, and only a large one is split."""
        packs: list[list[int]] = []
        cost = _LARGEST_BUNDLE
        for bundle in bundles:
            for row in bundle:
                if cost >= (_LEAST_TASK if row == bundle[0] else _LARGEST_BUNDLE):
                    packs.append([])
                    cost = 0.0
                cost += self._cost(self.books[0][row], first=row == bundle[0] or not packs[-1])
                packs[-1].append(row)
        return packs
