"""Options that are struck at a later fixing, alone or in strips. Each pays on a notional of 1."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from gridvol.models.arrays import Floats
from gridvol.models.contracts.returns import OnFixings, OnReturns
from gridvol.models.errors import InputError
from gridvol.models.market.times import Time
from gridvol.models.values import declare


class Straddles(OnFixings):
    """Pays Σ |R|, of simple returns: a strip of forward-starting straddles."""

    title: ClassVar[str] = "Straddles"

    type: Literal["straddles"] = "straddles"

    def _term(self, ratios: Floats) -> Floats:
        return np.abs(ratios - 1.0)

    def _is_linear(self) -> bool:
        return True


class ForwardStart(OnReturns):
    """Pays S(expiry) / S(start) less the strike (a call) or the reverse (a put), if that is positive."""

    title: ClassVar[str] = "Forward-start option"

    type: Literal["forward_start"] = "forward_start"
    start: Time = declare("Start", "time", "When the strike is set.")
    right: Literal["call", "put"] = declare("Right", "choice", "A call pays above the strike; a put below it.")
    strike: float = declare("Strike", "percent", "Of the spot at the start.", 1.0, gt=0, le=10)

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"start": 0.5, "right": "call"}

    def _term(self, ratios: Floats) -> Floats:
        return np.maximum((ratios - self.strike) * (1 if self.right == "call" else -1), 0.0)

    def _is_linear(self) -> bool:
        return True

    def _summary(self) -> str:
        return f"Forward-start {self.right} {100 * self.strike:.6g}%"


def _bound(label: str, about: str) -> Any:
    return declare(label, "percent", about, None, blank="none", ge=-100, le=100)


def _clipped(values: Floats, floor: float | None, cap: float | None) -> Floats:
    return np.clip(values, -math.inf if floor is None else floor, math.inf if cap is None else cap)


class Cliquet(OnFixings):
    """Pays the sum of the simple returns, each held between the local bounds, and the sum between the global ones."""

    title: ClassVar[str] = "Cliquet"

    type: Literal["cliquet"] = "cliquet"
    local_floor: float | None = _bound("Local floor", "The least that a return counts for.")
    local_cap: float | None = _bound("Local cap", "The most that a return counts for.")
    global_floor: float | None = _bound("Global floor", "The least that the sum pays.")
    global_cap: float | None = _bound("Global cap", "The most that the sum pays.")

    @model_validator(mode="after")
    def _caps_above_floors(self) -> Self:
        for kind in ("local", "global"):
            floor, cap = getattr(self, f"{kind}_floor"), getattr(self, f"{kind}_cap")
            if floor is not None and cap is not None and cap < floor:
                raise InputError(f"must not be below the {kind} floor, {floor:g}, got {cap:g}", (f"{kind}_cap",))
        return self

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"local_floor": 0.0, "local_cap": 0.03}

    def _term(self, ratios: Floats) -> Floats:
        return _clipped(ratios - 1.0, self.local_floor, self.local_cap)

    def _pays(self, total: Floats, span: float) -> Floats:
        return _clipped(total, self.global_floor, self.global_cap)

    def _is_linear(self) -> bool:
        return self.global_floor is None and self.global_cap is None
