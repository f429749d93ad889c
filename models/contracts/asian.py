"""An option on the mean of the fixings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar, Literal

import numpy as np

from gridvol.models.contracts.fixings import Scheduled
from gridvol.models.contracts.path import Flow, Path, PathContract
from gridvol.models.contracts.tolerance import IN_SPOTS
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.values import declare


class Asian(Scheduled):
    """The level at the start is not one of the fixings."""

    title: ClassVar[str] = "Asian option"

    type: Literal["asian"] = "asian"
    right: Literal["call", "put"] = declare("Right", "choice", "A call pays above the strike; a put below it.")
    strike: float = declare("Strike", "level", "In the spot's units; or 95%, atm.", gt=0, le=MAX_LEVEL)
    average: Literal["arithmetic", "geometric"] = declare("Average", "choice", "Of the fixings.", "arithmetic")

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"right": "call", "strike": spot}

    def _flows(self, path: Path) -> Iterable[Flow]:
        shares = path.levels[0, 1:] / self.strike
        mean = shares.mean(axis=0) if self.average == "arithmetic" else np.exp(np.log(shares).mean(axis=0))
        return [Flow(path.expiry, self.strike * np.maximum((mean - 1) * (1 if self.right == "call" else -1), 0.0))]

    def _resolve(self, today: date | None) -> PathContract:
        return replace(super()._resolve(today), tolerance=IN_SPOTS, ignores_start=True)

    def _summary(self) -> str:
        return f"{super()._summary()}, {self.right} {self.strike:,.10g}"
