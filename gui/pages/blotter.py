"""The book as a table that sorts, filters and edits, and trades to and from a spreadsheet."""

from pathlib import Path

from PySide6.QtCore import QItemSelectionModel, QModelIndex, Qt, Signal, Slot
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QAbstractItemView, QApplication, QLineEdit, QWidget

from gridvol.gui.forms.text import notation
from gridvol.gui.state.desk import Desk
from gridvol.gui.state.document import Document
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.book import BookModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, message_box
from gridvol.models.errors import InputError, naming
from gridvol.models.files.quotes.quote_options import QuoteOptions
from gridvol.models.files.quotes.sheet import read_sheets
from gridvol.models.files.reports.export import as_text, book_rows
from gridvol.models.files.tables.table import read_table

_WIDE_DIGITS, _PAST_DIGITS = 170, 20


class Blotter(QWidget):
    rearranged = Signal()

    def __init__(self, document: Document, desk: Desk, theme: Theme) -> None:
        super().__init__()
        self._document, self._desk, self._theme, self._drawing = document, desk, theme, False
        self._has_past = False
        self.book = BookModel(theme, desk, document)
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setMaximumWidth(18 * self.fontMetrics().horizontalAdvance("0"))
        self.filter.textChanged.connect(self._filter)
        self.table = table_view(self.book, BookModel.columns)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.table.horizontalHeader().setSortIndicatorClearable(True)
        self.table.setSortingEnabled(True)
        self.table.horizontalHeader().sortIndicatorChanged.connect(self._rearranged)
        self.table.selectionModel().currentRowChanged.connect(self._select)
        self.refusal = label(tone="bad", wrap=True)
        self.refusal.hide()
        self.book.refused.connect(self._refuse)
        document.changed.connect(self._choose_columns)
        for keys, slot in (
            (QKeySequence.StandardKey.Copy, self.copy),
            (QKeySequence.StandardKey.Paste, self.paste),
            (QKeySequence.StandardKey.Delete, self.delete),
        ):
            QShortcut(keys, self.table, context=Qt.ShortcutContext.WidgetShortcut).activated.connect(slot)
        self.setLayout(column(self.table, self.refusal, spacing=2))

    def selected_ids(self) -> set[str]:
        rows = self.table.selectionModel().selectedRows()
        return {self.book.rows[index.row()].id for index in rows}

    def draw(self) -> None:
        self._drawing, in_hand = True, self._document.trade_id
        self.book.draw()
        wanted = self.book.index(next((row for row, trade in enumerate(self.book.rows) if trade.id == in_hand), -1), 0)
        if wanted.row() != self.table.currentIndex().row() or not self.table.selectionModel().hasSelection():
            flags = QItemSelectionModel.SelectionFlag
            self.table.selectionModel().setCurrentIndex(wanted, flags.ClearAndSelect | flags.Rows)
        self._drawing = False

    def resizeEvent(self, _: object) -> None:
        self._choose_columns()

    @Slot()
    def _choose_columns(self) -> None:
        workspace = self._document.workspace
        has_past = any(each.history for each in workspace.markets.values()) or any(
            each.hit
            or each.trade_date not in (None, workspace.valuation_date)
            or getattr(each.contract, "past_fixings", ())
            for each in workspace.trades
        )
        digit = self.fontMetrics().horizontalAdvance("0")
        hidden = () if self.width() > _WIDE_DIGITS * digit else (*BookModel.extras, *BookModel.beside_past * has_past)
        for index, each in enumerate(BookModel.columns):
            self.table.setColumnHidden(index, each.title in hidden)
        if has_past != self._has_past:
            self._has_past, width = has_past, _PAST_DIGITS if has_past else BookModel.columns[-1].width
            self.table.setColumnWidth(len(BookModel.columns) - 1, width * digit + 12)

    @Slot(str)
    def _filter(self, text: str) -> None:
        self._drawing = True
        self.book.set_filter(text)
        self._rearranged()

    @Slot()
    def _rearranged(self) -> None:
        """A selection is of rows, which now hold other trades."""
        self.table.clearSelection()
        self.draw()
        self.rearranged.emit()

    @Slot(QModelIndex, QModelIndex)
    def _select(self, current: QModelIndex, _: QModelIndex) -> None:
        if current.isValid() and not self._drawing:
            self._refuse("")
            self._document.select(trade=self.book.rows[current.row()].id)

    @Slot(str)
    def _refuse(self, text: str) -> None:
        self.refusal.setText(text)
        self.refusal.setVisible(bool(text))

    @Slot()
    def delete(self) -> None:
        self._document.remove_trades(self.selected_ids() or {self._document.trade_id})

    @Slot()
    def copy(self) -> None:
        chosen, workspace = self.selected_ids(), self._document.workspace
        workspace = workspace.replace(trades=[trade for trade in workspace.trades if trade.id in chosen])
        rows = book_rows(workspace, self._desk.current_results())
        QApplication.clipboard().setText(as_text(rows, "\t", notation()))

    @Slot()
    def paste(self) -> None:
        self.add_from(None)

    def add_from(self, path: Path | None) -> None:
        """Preview the trades in a file, or else in the clipboard."""
        from gridvol.gui.pages.trades_dialog import TradesDialog  # Not needed to show the window.
        from gridvol.models.files.trades.columns import table_of_trades

        try:
            with naming(str(path or "the clipboard")):
                text = QApplication.clipboard().text().encode(errors="replace")
                tables = [each.table for each in read_sheets(path, QuoteOptions())] if path else [read_table(text)]
                table = table_of_trades(tables)
        except InputError as error:
            message_box(self, "Cannot add the trades", str(error)).open()
            return
        TradesDialog(path.name if path else "the clipboard", table, self._document, self._theme, self).open()
