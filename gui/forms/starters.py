"""The values that a new contract or model starts from."""

from typing import Any

from gridvol.models.contracts.options import Barrier, Digital, Vanilla
from gridvol.models.contracts.returns import FlooredVariance, Straddles, Variance
from gridvol.models.dynamics import Heston, StochasticLocalVol
from gridvol.models.values import Value

_MODELS: dict[type[Value], dict[str, Any]] = {
    Heston: {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.5, "rho": -0.7},
    StochasticLocalVol: {"mean_reversion": 1.0, "vol_of_variance": 1.5},
}


def starting_model(kind: type[Value]) -> Any:
    return kind(**_MODELS[kind])


def starting_contract(kind: type[Value], spot: float, like: Value | None = None) -> Any:
    """A one-year contract at the money, or one that keeps the terms that it shares with `like`."""
    terms: dict[type[Value], dict[str, Any]] = {
        Vanilla: {"right": "put", "strike": spot},
        Digital: {"right": "put", "strike": spot},
        Barrier: {"right": "put", "strike": spot, "knock": "out", "lower": float(f"{0.75 * spot:.3g}")},
        Variance: {"fixings": 12},
        FlooredVariance: {"fixings": 12, "floor": 0.04},
        Straddles: {"fixings": 12},
    }
    shared = {name: value for name, value in like or () if name in kind.model_fields and name != "type"}
    return kind(**{"expiry": 1.0, **terms[kind], **shared})
