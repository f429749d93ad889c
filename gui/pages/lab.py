"""The Lab page: studies of the trade in hand, each one click."""

from functools import partial

from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QHeaderView, QPushButton

from gridvol.gui.forms.text import localised
from gridvol.gui.pages.page import Page
from gridvol.gui.plots.heat_map import Heat, HeatMap
from gridvol.gui.plots.lines import Figure, LinePlot
from gridvol.gui.state.analyses import Analysis
from gridvol.gui.state.document import Document
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.text import TextModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, panel, restyle, row, sidebar, split, tooltip
from gridvol.gui.workers.queue import JobQueue
from gridvol.models.results import Study
from gridvol.models.workspace import PricingInputs
from gridvol.solvers import Monitor

STUDIES = {
    "across_models": ("Across models", "Local vol, Heston and stochastic local vol, each fitted to the quotes."),
    "across_methods": ("Across methods", "LOD, grid-consistent and continuous Monte Carlo, side by side."),
    "against_spot": ("Price against spot", "With the vol at each strike fixed."),
    "against_vol_of_variance": ("Price against vol of variance", "A calibrated model is calibrated again each time."),
    "against_correlation": ("Price against correlation", "Between the spot and its variance."),
    "sample_paths": ("Sample paths", "Of the spot and its vol, on a random grid."),
    "convergence": ("Convergence", "Four fixed grids against the price to tolerance."),
    "error_against_fourier": ("Error against Fourier", "The PDE's error over spot and vol."),
    "consistency": ("Forward, backward and simulated", "The three prices of one random grid."),
}


def _study(name: str, inputs: PricingInputs, monitor: Monitor) -> Study:
    from gridvol.solvers.lab import studies

    return getattr(studies, name)(inputs, monitor)


class LabPage(Page):
    def __init__(self, document: Document, queue: JobQueue, theme: Theme) -> None:
        super().__init__()
        self._document = document
        self._drawn: Study | None = None
        self.analysis = Analysis(document, queue, lambda: document.inputs(document.trade_id), self)
        self.buttons = {name: QPushButton(title) for name, (title, _) in STUDIES.items()}
        for name, button in self.buttons.items():
            button.setObjectName(name)
            button.setToolTip(tooltip(STUDIES[name][1]))
            button.clicked.connect(self._run)
        self._subject, self.message, self.title = label(wrap=True), label(wrap=True), label(tone="heading")
        self.rows = TextModel(theme)
        self.table = table_view(self.rows)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.plots = [LinePlot(theme, hint="Choose a study of the trade in hand.") for _ in range(2)]
        self.surface = HeatMap(theme)
        self._pictures = panel(row(*self.plots, self.surface))
        self._results = panel(column(self.title, self.table))
        side = sidebar(label("Studies", "heading"), self._subject, *self.buttons.values(), self.message, None)
        self.setLayout(row(side, split(Qt.Orientation.Vertical, (self._results, 2), (self._pictures, 3)), margin=5))
        self.analysis.changed.connect(self.refresh)
        document.selected.connect(self.refresh)

    @Slot()
    def _run(self) -> None:
        name, inputs = self.sender().objectName(), self._document.inputs(self._document.trade_id)
        if inputs is not None:
            self.analysis.start(STUDIES[name][0], partial(_study, name, inputs))

    def draw(self) -> None:
        trade, job = self._document.trade, self.analysis.job
        self._subject.setText(
            f"{trade.id}: {trade.contract._summary()}" if trade else "Add a trade on the Pricing page."
        )
        for button in self.buttons.values():
            button.setEnabled(trade is not None)
        text, tone = self.analysis.status()
        self.message.setText(text)
        restyle(self.message, "tone", tone)
        study = job.outcome if job and isinstance(job.outcome, Study) else None
        charts, surface = (study.charts, study.surface) if study else ((), None)
        self._results.setVisible(study is not None)
        self._pictures.setVisible(study is None or bool(charts or surface))
        self.table.setEnabled(self.analysis.current)
        self.surface.setVisible(surface is not None)
        for index, plot in enumerate(self.plots):
            plot.setVisible(index < (len(charts) if study else 1))
        for each in (*self.plots, self.surface):
            each.set_stale(study is not None and not self.analysis.current)
        if study is self._drawn:
            return
        self._drawn = study
        self.title.setText(study.title if study else "")
        if study:
            self.rows.show_rows(
                study.headings,
                [
                    (line[0], *(localised(text) if text[:1] in "-0123456789" else text for text in line[1:]))
                    for line in study.rows
                ],
            )
        for index, plot in enumerate(self.plots):
            plot.show_figure(Figure.of_chart(charts[index]) if index < len(charts) else None)
        self.surface.show_heat(Heat.of_surface("Error", surface, signed=True) if surface else None)
