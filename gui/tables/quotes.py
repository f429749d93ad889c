"""The quote grid: strikes down, expiries across, vols in per cent."""

from bisect import bisect
from collections.abc import Callable
from datetime import date
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt, QTimer, Signal, Slot
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QTableView

from gridvol.gui.forms.text import localised, notation
from gridvol.gui.tables.base import RIGHT, ROOT, Index, Role
from gridvol.gui.theme import Theme
from gridvol.gui.widgets import tooltip
from gridvol.models.errors import InputError
from gridvol.models.market.market import MAX_VOL, MIN_VOL, Market, Quote, Smile, resolve_smiles
from gridvol.models.market.times import Time, years
from gridvol.models.text.fields import CODECS, Reading
from gridvol.models.text.formatting import time_text
from gridvol.solvers.quotes.arbitrage import find_arbitrage


class QuoteGridModel(QAbstractTableModel):
    """Editable if it is given `apply`, which takes the market with the edit made. An emptied cell is a hole."""

    refused = Signal(str)

    def __init__(self, theme: Theme, apply: Callable[[Market], None] | None = None) -> None:
        super().__init__()
        self._theme, self._apply = theme, apply
        self._market: Market | None = None
        self._strikes: list[float] = []
        self._expiries: list[float] = []
        self._quotes: dict[tuple[float, float], Quote] = {}
        self.written: dict[float, Time] = {}
        """Each expiry as the quotes write it."""
        self.smiles: tuple[Smile, ...] = ()
        self.arbitrage: dict[tuple[float, float], str] = {}

    def show_market(self, market: Market | None, today: date | None) -> None:
        quotes = market.quotes if market else ()
        lengths = {expiry: years(expiry, today) for expiry in {quote.expiry for quote in quotes}}
        strikes, expiries = sorted({quote.strike for quote in quotes}), sorted(set(lengths.values()))
        reshaped = (strikes, expiries) != (self._strikes, self._expiries)
        if reshaped:
            self.beginResetModel()
        self._market, self._strikes, self._expiries = market, strikes, expiries
        self._quotes = {(lengths[quote.expiry], quote.strike): quote for quote in quotes}
        self.written = {length: expiry for expiry, length in lengths.items()}
        self.smiles = resolve_smiles(market, today) if market else ()
        self.arbitrage = find_arbitrage(self.smiles)
        if reshaped:
            self.endResetModel()
        elif quotes:
            self.dataChanged.emit(self.index(0, 0), self.index(len(strikes) - 1, len(expiries) - 1))

    def at_the_money(self) -> QModelIndex:
        spot = self._market.spot if self._market else 0.0
        return self.index(min(bisect(self._strikes, spot), len(self._strikes) - 1), 0)

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self._strikes)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self._expiries)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        across = orientation == Qt.Orientation.Horizontal
        if role == Role.TextAlignmentRole:
            return RIGHT
        if role != Role.DisplayRole or not 0 <= section < len(self._expiries if across else self._strikes):
            return None
        if across:
            return localised(time_text(self.written[self._expiries[section]]))
        return localised(f"{self._strikes[section]:,.{2 if self._strikes[0] >= 10 else 4}f}")

    def _key(self, index: Index) -> tuple[float, float]:
        return self._expiries[index.column()], self._strikes[index.row()]

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if not index.isValid():
            return None
        key = self._key(index)
        quote = self._quotes.get(key)
        match role:
            case Role.DisplayRole:
                return localised(f"{100 * quote.vol:.2f}") if quote else ""
            case Role.EditRole:
                return CODECS["percent"].show(quote.vol, notation()) if quote else ""
            case Role.TextAlignmentRole:
                return RIGHT
            case Role.ForegroundRole if key[0] <= 0:
                return QColor(self._theme.colours.muted)
            case Role.BackgroundRole if key in self.arbitrage:
                return QColor(f"#70{self._theme.colours.series[1][1:]}")
            case Role.ToolTipRole if quote and quote.ask and key[0] > 0:
                spread = localised(f"Bid {quote.bid:.2%}, ask {quote.ask:.2%}")
                return tooltip(f"{spread}\n{self.arbitrage.get(key, '')}".strip())
            case Role.ToolTipRole:
                return tooltip("Expired, and not used." if key[0] <= 0 else self.arbitrage.get(key, ""))
        return None

    def flags(self, index: Index) -> Qt.ItemFlag:
        flags = super().flags(index)
        return flags | Qt.ItemFlag.ItemIsEditable if self._apply and index.isValid() else flags

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        if role != Role.EditRole or not index.isValid() or self._apply is None or self._market is None:
            return False
        key, text = self._key(index), str(value).strip()
        if text == self.data(index, Role.EditRole):
            return True
        quotes = {each: quote for each, quote in self._quotes.items() if each != key}
        try:
            if text:
                vol = CODECS["percent"].read(text, Reading(notation()))
                if not MIN_VOL <= vol <= MAX_VOL:
                    raise InputError(f"a vol must be between {MIN_VOL:.1%} and {MAX_VOL:.0%}, got {text}")
                quotes[key] = Quote(expiry=self.written[key[0]], strike=key[1], vol=vol)
            self._apply(self._market.replace(quotes=[quotes[each] for each in sorted(quotes)]))
        except InputError as error:
            self.refused.emit(f"Expiry {time_text(self.written[key[0]])}, strike {key[1]:.6g}: {error.cause}")
            return False
        return True


class KeepOnTheMoney(QObject):
    """Keeps a view of new quotes on the money: a chain's lowest strikes are mostly holes."""

    def __init__(self, model: QuoteGridModel, view: QTableView) -> None:
        super().__init__(view)
        self._model, self._view = model, view
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._soon.timeout.connect(self._centre)
        model.modelReset.connect(self._soon.start)

    @Slot()
    def _centre(self) -> None:
        self._view.scrollTo(self._model.at_the_money(), QTableView.ScrollHint.PositionAtCenter)
