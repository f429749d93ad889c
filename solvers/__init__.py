"""How it is priced. The names listed here are the public ones.

They load on first use, so that the window can appear before numba and SciPy have been imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridvol.models.files.workspace_file import save_workspace
from gridvol.models.life.events import coming_events, standings
from gridvol.models.life.roll import roll
from gridvol.solvers.quotes.loading import load_workspace, read_history, read_quotes
from gridvol.solvers.runtime.progress import Cancelled, Monitor

if TYPE_CHECKING:
    from gridvol.solvers.book.explain import explain
    from gridvol.solvers.book.hedges import book_greeks, hedge_vega
    from gridvol.solvers.book.prices import price_workspace
    from gridvol.solvers.book.risk import revalue
    from gridvol.solvers.goal.search import solve
    from gridvol.solvers.pricing import calibrate, price

_HOMES = {
    "book_greeks": "book.hedges",
    "calibrate": "pricing",
    "hedge_vega": "book.hedges",
    "explain": "book.explain",
    "price": "pricing",
    "price_workspace": "book.prices",
    "revalue": "book.risk",
    "solve": "goal.search",
}

__all__ = [
    "Cancelled",
    "Monitor",
    "book_greeks",
    "calibrate",
    "coming_events",
    "explain",
    "hedge_vega",
    "load_workspace",
    "price",
    "price_workspace",
    "read_history",
    "read_quotes",
    "revalue",
    "roll",
    "save_workspace",
    "solve",
    "standings",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
