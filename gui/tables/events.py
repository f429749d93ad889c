"""A list of events."""

from collections.abc import Sequence

from gridvol.gui.forms.text import localised
from gridvol.gui.tables.base import Cell, Column, RowsModel
from gridvol.models.text.life import EVENT_HEADINGS

_TONES = {
    "knock-in": "warning",
    "knock-out": "warning",
    "barrier near": "warning",
    "fixing": "muted",
    "fixings": "muted",
}


class EventsModel(RowsModel[Sequence[str]]):
    """Its rows are those of `event_rows`."""

    columns = tuple(
        Column(title, width, numeric=title == "Cash")
        for title, width in zip(EVENT_HEADINGS, (11, 18, 14, 13, 0), strict=True)
    )

    def cells(self, row: Sequence[str]) -> Sequence[Cell]:
        day, name, event, cash, detail = row
        tone = "warning" if cash == "unknown" else _TONES.get(event, "")
        return Cell(day), Cell(name), Cell(event, tone), Cell(localised(cash), tone), Cell(localised(detail), "muted")
