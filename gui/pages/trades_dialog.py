"""The preview of pasted or imported trades, with fields for what their table leaves open."""

from typing import Any

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHeaderView, QPlainTextEdit, QWidget

from gridvol.gui.forms.form import Form
from gridvol.gui.forms.text import notation
from gridvol.gui.state.document import Document
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.sheet import SheetModel
from gridvol.gui.tables.trades import TradeRowsModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, panel, row, sidebar, split
from gridvol.models.errors import InputError
from gridvol.models.files.tables.table import Table
from gridvol.models.files.trades.columns import find_columns
from gridvol.models.files.trades.conventions import TradeOptions
from gridvol.models.files.trades.reading import read_trades

_MOST_NOTES = 200


class TradesDialog(QDialog):
    """The book changes only when Add is pressed: by all of the rows, in one step that can be undone."""

    def __init__(self, source: str, table: Table, document: Document, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Add trades from {source}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._table, self._document = table, document
        self._read_for: object = None
        self.form = Form(self._read).add_declared(TradeOptions)
        self.form.show_values(dict(TradeOptions()))
        self.sheet, self.trades = SheetModel(theme), TradeRowsModel(theme)
        self.sheet.show_rows(table.rows, {})
        cells = table_view(self.sheet)
        cells.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setFixedHeight(6 * self.fontMetrics().height())
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.add_button = buttons.addButton("Add", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._add)
        buttons.rejected.connect(self.reject)
        written = panel(column(label("As written", "heading"), cells))
        understood = panel(column(label("As understood", "heading"), table_view(self.trades, TradeRowsModel.columns)))
        side = sidebar(label("What the table leaves open", "heading"), self.form, None)
        preview = split(Qt.Orientation.Vertical, (panel(row(side, written)), 1), (understood, 1))
        self.setLayout(column(preview, self.notes, buttons, margin=8))
        self.resize(1240, 680)
        self.form.checked.connect(self._show_verdict)
        self.form.commit()
        self.add_button.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter in a field reads the table again, and must not also add what has not yet been seen."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter) or not self.form.isAncestorOf(self.focusWidget()):
            super().keyPressEvent(event)

    def _read(self, values: dict[str, Any]) -> None:
        if values != self._read_for:
            document, self._read_for = self._document, None
            self.trades.set_rows(())
            options, in_hand = TradeOptions(**values), {"market": document.market_name, "model": document.model_name}
            self.trades.set_rows(read_trades(self._table, document.workspace, options, notation(), **in_hand))
            self._read_for = values
        if unclear := next((each for each in self.trades.rows if each.option), None):
            raise InputError(f"{unclear.fault}. Say which here.", (unclear.option,))

    @Slot()
    def _show_verdict(self) -> None:
        rows = self.trades.rows
        faults = [each.fault[:1].upper() + each.fault[1:] for each in rows if each.fault]
        doubts = [f"Row {each.number}: {' '.join(each.doubts)}" for each in rows if each.doubts]
        count = f"{len(rows):,} trade{'s' * (len(rows) != 1)}"
        if faults:
            verdict = f"{len(faults):,} of {count} cannot be read. A table is added whole or not at all."
        else:
            verdict = f"{count}, {len(doubts):,} to check." if doubts else f"{count}."
        lines = [verdict, *faults, *doubts][:_MOST_NOTES] if rows else [self.form.error.text()]
        self.notes.setPlainText("\n".join(lines))
        self.add_button.setEnabled(bool(rows) and not faults)
        self.add_button.setText(f"Add {count}{' anyway' * bool(doubts)}" if self.add_button.isEnabled() else "Add")

    @Slot()
    def _add(self) -> None:
        if self.form.commit() and self.add_button.isEnabled():
            added = [each.trade for each in self.trades.rows if each.trade]
            # Gridvol's own rows come back as they went, floating or not.
            if not find_columns(self._table, self.form.values()["ignore"])[0].is_export:
                added = list(map(self._document.booked, added))
            self._document.edit("new trades", trades=(*self._document.workspace.trades, *added))
            self.accept()
