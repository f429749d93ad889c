"""A script's text, which is checked as it is typed, and a field for each of its parameters and schedules."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QTimer, Signal, Slot
from PySide6.QtWidgets import QPushButton, QWidget

from gridvol.gui.forms.fields import TextField
from gridvol.gui.forms.form import Form
from gridvol.gui.forms.script_field import ScriptField
from gridvol.gui.state.document import Document
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, row
from gridvol.models.contracts.script.contract import Script
from gridvol.models.contracts.script.syntax import MAX_CHARACTERS, ScriptError, free_names
from gridvol.models.errors import InputError
from gridvol.models.life.booking import as_booked, calendar_of
from gridvol.models.text.fields import CODECS, Reading

Apply = Callable[[Script], None]
_PAUSE_MS, _NEW_PARAMETER, _NEW_SCHEDULE, _MOST_NAMED = 400, 1.0, 12, 3
_LANGUAGE = """\
spot(t) or spot(t, "NAME"): a level.  pay(amount, t): a payment.  stop(): the end.
for t in SCHEDULE:   if … elif … else   and, or, not   + - * / **   min, max, abs, log, exp, sqrt
start and expiry are times. Any other name is a parameter, or is set by the script."""


def _script_in(document: Document) -> Script | None:
    return contract if document.trade and isinstance(contract := document.trade.contract, Script) else None


class ScriptEditor(QWidget):
    def __init__(self, document: Document, theme: Theme, apply: Apply) -> None:
        super().__init__()
        self._document, self._apply, self._shown_id = document, apply, ""
        self._drafts: dict[tuple[str, str], str] = {}
        """Texts that were refused, by their trade and the text that they would replace."""
        self.text, self.form = ScriptField(theme), Form(self._set_text)
        self.form.add_wide("text", "Script", self.text, _LANGUAGE)
        self.add_button = QPushButton()
        self.add_button.clicked.connect(self._add_names)
        self.add_button.hide()
        self.setLayout(
            column(self.form, row(label("Ctrl+Enter applies it.", "muted"), None, self.add_button), spacing=3)
        )
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self.check)
        self.text.textChanged.connect(self._pause.start)
        self.form.checked.connect(self._mark)
        document.selected.connect(self._show)

    @Slot()
    def _show(self) -> None:
        script, trade_id = _script_in(self._document), self._document.trade_id
        if (switched := trade_id != self._shown_id) and self.text.is_edited:
            self._drafts[self._shown_id, self.text.applied] = self.text.value()
        self._shown_id = trade_id
        self.form.show_values({"text": script and script.text}, force=switched)
        if script and switched and (draft := self._drafts.pop((trade_id, script.text), None)) is not None:
            self.text.setPlainText(draft)

    def _with_text(self, script: Script, text: str, *, adding: bool = False) -> Script:
        """A name that the text no longer has goes with it."""
        words, (loops, numbers) = set(re.findall(r"\w+", text)), free_names(text) if adding else ((), ())
        schedules, parameters = (
            {name: value for name, value in own.items() if name in words}
            for own in (script.schedules, script.parameters)
        )
        taken = {*schedules, *parameters}
        schedules |= {name: _NEW_SCHEDULE for name in loops if name not in taken}
        parameters |= {name: _NEW_PARAMETER for name in numbers if name not in taken}
        return script.replace(text=text, schedules=schedules, parameters=parameters)

    def _set_text(self, values: dict[str, Any]) -> None:
        if (script := _script_in(self._document)) and values["text"] != script.text:
            self._apply(self._with_text(script, values["text"]))

    @Slot()
    def check(self) -> None:
        """Mark what applying the text would refuse, and change nothing."""
        script, inputs = _script_in(self._document), self._document.inputs(self._document.trade_id)
        try:
            if script and inputs and self.text.is_edited:
                edited, calendar = self._with_text(script, self.text.value()), calendar_of(inputs.named_markets())
                as_booked(edited, inputs.booking, calendar, inputs.valuation_date)
        except InputError as error:
            self.form.show_error(error)
        else:
            self.form.show_error(None)

    @Slot()
    def _mark(self) -> None:
        fault, script, missing = self.form.fault, _script_in(self._document), list[str]()
        self.text.mark(fault.position if isinstance(fault, ScriptError) else None)
        if fault and script and len(text := self.text.value()) <= MAX_CHARACTERS:
            with suppress(InputError):
                known = {*script.schedules, *script.parameters}
                missing = [name for each in free_names(text) for name in each if name not in known]
        names = ", ".join(name[:12] for name in missing[:_MOST_NAMED]) + ", …" * (len(missing) > _MOST_NAMED)
        self.add_button.setText(f"Add {names} to the ticket")
        self.add_button.setVisible(bool(missing))

    @Slot()
    def _add_names(self) -> None:
        try:
            if script := _script_in(self._document):
                self._apply(self._with_text(script, self.text.value(), adding=True))
        except InputError as error:
            self.form.show_error(error)


class ScriptTerms(QWidget):
    """Its form is made again whenever the names change."""

    checked = Signal()

    def __init__(self, document: Document, apply: Apply, reading: Callable[[], Reading]) -> None:
        super().__init__()
        self._document, self._apply, self._reading = document, apply, reading
        self._shown_id, self._names = "", (list[str](), list[str]())
        self.form = Form(self._set)
        self.setLayout(layout := column(self.form))
        self._layout = layout
        document.selected.connect(self._show)

    @Slot()
    def _show(self) -> None:
        script = _script_in(self._document)
        schedules, parameters = (dict(script.schedules), dict(script.parameters)) if script else ({}, {})
        if (names := (list(schedules), list(parameters))) != self._names:
            old, self._names, self.form = self.form, names, Form(self._set)
            for field in old.fields.values():
                field.blockSignals(True)
            self._layout.replaceWidget(old, self.form)
            old.show_values({}, force=True)
            old.hide()
            old.deleteLater()
            for name in schedules:
                self.form.add(name, name, TextField(CODECS["schedule"]), "A count (12), a list (6M; 1Y), or daily.")
            for name in parameters:
                self.form.add(name, name, TextField(CODECS["parameter"]), "A parameter of the script. 2% is 0.02.")
            self.form.reading = self._reading
            self.form.checked.connect(self.checked)
        switched, self._shown_id = self._shown_id != self._document.trade_id, self._document.trade_id
        self.form.show_values(schedules | parameters, force=switched)
        self.setVisible(any(names))

    def _set(self, values: dict[str, Any]) -> None:
        if (script := _script_in(self._document)) and values.keys() == {*script.schedules, *script.parameters}:
            schedules, parameters = ({name: values[name] for name in each} for each in self._names)
            self._apply(script.replace(schedules=schedules, parameters=parameters))
