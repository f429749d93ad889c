"""Richardson extrapolation over a sequence of grids, with an error estimate."""

import math
from dataclasses import dataclass

LEAST_GRIDS = 3
"""Two grids give an extrapolation; it takes a third to see whether that can be believed."""


@dataclass(frozen=True)
class Rung:
    """A price on one grid. `leading` is proportional to its leading error term; `noise` is its standard error."""

    leading: float
    value: float
    noise: float = 0.0


@dataclass(frozen=True)
class Limit:
    """The price at zero grid size, the bound on the grid's error in it, and its standard error."""

    value: float
    grid_error: float
    noise: float

    @property
    def error(self) -> float:
        return self.grid_error + 2 * self.noise


def _extrapolate(coarse: Rung, fine: Rung) -> tuple[float, float]:
    weight = fine.leading / (coarse.leading - fine.leading)
    return fine.value + weight * (fine.value - coarse.value), math.hypot(
        (1 + weight) * fine.noise, weight * coarse.noise
    )


def limit_of(rungs: list[Rung], *, safety: float, distrust: float) -> Limit:
    """Extrapolate the two finest grids.

    The error is `safety` times the change from the extrapolation before. Two extrapolations can agree by chance, so
    it is never taken below the share `distrust` of the correction itself, nor below the change before that,
    shrunk as the next error term would shrink.
    """
    if len(rungs) == 1:
        return Limit(rungs[0].value, math.inf, rungs[0].noise)
    value, noise = _extrapolate(*rungs[-2:])
    if len(rungs) < LEAST_GRIDS:
        return Limit(value, math.inf, noise)
    previous = _extrapolate(*rungs[-3:-1])[0]
    error = max(safety * abs(value - previous), distrust * abs(value - rungs[-1].value))
    if len(rungs) > LEAST_GRIDS:
        shrink = (rungs[-1].leading / rungs[-2].leading) ** 2
        error = max(error, safety * shrink * abs(previous - _extrapolate(*rungs[-4:-2])[0]))
    return Limit(value, error, noise)
