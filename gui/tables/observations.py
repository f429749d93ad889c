"""The table of an autocallable's observations. Its last row is empty, for a new one."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemView, QApplication

from gridvol.gui.forms.text import notation
from gridvol.gui.tables.base import Cell, Column, Index, Role, RowsModel, table_view
from gridvol.gui.theme import Theme
from gridvol.models.contracts.autocallable import Autocallable
from gridvol.models.errors import InputError
from gridvol.models.text.fields import Reading
from gridvol.models.text.observations import HEADINGS, Observations

_ABOUT = (
    "A date, or a tenor from the trade date.",
    "Of the initial level; none where it cannot be called.",
    "Of the notional, for this observation.",
    "The least performance at which the coupon is paid.",
)
_KEYS = QKeySequence.StandardKey


class ObservationsModel(RowsModel[Sequence[str]]):
    columns = tuple(
        Column(title, 0 if index else 11, index > 0, about)
        for index, (title, about) in enumerate(zip(HEADINGS, _ABOUT, strict=True))
    )
    refused = Signal(str)
    """With the reason, or empty after an edit that was accepted."""

    def __init__(self, theme: Theme, apply: Callable[[Autocallable], None], reading: Callable[[], Reading]) -> None:
        super().__init__(theme)
        self._apply, self._reading = apply, reading
        self._table: Observations | None = None

    def show_table(self, table: Observations) -> None:
        self._table, own = table, notation()
        rows = [[table.text(row, column, own) for column in range(len(HEADINGS))] for row in range(len(table.rows))]
        self.set_rows([*rows, [""] * len(HEADINGS)])

    def cells(self, row: Sequence[str]) -> Sequence[Cell]:
        return [Cell(text, "muted" if text == "none" else "") for text in row]

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        return super().data(index, Role.DisplayRole if role == Role.EditRole else role)

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable if index.isValid() else super().flags(index)

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.EditRole or not index.isValid():
            return False
        return str(value).strip() == self.data(index) or self.put(index.row(), index.column(), [[str(value)]])

    def put(self, top: int, left: int, cells: Sequence[Sequence[str]]) -> bool:
        return self._change(lambda table: table.with_cells(top, left, cells, self._reading()))

    def remove(self, rows: set[int]) -> bool:
        return self._change(lambda table: table.without(rows))

    def _change(self, change: Callable[[Observations], Autocallable]) -> bool:
        assert self._table is not None
        try:
            self._apply(change(self._table))
        except InputError as error:
            rows = [f"row {each + 1}: " for each in error.place[-1:] if isinstance(each, int)]
            text = "".join((*rows, error.cause))
            self.refused.emit(text[:1].upper() + text[1:])
            return False
        self.refused.emit("")
        return True


class ObservationsTable(QObject):
    """The view, with a spreadsheet's keys: copy, paste at the current cell, and Delete for the selected rows."""

    def __init__(self, model: ObservationsModel) -> None:
        self.model, self.view = model, table_view(model, model.columns)
        super().__init__(self.view)
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.ContiguousSelection)
        self.view.setAccessibleName("Observations")
        self.view.installEventFilter(self)

    def eventFilter(self, _: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.KeyRelease:
            return False
        for key, action in ((_KEYS.Copy, self._copy), (_KEYS.Paste, self._paste), (_KEYS.Delete, self._delete)):
            if event.matches(key):
                # Accepting the override keeps the key from the window, which would paste or delete trades.
                event.accept()
                if event.type() == QEvent.Type.KeyPress:
                    action()
                return True
        return False

    def _copy(self) -> None:
        rows: dict[int, list[str]] = {}
        for index in sorted(self.view.selectedIndexes(), key=lambda each: (each.row(), each.column())):
            rows.setdefault(index.row(), []).append(index.data())
        QApplication.clipboard().setText("\n".join("\t".join(each) for each in rows.values() if any(each)))

    def _paste(self) -> None:
        top, left = min(((each.row(), each.column()) for each in self.view.selectedIndexes()), default=(0, 0))
        if text := QApplication.clipboard().text().rstrip("\r\n"):
            self.model.put(top, left, [line.split("\t") for line in text.splitlines()])

    def _delete(self) -> None:
        if rows := {each.row() for each in self.view.selectedIndexes()} - {self.model.rowCount() - 1}:
            self.model.remove(rows)
