"""The book: a row for each trade."""

import math
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal

from gridvol.gui.desk import Desk
from gridvol.gui.document import Document
from gridvol.gui.forms.text import CODECS, localised
from gridvol.gui.tables.base import Cell, Column, Index, Role, RowsModel
from gridvol.gui.theme import Theme
from gridvol.models.errors import InputError
from gridvol.models.formatting import amount_text, greek_text, price_text, significant, time_text, value_text
from gridvol.models.market.times import years
from gridvol.models.results import Result
from gridvol.models.workspace import Trade

TONES = {"warning": "warning", "failed": "bad", "running": "accent", "ok": "", "done": ""}


_GREEKS = ("delta", "gamma", "theta", "vega")
_NO_RESULT = Result(status="failed", price=None)
_EDITABLE = {"Trade": "id", "Expiry": "expiry", "Market": "market", "Model": "model", "Quantity": "quantity"}
_CODECS = {"expiry": "time", "quantity": "amount"}


class BookModel(RowsModel[Trade]):
    columns = (
        Column("Trade", 13),
        Column("Contract", 0),
        Column("Expiry", 9),
        Column("Market", 12),
        Column("Model", 6),
        Column("Quantity", 8, numeric=True),
        Column("Price", 8, numeric=True, about="The present value of one unit."),
        Column("±", 6, numeric=True, about="Bounds the distance to the model's true price, 19 times in 20."),
        Column("Value", 10, numeric=True, about="Price times quantity."),
        Column("Delta", 6, numeric=True, about="The position's, in units of the underlying."),
        Column("Gamma", 8, numeric=True, about="The change in the position's delta per unit of spot."),
        Column("Theta", 8, numeric=True, about="The position's, per year."),
        Column("Vega", 7, numeric=True, about="The position's, per vol point."),
        Column("State", 8),
    )

    extras = ("Market", "Gamma", "Theta")
    """Shown where there is room."""
    refused = Signal(str)

    def __init__(self, theme: Theme, desk: Desk, document: Document) -> None:
        super().__init__(theme)
        self._desk, self._document = desk, document

    def cells(self, trade: Trade) -> Sequence[Cell]:
        state = self._desk.trade_state(trade.id)
        result, stale, summary = state.result or _NO_RESULT, not state.current, trade.contract._summary()
        price, error = price_text(result)
        greeks = (
            (greek_text(result, name, trade.quantity), trade.quantity * result.greeks.get(name, 0.0))
            for name in _GREEKS
        )
        value = value_text(result, trade.quantity), trade.quantity * (result.price or 0.0)
        numbers = (price, result.price), (error, result.error), value, *greeks
        return (
            Cell(trade.id),
            Cell(summary, tip=f"{summary} on {trade.market}"),
            Cell(time_text(trade.contract.expiry), order=years(trade.contract.expiry, self._document.today)),
            Cell(trade.market or ""),
            Cell(trade.model or ""),
            Cell(localised(f"{trade.quantity:,.12g}"), order=trade.quantity),
            *(Cell(localised(text), stale=stale, order=order if text else -math.inf) for text, order in numbers),
            Cell(state.word, TONES.get(state.word, "muted"), "" if stale else "\n".join(result.messages)),
        )

    def _field(self, index: Index) -> str | None:
        return _EDITABLE.get(self.columns[index.column()].title) if index.isValid() else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | (Qt.ItemFlag.ItemIsEditable if self._field(index) else Qt.ItemFlag.NoItemFlags)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.EditRole and (field := self._field(index)):
            trade = self.rows[index.row()]
            return CODECS[_CODECS.get(field, "text")].show(
                getattr(trade.contract if field == "expiry" else trade, field)
            )
        return super().data(index, role)

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.EditRole or not (field := self._field(index)):
            return False
        trade = self.rows[index.row()]
        try:
            change = {field: CODECS[_CODECS.get(field, "text")].read(str(value).strip())}
            changed = (
                trade.replace(contract=trade.contract.replace(**change))
                if field == "expiry"
                else trade.replace(**change)
            )
            self._document.set_trade(trade.id, changed)
        except InputError as error:
            self.refused.emit(f"{trade.id}, {field}: {error.cause}")
            return False
        return True

    def total(self) -> tuple[str, bool]:
        """The book's value in words, and whether every trade is in it with a current price."""
        results = self._desk.current_results()
        priced = [
            (trade.quantity, results[trade.id])
            for trade in self.rows
            if results.get(trade.id, _NO_RESULT).price is not None
        ]
        if len(priced) < len(self.rows):
            return f"No total: {len(self.rows) - len(priced)} of {len(self.rows)} trades lack a current price", False
        value = sum(quantity * (result.price or 0.0) for quantity, result in priced)
        known = all(result.error is not None for _, result in priced)
        text, error = amount_text(
            value, sum(abs(size) * (result.error or 0.0) for size, result in priced) if known else None
        )
        warned = sum(result.status == "warning" for _, result in priced)
        words = f"Total {localised(text)}" + (f" ± {localised(error)}" if error else "")
        if all("vega" in result.greeks for _, result in priced):
            words += localised(f"   vega {significant(sum(size * result.greeks['vega'] for size, result in priced))}")
        return words + (f", {warned} with a warning" if warned else ""), True
