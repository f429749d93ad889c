"""The Risk page: the book under shifts in spot and vol, and its vega by expiry."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from PySide6.QtCore import Qt, Slot
from PySide6.QtWidgets import QHeaderView

from gridvol import solvers
from gridvol.gui.forms.form import Form
from gridvol.gui.forms.text import localised
from gridvol.gui.pages.page import Page
from gridvol.gui.plots.heat_map import Heat, HeatMap
from gridvol.gui.plots.lines import Figure, LinePlot, Series
from gridvol.gui.state.analyses import Analysis
from gridvol.gui.state.desk import Desk
from gridvol.gui.state.document import Document
from gridvol.gui.tables.base import table_view
from gridvol.gui.tables.text import TextModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import column, label, panel, primary_button, restyle, row, sidebar, split
from gridvol.gui.workers.queue import JobQueue
from gridvol.models.results import Scenario
from gridvol.models.text.formatting import amount_text
from gridvol.models.values import Value, declare
from gridvol.models.workspace import Workspace
from gridvol.solvers import Monitor

_HINT = "Press Revalue (F7)."


class Shifts(Value):
    spot_shifts: tuple[float, ...] = declare(
        "Spot shifts, %", "numbers", "All markets move together.", (-10, -5, 0, 5, 10), min_length=1
    )
    vol_shifts: tuple[float, ...] = declare("Vol shifts, points", "numbers", "As for vega.", (-2, 0, 2), min_length=1)
    sticky: Literal["strike", "moneyness"] = declare(
        "Sticky", "choice", "Whether a quote's vol stays with its strike, or with its strike over the spot.", "strike"
    )


def _revalue(workspace: Workspace, shifts: Shifts, scheduler: str | None, monitor: Monitor) -> Sequence[Scenario]:
    return solvers.revalue(workspace, **dict(shifts), scheduler=scheduler, monitor=monitor)


def _ladders(title: str, x_label: str, x: list[float], names: list[str], lines: Any) -> Figure:
    series = tuple(
        Series(x, line, name, index, "joined") for index, (name, line) in enumerate(zip(names, lines, strict=True))
    )
    return Figure(title, x_label, "Profit", series)


class RiskPage(Page):
    def __init__(self, document: Document, desk: Desk, queue: JobQueue, theme: Theme) -> None:
        super().__init__()
        self._document, self._desk, self.shifts = document, desk, Shifts()
        self.analysis = Analysis(document, queue, lambda: (document.workspace, self.shifts), self)
        self.form = Form(self._set_shifts).add_declared(Shifts)
        self.form.show_values(dict(self.shifts))
        self.run_button = primary_button("Revalue")
        self.run_button.clicked.connect(self.revalue)
        self.message = label(wrap=True)
        self.matrix = TextModel(theme)
        self.table = table_view(self.matrix)
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.heat = HeatMap(theme, "Profit by scenario", _HINT)
        self.spot_ladder, self.vol_ladder = LinePlot(theme, "Spot ladder", _HINT), LinePlot(theme, "Vol ladder", _HINT)
        self.vegas = LinePlot(theme, "Vega by expiry", "Calibrated trades show here once their Greeks are known.")
        across = Qt.Orientation.Horizontal
        top = split(
            across,
            (panel(column(label("Profit, by spot shift and vol shift", "heading"), self.table)), 1),
            (self.heat, 1),
        )
        bottom = split(across, (self.spot_ladder, 1), (self.vol_ladder, 1), (self.vegas, 1))
        side = sidebar(label("Scenarios", "heading"), self.form, self.run_button, self.message, None)
        self.setLayout(row(side, split(Qt.Orientation.Vertical, (top, 1), (bottom, 1)), margin=5))
        self.analysis.changed.connect(self.refresh)
        desk.updated.connect(self.refresh)

    def _set_shifts(self, values: dict[str, Any]) -> None:
        self.shifts = Shifts(**values)
        self.refresh()

    @Slot()
    def revalue(self) -> None:
        if self.form.commit():
            self.analysis.start("Risk", partial(_revalue, self._document.workspace, self.shifts, self._desk.scheduler))

    def draw(self) -> None:
        job, stale = self.analysis.job, not self.analysis.current
        scenarios = {(each.spot_shift, each.vol_shift): each for each in job.trace.scenarios} if job else {}
        text, tone = self.analysis.status()
        warnings = list(dict.fromkeys(message for each in scenarios.values() for message in each.messages))
        if errors := [each.error for each in scenarios.values() if each.error]:
            text += localised(f"\nEach value of the book is good to ± {amount_text(0.0, max(errors))[1]}.")
        self.message.setText("\n".join((text, *warnings[:3])))
        restyle(self.message, "tone", "warning" if warnings and tone == "muted" else tone)
        self._draw_vegas()
        if job is None:
            return
        shifts: Shifts = job.inputs[1]  # type: ignore[index]
        spots, vols = sorted(set(shifts.spot_shifts)), sorted(set(shifts.vol_shifts))
        cells = [[scenarios.get((spot, vol)) for vol in vols] for spot in spots]
        profits = np.array(
            [[np.nan if each is None or each.pnl is None else each.pnl for each in line] for line in cells]
        )
        spot_names, vol_names = (
            [localised(f"{each:+g}%") for each in spots],
            [localised(f"vol {each:+g}") for each in vols],
        )
        texts = [
            [
                ""
                if each is None
                else "failed"
                if each.pnl is None
                else localised(amount_text(each.pnl, each.error)[0])
                for each in line
            ]
            for line in cells
        ]
        self.matrix.show_rows(
            ("Spot", *vol_names), [(name, *line) for name, line in zip(spot_names, texts, strict=True)]
        )
        self.table.setEnabled(not stale)
        ranges = (0.0, float(len(spots))), (0.0, float(len(vols)))
        self.heat.show_heat(
            Heat(
                "Profit by scenario",
                "Spot shift",
                "Vol shift",
                profits,
                *ranges,
                spot_names,
                signed=True,
                rows=[localised(f"{each:+g}") for each in vols],
            )
        )
        known = np.isfinite(profits).any()
        self.spot_ladder.show_figure(
            _ladders("Spot ladder", "Spot shift, %", spots, vol_names, profits.T) if known else None
        )
        middle = int(np.argmin(np.abs(spots)))
        self.vol_ladder.show_figure(
            _ladders(f"Vol ladder, at spot {spot_names[middle]}", "Vol shift, points", vols, [""], profits[[middle]])
            if known
            else None
        )
        for plot in (self.heat, self.spot_ladder, self.vol_ladder):
            plot.set_stale(stale)

    def _draw_vegas(self) -> None:
        totals: dict[float, float] = {}
        results, trades = self._desk.current_results(), self._document.workspace.trades
        for trade in trades:
            for expiry, vega in results[trade.id].vega_by_expiry.items() if trade.id in results else ():
                totals[expiry] = totals.get(expiry, 0.0) + trade.quantity * vega
        counted = sum(bool(each.vega_by_expiry) for each in results.values())
        series = Series(sorted(totals), [totals[each] for each in sorted(totals)], style="joined")
        self.vegas.show_figure(
            Figure(f"Vega by expiry, {counted} of {len(trades)} trades", "Quoted expiry, years", "Vega", (series,))
            if totals
            else None
        )
