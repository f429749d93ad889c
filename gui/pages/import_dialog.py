"""The import dialog: what a quote file was understood to say, and fields for what it does not."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QHeaderView, QPlainTextEdit, QWidget

from gridvol.gui.document import Document, unused_name
from gridvol.gui.forms.fields import ChoiceField
from gridvol.gui.forms.form import Form
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.quotes import QuoteGridModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, row, sidebar
from gridvol.models.errors import InputError
from gridvol.models.files.quote_options import ChoiceNeeded, ImportedQuotes, QuoteOptions
from gridvol.solvers import read_quotes

_MOST_DROPPED_SHOWN = 200


class ImportDialog(QDialog):
    """The workspace changes only when Import is pressed, and then in one step that can be undone."""

    def __init__(self, paths: list[Path], document: Document, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {', '.join(path.name for path in paths)}")
        self._paths, self._document = paths, document
        self._imported: ImportedQuotes | None = None
        self.form = Form(self._read).add_declared(QuoteOptions)
        self.form.show_values(dict(QuoteOptions()))
        self._new_name = unused_name(paths[0].stem, document.workspace.markets)
        replace = {document.market_name: f"Replace {document.market_name}"} if document.market else {}
        self.target = ChoiceField({**replace, self._new_name: f"Add as {self._new_name}"})
        self.quotes = QuoteGridModel(theme)
        grid = table_view(self.quotes)
        grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setFixedHeight(8 * self.fontMetrics().height())
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.import_button = buttons.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._import)
        buttons.rejected.connect(self.reject)
        about = label(
            "Replacing a market reprices its trades on the new quotes; their strikes stay.", "muted", wrap=True
        )
        side = sidebar(
            label("What the file leaves open", "heading"),
            self.form,
            label("Market", "heading"),
            self.target,
            about,
            None,
        )
        preview = column(label("Implied vol, %, as understood", "heading"), grid, self.notes)
        self.setLayout(column(row(side, preview), buttons, margin=8))
        self.resize(1040, 560)
        self.form.checked.connect(self._on_checked)
        self.form.commit()
        self.form.fields["spot"].setFocus()

    def _read(self, values: dict[str, Any]) -> None:
        try:
            self._imported = read_quotes(*self._paths, **values)
        except ChoiceNeeded as error:
            source = "" if len(self._paths) == 1 else f"{Path(error.source).name}: "
            raise InputError(f"{source}{error.cause}. Set it here.", (error.option,)) from None

    @Slot()
    def _on_checked(self) -> None:
        imported = None if self.form.error.text() else self._imported
        self.quotes.show_market(*((imported.market, imported.valuation_date) if imported else (None, None)))
        if imported is None:
            self.notes.setPlainText(self.form.error.text())
            return
        lines = [
            f"{len(imported.market.quotes)} quotes on {len(self.quotes.smiles)} expiries.",
            " ".join(imported.notes),
        ]
        if imported.valuation_date not in (None, self._document.today):
            lines.append(f"The workspace's valuation date becomes {imported.valuation_date}.")
        lines += [f"Dropped row {each.row}: {each.reason}" for each in imported.dropped[:_MOST_DROPPED_SHOWN]]
        self.notes.setPlainText("\n".join(lines))

    @Slot()
    def _import(self) -> None:
        if not self.form.commit() or self._imported is None:
            return
        name, today = self.target.value(), self._imported.valuation_date or self._document.today
        try:
            self._document.import_market(self._imported.market, today, name, self._new_name)
        except InputError as error:
            self.form.show_error(InputError(str(error)))
            return
        self.accept()
