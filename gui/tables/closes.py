"""A market's closes as a table that can be typed into, the latest first."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from PySide6.QtCore import Qt, Signal

from gridvol.gui.forms.text import localised, notation
from gridvol.gui.tables.base import Cell, Column, Index, Role, RowsModel
from gridvol.gui.theme import Theme
from gridvol.models.errors import InputError
from gridvol.models.market.history import check_closes
from gridvol.models.text.fields import CODECS, Reading


class ClosesModel(RowsModel[date | None]):
    """The first row takes a new date. A date that is wanted, by a trade or by the user, has a row without a close."""

    columns = (Column("Date", 13), Column("Close", 13, numeric=True), Column("", 0))
    edited = Signal()
    refused = Signal(str)

    def __init__(self, theme: Theme, closes: Mapping[date, float], needed: Iterable[date]) -> None:
        super().__init__(theme)
        self._needed, self._typed = set(needed), set[date]()
        self.show_closes(closes)

    def show_closes(self, closes: Mapping[date, float]) -> None:
        self.closes = dict(closes)
        self._decimals = max((len(f"{each:.6f}".rstrip("0").partition(".")[2]) for each in closes.values()), default=0)
        self.set_rows([None, *sorted({*closes, *self._needed, *self._typed}, reverse=True)])
        self.edited.emit()

    @property
    def lacking(self) -> list[date]:
        return sorted(self._needed - self.closes.keys())

    def remove(self, days: Iterable[date | None]) -> None:
        gone = set(days)
        self._typed -= gone
        self.show_closes({day: close for day, close in self.closes.items() if day not in gone})

    def cells(self, day: date | None) -> Sequence[Cell]:
        if day is None:
            return Cell("Add a date…", "muted"), Cell(""), Cell("")
        if day in self.closes:
            return (
                Cell(f"{day}"),
                Cell(localised(f"{self.closes[day]:,.{self._decimals}f}")),
                Cell(f"{day:%a}", "muted"),
            )
        return Cell(f"{day}", "warning"), Cell(""), Cell("needed" if day in self._needed else "", "warning")

    def flags(self, index: Index) -> Qt.ItemFlag:
        is_open = index.isValid() and index.column() == int(self.rows[index.row()] is not None)
        return super().flags(index) | (Qt.ItemFlag.ItemIsEditable if is_open else Qt.ItemFlag.NoItemFlags)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if role == Role.EditRole and index.isValid():
            day = self.rows[index.row()]
            return CODECS["number"].show(self.closes[day], notation()) if day in self.closes else ""
        return super().data(index, role)

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.EditRole or not self.flags(index) & Qt.ItemFlag.ItemIsEditable:
            return False
        day, text, reading = self.rows[index.row()], str(value).strip(), Reading(notation())
        try:
            if not text:
                self.remove([day])
            elif day is None:
                self._typed.add(CODECS["date"].read(text, reading))
                self.show_closes(self.closes)
            else:
                self.show_closes(self.closes | dict(check_closes({day: CODECS["number"].read(text, reading)})))
        except InputError as error:
            self.refused.emit(error.cause)
            return False
        return True
