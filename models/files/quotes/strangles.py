"""From a broker's strangle to the smile's own wings."""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

_CDF = NormalDist().cdf
_ROUNDS, _SETTLED = 100, 1e-10


def _black(strike: float, deviation: float, sign: float) -> float:
    """For a forward of 1."""
    d1 = deviation / 2 - math.log(strike) / deviation
    return sign * (_CDF(sign * d1) - strike * _CDF(sign * (d1 - deviation)))


def wing_shifts(
    vols: dict[float, float], years: float, strike_of: Callable[[float, float], float]
) -> dict[float, float]:
    """What to add to both wings at each delta so that the smile prices the broker's strangle. Empty if nothing does.

    `vols` are by signed delta, with 0 at the money, and each pair's mean is the one vol at which its strangle is
    struck and priced. `strike_of` gives the strike over the forward from a delta and a vol. Between its points the
    smile is a polynomial in the forward delta at the at-the-money vol.
    """
    root, flat = math.sqrt(years), {delta: (vol + vols[-delta]) / 2 for delta, vol in vols.items() if delta}
    legs = {delta: strike_of(delta, vol) for delta, vol in flat.items()}
    shifts = dict.fromkeys(map(abs, vols), 0.0)

    def place(strike: float) -> float:
        return _CDF(math.log(strike) / (vols[0] * root))

    def strangle(delta: float, vol_at: Callable[[float], float]) -> float:
        return sum(
            _black(legs[each], max(vol_at(each), 1e-6) * root, math.copysign(1, each)) for each in (delta, -delta)
        )

    for _ in range(_ROUNDS):
        moved = {delta: vol + shifts[abs(delta)] for delta, vol in vols.items()}
        places = [place(strike_of(delta, vol)) if vol > 0 else math.nan for delta, vol in moved.items()]
        if not all(map(math.isfinite, (*places, *legs.values()))):
            break
        smile = np.polynomial.Polynomial.fit(places, list(moved.values()), len(places) - 1)
        on_smile = {delta: float(smile(place(strike))) for delta, strike in legs.items()}
        steps = {}
        for delta in filter(None, shifts):
            target = strangle(delta, flat.__getitem__)
            vega = (strangle(delta, lambda each: flat[each] * 1.001) - target) / (0.001 * flat[delta])
            steps[delta] = (target - strangle(delta, on_smile.__getitem__)) / vega
            shifts[delta] += steps[delta]
        if max(map(abs, steps.values()), default=0.0) < _SETTLED:
            return shifts
    return {}
