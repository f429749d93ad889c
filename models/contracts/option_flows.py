"""An option's terms as a path contract."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import accumulate

import numpy as np

from gridvol.models.contracts.path import Flow, Path, PathContract, Watch
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.contracts.tolerance import Tolerance
from gridvol.models.market.times import SAME_TIME

_FOR_DIGITAL, _FOR_OTHERS = Tolerance(floor=1e-4), Tolerance(floor=0.0, floor_in_spots=1e-5)
_REBATE_PERIODS = 32
"""A rebate for a hit at any time is paid in the middle of one of these, which are shortest at first."""
_LAST = slice(-1, None)


def option_contract(terms: OptionTerms) -> PathContract:
    times = tuple(time for time in terms.monitoring or () if time < terms.expiry - SAME_TIME)
    looks_at_expiry = len(times) < len(terms.monitoring or ())
    if terms.walled and terms.rebate and terms.expiry > SAME_TIME:
        times = tuple(terms.expiry * (index / _REBATE_PERIODS) ** 2 for index in range(1, _REBATE_PERIODS))
    return PathContract(
        terms.expiry,
        (*times, terms.expiry),
        None if terms.american or terms.exercise_times else partial(_flows, terms, looks_at_expiry),
        watches=(Watch(0, terms.lower, terms.upper),) if terms.walled else (),
        tolerance=_FOR_DIGITAL if terms.digital else _FOR_OTHERS,
        option=terms,
    )


def _flows(terms: OptionTerms, looks_at_expiry: bool, path: Path) -> Iterator[Flow]:
    if terms.knock_in or not (terms.has_barrier or terms.digital):
        paid = (
            path.inside(*_paying(terms, 0.0, math.inf), _LAST)[0]
            if terms.digital
            else path.intrinsic(terms.sign, terms.strike)
        )
        yield Flow(path.expiry, paid)
    if terms.has_barrier or terms.digital:
        for time, amount, _ in _knock_out(terms, looks_at_expiry, path):
            yield Flow(time, -amount if terms.knock_in else amount)


def _paying(terms: OptionTerms, lower: float, upper: float) -> tuple[float, float]:
    return (max(lower, terms.strike), upper) if terms.sign > 0 else (lower, min(upper, terms.strike))


def _knock_out(terms: OptionTerms, looks_at_expiry: bool, path: Path) -> Iterator[Flow]:
    """The strike and the barriers at expiry make one interval, which a lattice smooths as a whole."""
    lower, upper = (terms.lower, terms.upper) if looks_at_expiry else (0.0, math.inf)
    if terms.walled:
        alive, hit_times = path.survival[0], path.times - np.diff(path.times, prepend=0.0) / 2
        before_last = alive[-1]
    else:
        looks, hit_times = list(path.inside(terms.lower, terms.upper, slice(None))), path.times
        if not looks_at_expiry:
            looks[-1] = np.ones_like(looks[-1])
        # Row by row, since NumPy's cumulative product along the first axis is not vectorised.
        alive = np.stack(list(accumulate(looks, np.multiply)))
        before_last = alive[-2] if len(alive) > 1 else np.ones_like(alive[0])
    in_the_money = terms.in_the_money(path.levels[0, -1]) * path.inside(*_paying(terms, lower, upper), _LAST)[0]
    yield Flow(path.expiry, before_last * in_the_money + terms.cash * alive[-1])
    if terms.rebate:
        yield Flow(hit_times, -terms.rebate * np.diff(alive, axis=0, prepend=1.0))
