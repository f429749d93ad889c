"""Quotes so far from their neighbours that a fit should leave them out, and not meet them halfway."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridvol.models.arrays import Floats
from gridvol.models.market.market import Smile
from gridvol.models.market.outliers import Outlier
from gridvol.solvers.analytic.black import log_time_value

Mask = NDArray[np.bool_]

_SLACK_SHARE, _SLACK = 0.12, 0.01
"""A quote that is free of arbitrage within this share of its vol, plus this much, is only rough."""
_FREE_JUMP, _FREE_SLOPE, _JUMP_COST = 0.35, 0.6, 3.0
"""Of ln vol between neighbours: what costs nothing, with a share more of the lower vol for each of its deviations
between them; and the quotes that a unit beyond that weighs."""
_LONGEST_GAP = 64
_FLAT, _LEAST_RUN, _LEAST_FALL = 0.03, 3, 1.0
"""Prices at the minimum tick: equal within this share, in a run, over which ln price would fall by this at one vol."""
_CALENDAR_FACTOR = 2.0


def screened(smiles: Sequence[Smile]) -> tuple[tuple[Smile, ...], tuple[Outlier, ...]]:
    """The smiles without their outliers, and those."""
    kept: list[Smile] = []
    outliers: list[Outlier] = []

    def without(smile: Smile, mask: Mask, reason: str) -> Smile:
        outliers.extend(
            Outlier(smile.expiry, *each, reason) for each in zip(smile.strikes[mask], smile.vols[mask], strict=True)
        )
        return smile.chosen(~mask) if mask.any() else smile

    for smile in smiles:
        if len(smile.vols) > 2:
            smile = without(smile, _out_of_line(smile), "far from its neighbours")
            smile = without(smile, _at_the_tick(smile), "a price stuck at the minimum tick")
        kept.append(smile)
    variances = [each.atm_vol**2 * each.expiry for each in kept]
    for index, smile in enumerate(kept[:-2]):
        if variances[index] > _CALENDAR_FACTOR * max(variances[index + 1 : index + 3]):
            kept[index] = without(smile, smile.vols > 0, "far more variance than later expiries have")
    return tuple(each for each in kept if len(each.vols)), tuple(outliers)


def _prices(smile: Smile, vols: Floats) -> Floats:
    """The calls, then the puts, for a forward of 1."""
    time_values = np.exp(log_time_value(smile.moneyness, vols * math.sqrt(smile.expiry))[0])
    return time_values + np.maximum(np.outer((-1, 1), smile.moneyness - 1), 0.0)


def _out_of_line(smile: Smile) -> Mask:
    """All but the best chain of quotes along which calls fall and puts rise. A jump in vol counts against a chain.

    However steep it is, a smile without such an arbitrage loses nothing.
    """
    slack, logs, count = _SLACK_SHARE * smile.vols + _SLACK, np.log(smile.vols), len(smile.vols)
    low = _prices(smile, np.maximum(smile.vols + smile.bands[0] - slack, 0.1 * smile.vols))
    high = _prices(smile, smile.vols + smile.bands[1] + slack)

    def follows(earlier: slice, later: slice | int) -> Mask:
        return (low[0, later] <= high[0, earlier]) & (low[1, earlier] <= high[1, later])

    out = np.zeros(count, dtype=bool)
    if follows(slice(None, -1), slice(1, None)).all():
        return out
    scores, before = np.ones(count), np.full(count, -1)
    for index in range(1, count):
        earlier = slice(max(index - _LONGEST_GAP, 0), index)
        jumps = np.abs(logs[index] - logs[earlier])
        deviations = np.minimum(smile.vols[index], smile.vols[earlier]) * math.sqrt(smile.expiry)
        free = _FREE_JUMP + np.log1p(_FREE_SLOPE * np.log(smile.strikes[index] / smile.strikes[earlier]) / deviations)
        gains = scores[earlier] - _JUMP_COST * np.maximum(jumps - free, 0.0) - 1e-3 * jumps
        gains[~follows(earlier, index)] = -math.inf
        if gains.max() > 0:
            scores[index], before[index] = 1 + gains.max(), earlier.start + gains.argmax()
    out[:], index = True, int(scores.argmax())
    while index >= 0:
        out[index], index = False, int(before[index])
    return out


def _at_the_tick(smile: Smile) -> Mask:
    """In each wing, all but the innermost of the outermost quotes that have one price and no spread."""
    out, root = np.zeros(len(smile.vols), dtype=bool), math.sqrt(smile.expiry)
    if smile.bands.any():
        return out
    logs = log_time_value(smile.moneyness, smile.vols * root)[0]
    for wing in (np.flatnonzero(smile.moneyness < 1), np.flatnonzero(smile.moneyness >= 1)[::-1]):
        run = wing[np.logical_and.accumulate(np.abs(logs[wing] - logs[wing[:1]]) < _FLAT)]
        if len(run) >= _LEAST_RUN:
            at_inner_vol = log_time_value(smile.moneyness[run[0]], smile.vols[run[-1]] * root)[0]
            out[run[:-1]] = logs[run[-1]] - at_inner_vol > _LEAST_FALL
    return out
