"""The values that a new contract or model starts from."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from gridvol.models.dynamics import Heston, StochasticLocalVol
from gridvol.models.errors import InputError
from gridvol.models.values import Value

_MODELS: dict[type[Value], dict[str, Any]] = {
    Heston: {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 0.5, "rho": -0.7},
    StochasticLocalVol: {"mean_reversion": 1.0, "vol_of_variance": 1.5},
}


def starting_model(kind: type[Value]) -> Any:
    return kind(**_MODELS[kind])


def starting_contract(kind: type[Value], spot: float, markets: Sequence[str], like: Value | None = None) -> Any:
    """A one-year contract at the money, or one that keeps the terms that it shares with `like`."""
    low, monthly, basket = float(f"{0.75 * spot:.3g}"), {"fixings": 12}, {"markets": markets[:2], "correlation": 0.7}
    terms: dict[str, dict[str, Any]] = {
        "vanilla": {"right": "put", "strike": spot},
        "digital": {"right": "put", "strike": spot},
        "barrier": {"right": "put", "strike": spot, "knock": "out", "lower": low},
        "variance": monthly,
        "floored_variance": {**monthly, "floor": 0.04},
        "variance_swap": {**monthly, "strike": 0.2},
        "volatility_swap": {**monthly, "strike": 0.2},
        "variance_option": {**monthly, "strike": 0.2, "right": "call"},
        "corridor_variance": {**monthly, "strike": 0.2, "lower": low},
        "straddles": monthly,
        "forward_start": {"start": 0.5, "right": "call"},
        "cliquet": {**monthly, "local_floor": 0.0, "local_cap": 0.03},
        "basket": {**basket, "right": "call"},
        "worst_of": {**basket, "right": "put"},
        "basket_variance": {**basket, **monthly},
    }
    fresh, fields = {"expiry": 1.0, **terms[kind.model_fields["type"].default]}, kind.model_fields
    # A strike may be a level, a vol or a ratio, so a term carries over only if it is described alike.
    shared = {
        name: value
        for name, value in like or ()
        if like
        and name != "type"
        and value is not None
        and name in fields
        and (name == "expiry" or fields[name].description == type(like).model_fields[name].description)
    }
    try:
        contract: Any = kind(**fresh | shared)
        contract._resolve(date.today())
    except InputError:
        return kind(**fresh)
    return contract
