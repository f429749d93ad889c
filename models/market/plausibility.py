"""Rates and yields that no market has, which are mostly a stale spot, a dividend or a slip in the unit."""

from collections.abc import Mapping
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from gridvol.models.market.curves import Curve
from gridvol.models.market.market import Forwards
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME


class _Range(NamedTuple):
    lowest: float
    highest: float
    step: float
    """How far one pillar may move the forward beyond that, as a year end or a dividend does."""
    advice: str


_RANGES = {
    "rate": _Range(-0.1, 0.45, 0.01, "Check it, and its unit."),
    "yield": _Range(-0.3, 0.3, 0.1, "Check it and the spot; if it stands for a dividend, give that as cash."),
}
_SPIKE = 0.15
"""The first pillar alone sets theta and today's exercise, so it must also lie this close to the last."""


@lru_cache(maxsize=256)
def _first_fault(curve: Curve, name: str) -> tuple[float, float, float] | None:
    """The time from which the first implausible pillar acts, its own time, and its rate."""
    lowest, highest, step, _ = _RANGES[name]
    start = before = 0.0
    for time, rate in zip(curve.times, curve.rates, strict=True):
        if time <= SAME_TIME and len(curve.times) > 1:
            continue
        span, growth = time - start, rate * time - before
        is_spike = start == 0 and abs(rate - curve.rates[-1]) > _SPIKE and abs(rate) > abs(curve.rates[-1])
        if is_spike or not (lowest <= rate <= highest and lowest * span - step <= growth <= highest * span + step):
            return start, time, rate
        start, before = time, rate * time
    return None


def carry_warnings(markets: Mapping[str, Forwards], end: float, today: date | None) -> tuple[str, ...]:
    """A message for each curve with an implausible pillar that acts before `end`. A lone market's name is empty."""
    messages = []
    for label, market in markets.items():
        for name, curve in (("rate", market.rate), ("yield", market.dividend_yield)):
            if (fault := _first_fault(curve, name)) and fault[0] < end - SAME_TIME:
                _, time, rate = fault
                pillar = f" at the pillar {_pillar(time, today)}" if len(curve.times) > 1 else ""
                messages.append(
                    f"The {name} of {rate:.1%}{pillar}{f' in {label}' if label else ''} is implausible, "
                    f"so the price and its Greeks may be wrong. {_RANGES[name].advice}"
                )
    return tuple(messages)


def _pillar(time: float, today: date | None) -> str:
    length = f"{time:.4g} years"
    return f"{today + timedelta(round(time * DAYS_PER_YEAR))} ({length})" if today else f"of {length}"
