"""The book's P&L since its last roll, from its prices. The P&L page splits it, and has the smaller error."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal, Slot

from gridvol.gui.state.desk import Desk
from gridvol.gui.state.document import Document
from gridvol.gui.workers.queue import JobQueue
from gridvol.gui.workers.worker import Job, Rank
from gridvol.models.exposure import Amount
from gridvol.models.life.steps import cash_between
from gridvol.models.results import Result
from gridvol.models.workspace import Workspace, inputs_of
from gridvol.solvers import Monitor


class _Opening(NamedTuple):
    prices: Mapping[str, Result]
    cash: float


def _opening(
    old: Workspace, new: Workspace, known: Mapping[str, Result], scheduler: str | None, monitor: Monitor
) -> _Opening:
    from gridvol.solvers.book.prices import price_book

    unpriced = {each.id: inputs_of(old, each) for each in old.trades if each.id not in known}
    return _Opening({**known, **price_book(unpriced, False, scheduler, monitor.unwatched())}, cash_between(old, new))


class Profit(QObject):
    """It waits until every price is current. The old book's are kept from before the roll, or else worked out once."""

    changed = Signal()

    def __init__(self, document: Document, desk: Desk, queue: JobQueue, parent: QObject) -> None:
        super().__init__(parent)
        self._document, self._desk, self._queue = document, desk, queue
        self._old: Workspace | None = None
        self._prices: Mapping[str, Result] = {}
        self._job: Job | None = None
        document.changed.connect(self._look)
        queue.finished.connect(self._on_finished)

    def _is_for_now(self) -> bool:
        inputs = self._job.inputs if self._job else None
        return isinstance(inputs, tuple) and inputs[0] is self._old and inputs[1] is self._document.workspace

    @Slot()
    def _look(self) -> None:
        old, new = self._document.before_roll, self._document.workspace
        if old is not self._old:
            self._old, self._prices = old, self._desk.results_for(old) if old else {}
        if self._is_for_now() and self._job and (self._job.state != "stopped" or self._queue.job_for(self)):
            return
        self._queue.stop(filter(None, [self._queue.job_for(self)]))
        if old and len(self._desk.current_results()) == len(new.trades):
            work = partial(_opening, old, new, self._prices, self._desk.scheduler)
            self._job = Job(self, (old, new), "P&L since the roll", work, Rank.CHECK)
            self._queue.submit([self._job])

    @Slot(object)
    def _on_finished(self, job: Job) -> None:
        if job.key is self:
            self._job = job
            if isinstance(job.outcome, _Opening) and self._is_for_now():
                self._prices = job.outcome.prices
            self.changed.emit()
        elif job.state != "stopped":
            self._look()

    def amount(self) -> Amount | None:
        """None until it is known, and where a trade has no price then or now."""
        opening, new = self._job.outcome if self._job else None, self._document.workspace
        if not (self._old and self._is_for_now() and isinstance(opening, _Opening)):
            return None
        sides = ((-1, self._old, opening.prices), (1, new, self._desk.current_results()))
        held = [(side * trade.quantity, prices.get(trade.id)) for side, book, prices in sides for trade in book.trades]
        priced = [(size, each.price, each.error) for size, each in held if each and each.price is not None]
        if len(priced) < len(held):
            return None
        error = math.fsum(abs(size) * (error or 0.0) for size, _, error in priced)
        value = math.fsum(size * price for size, price, _ in priced) + opening.cash
        return Amount(value, None if any(error is None for *_, error in priced) else error)
