"""Trades as they were understood from a table, before they join the book."""

from collections.abc import Sequence

from gridvol.gui.forms.text import localised, notation
from gridvol.gui.tables.base import Cell, Column, RowsModel
from gridvol.models.files.trades.reading import TradeRow
from gridvol.models.text.fields import CODECS
from gridvol.models.values import Value, declared_fields


def _terms(contract: Value) -> str:
    """Those that differ from their defaults, as the ticket shows them."""
    terms = []
    for name, field in declared_fields(type(contract)).items():
        value, codec = getattr(contract, name), CODECS.get(field.kind)
        if name not in ("expiry", "text") and (value != field.default or field.is_ratio):
            text = f"{codec.show(value, notation())}{codec.unit}" if codec else str(value)
            terms.append(text if name in ("right", "exercise") else f"{field.title.lower()} {text}")
    return "  ·  ".join(terms)


class TradeRowsModel(RowsModel[TradeRow]):
    columns = (
        Column("Row", 3, numeric=True),
        Column("Check", 8),
        Column("Trade", 12),
        Column("Contract", 14),
        Column("Terms", 0),
        Column("Expiry", 10),
        Column("Quantity", 10, numeric=True),
        Column("Market", 13),
        Column("Model", 7),
    )

    def cells(self, row: TradeRow) -> Sequence[Cell]:
        number, trade = Cell(str(row.number), "muted"), row.trade
        if trade is None:
            blank = Cell("")
            verdict = Cell("unclear" if row.option else "refused", "bad", row.fault)
            return number, verdict, blank, blank, Cell(row.fault, "bad"), *[blank] * 4
        tone, tip = "warning" if row.doubts else "", "\n".join(row.doubts)
        return (
            number,
            Cell("⚠ check" if row.doubts else "ok", tone, tip),
            Cell(trade.id),
            Cell(trade.contract.title),
            Cell(_terms(trade.contract) + (f"  ·  quanto: {_terms(trade.quanto)}" if trade.quanto else ""), tone),
            Cell(CODECS["time"].show(trade.contract.expiry, notation())),
            Cell(localised(f"{trade.quantity:,.12g}")),
            Cell(trade.market or ""),
            Cell(trade.model or ""),
        )
