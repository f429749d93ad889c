"""The book: a row for each trade."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import Qt, Signal

from gridvol.gui.forms.text import localised, notation
from gridvol.gui.state.desk import Desk
from gridvol.gui.state.document import Document
from gridvol.gui.tables.amounts import amount_cell
from gridvol.gui.tables.base import Cell, Column, Index, Role, RowsModel
from gridvol.gui.theme import Theme
from gridvol.models.errors import InputError
from gridvol.models.exposure import UNITS, Amount, added, exposure_of
from gridvol.models.market.times import years
from gridvol.models.results import Result
from gridvol.models.text.fields import CODECS, Reading
from gridvol.models.text.formatting import amount_text, price_text, supported, time_text, value_text
from gridvol.models.text.life import expiry_text, standing_lines, standing_text
from gridvol.models.workspace import Trade

TONES = {"warning": "warning", "failed": "bad", "running": "accent", "ok": "", "done": ""}


_WIDTHS = {"position_delta": 7, "cash_delta": 10, "cash_gamma": 9, "theta_a_day": 9, "position_vega": 7}
_GREEKS = {unit.title: unit for unit in UNITS if unit.key in _WIDTHS}
_NO_RESULT = Result(status="failed", price=None)
_EDITABLE = {"Trade": "id", "Expiry": "expiry", "Market": "market", "Model": "model", "Quantity": "quantity"}
_CODECS = {"expiry": "time", "quantity": "amount"}


def _names(trade: Trade) -> tuple[str, ...]:
    """The first columns, which the filter looks at."""
    terms = map(localised, (trade.contract._summary(), time_text(trade.contract.expiry)))
    return trade.id, *terms, trade.market or "", trade.model or ""


class BookModel(RowsModel[Trade]):
    columns = (
        Column("Trade", 13),
        Column("Contract", 0),
        Column("Expiry", 15, about="A floating one runs from the valuation date, and is fixed when that moves on."),
        Column("Market", 12),
        Column("Model", 6),
        Column("Quantity", 10, numeric=True),
        Column("Price", 8, numeric=True, about="The present value of one unit."),
        Column("±", 7, numeric=True, about="Bounds the distance to the model's true price, 19 times in 20."),
        Column("Value", 10, numeric=True, about="Price times quantity."),
        *(Column(title, _WIDTHS[unit.key], numeric=True, about=unit.about) for title, unit in _GREEKS.items()),
        Column("State", 8, about="Of its price, and what its history has done to it. Hover over a cell for more."),
    )

    extras = ("Market", "Delta", "Gamma 1%", "Theta/day")
    """Shown where there is room."""
    beside_past = ("Model", "±")
    """On a narrow screen these give way to a wider State, in a book that has a past."""
    refused = Signal(str)

    def __init__(self, theme: Theme, desk: Desk, document: Document) -> None:
        super().__init__(theme)
        self._desk, self._document = desk, document
        self._filter = ""
        self._ranks: dict[str, int] = {}

    def draw(self) -> None:
        """Rows stay put as prices arrive; a click on a heading sorts again. New trades go last."""
        trades = self._document.workspace.trades
        shown = (
            [each for each in trades if self._filter in " ".join(_names(each)).casefold()] if self._filter else trades
        )
        self.set_rows(sorted(shown, key=lambda each: self._ranks.get(each.id, math.inf)) if self._ranks else shown)

    def set_filter(self, text: str) -> None:
        self._filter = text.strip().casefold()
        self.draw()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Done here and not in a proxy, which would call into Python for every comparison."""
        trades = self._document.workspace.trades if column >= 0 else ()
        key = partial(self._sort_key, self.columns[column].title)
        ordered = sorted(trades, key=key, reverse=order == Qt.SortOrder.DescendingOrder)
        self._ranks = {trade.id: rank for rank, trade in enumerate(ordered)}
        self.draw()

    def _sort_key(self, title: str, trade: Trade) -> Any:
        state = self._desk.trade_state(trade.id)
        result = state.result or _NO_RESULT
        match title:
            case "Expiry":
                return years(trade.contract.expiry, trade.trade_date or self._document.today) + self._booked_in(trade)
            case "Quantity":
                return trade.quantity
            case "State":
                return state.word, standing_text(self._document.standing(trade))
            case "Trade" | "Contract" | "Market" | "Model":
                return _names(trade)[[each.title for each in self.columns].index(title)].casefold()
        if title in _GREEKS:
            amount = exposure_of(self._document.workspace, trade, result).get(_GREEKS[title].key)
            return amount.value if amount else -math.inf
        number = result.error if title == "±" else result.price
        return -math.inf if number is None else number * (1 if title in ("Price", "±") else trade.quantity)

    def _booked_in(self, trade: Trade) -> float:
        return years(str(trade.trade_date), self._document.today) if trade.trade_date else 0.0

    def cells(self, trade: Trade) -> Sequence[Cell]:
        state = self._desk.trade_state(trade.id)
        result, stale = state.result or _NO_RESULT, not state.current
        (name, summary, _, *others), standing = _names(trade), self._document.standing(trade)
        life = localised(standing_lines(trade.contract.expiry, standing)) if standing else ""
        past = localised(standing_text(standing))
        words = state.word if not past else past if state.word == "ok" else f"{state.word}, {past}"
        exposure = exposure_of(self._document.workspace, trade, result)
        far = [localised(each) for each in self._document.far_levels(trade)]
        tip = "\n".join((f"{summary} on {trade.market}", *far))
        return (
            Cell(name),
            Cell(f"⚠ {summary}", "warning", tip) if far else Cell(summary, tip=tip),
            Cell(localised(expiry_text(trade.contract.expiry, standing)), tip=life),
            *map(Cell, others),
            Cell(localised(f"{trade.quantity:,.12g}")),
            *(Cell(localised(text), stale=stale) for text in (*price_text(result), value_text(result, trade.quantity))),
            *(amount_cell(exposure.get(unit.key), stale=stale) for unit in _GREEKS.values()),
            Cell(words, TONES.get(state.word, "muted"), "\n".join((*(() if stale else result.messages), life)).strip()),
        )

    def _field(self, index: Index) -> str | None:
        return _EDITABLE.get(self.columns[index.column()].title) if index.isValid() else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | (Qt.ItemFlag.ItemIsEditable if self._field(index) else Qt.ItemFlag.NoItemFlags)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.EditRole and (field := self._field(index)):
            trade = self.rows[index.row()]
            value = getattr(trade.contract if field == "expiry" else trade, field)
            return CODECS[_CODECS.get(field, "text")].show(value, notation())
        return super().data(index, role)

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.EditRole or not (field := self._field(index)):
            return False
        trade = self.rows[index.row()]
        reading = Reading(notation(), self._document.today)
        try:
            change = {field: CODECS[_CODECS.get(field, "text")].read(str(value).strip(), reading)}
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
        """The value of the rows shown, in words, and whether each is in it with a current price."""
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
        words = f"{'Filtered total' if self._filter else 'Total'} {localised(text)}" + (
            f" ± {localised(error)}" if error else ""
        )
        if priced and all("vega" in result.greeks for _, result in priced):
            vegas = (
                Amount(size * each.greeks["vega"], abs(size) * each.greek_errors.get("vega", 0))
                for size, each in priced
            )
            words += localised(f"   vega {supported(*added(vegas))[0]}")
        return words + (f", {warned} with a warning" if warned else ""), True
