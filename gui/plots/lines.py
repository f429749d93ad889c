"""Line plots, drawn from a plain description."""

import html
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import Qt, Slot
from PySide6.QtGui import QColor

from gridvol.gui.plots.frame import PlotFrame
from gridvol.gui.theme import Theme
from gridvol.models.arrays import Floats
from gridvol.models.results import Chart

_SMOOTH_POINTS = 400
"""Qt antialiases slowly, so longer series go without."""


@dataclass(frozen=True, eq=False)
class Series:
    """`colour` is an index into the theme's series, or a float from 0 to 1 along its ramp of expiries.

    A band lies between `y` and `upper`. A series with a name is in the legend.
    """

    x: ArrayLike
    y: ArrayLike
    name: str = ""
    colour: int | float = 0
    style: Literal["line", "dashed", "points", "joined", "band"] = "line"
    upper: ArrayLike = ()


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    log_x: bool = False
    log_y: bool = False
    marker: float | None = None
    y_range: tuple[float, float] | None = None

    @classmethod
    def of_chart(cls, chart: Chart) -> "Figure":
        style: Literal["joined", "line"] | None = "joined" if chart.points else "line" if chart.alike else None
        series = (
            Series(
                chart.x,
                y,
                name if len(chart.lines) > 1 and not chart.alike else "",
                index,
                style or ("dashed" if index else "line"),
            )
            for index, (name, y) in enumerate(chart.lines.items())
        )
        return cls(
            chart.title, chart.x_label, chart.y_label, tuple(series), chart.logarithmic, chart.logarithmic, chart.marker
        )


class LinePlot(PlotFrame):
    """Items are kept from one figure to the next while its series look the same, so a live update only moves data."""

    def __init__(self, theme: Theme, title: str = "", hint: str = "") -> None:
        super().__init__(theme, title, hint)
        self.figure: Figure | None = None
        self._look: object = None
        self._items: list[tuple[Any, ...]] = []
        self._drawn: dict[Any, Floats] = {}
        self._moving = False
        self._legend = self.plot.addLegend(
            offset=(-4, 1), verSpacing=-6, labelTextSize=f"{self.small_font.pointSize()}pt"
        )
        self._marker = pg.InfiniteLine(angle=90)
        self.plot.addItem(self._marker, ignoreBounds=True)
        self.plot.showGrid(x=True, y=True, alpha=0.45)

    def show_figure(self, figure: Figure | None, *, moving: bool = False) -> None:
        """While a figure is `moving` its axes change only now and then: they are the dearest part to draw."""
        self.figure = figure
        self.set_empty(figure is None)
        if figure is None:
            return
        self.set_titles(figure.title, figure.x_label, figure.y_label)
        look = (
            figure.y_label,
            figure.log_x,
            figure.log_y,
            [(each.name, each.colour, each.style) for each in figure.series],
        )
        if rebuilt := look != self._look:
            self._look, self._drawn = look, {}
            self._rebuild(figure)
        for series, items in zip(figure.series, self._items, strict=True):
            x = self._scaled(series.x, figure.log_x)
            for item, y in zip(items, (series.y, series.upper), strict=False):
                points = np.array((x, self._scaled(y, figure.log_y)))
                if item not in self._drawn or not np.array_equal(points, self._drawn[item], equal_nan=True):
                    self._drawn[item] = points
                    # A line breaks at a NaN, but points cannot work out their bounds from nothing else.
                    known = np.isfinite(points[1]) if series.style in ("points", "joined") else slice(None)
                    item.setData(*points[:, known], antialias=len(x) < _SMOOTH_POINTS)
        self._marker.setVisible(figure.marker is not None)
        self._marker.setPos(figure.marker or 0.0)
        if moving:
            self._keep_in_view(figure, afresh=rebuilt)
        elif rebuilt or self._moving:
            self.plot.enableAutoRange()
        if figure.y_range is not None and not moving:
            self.plot.setYRange(*figure.y_range)
        self._moving = moving

    def _keep_in_view(self, figure: Figure, *, afresh: bool) -> None:
        if afresh or not self._moving:
            self.plot.disableAutoRange()
        x, y = np.concatenate(list(self._drawn.values()), axis=1)
        for name, values, (start, end) in zip(
            ("xRange", "yRange"), (x, np.array(figure.y_range or y)), self.plot.vb.viewRange(), strict=True
        ):
            if len(values := values[np.isfinite(values)]):
                low, high = values.min(), values.max()
                span = high - low or abs(high) or 1.0
                if afresh or not start <= low <= high <= end or span < 0.35 * (end - start):
                    self.plot.vb.setRange(**{name: (low - 0.1 * span, high + 0.3 * span)}, padding=0)

    @staticmethod
    def _scaled(values: ArrayLike, logarithmic: bool) -> Any:
        values = np.asarray(values, dtype=float)
        return np.log10(np.where(values > 0, values, np.nan)) if logarithmic else values

    def _colour(self, colour: int | float) -> QColor:
        colours = self.theme.colours
        if isinstance(colour, int):
            return QColor(colours.series[colour % len(colours.series)])
        return pg.ColorMap(None, colours.ramp).mapToQColor(colour)

    def _rebuild(self, figure: Figure) -> None:
        for items in self._items:
            for item in items:
                self.plot.removeItem(item)
        self._legend.clear()
        self._legend.setLabelTextColor(self.theme.colours.text)
        self._legend.setBrush(QColor(f"#b0{self.theme.colours.base[1:]}"))
        self._marker.setPen(pg.mkPen(self.theme.colours.muted, style=Qt.PenStyle.DashLine))
        self.plot.getAxis("bottom").logMode, self.plot.getAxis("left").logMode = figure.log_x, figure.log_y
        self._items = [self._new_items(series) for series in figure.series]
        named = [
            (items[0], series.name) for series, items in zip(figure.series, self._items, strict=True) if series.name
        ]
        self._legend.setColumnCount(1 if len(named) > 3 else 3)
        for item, name in named:
            self._legend.addItem(item, html.escape(name))
        self._legend.setVisible(bool(named))
        for items in self._items:
            for item in items:
                self.plot.addItem(item, ignoreBounds=isinstance(item, pg.FillBetweenItem))

    def _new_items(self, series: Series) -> tuple[Any, ...]:
        colour = self._colour(series.colour)
        if series.style == "band":
            edges = [pg.PlotCurveItem(pen=None) for _ in range(2)]
            colour.setAlpha(55)
            return *edges, pg.FillBetweenItem(*edges, brush=colour)
        if series.style == "points":
            return (pg.ScatterPlotItem(size=5, pen=None, brush=colour),)
        pen = pg.mkPen(colour, style=Qt.PenStyle.DashLine if series.style == "dashed" else Qt.PenStyle.SolidLine)
        if series.style == "joined":
            return (pg.PlotDataItem(pen=pen, symbol="o", symbolSize=5, symbolPen=None, symbolBrush=colour),)
        return (pg.PlotCurveItem(pen=pen, connect="finite"),)

    @Slot()
    def restyle(self) -> None:
        super().restyle()
        self._look = None
        self.show_figure(self.figure)
