"""The open workspace, its history, and which market, model and trade are in hand."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from gridvol.models.market.levels import far_levels
from gridvol.models.market.market import Market
from gridvol.models.text.names import unused_names
from gridvol.models.workspace import Model, PricingInputs, Trade, Workspace, inputs_of
from gridvol.solvers import save_workspace

_UNDO_STEPS = 500


def unused_name(stem: str, taken: Iterable[str]) -> str:
    return next(unused_names(stem, set(taken)))


class _Edit(QUndoCommand):
    def __init__(self, document: "Document", after: Workspace, text: str) -> None:
        super().__init__(text)
        self._document, self._before, self._after = document, document.workspace, after

    def redo(self) -> None:
        self._document._show(self._after)

    def undo(self) -> None:
        self._document._show(self._before)


class Document(QObject):
    """Every edit builds a new, checked workspace, so one that raises InputError has changed nothing."""

    changed = Signal()
    selected = Signal()
    opened = Signal()
    saved = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.workspace = Workspace()
        self.path: Path | None = None
        self.history = QUndoStack(self)
        self.history.setUndoLimit(_UNDO_STEPS)
        self.market_name = self.model_name = self.trade_id = ""
        self._trades: dict[str, Trade] = {}
        self._inputs: dict[str, PricingInputs] = {}

    @property
    def today(self) -> date | None:
        return self.workspace.valuation_date

    @property
    def market(self) -> Market | None:
        return self.workspace.markets.get(self.market_name)

    @property
    def model(self) -> Model | None:
        return self.workspace.models.get(self.model_name)

    @property
    def trade(self) -> Trade | None:
        return self._trades.get(self.trade_id)

    def inputs(self, trade_id: str) -> PricingInputs | None:
        if trade_id not in self._inputs and (trade := self._trades.get(trade_id)):
            self._inputs[trade_id] = inputs_of(self.workspace, trade)
        return self._inputs.get(trade_id)

    def far_levels(self, trade: Trade) -> list[str]:
        market = self.workspace.markets.get(trade.market or "")
        return far_levels(trade.contract, market.spot) if market else []

    def open(self, workspace: Workspace, path: Path | None) -> None:
        """Trades get their market and model by name, so that they keep them when another is added."""
        market, model = next(iter(workspace.markets), None), next(iter(workspace.models), None)
        trades = [each.replace(market=each.market or market, model=each.model or model) for each in workspace.trades]
        self.path = path
        self.market_name = self.model_name = self.trade_id = ""
        self.history.clear()
        self.opened.emit()
        self._show(workspace.replace(trades=trades))

    def save(self, path: Path) -> None:
        save_workspace(self.workspace, path)
        self.path = path
        self.history.setClean()
        self.saved.emit()

    def select(self, *, market: str | None = None, model: str | None = None, trade: str | None = None) -> None:
        choice = (market or self.market_name, model or self.model_name, trade or self.trade_id)
        if choice != (self.market_name, self.model_name, self.trade_id):
            self.market_name, self.model_name, self.trade_id = choice
            self.selected.emit()

    def edit(self, text: str, **changes: object) -> None:
        after = self.workspace.replace(**changes)
        if after != self.workspace:
            self.history.push(_Edit(self, after, text))

    def set_market(self, name: str, market: Market, **others: object) -> None:
        self.edit("market edit", markets={**self.workspace.markets, name: market}, **others)

    def import_market(self, market: Market, today: date | None, replacing: str, name: str) -> None:
        """Add a market called `name`. If `replacing` is a market too, that one goes and its trades move over."""
        markets = {each: kept for each, kept in self.workspace.markets.items() if each != replacing}
        trades = [each.replace(market=name) if each.market == replacing else each for each in self.workspace.trades]
        self.edit("import", markets={**markets, name: market}, trades=trades, valuation_date=today)
        self.select(market=name)

    def set_model(self, name: str, model: Model, text: str = "model edit") -> None:
        self.edit(text, models={**self.workspace.models, name: model})

    def set_trade(self, trade_id: str, trade: Trade) -> None:
        self.edit("trade edit", trades=[trade if each.id == trade_id else each for each in self.workspace.trades])

    def add_trade(self, trade: Trade, **others: object) -> None:
        trade = trade.replace(id=unused_name(trade.id, self._trades))
        self.edit("new trade", trades=(*self.workspace.trades, trade), **others)
        self.select(trade=trade.id)

    def remove_trades(self, ids: set[str]) -> None:
        self.edit("deletion", trades=[each for each in self.workspace.trades if each.id not in ids])

    def _show(self, workspace: Workspace) -> None:
        position = list(self._trades).index(self.trade_id) if self.trade else 0
        self.workspace, self._trades = workspace, {trade.id: trade for trade in workspace.trades}
        self._inputs = {}
        if self.market is None:
            self.market_name = next(iter(workspace.markets), "")
        if self.model is None:
            self.model_name = next(iter(workspace.models), "")
        if self.trade is None:
            # The trade was renamed or deleted: stay on its row.
            self.trade_id = workspace.trades[min(position, len(workspace.trades) - 1)].id if workspace.trades else ""
        self.changed.emit()
        self.selected.emit()
