"""Joins the document to the job queue: starts runs, keeps their results, and knows which of them are still true."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from PySide6.QtCore import QObject, QTimer, Signal, Slot

from gridvol import solvers
from gridvol.gui.document import Document
from gridvol.gui.workers.queue import JobQueue
from gridvol.gui.workers.worker import Job
from gridvol.models.market.market import Market
from gridvol.models.results import Calibration, Result
from gridvol.models.workspace import Model, PricingInputs
from gridvol.solvers import Monitor

_PRICE, _GREEKS, _CALIBRATION = "price", "greeks", "calibration"


@dataclass(frozen=True)
class TradeState:
    """`result` is the last one, which is `current` only if nothing that it depends on has changed since."""

    result: Result | None
    current: bool
    word: str
    estimate: float | None = None
    """While it is being priced: the price from the grids so far."""


@dataclass(frozen=True)
class _CalibrationInputs:
    model: Model
    market: Market
    today: date | None


def _price(inputs: PricingInputs, monitor: Monitor, *, greeks: bool = False) -> Result:
    terms = inputs.contract, inputs.model, inputs.market, inputs.method
    return solvers.price(*terms, valuation_date=inputs.valuation_date, greeks=greeks, monitor=monitor)


def _calibrate(inputs: _CalibrationInputs, monitor: Monitor) -> Calibration:
    return solvers.calibrate(inputs.model, inputs.market, valuation_date=inputs.today, monitor=monitor)


def _as_fitted(job: Job) -> object:
    """A calibration's inputs, with the model that it found."""
    if isinstance(job.inputs, _CalibrationInputs) and isinstance(job.outcome, Calibration):
        return replace(job.inputs, model=job.outcome.model)
    return job.inputs


