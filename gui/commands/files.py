"""Opening, saving and importing, with their dialogs."""

from pathlib import Path

from PySide6.QtCore import QObject, Qt, QTemporaryDir, Slot
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from gridvol.gui.pages.history_dialog import HistoryDialog
from gridvol.gui.pages.import_dialog import ImportDialog
from gridvol.gui.state.document import Document
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import message_box
from gridvol.models.errors import InputError
from gridvol.models.files.disk import write_atomically
from gridvol.models.files.history import holds_closes
from gridvol.models.files.quotes.quote_options import QuoteOptions
from gridvol.models.files.quotes.sources import schedules_in
from gridvol.models.files.workspace_file import is_workspace_file
from gridvol.models.workspace import Workspace
from gridvol.resources import SAMPLE_WORKSPACE
from gridvol.solvers import load_workspace

_WORKSPACES = "Workspaces (*.json);;All files (*)"
_QUOTES = "Quote files (*.csv *.tsv *.txt *.dat *.json *.xlsx *.xls);;All files (*)"


class FileCommands(QObject):
    def __init__(self, document: Document, theme: Theme, window: QWidget) -> None:
        super().__init__(window)
        self._document, self._theme, self._window = document, theme, window
        self._folder = ""
        self._scratch: QTemporaryDir | None = None

    def may_discard(self) -> bool:
        """Offer to save any changes, and say whether the workspace can now be left."""
        if self._document.history.isClean():
            return True
        button = QMessageBox.StandardButton
        choices = button.Save | button.Discard | button.Cancel
        answer = QMessageBox.question(
            self._window, "Gridvol", "Save the changes to this workspace?", choices, button.Save
        )
        return self.save() if answer == button.Save else answer == button.Discard

    @Slot()
    def new(self) -> None:
        if self.may_discard():
            self._document.open(Workspace(), None)

    @Slot()
    def open_sample(self) -> None:
        if self.may_discard():
            self._document.open(load_workspace(SAMPLE_WORKSPACE), None)

    @Slot()
    def open(self) -> None:
        if name := QFileDialog.getOpenFileName(self._window, "Open a workspace", self._folder, _WORKSPACES)[0]:
            self.open_path(Path(name))

    def open_path(self, path: Path) -> None:
        self._folder = str(path.parent)
        try:
            if self.may_discard():
                self._document.open(load_workspace(path), path)
        except InputError as error:
            message_box(self._window, "Cannot open the workspace", str(error)).open()

    @Slot()
    def save(self) -> bool:
        return self.save_as() if self._document.path is None else self._write(self._document.path)

    @Slot()
    def save_as(self) -> bool:
        suggestion = str(self._document.path or Path(self._folder) / "workspace.json")
        name = QFileDialog.getSaveFileName(self._window, "Save the workspace", suggestion, _WORKSPACES)[0]
        return bool(name) and self._write(Path(name))

    def _write(self, path: Path) -> bool:
        try:
            self._document.save(path)
        except InputError as error:
            message_box(self._window, "Cannot save", f"{error}\nYour work is still open; save it elsewhere.").open()
            return False
        self._folder = str(path.parent)
        return True

    @Slot()
    def import_quotes(self) -> None:
        if names := QFileDialog.getOpenFileNames(self._window, "Import quotes", self._folder, _QUOTES)[0]:
            self._folder = str(Path(names[0]).parent)
            self.import_paths([Path(name) for name in names])

    @Slot()
    def paste(self) -> None:
        """Cells from a spreadsheet are read as a file of them would be."""
        self._scratch = self._scratch or QTemporaryDir()
        path = Path(self._scratch.path()) / "Clipboard"
        try:
            write_atomically(path, QApplication.clipboard().text().encode(errors="replace"))
        except InputError as error:
            message_box(self._window, "Cannot paste", str(error)).open()
            return
        self.import_paths([path])

    @Slot()
    def edit_history(self) -> HistoryDialog:
        """Of the market in hand."""
        dialog = HistoryDialog(self._document, self._document.market_name, self._theme, self._window)
        dialog.open()
        return dialog

    def take_dropped(self, paths: list[Path]) -> None:
        if is_workspace_file(paths[0]):
            self.open_path(paths[0])
        else:
            self.import_paths(paths)

    def _take_schedules(self, paths: list[Path]) -> bool:
        """Files that hold only curves or dividends go straight into the market in hand."""
        document = self._document
        try:
            terms = schedules_in(paths, QuoteOptions()) if document.market else {}
            if terms and document.market:
                document.set_market(document.market_name, document.market.replace(**terms))
        except InputError as error:
            message_box(self._window, "Cannot import", str(error)).open()
            return True
        return bool(terms)

    def import_paths(self, paths: list[Path]) -> None:
        if self._document.market and len(paths) == 1 and holds_closes(paths[0]):
            self.edit_history().take(paths[0])
            return
        if self._take_schedules(paths):
            return
        dialog = ImportDialog(paths, self._document, self._theme, self._window)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()
