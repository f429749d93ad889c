"""The Greeks of one unit of the trade in hand, each under its name."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from gridvol.gui.forms.text import localised
from gridvol.gui.widgets import label, restyle, tooltip
from gridvol.models.text.formatting import significant

_MEANINGS = {
    "delta": ("Delta", "Per unit of spot, with the model's parameters and the cash dividends fixed."),
    "gamma": ("Gamma", "The change in delta per unit of spot."),
    "theta": ("Theta", "Per year that passes, with the spot, the variance and all dates fixed."),
    "vega": ("Vega", "Per vol point: on both √v₀ and √θ under Heston, on every quote under stochastic local vol."),
    "rho": ("Rho", "Per point on the whole rate curve, with the spot, the yield and the dividends fixed."),
    "d_v0": ("∂/∂v₀", "Per unit of today's variance."),
    "d_kappa": ("∂/∂κ", "Per unit of mean reversion."),
    "d_theta": ("∂/∂θ", "Per unit of long-run variance."),
    "d_sigma": ("∂/∂σ", "Per unit of vol of variance."),
    "d_vol_of_variance": ("∂/∂ε", "Per unit of vol of variance, with the leverage calibrated again."),
    "d_rho": ("∂/∂ρ", "Per unit of spot-vol correlation."),
}
_PER_ROW = 5


class GreeksStrip(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Maximum)
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(0)
        self._names = {key: label(f"  {name}", "muted") for key, (name, _) in _MEANINGS.items()}
        self.values = {key: label() for key in _MEANINGS}
        for key, (_, meaning) in _MEANINGS.items():
            for widget in (self._names[key], self.values[key]):
                widget.setParent(self)
                widget.setToolTip(tooltip(meaning))
            self.values[key].setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.show_greeks({}, stale=False)

    def show_greeks(self, greeks: Mapping[str, float], *, stale: bool) -> None:
        shown = [key for key in _MEANINGS if key in greeks]
        for key, value in self.values.items():
            value.setText(localised(significant(greeks[key])) if key in shown else "")
            restyle(value, "stale", stale)
            for offset, widget in enumerate((self._names[key], value)):
                self._grid.removeWidget(widget)
                if key in shown:
                    line, place = divmod(shown.index(key), _PER_ROW)
                    self._grid.addWidget(widget, line, 2 * place + offset)
                widget.setVisible(key in shown)
