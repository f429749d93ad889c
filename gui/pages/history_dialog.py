"""A market's closes: typed, pasted or read from a download."""

from datetime import date
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QPushButton,
    QWidget,
)

from gridvol.gui.forms.form import Form
from gridvol.gui.forms.text import localised
from gridvol.gui.plots.lines import Figure, LinePlot, Series
from gridvol.gui.state.document import Document
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.closes import ClosesModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, restyle, row, sidebar, split
from gridvol.models.errors import InputError
from gridvol.models.files.history import HistoryOptions, closes_in_text, read_closes
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.life.roll import closes_needed
from gridvol.models.market.history import check_closes

_ABOUT = (
    "Type a close beside its date, paste two columns, or read a download. "
    "Today's level is always the spot, and a close counts from the next day."
)


class HistoryDialog(QDialog):
    """The market changes only when Apply is pressed, and then in one step that can be undone."""

    def __init__(self, document: Document, name: str, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"History of {name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._document, self._name, self._market = document, name, document.workspace.markets[name]
        self._source: Path | str | None = None
        self._read_for: object = None
        self.closes = ClosesModel(theme, self._market.history.by_date, closes_needed(document.workspace, name))
        self._before = self.closes.closes
        """The closes to which the source's are added."""
        self.table = table_view(self.closes, ClosesModel.columns)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectItems)
        self.plot = LinePlot(theme, "Closes", "No closes yet.")
        self.form = Form(self._read).add_declared(HistoryOptions)
        self.form.show_values(dict(HistoryOptions()))
        self.notes, self.needs = label(wrap=True), label(tone="warning", wrap=True)
        self.file_button, self.paste_button = QPushButton("Read a file…"), QPushButton("Paste")
        self.file_button.clicked.connect(self._choose_file)
        self.paste_button.clicked.connect(self.paste)
        QShortcut(QKeySequence.StandardKey.Paste, self).activated.connect(self.paste)
        context = Qt.ShortcutContext.WidgetShortcut
        QShortcut(QKeySequence.StandardKey.Delete, self.table, context=context).activated.connect(self._delete)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.apply_button = buttons.addButton("Apply", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        side = sidebar(
            label(_ABOUT, "muted", wrap=True),
            row(self.file_button, self.paste_button),
            label("What the table leaves open", "heading"),
            self.form,
            self.notes,
            self.needs,
            None,
        )
        self.setLayout(
            column(row(side, split(Qt.Orientation.Horizontal, (self.table, 2), (self.plot, 3))), buttons, margin=8)
        )
        self.resize(1100, 560)
        self.closes.edited.connect(self._draw)
        self.closes.refused.connect(self._refuse)
        self._draw()
        self.table.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ends a cell or a field, and must not also close the dialog."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def take(self, source: Path | str) -> None:
        """A file, or pasted text. Its closes replace any of the same dates."""
        self._source, self._read_for, self._before = source, None, self.closes.closes
        self.form.commit()

    @Slot()
    def _choose_file(self) -> None:
        kinds = "Tables (*.csv *.tsv *.txt *.json *.xlsx *.xls);;All files (*)"
        if name := QFileDialog.getOpenFileName(self, "Read closes", "", kinds)[0]:
            self.take(Path(name))

    @Slot()
    def paste(self) -> None:
        self.take(QApplication.clipboard().text())

    @Slot()
    def _delete(self) -> None:
        self.closes.remove(self.closes.rows[index.row()] for index in self.table.selectionModel().selectedIndexes())

    def _read(self, values: dict[str, Any]) -> None:
        if (source := self._source) is None or values == self._read_for:
            return
        self._read_for, options = None, HistoryOptions(**values)
        try:
            found = read_closes(source, options) if isinstance(source, Path) else closes_in_text(source, options)
            closes = check_closes({**self._before, **found.closes.by_date})
        except ChoiceNeeded as error:
            self._show_read(self._before, source, "")
            raise InputError(f"{error.cause}. Say which here.", (error.option,)) from None
        except InputError as error:
            self._show_read(self._before, None, "")
            self._refuse(
                f"Nothing was added. {source.name if isinstance(source, Path) else 'The clipboard'}: {error.cause}"
            )
            return
        changed = sum(self._before.get(day, close) != close for day, close in found.closes)
        doubts = found.doubts(self._market.spot, self._document.today)
        doubts += [f"{changed:,} of the market's own closes are changed."] * bool(changed)
        self._show_read(closes.by_date, source, " ".join((*found.notes, *doubts)), "warning" if doubts else "muted")
        self._read_for = values

    def _show_read(self, closes: Any, source: Path | str | None, text: str, tone: str = "muted") -> None:
        self.closes.show_closes(closes)
        self._source = source
        self.notes.setText(localised(text))
        restyle(self.notes, "tone", tone)

    @Slot(str)
    def _refuse(self, text: str) -> None:
        self.notes.setText(text[:1].upper() + text[1:])
        restyle(self.notes, "tone", "bad")

    @Slot()
    def _draw(self) -> None:
        # Reading the source again would undo what has been typed since.
        self._source = None
        self.notes.clear()
        today, days, lacking = self._document.today or date.today(), sorted(self.closes.closes), self.closes.lacking
        closes = Series(
            [(day - today).days for day in days],
            [self.closes.closes[day] for day in days],
            "Close",
            0,
            "joined" if len(days) < 80 else "line",
        )
        spot = Series([0], [self._market.spot], "Spot", 1, "points")
        self.plot.show_figure(Figure("Closes", f"Days from {today}", "Level", (closes, spot)) if days else None)
        self.needs.setText(f"Trades need {len(lacking):,} more, from {lacking[0]}." if lacking else "")

    @Slot()
    def _apply(self) -> None:
        if self.form.commit():
            try:
                market = self._document.workspace.markets[self._name].replace(history=self.closes.closes)
                self._document.edit("history edit", markets={**self._document.workspace.markets, self._name: market})
            except InputError as error:
                self._refuse(str(error))
                return
            self.accept()
