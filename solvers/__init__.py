"""How it is priced. The names listed here are the public ones.

They load on first use, so that the window can appear before numba and SciPy have been imported.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridvol.models.files.workspace_file import save_workspace
from gridvol.solvers.core.progress import Cancelled, Monitor
from gridvol.solvers.loading import load_workspace, read_quotes

if TYPE_CHECKING:
    from gridvol.solvers.pricing import calibrate, price, price_workspace

__all__ = [
    "Cancelled",
    "Monitor",
    "calibrate",
    "load_workspace",
    "price",
    "price_workspace",
    "read_quotes",
    "save_workspace",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.pricing"), name)
