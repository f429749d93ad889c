"""Which engine prices a trade."""

from typing import Literal

from gridvol.models.case import Case
from gridvol.models.contracts.options import Option
from gridvol.models.dynamics import Heston
from gridvol.models.errors import InputError
from gridvol.models.method import Method
from gridvol.models.workspace import PricingInputs

Engine = Literal["heston", "lattice", "paths"]
_FOR_HESTON = ("auto", "fourier", "bdf3")


def uses_heston_engine(inputs: PricingInputs) -> bool:
    """Whether it goes to Fourier or the Heston PDE. A book asks this of every trade, so nothing is resolved."""
    return (
        isinstance(inputs.contract, Option) and isinstance(inputs.model, Heston) and inputs.method.type in _FOR_HESTON
    )


def choose_engine(case: Case, method: Method) -> Engine:
    contract, kind, place = case.contract, method.type, ("method", "type")
    if contract.option and isinstance(case.model, Heston) and kind in _FOR_HESTON:
        return "heston"
    if kind in ("fourier", "bdf3"):
        raise InputError(f"'{kind}' prices options under a heston model only; use auto", place)
    if kind == "continuous_mc" and contract.flows is None:
        raise InputError("'continuous_mc' does not price early exercise; use auto", place)
    if kind != "auto":
        return "paths" if kind == "continuous_mc" else "lattice"
    if method.grid is not None or method.correlation_scheme == "signed" or contract.flows is None:
        return "lattice"
    return "lattice" if contract.option else "paths"
