"""Whether a spot is of the same moment as the forwards, and which spot is."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from statistics import median_high

from gridvol.models.errors import at
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.market.curves import Curve
from gridvol.models.market.market import Dividend
from gridvol.models.market.times import DAYS_PER_YEAR, SAME_TIME, years

TIGHT, LOOSE = 0.05, 0.25
"""How far the carry to the first expiry may be from the later one: for shares, and for coins and currencies."""
_NOISE = 5e-5
_FIRST_EXPIRIES = 8
_UNKNOWN_RATES = (0.0, 0.06)
_ORDINARY_YIELDS = (-0.3, 0.1)
_FARTHEST_OWN, _FARTHEST_GIVEN = 0.2, 0.5
"""A spot further off than this is not late but wrong."""
_DIVIDEND_SIZES = (0.001, 0.1)
_DIVIDEND_SEASON_YIELD = 0.25
_DIVIDEND_LIKELY_WITHIN = 21 / DAYS_PER_YEAR
_DIVIDEND_PERIODS = (0.25, 0.5, 1.0)
_EX_DATE_DRIFT = 7 / DAYS_PER_YEAR


@dataclass(frozen=True)
class Spots:
    """`quoted` is the spot that the quotes were made at, and `used` the market's. The carry is the same from both."""

    quoted: float
    used: float
    notes: tuple[str, ...] = ()


def coming_dividends(dividends: Iterable[Dividend], today: date | None) -> tuple[tuple[float, float], ...]:
    with at("dividends"):
        return tuple((time, each.amount) for each in dividends if (time := years(each.time, today)) > SAME_TIME)


class ForwardCurve:
    """Quoted forwards by their times, with the known cash dividends added back."""

    def __init__(
        self,
        forwards: Mapping[float, float],
        rate: Curve | None,
        dividends: tuple[tuple[float, float], ...],
        slack: float,
        may_pay_lumps: bool,
    ) -> None:
        def grown(start: float, end: float) -> float:
            return math.exp(rate.integral(end) - rate.integral(start)) if rate else 1.0

        self._logs = [
            (time, math.log(forward + sum(cash * grown(ex, time) for ex, cash in dividends if ex <= time + SAME_TIME)))
            for time, forward in sorted(forwards.items())
        ]
        self._time, self._first = self._logs[0]
        # Nothing tells what carry is ordinary for a share that has one expiry.
        self._slack = LOOSE if may_pay_lumps and len(forwards) == 1 else slack
        self._may_pay_lumps = may_pay_lumps and not any(ex <= self._time + SAME_TIME for ex, _ in dividends)
        # The upper median, since a dividend between two expiries only ever lowers a slope.
        slopes = [(b - a) / (end - start) for (start, a), (end, b) in pairwise(self._logs[:_FIRST_EXPIRIES])]
        slope = [median_high(slopes)] if slopes else []
        short_rate = math.log(grown(0.0, self._time)) / self._time
        self._carries = [*slope, *((short_rate,) if rate else _UNKNOWN_RATES)]
        is_ordinary = len(slopes) > 2 or (slope and _ORDINARY_YIELDS[0] < short_rate - slope[0] < _ORDINARY_YIELDS[1])
        self._carry = slope[0] if is_ordinary else short_rate
        self.implied_spot = float(f"{math.exp(self._first - self._carry * self._time):.7g}")

    def settle(self, given: float | None, own: float | None, is_held: Callable[[float], bool] | None = None) -> Spots:
        """From the user's spot and the file's. For American calls, `is_held` says if they bear out a spot."""
        quoted, notes = self.implied_spot, []
        for spot in sorted(filter(None, (given, own)), key=lambda each: abs(each - self.implied_spot)):
            if self._agrees(spot):
                quoted = spot
                break
            if self._is_dividend(spot, is_held):
                quoted = spot
                notes.append(
                    f"The first forward's fall from the spot is taken to be a dividend of about "
                    f"{spot - self.implied_spot:.3g}; give it as cash, with its ex-date. If the spot is from another "
                    f"time instead, give {self.implied_spot:.10g} as the spot."
                )
                break
        used, stated = given or quoted, given or own
        if stated is None:
            notes.append(f"The file gives no spot; {used:.10g} is taken from its first forward.")
        elif abs(math.log(stated / quoted)) > (_FARTHEST_GIVEN if given else _FARTHEST_OWN):
            raise ChoiceNeeded(f"the forwards imply a spot of {quoted:.7g}, too far from {stated:g}", "spot")
        elif used != quoted:
            notes.append(
                f"The quotes were made at a spot of {quoted:.10g}, not {used:.10g}. The given spot is kept, with the "
                f"quotes' own carry and their vol at each strike, so every forward moves by {used / quoted - 1:+.2%}."
            )
        elif stated != quoted:
            notes.append(
                f"The file's spot, {stated:.10g}, is {stated / quoted - 1:+.2%} from the one that its forwards imply, "
                f"so it is from another time of day; {quoted:.10g} is used. Give the spot to use another."
            )
        return Spots(quoted, used, tuple(notes))

    def _agrees(self, spot: float) -> bool:
        growth, room = self._first - math.log(spot), self._slack * self._time + _NOISE
        return min(self._carries) * self._time - room <= growth <= max(self._carries) * self._time + room

    def _is_dividend(self, spot: float, is_held: Callable[[float], bool] | None) -> bool:
        """One that goes ex before the first expiry lowers every forward, just as a stale spot seems to."""
        fall, in_season = math.log(spot / self.implied_spot), _DIVIDEND_SEASON_YIELD * self._time
        if not (self._may_pay_lumps and _DIVIDEND_SIZES[0] < fall < max(_DIVIDEND_SIZES[1], in_season)):
            return False
        if is_held is not None:
            return is_held(spot)
        is_likely = self._time >= _DIVIDEND_LIKELY_WITHIN or fall <= in_season
        return is_likely or self._recurs(fall)

    def _recurs(self, fall: float) -> bool:
        """Whether the forwards fall by as much again a quarter, a half or a whole year later."""
        return any(
            start - _EX_DATE_DRIFT < period + self._time
            and period < end + _EX_DATE_DRIFT
            and 0.75 < (self._carry * (end - start) - (b - a)) / fall < 1.33
            for (start, a), (end, b) in pairwise(self._logs)
            for period in _DIVIDEND_PERIODS
        )
