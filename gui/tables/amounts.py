"""Tables of numbers that have errors. A cell shows the digits that its error supports, and the error in its tip."""

from collections.abc import Sequence

from gridvol.gui.forms.text import localised
from gridvol.gui.tables.base import Cell, Column, RowsModel
from gridvol.models.exposure import Amount
from gridvol.models.text.formatting import supported


def amount_cell(amount: Amount | None, *, stale: bool = False) -> Cell:
    text, error = map(localised, supported(*amount)) if amount else ("", "")
    return Cell(text, tip=f"{text} ± {error}" if error else "", stale=stale)


class CellsModel(RowsModel[Sequence[Cell]]):
    def cells(self, row: Sequence[Cell]) -> Sequence[Cell]:
        return row

    def show_cells(self, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> None:
        if list(columns) != list(self.columns):
            self.beginResetModel()
            self.columns, self.rows = columns, ()
            self.endResetModel()
        self.set_rows(rows)
