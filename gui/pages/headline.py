"""The price of the trade in hand, large, with what stands behind it."""

from PySide6.QtWidgets import QSizePolicy, QWidget

from gridvol.gui.forms.text import localised
from gridvol.gui.pages.greeks import GreeksStrip
from gridvol.gui.state.desk import TradeState
from gridvol.gui.widgets import column, label, restyle, row
from gridvol.models.results import Result
from gridvol.models.text.formatting import price_text, significant, vol_text

_SOLVERS = {
    "fourier": "Fourier",
    "bdf3": "BDF3 PDE",
    "lod": "LOD finite differences",
    "craig_sneyd": "Craig-Sneyd",
    "mc": "Grid-consistent Monte Carlo",
    "continuous_mc": "Continuous Monte Carlo",
}
_WAITING = {
    "stale": "Stale: the inputs have changed. Press Price (F9).",
    "kept": "Kept from last time, and stale. Press Price (F9).",
    "not priced": "Press Price (F9).",
    "queued": "Waiting for the solver…",
    "running": "Pricing…",
}


def _provenance(result: Result) -> str:
    statistics = result.statistics
    parts = [_SOLVERS.get(result.solver, "")]
    if "grid" in statistics:
        kind = "leverage on" if "steps" in statistics else "fixed grid" if result.error is None else "finest grid"
        parts.append(f"{kind} {statistics['grid']} (time × spot × variance)")
    if "paths" in statistics:
        steps = f" of up to {statistics['steps']:,} steps" if "steps" in statistics else ""
        parts.append(localised(f"{statistics['paths']:,} paths{steps}"))
    if result.mc_error and result.grid_error is not None:
        parts.append(localised(f"grid ± {result.grid_error:.2g}, noise ± {2 * result.mc_error:.2g}"))
    if result.error is None:
        parts.append("grid error not estimated")
    return "  ·  ".join(filter(None, (*parts, localised(f"{result.seconds:.2f} s"))))


class Headline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.price = label(tone="headline")
        self.error = label(tone="figure")
        self.measures = label(tone="figure")
        self.detail = label(tone="muted", wrap=True)
        self.message = label(wrap=True)
        self.greeks = GreeksStrip()
        top = row(self.price, self.error, self.measures, None, self.greeks, spacing=10)
        self.setLayout(column(top, self.detail, self.message, spacing=0))
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)

    def show_state(self, state: TradeState | None, ticket_is_wrong: bool) -> None:
        result = state.result if state else None
        current = state is not None and state.current and not ticket_is_wrong
        price, error = price_text(result) if result else ("", "")
        self.price.setText(localised(price) or ("Failed" if result and current else "No price"))
        if state and state.estimate is not None and not state.current:
            self.price.setText(localised(f"≈ {significant(state.estimate)}"))
            result, error = None, ""
        noise = f"± {2 * result.mc_error:.2g} of noise" if result and result.mc_error else ""
        self.error.setText(localised(f"± {error}" if error else noise))
        vol = vol_text(result) if result else ""
        self.measures.setText(localised(f"  vol {vol}") if vol else "")
        self.greeks.show_greeks(result, stale=not current)
        for widget in (self.price, self.error, self.measures):
            restyle(widget, "stale", not current)
        if state is None:
            detail = "The book is empty. Add a trade with New."
        elif ticket_is_wrong:
            detail = "The ticket has a wrong field; this price is for the last valid terms."
        else:
            detail = _WAITING.get(state.word) or (_provenance(result) if result and result.price is not None else "")
        self.detail.setText(detail)
        self.detail.setVisible(bool(detail))
        self.message.setText("\n".join(result.messages) if result and current else "")
        self.message.setVisible(bool(self.message.text()))
        restyle(
            self.message, "tone", {"failed": "bad", "warning": "warning"}.get(result.status if result else "", "muted")
        )
