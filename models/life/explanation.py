"""A change in a book's value, split by its causes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from gridvol.models.results import Status

PARTS = ("time", "spot", "vol", "rates", "model", "trades")
"""In the order in which they are applied."""
BY_GREEKS = ("theta", "delta", "gamma", "vega", "rho", "trades")


@dataclass(frozen=True, kw_only=True)
class Pnl:
    """`pnl` is `new_value` less `old_value` plus `cash`, quantities included. `parts` sums to it, and so does
    `by_greeks` with `unexplained`. `error` bounds its error 19 times in 20, and is None with a fixed grid."""

    pnl: float
    old_value: float
    new_value: float
    cash: float
    error: float | None
    parts: Mapping[str, float]
    by_greeks: Mapping[str, float]
    unexplained: float


@dataclass(frozen=True, kw_only=True)
class TradePnl:
    """`figures` is None when `status` is "failed"."""

    id: str
    change: Literal["", "new", "removed", "amended"]
    status: Status
    figures: Pnl | None = None
    messages: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Explanation(Pnl):
    """The totals are over the trades that did not fail; `left_out` names the others."""

    old_date: date | None
    new_date: date | None
    trades: tuple[TradePnl, ...] = field(repr=False)

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(each.id for each in self.trades if each.figures is None)

    @classmethod
    def of(cls, trades: tuple[TradePnl, ...], old_date: date | None, new_date: date | None) -> "Explanation":
        known = [each.figures for each in trades if each.figures]
        errors = [each.error for each in known]
        names = ("pnl", "old_value", "new_value", "cash", "unexplained")
        return cls(
            **{name: math.fsum(getattr(each, name) for each in known) for name in names},
            error=None if None in errors else math.fsum(filter(None, errors)),
            parts={name: math.fsum(each.parts[name] for each in known) for name in PARTS},
            by_greeks={name: math.fsum(each.by_greeks[name] for each in known) for name in BY_GREEKS},
            old_date=old_date,
            new_date=new_date,
            trades=trades,
        )
