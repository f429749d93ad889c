"""The book: a row for each trade."""

from collections.abc import Sequence

from gridvol.gui.desk import Desk
from gridvol.gui.forms.text import localised
from gridvol.gui.tables.base import Cell, Column, RowsModel
from gridvol.gui.theme import Theme
from gridvol.models.formatting import amount_text, greek_text, price_text, time_text, value_text
from gridvol.models.workspace import Trade

TONES = {"warning": "warning", "failed": "bad", "running": "accent", "ok": "", "done": ""}


class BookModel(RowsModel[Trade]):
    columns = (
        Column("Trade", 13),
        Column("Contract", 0),
        Column("Expiry", 9),
        Column("Model", 6),
        Column("Quantity", 8, numeric=True),
        Column("Price", 8, numeric=True, about="The present value of one unit."),
        Column("±", 6, numeric=True, about="Bounds the distance to the model's true price, 19 times in 20."),
        Column("Value", 10, numeric=True, about="Price times quantity."),
        Column("Delta", 6, numeric=True, about="The position's, in units of the underlying."),
        Column("Vega", 7, numeric=True, about="The position's, per vol point."),
        Column("State", 8),
    )

    def __init__(self, theme: Theme, desk: Desk) -> None:
        super().__init__(theme)
        self._desk = desk

    def cells(self, trade: Trade) -> Sequence[Cell]:
        state = self._desk.trade_state(trade.id)
        result, stale = state.result, not state.current
        price, error = price_text(result) if result else ("", "")
        value = value_text(result, trade.quantity) if result else ""
        greeks = (greek_text(result, name, trade.quantity) if result else "" for name in ("delta", "vega"))
        return (
            Cell(trade.id),
            Cell(trade.contract._summary(), tip=f"{trade.contract._summary()} on {trade.market}"),
            Cell(time_text(trade.contract.expiry)),
            Cell(trade.model or ""),
            Cell(localised(f"{trade.quantity:,.12g}")),
            *(Cell(localised(text), stale=stale) for text in (price, error, value, *greeks)),
            Cell(
                state.word, TONES.get(state.word, "muted"), "\n".join(result.messages) if result and not stale else ""
            ),
        )

    def total(self) -> tuple[str, bool]:
        """The book's value in words, and whether every trade is in it with a current price."""
        priced = [
            (trade.quantity, state.result)
            for trade in self.rows
            if (state := self._desk.trade_state(trade.id)).current and state.result and state.result.price is not None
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
        return words + (f", {warned} with a warning" if warned else ""), True
