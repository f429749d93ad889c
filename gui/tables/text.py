"""Rows of ready-made text, for results whose columns vary."""

from collections.abc import Sequence

from gridvol.gui.tables.base import Cell, Column, RowsModel


class TextModel(RowsModel[Sequence[str]]):
    def cells(self, row: Sequence[str]) -> Sequence[Cell]:
        return [Cell(text) for text in row]

    def show_rows(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        if list(headings) != [column.title for column in self.columns]:
            self.beginResetModel()
            self.columns = [
                Column(title, 0, numeric=index > 0 and title != "Status") for index, title in enumerate(headings)
            ]
            self.rows = ()
            self.endResetModel()
        self.set_rows(rows)
