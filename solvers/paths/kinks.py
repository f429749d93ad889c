"""Spots at which today's value has a kink, which a bump for gamma must not cross.

One path's payoff has kinks anywhere, and they average out. But where today's level is itself a fixing, and meets a
strike or an earlier fixing, many paths have theirs at the very same spot.
"""

import numpy as np

from gridvol.models.case import Case
from gridvol.models.market.times import SAME_TIME

_PATHS, _CELLS, _MOST_LEVELS = 96, 24, 1_500_000
"""The cells are on each side of the spot."""
_SHARED, _SHARP = 0.1, 30.0
"""The share of the paths that makes a kink the value's own; and how far a kink stands above a path's usual bend."""


def room_beside_kinks(case: Case, asset: int, reach: float) -> tuple[float, float]:
    """How far the spot can fall and rise, as shares of itself and at most `reach`, before it meets one."""
    payoff, contract = case.payoff, case.contract
    today = payoff.known.shape[1] - 1
    is_fixing = today >= len(contract.fixed) and today >= 0 and contract.times[today] > -SAME_TIME
    if not (is_fixing or contract.extremes) or (contract.returns and today == 0):
        return reach, reach
    shifts = np.arange(-_CELLS - 1, _CELLS + 2) * (reach / _CELLS)
    paths = int(np.clip(_MOST_LEVELS / (len(shifts) * len(contract.times) * len(case.assets)), 24, _PATHS))
    coming, values = payoff.usual_levels(paths), []
    for shift in shifts:
        spots = np.array(case.spots) * np.where(np.arange(len(coming)) == asset, 1 + shift, 1.0)
        # Any path may fail to pass today's spot for a while.
        extremes = np.array([np.full(paths, spots[each.asset]) for each in contract.extremes]).reshape(-1, paths)
        path = payoff.path(coming * (spots / case.spots)[:, None, None], None, extremes)
        if is_fixing:
            path.levels[asset, today] = spots[asset]
        values.append(payoff.values(path))
    bends = np.abs(np.diff(values, 2, axis=0))
    is_kink = bends > _SHARP * np.median(bends, axis=0) + 1e-10 * np.abs(values).max()
    counts = is_kink.mean(axis=1)
    found = shifts[1:-1][counts > _SHARED + 3 * np.median(counts)]
    return float(-found[found <= 0].max(initial=-reach)), float(found[found > 0].min(initial=reach))
