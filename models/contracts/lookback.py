"""An option on the highest or the lowest level."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, ClassVar, Literal

import numpy as np

from gridvol.models.contracts.fixings import FromStart
from gridvol.models.contracts.path import Extreme, Flow, Path, PathContract
from gridvol.models.contracts.schedule import Looks
from gridvol.models.contracts.tolerance import IN_SPOTS
from gridvol.models.limits import MAX_LEVEL
from gridvol.models.market.times import SAME_TIME
from gridvol.models.values import declare


class Lookback(FromStart):
    """With a strike, a call is on the highest level and a put on the lowest. Without one, a call pays the last level
    less the lowest, and a put the highest less the last. The level at the start counts."""

    title: ClassVar[str] = "Lookback option"

    type: Literal["lookback"] = "lookback"
    right: Literal["call", "put"] = declare("Right", "choice", "A call gains from a rise; a put from a fall.")
    strike: float | None = declare(
        "Strike", "level", "In the spot's units.", None, blank="floating", gt=0, le=MAX_LEVEL
    )
    fixings: Looks = declare(
        "Fixings", "schedule", "A count (52), a list (3M; 6M), or daily, weekly or monthly.", None, blank="continuous"
    )

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return super()._starting_terms(spot, markets) | {"right": "put", "fixings": 12}

    def _side(self) -> int:
        """1 for the highest level, and −1 for the lowest."""
        return 1 if (self.right == "call") == (self.strike is not None) else -1

    def _flows(self, path: Path) -> Iterable[Flow]:
        side, levels = self._side(), path.levels[0]
        extreme = levels.max(axis=0) if side > 0 else levels.min(axis=0)
        for between in path.extremes:
            extreme = (np.maximum if side > 0 else np.minimum)(extreme, between)
        return [Flow(path.expiry, np.maximum(side * (extreme - (self.strike or levels[-1])), 0.0))]

    def _fixings_after(self, start: float, expiry: float, today: date | None) -> tuple[float, ...]:
        """The expiry is one, whatever the schedule."""
        return (*(time for time in super()._fixings_after(start, expiry, today) if time < expiry - SAME_TIME), expiry)

    def _resolve(self, today: date | None) -> PathContract:
        return replace(
            super()._resolve(today), tolerance=IN_SPOTS, extremes=(Extreme(0, self._side()),) * (self.fixings is None)
        )

    def _summary(self) -> str:
        return f"Lookback {self.right} " + ("floating" if self.strike is None else f"{self.strike:,.10g}")
