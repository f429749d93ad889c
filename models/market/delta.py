"""The strike that has a given Black delta."""

import math
from statistics import NormalDist

_LAST_SPOT_DELTA_YEARS = 1.05
_NORMAL = NormalDist()


def strike_over_forward(
    delta: float, deviation: float, years: float, foreign_discount: float, convention: str, atm: str
) -> float:
    """`delta` is signed, and 0 for at the money. NaN where no strike has that delta."""
    premium, sign = convention.endswith("premium"), math.copysign(1.0, delta)
    if not delta:
        return 1.0 if atm == "forward" else math.exp((-0.5 if premium else 0.5) * deviation**2)
    on_spot = convention.startswith("spot") or (convention == "auto" and years <= _LAST_SPOT_DELTA_YEARS)
    size = abs(delta) / (foreign_discount if on_spot else 1.0)
    if size >= 1:
        return math.nan
    strike = math.exp(deviation**2 / 2 - sign * deviation * _NORMAL.inv_cdf(size))
    # With the premium, K N(±d2) is the delta. This iteration finds the upper of a call's two roots.
    for _ in range(500 if premium else 0):
        if not size < strike:
            return math.nan
        last, target = strike, math.exp(-(deviation**2) / 2 - sign * deviation * _NORMAL.inv_cdf(size / strike))
        strike = math.sqrt(last * target)
        if abs(strike - last) < 1e-14:
            break
    return strike
