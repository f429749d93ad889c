"""The import dialog: what a quote file was understood to say, and fields for what it does not."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QAction, QCursor
from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QHeaderView, QMenu, QPlainTextEdit, QWidget

from gridvol.gui.forms.fields import ChoiceField
from gridvol.gui.forms.form import Form
from gridvol.gui.state.document import Document, unused_name
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.quotes import KeepOnTheMoney, QuoteGridModel
from gridvol.gui.tables.sheet import SheetModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, panel, restyle, row, sidebar, split
from gridvol.models.errors import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, ImportedQuotes, QuoteOptions
from gridvol.models.files.quotes.sources import Sources
from gridvol.models.files.tables.table import column_letters
from gridvol.models.market.market import Market
from gridvol.solvers.quotes.loading import read_quote_files

_ROLES = (
    *("expiry", "strike", "delta", "vol", "bid vol", "ask vol", "call vol", "put vol"),
    *("forward", "points", "spot", "date", "rate", "yield"),
    *("right", "1 is call", "1 is put", "bid", "ask", "last"),
    *("call bid", "call ask", "put bid", "put ask", "call last", "put last", "ignore"),
)
_SAME_SPOT = 0.15


def _example(question: ChoiceNeeded) -> str:
    answer = question.answer.replace(",", "; ") if question.option == "columns" else question.answer.replace("_", " ")
    return f", for example to {answer}" if answer else ""


class ImportDialog(QDialog):
    """The workspace changes only when Import is pressed, and then in one step that can be undone."""

    def __init__(self, paths: list[Path], document: Document, theme: Theme, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {', '.join(path.name for path in paths)}")
        self._paths, self._document = paths, document
        self._imported: ImportedQuotes | None = None
        self._later: list[ChoiceNeeded] = []
        self.form = Form(self._read).add_declared(QuoteOptions)
        self.form.show_values(dict(QuoteOptions()))
        self._new_name = unused_name(paths[0].stem, document.workspace.markets)
        replace = {document.market_name: f"Replace {document.market_name}"} if document.market else {}
        self.target = ChoiceField({**replace, self._new_name: f"Add as {self._new_name}"})
        self.quotes = QuoteGridModel(theme)
        grid = table_view(self.quotes)
        KeepOnTheMoney(self.quotes, grid)
        self.sheet = SheetModel(theme)
        self._sheet_view = table_view(self.sheet)
        for view in (grid, self._sheet_view):
            view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
            view.horizontalHeader().setResizeContentsPrecision(20)
        self._sheet_view.horizontalHeader().sectionClicked.connect(self.offer_roles)
        self.role_menu = QMenu(self)
        for role in _ROLES:
            self.role_menu.addAction(role)
        self.role_menu.triggered.connect(self._correct)
        self._column = 0
        self._read_for: object = None
        self.calendar = Form(self._check_calendar).add_declared(Market, "calendar")
        self._proposed: str | None = None
        self.same, self._chosen = QCheckBox("The same underlying: keep its past"), False
        self.same.setToolTip("It keeps its name, its closes and its past dividends, and a later date rolls the book.")
        self.new_date = label(tone="warning", wrap=True)
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setFixedHeight(6 * self.fontMetrics().height())
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.import_button = buttons.addButton("Import", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self._import)
        buttons.rejected.connect(self.reject)
        about = label(
            "Replacing a market reprices its trades on the new quotes; their strikes stay.",
            "muted",
            wrap=True,
        )
        side = sidebar(
            label("What the file leaves open", "heading"),
            self.form,
            label("Market", "heading"),
            self.target,
            self.same,
            self.calendar,
            self.new_date,
            about,
            None,
        )
        written = panel(
            column(label("The file. Click a column's heading to say what it holds.", "heading"), self._sheet_view)
        )
        understood = panel(column(label("Implied vol, %, as understood", "heading"), grid))
        preview = column(split(Qt.Orientation.Vertical, (written, 1), (understood, 1)), self.notes)
        self.setLayout(column(row(side, preview), buttons, margin=8))
        self.resize(1180, 720)
        self.form.checked.connect(self._on_checked)
        self.target.committed.connect(self._propose)
        self.same.clicked.connect(self._choose_same)
        self.form.commit()
        self.form.fields["spot"].setFocus()

    def _read(self, values: dict[str, Any]) -> None:
        self._later = []
        if values == self._read_for:
            return
        sources, self._read_for = Sources(), None
        try:
            self._imported = read_quote_files(self._paths, QuoteOptions(**values), sources)
            self._read_for = values
        except ChoiceNeeded as error:
            source = "" if len(self._paths) == 1 else f"{Path(error.source).name}: "
            self._later = error.later
            raise InputError(f"{source}{error.cause}. Set it here{_example(error)}.", (error.option,)) from None
        finally:
            self.sheet.show_sheet(next(iter(sources.sheets), None))

    def _check_calendar(self, values: dict[str, Any]) -> None:
        Market(spot=1, **values)

    @Slot(int)
    def offer_roles(self, section: int) -> None:
        self._column = section
        self.role_menu.popup(QCursor.pos())

    @Slot(QAction)
    def _correct(self, action: QAction) -> None:
        field, letters = self.form.fields["columns"], column_letters(self._column)
        kept = (each for each in field.value() if each.partition("=")[0].strip().upper() != letters)
        field.set_value((*kept, f"{letters}={action.text()}"))
        self.form.commit()

    def _previewed(self) -> ImportedQuotes | None:
        return None if self.form.error.text() else self._imported

    @Slot()
    def _on_checked(self) -> None:
        imported = self._previewed()
        self.quotes.show_market(*((imported.market, imported.valuation_date) if imported else (None, None)))
        self._propose()
        if imported is None:
            lines = [self.form.error.text()]
            for question in self._later:
                field = self.form.fields[question.option.replace("yield", "dividend_yield")]
                restyle(field, "wrong", True)
                lines.append(f"Also, {question.cause}. Set “{field.accessibleName()}”{_example(question)}.")
            self.notes.setPlainText("\n".join(lines))
            return
        lines = [
            f"{len(imported.market.quotes)} quotes on {len(self.quotes.smiles)} expiries.",
            " ".join(imported.notes),
        ]
        lines += imported.dropped_summary()
        self.notes.setPlainText("\n".join(lines))

    @Slot()
    def _propose(self) -> None:
        """Whether the file is of the market's own underlying, which only a fresh workspace makes doubtful."""
        document, imported = self._document, self._previewed()
        own = document.workspace.markets.get(self.target.value())
        self.same.setVisible(own is not None)
        if own and imported and not self._chosen:
            has_past = document.path or own.history or any(each.trade_date for each in document.workspace.trades)
            self.same.setChecked(bool(has_past) or abs(imported.market.spot / own.spot - 1) < _SAME_SPOT)
        self._show_new_date()

    @Slot()
    def _choose_same(self) -> None:
        self._chosen = True
        self._show_new_date()

    def _show_new_date(self) -> None:
        imported, today, text = self._previewed(), self._document.today, ""
        own = self._document.workspace.markets.get(self.target.value()) if self.same.isChecked() else None
        if (proposed := (own.calendar if own else None) or (imported.calendar if imported else None)) != self._proposed:
            self._proposed = proposed
            self.calendar.show_values({"calendar": proposed})
        if imported and (day := imported.valuation_date) and day != today:
            text = f"The workspace's valuation date becomes {day}."
            others = [name for name in self._document.workspace.markets if name != self.target.value()]
            if today and day > today and (own or others):
                text += f" The book is rolled, and the spots of {today} become closes."
            if late := sum((each.trade_date or day) > day for each in self._document.workspace.trades):
                text += f" Trades booked after it will not price: {late:,}."
            if today and others:
                text += f" That also moves {', '.join(others)} from {today}, with every trade."
        self.new_date.setText(text)

    @Slot()
    def _import(self) -> None:
        if not (self.form.commit() and self.calendar.commit()) or self._imported is None:
            return
        name, today = self.target.value(), self._imported.valuation_date or self._document.today
        market = self._imported.market.replace(**self.calendar.values())
        try:
            if name == self._new_name or self.same.isChecked():
                self._document.import_market(market, today, name)
            else:
                self._document.replace_underlying(market, today, name, self._new_name)
        except InputError as error:
            self.form.show_error(InputError(str(error)))
            return
        self.accept()
