"""Solves for the term of the trade in hand that gives a price."""

from functools import partial

from PySide6.QtCore import Slot
from PySide6.QtWidgets import QPushButton, QWidget

from gridvol.gui.forms.fields import ChoiceField, TextField
from gridvol.gui.forms.form import Form
from gridvol.gui.forms.text import localised
from gridvol.gui.state.analyses import Analysis
from gridvol.gui.state.document import Document
from gridvol.gui.widgets import column, label, restyle
from gridvol.gui.workers.queue import JobQueue
from gridvol.models.goal import Solution, term_named, terms_of
from gridvol.models.text.fields import CODECS
from gridvol.models.text.formatting import with_error
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Monitor

_USUAL = ("coupon", "strike")


def _solve(inputs: PricingInputs, key: str, target: float, monitor: Monitor) -> tuple[Solution, str]:
    """With the answer in words, in the units of the term's field."""
    from gridvol.solvers.goal.search import solve_inputs

    found, term = solve_inputs(inputs, key, target, monitor), term_named(inputs.contract, key)
    scale = 100 if (unit := CODECS[term.kind].unit) else 1
    value, error = with_error(scale * found.value, found.error and scale * found.error)
    bound = f" ± {error}{unit}" if error else ""
    return found, localised(f"{term.title} {value}{unit}{bound} gives a price of {target:.10g}") + "."


class Goal(QWidget):
    def __init__(self, document: Document, queue: JobQueue) -> None:
        super().__init__()
        self._document, self._terms = document, dict[str, str]()
        self._answer: tuple[PricingInputs | None, str, str] = None, "", ""
        """The inputs that the last solution gave, with its words and their tone."""
        self.analysis = Analysis(document, queue, lambda: (document.trade_id, document.inputs(document.trade_id)), self)
        self.terms, self.form = ChoiceField(), Form(lambda _: None)
        self.form.add("term", "Term", self.terms)
        self.form.add(
            "target",
            "For a price of",
            TextField(CODECS["parameter"], optional=True, blank="0"),
            "Of one unit: a note at 98.5 is 0.985, or 98.5%. 0 gives a swap's fair strike.",
        )
        self.button, self.message = QPushButton("Solve"), label(wrap=True)
        self.button.clicked.connect(self._start)
        self.setLayout(column(self.form, self.button, self.message, spacing=3))
        self.analysis.changed.connect(self._show)
        self.analysis.done.connect(self._apply)
        document.selected.connect(self._show)

    @Slot()
    def _show(self) -> None:
        inputs = self._document.inputs(self._document.trade_id)
        terms = {key: each.title for key, each in terms_of(inputs.contract).items()} if inputs else {}
        if terms != self._terms:
            self.terms.set_choices(terms)
            self.terms.set_value(next((each for each in (*_USUAL, *terms) if each in terms), None))
        self._terms = terms
        self.button.setEnabled(bool(terms))
        text, tone = self.analysis.status() if self.analysis.current else ("", "muted")
        if inputs == self._answer[0] and (not text or (self.analysis.job and self.analysis.job.state == "done")):
            text, tone = self._answer[1:]
        self.message.setText(text[:1].upper() + text[1:] if tone == "bad" else text)
        restyle(self.message, "tone", tone)

    @Slot()
    def _start(self) -> None:
        inputs = self._document.inputs(self._document.trade_id)
        if inputs and self.form.commit():
            values = self.form.values()
            self.analysis.start("Solving", partial(_solve, inputs, values["term"], values["target"] or 0.0))

    @Slot(object)
    def _apply(self, outcome: tuple[Solution, str]) -> None:
        (found, words), document = outcome, self._document
        if trade := document.trade:
            document.set_trade(trade.id, trade.replace(contract=found.contract))
            doubts = found.messages if found.status == "warning" else ()
            self._answer = document.inputs(trade.id), " ".join((words, *doubts)), "warning" if doubts else ""
            self._show()
