"""The units of a chain's strikes and prices, from the spot and from put-call parity."""

import math
from statistics import median

import numpy as np

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, QuoteOptions
from gridvol.solvers.quotes.listed import Expiry

_FARTHEST_STRIKES = 20
"""A chain whose every strike is this many times the spot, or as far below it, has them in another unit."""
_DISCOUNTS = 0.3, 1.5
_ROUND_FACTORS = 1, 2, 2.5, 5, 10


def settle_units(
    expiries: list[Expiry], options: QuoteOptions, spot: float | None, is_coin: bool, notes: list[str]
) -> bool:
    """Brings strikes and prices to the spot's unit, unless the prices are in units of the underlying, and says so.

    Call less put is a line in the strike. In currency its slope is the discount factor, and in units of the
    underlying it starts from 1.
    """
    fitted = [each.pairs().line()[:2] for each in expiries]
    lines = [line for line in fitted if line[1] > 0]
    if not lines and any(slope < 0 for _, slope in fitted):
        raise InputError(
            "the calls gain on the puts as the strike rises; are their columns or codes the wrong way round?"
        )
    level, slope = map(median, zip(*lines, strict=True)) if lines else (math.nan, math.nan)
    strikes = np.concatenate([each.strikes for each in expiries])
    calls = np.concatenate([each.bids[each.live & (each.signs > 0)] for each in expiries])
    is_unit = 0.8 < level < 1.2 if lines else is_coin and strikes.min() > _FARTHEST_STRIKES and all(calls < 1)
    if spot:
        low, high = strikes.min() / spot, strikes.max() / spot
        in_thousandths = low > _FARTHEST_STRIKES and low / 1.5 < 1000 < high * 1.5
        if not in_thousandths and (low > _FARTHEST_STRIKES or high < 1 / _FARTHEST_STRIKES):
            cause = f"strikes from {strikes.min():g} to {strikes.max():g} are not in the unit of the spot, {spot:g}"
            raise ChoiceNeeded(cause, "spot")
    else:
        in_thousandths = not is_unit and options.premium != "scaled" and _is_discount(1000 * slope)
    if in_thousandths:
        notes.append(f"Strikes are taken to be in thousandths, as {'the spot' if spot else 'put-call parity'} shows.")
        slope *= 1000
        for each in expiries:
            each.strikes /= 1000
    if options.premium in ("currency", "underlying"):
        return options.premium == "underlying"
    if _is_discount(slope):
        return False
    if not lines or (is_unit and options.premium == "auto"):
        return bool(is_unit)
    power = 10.0 ** math.floor(math.log10(slope))
    factor = power * min(_ROUND_FACTORS, key=lambda each: abs(math.log(each * power / slope)))
    if options.premium == "auto":
        cause = f"by put-call parity the prices are in another unit than the strikes, by a factor of {factor:g}"
        raise ChoiceNeeded(cause, "premium", "scaled")
    notes.append(f"Prices are divided by {factor:g}, as put-call parity shows.")
    for each in expiries:
        each.rescale(1 / factor)
    return False


def _is_discount(slope: float) -> bool:
    return _DISCOUNTS[0] < slope < _DISCOUNTS[1]