class Desk(QObject):
    updated = Signal()
    """A result has arrived, or a job's state has changed."""
    progressed = Signal()

    def __init__(self, document: Document, queue: JobQueue) -> None:
        super().__init__()
        self._document, self._queue = document, queue
        self._live = self._greeks = True
        self._prices: dict[str, tuple[object, Result]] = {}
        self._calibrations: dict[object, Job] = {}
        # One edit can come as several changes; they are repriced together on the next turn of the event loop.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self.price_stale)
        document.opened.connect(self._forget)
        document.changed.connect(self._on_edit)
        queue.finished.connect(self._on_finished)
        queue.changed.connect(self.updated)
        queue.progressed.connect(self.progressed)

    @Slot(bool)
    def set_live(self, live: bool) -> None:
        self._live = live
        self._soon.stop()
        self._on_edit()

    @Slot(bool)
    def set_greeks(self, wanted: bool) -> None:
        self._greeks = wanted
        self._queue.stop([job for job in self._queue.active if job.background])
        self._add_greeks(list(self._prices))

    def _add_greeks(self, trade_ids: list[str]) -> None:
        """Greeks follow in the background, so that no price waits for them."""
        jobs = []
        for each in trade_ids if self._greeks else ():
            state, inputs = self.trade_state(each), self._document.inputs(each)
            if inputs and state.current and state.result and state.result.price is not None and not state.result.greeks:
                work = partial(_price, inputs, greeks=True)
                jobs.append(Job((_GREEKS, each), inputs, f"Greeks of {each}", work, background=True))
        if jobs:
            self._queue.submit(jobs, first=self._document.trade_id in trade_ids)

    def shut_down(self) -> None:
        self._soon.stop()
        self._queue.shut_down()

    def trade_state(self, trade_id: str) -> TradeState:
        inputs, result = self._prices.get(trade_id, (None, None))
        current = result is not None and inputs == self._document.inputs(trade_id)
        if job := self._queue.job_for((_PRICE, trade_id)):
            # A knock-in's grids price its knock-out.
            grids = [] if getattr(job.inputs.contract, "knock", "") == "in" else job.trace.refinements  # type: ignore[attr-defined]
            return TradeState(result, current, job.state, grids[-1].extrapolated if grids else None)
        return TradeState(result, current, "not priced" if result is None else result.status if current else "stale")

    def current_results(self) -> dict[str, Result]:
        return {
            each: result for each, (inputs, result) in self._prices.items() if inputs == self._document.inputs(each)
        }

    def price(self, trade_ids: list[str], *, first: bool = False) -> None:
        ordered = sorted(trade_ids, key=lambda each: each != self._document.trade_id)
        jobs = [(each, inputs) for each in ordered if (inputs := self._document.inputs(each))]
        self._queue.submit(
            (Job((_PRICE, each), inputs, each, partial(_price, inputs)) for each, inputs in jobs), first=first
        )

    @Slot()
    def price_stale(self) -> None:
        trades = self._document.workspace.trades
        self.price(
            [each.id for each in trades if self.trade_state(each.id).word in ("stale", "not priced")], first=True
        )

    def calibrate(self, *, first: bool = True) -> None:
        key = self._calibration_key()
        if isinstance(inputs := self._inputs(key), _CalibrationInputs):
            self._queue.submit([Job(key, inputs, f"Calibrate {key[1]}", partial(_calibrate, inputs))], first=first)

    def calibration(self) -> tuple[Job | None, bool]:
        """The running or last calibration of the model and market in hand, and whether its inputs still hold."""
        key = self._calibration_key()
        job = self._queue.job_for(key) or self._calibrations.get(key)
        inputs = self._inputs(key)
        return job, job is not None and inputs in (job.inputs, _as_fitted(job))

    def _calibration_key(self) -> tuple[str, ...]:
        return _CALIBRATION, self._document.model_name, self._document.market_name

    def _inputs(self, key: object) -> object:
        """What a job with this key would be given now."""
        workspace = self._document.workspace
        match key:
            case (kind, str(trade_id)) if kind in (_PRICE, _GREEKS):
                return self._document.inputs(trade_id)
            case (_, model, market) if model in workspace.models and market in workspace.markets:
                return _CalibrationInputs(workspace.models[model], workspace.markets[market], workspace.valuation_date)
        return None

    @Slot()
    def _forget(self) -> None:
        self._queue.stop(self._queue.active)
        self._prices.clear()
        self._calibrations.clear()

    @Slot()
    def _on_edit(self) -> None:
        self._queue.stop(
            [job for job in self._queue.active if isinstance(job.key, tuple) and job.inputs != self._inputs(job.key)]
        )
        self._prices = {each: kept for each, kept in self._prices.items() if self._document.inputs(each)}
        if self._live:
            self._soon.start()

    @Slot(object)
    def _on_finished(self, job: Job) -> None:
        match job.key:
            case (kind, str(trade_id)) if kind == _PRICE:
                if job.state != "stopped":
                    failure = Result(status="failed", price=None, messages=(job.message,))
                    self._prices[trade_id] = job.inputs, job.outcome if isinstance(job.outcome, Result) else failure
                    self._add_greeks([trade_id])
            case (kind, str(trade_id)) if kind == _GREEKS:
                inputs, result = self._prices.get(trade_id, (None, None))
                if result and inputs == job.inputs and isinstance(job.outcome, Result):
                    notes = tuple(dict.fromkeys((*result.messages, *job.outcome.messages)))
                    self._prices[trade_id] = (
                        inputs,
                        replace(
                            result,
                            greeks=job.outcome.greeks,
                            vega_by_expiry=job.outcome.vega_by_expiry,
                            charts=job.outcome.charts,
                            messages=notes,
                        ),
                    )
            case (_, str(name), _):
                self._calibrations[job.key] = job
                fitted = _as_fitted(job)
                if isinstance(fitted, _CalibrationInputs) and job.inputs == self._inputs(job.key):
                    self._document.set_model(name, fitted.model, "calibration")
