"""Richardson extrapolation over a sequence of grids, with an error estimate."""

import math
from dataclasses import dataclass

LEAST_GRIDS = 3
"""Two grids give an extrapolation; it takes a third to see whether that can be believed."""
_POWERS = tuple(step / 100 for step in range(100, 24, -1))
"""Orders of convergence to try, as shares of the one expected."""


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


def _shortfall(coarse: Rung, middle: Rung, fine: Rung) -> float:
    """What extrapolation misses if the error keeps shrinking only as fast as these three grids show."""
    first, second = middle.value - coarse.value, fine.value - middle.value
    beyond_noise = abs(second) - 2 * math.hypot(middle.noise, fine.noise)
    if first * second <= 0 or beyond_noise <= 0:
        return 0.0
    for power in _POWERS:
        a, b, c = (rung.leading**power for rung in (coarse, middle, fine))
        if (b - c) / (a - b) >= beyond_noise / abs(first):
            break
    return beyond_noise * (c / (b - c) - fine.leading / (middle.leading - fine.leading))


def limit_of(rungs: list[Rung], *, safety: float, distrust: float) -> Limit:
    """Extrapolate the two finest grids.

    The error is `safety` times the change from the extrapolation before, less its noise. Two can agree by chance, so
    it is never taken below the share `distrust` of the correction itself, nor below the change before that,
    shrunk as the next error term would shrink, nor below what a slower order than expected would leave.
    """
    if len(rungs) == 1:
        return Limit(rungs[0].value, math.inf, rungs[0].noise)
    value, noise = _extrapolate(*rungs[-2:])
    if len(rungs) < LEAST_GRIDS:
        return Limit(value, math.inf, noise)
    previous, previous_noise = _extrapolate(*rungs[-3:-1])
    change = abs(value - previous) - math.hypot(noise, previous_noise)
    error = max(safety * change, distrust * abs(value - rungs[-1].value))
    error = max(error, 1.25 * _shortfall(*rungs[-3:]))
    if len(rungs) > LEAST_GRIDS:
        shrink = (rungs[-1].leading / rungs[-2].leading) ** 2
        error = max(error, safety * shrink * abs(previous - _extrapolate(*rungs[-4:-2])[0]))
    return Limit(value, error, noise)
