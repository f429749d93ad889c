"""What the trade in hand is expected to do: a line under its price, and its cash flows by date."""

from collections.abc import Sequence
from datetime import date

from PySide6.QtWidgets import QHeaderView

from gridvol.gui.forms.text import localised
from gridvol.gui.tables.base import Cell, table_view
from gridvol.gui.tables.text import TextModel
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import label, restyle, tooltip
from gridvol.models.results import Outlook
from gridvol.models.text.outlook import outlook_summary, outlook_table

_ABOUT = "For one unit, under the pricing measure, from a small sample of paths. Cash is not discounted."
_DIGITS = 38


class _FlowsModel(TextModel):
    stale = False

    def cells(self, row: Sequence[str]) -> Sequence[Cell]:
        return [Cell(localised(text), tip=_ABOUT, stale=self.stale) for text in row]


class OutlookView:
    def __init__(self, theme: Theme) -> None:
        self._shown: tuple[Outlook | None, date | None, bool] | None = None
        self.summary, self.flows = label(wrap=True), _FlowsModel(theme)
        self.summary.setToolTip(tooltip(_ABOUT))
        self.table = table_view(self.flows)
        self.table.setAccessibleName("Expected cash flows")
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.horizontalHeader().setResizeContentsPrecision(20)
        self.table.setFixedWidth(_DIGITS * self.table.fontMetrics().horizontalAdvance("0"))

    def show_outlook(self, outlook: Outlook | None, today: date | None, *, stale: bool) -> None:
        if (outlook, today, stale) == self._shown:
            return
        # A stale outlook's times run from the day on which it was priced.
        if stale and self._shown and self._shown[0] is outlook:
            today = self._shown[1]
        self._shown, self.flows.stale = (outlook, today, stale), stale
        self.summary.setText(localised(outlook_summary(outlook)) if outlook else "")
        self.summary.setVisible(bool(self.summary.text()))
        restyle(self.summary, "stale", stale)
        self.table.setVisible(outlook is not None)
        if outlook:
            self.flows.show_rows(*outlook_table(outlook, today))
