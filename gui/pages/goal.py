"""Solves for the term of the trade in hand that gives a price."""

from functools import partial
from typing import Any

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QPushButton, QWidget

from gridvol.gui.forms.fields import ChoiceField, TextField
from gridvol.gui.forms.form import Form
from gridvol.gui.state.analyses import Analysis
from gridvol.gui.state.document import Document
from gridvol.gui.widgets import column, label, restyle
from gridvol.gui.workers.queue import JobQueue
from gridvol.models.text.fields import CODECS
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Monitor

_TERMS = ("strike", "floor", "lower", "upper", "local_cap")


def _solve(inputs: PricingInputs, field: str, target: float, monitor: Monitor) -> tuple[str, float]:
    from gridvol.solvers.lab.studies import solve_for

    return field, solve_for(inputs, field, target, monitor)


class Goal(QWidget):
    def __init__(self, document: Document, queue: JobQueue) -> None:
        super().__init__()
        self._document = document
        self.analysis = Analysis(document, queue, lambda: (document.trade_id, document.inputs(document.trade_id)), self)
        self.terms, self.form = ChoiceField(), Form(lambda _: None)
        self.form.add("term", "Term", self.terms)
        self.form.add(
            "target",
            "For a price of",
            TextField(CODECS["number"], optional=True, blank="0"),
            "0 gives a swap's fair strike.",
        )
        self.button, self.message = QPushButton("Solve"), label(wrap=True)
        self.button.clicked.connect(self._start)
        self.setLayout(column(self.form, self.button, self.message, spacing=3))
        self.analysis.changed.connect(self._show)
        self.analysis.done.connect(self._apply)
        document.selected.connect(self._show)

    @Slot()
    def _show(self) -> None:
        contract = self._document.trade.contract if self._document.trade else None
        terms = {
            name: str(type(contract).model_fields[name].title)
            for name in _TERMS
            if contract and getattr(contract, name, None)
        }
        self.terms.set_choices(terms)
        self.button.setEnabled(bool(terms))
        text, tone = self.analysis.status() if self.analysis.current else ("", "muted")
        self.message.setText(text)
        restyle(self.message, "tone", tone)

    @Slot()
    def _start(self) -> None:
        inputs = self._document.inputs(self._document.trade_id)
        if inputs and self.form.commit():
            values = self.form.values()
            self.analysis.start("Solving", partial(_solve, inputs, values["term"], values["target"] or 0.0))

    @Slot(object)
    def _apply(self, found: tuple[str, Any]) -> None:
        if trade := self._document.trade:
            self._document.set_trade(trade.id, trade.replace(contract=trade.contract.replace(**dict([found]))))
