"""A trade's view of its markets' histories: the level at a past time, and the first close beyond a barrier."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from datetime import date
from typing import NamedTuple

from gridvol.models.contracts.path import Watch
from gridvol.models.market.calendars import business_days, last_business_day
from gridvol.models.market.market import Market
from gridvol.models.market.times import DAYS_PER_YEAR, day_of

_MOST_NAMED = 3


class Gap(NamedTuple):
    """A close that a market's history lacks."""

    market: str
    day: date


def gaps_text(gaps: Iterable[Gap]) -> str:
    """As: SPX has no close for 2026-03-03 and 2026-03-04."""
    days: dict[str, set[date]] = {}
    for gap in gaps:
        days.setdefault(gap.market, set()).add(gap.day)
    phrases = []
    for market, lacking in days.items():
        *first, last = map(str, sorted(lacking))
        if len(lacking) > _MOST_NAMED:
            first, last = first[:_MOST_NAMED], f"{len(lacking) - _MOST_NAMED:,} more, up to {last}"
        listed = f"{', '.join(first)} and {last}" if first else last
        phrases.append(f"{market or 'the market'} has no close for {listed}")
    return "; ".join(phrases)


class PastLevels:
    """Times are in years from `today`, whose level is the spot. Closes dated today or later are never read."""

    def __init__(self, markets: Mapping[str, Market], today: date, calendar: str | None) -> None:
        self._markets, self._today, self._calendar = list(markets.items()), today, calendar
        self.stand_ins: dict[date, date] = {}
        """For each day on which a market was shut, the day whose close was taken."""

    def _day(self, asset: int, time: float) -> date:
        """While a market is shut its level is its last close."""
        day, market = day_of(time, self._today), self._markets[asset][1]
        if day >= self._today or day in market.history.by_date:
            return day
        return last_business_day(day, market.calendar or self._calendar)

    def level(self, asset: int, time: float) -> float | None:
        day, market = self._day(asset, time), self._markets[asset][1]
        if day >= self._today:
            return market.spot
        if day != (asked := day_of(time, self._today)) and day in market.history.by_date:
            self.stand_ins[asked] = day
        return market.history.by_date.get(day)

    def levels(self, time: float) -> tuple[float, ...] | None:
        """Of every market, or None unless all are known."""
        known = tuple(filter(None, (self.level(asset, time) for asset in range(len(self._markets)))))
        return known if len(known) == len(self._markets) else None

    def gaps(self, times: Iterable[float]) -> list[Gap]:
        return [
            Gap(name, self._day(asset, time))
            for time in times
            for asset, (name, _) in enumerate(self._markets)
            if self.level(asset, time) is None
        ]

    def first_breach(self, watch: Watch, times: Iterable[float]) -> float | None:
        """The first of `times` whose level is known to be at or beyond a barrier."""
        levels = ((time, self.level(watch.asset, time)) for time in times)
        return next((time for time, level in levels if level and not watch.lower < level < watch.upper), None)

    def days_watched(self, asset: int, start: float, end: float) -> list[float]:
        """The times of the closes from `start` to `end`, and of today if it is among those days."""
        first, last = day_of(start, self._today), min(day_of(end, self._today), self._today)
        history = self._markets[asset][1].history
        closes = history[bisect_left(history, (first,)) : bisect_left(history, (last,))]
        days = [day for day, _ in closes] + [last] * (last == self._today or last in history.by_date)
        return [(day - self._today).days / DAYS_PER_YEAR for day in days if day >= first]

    def days_unwatched(self, asset: int, start: float, end: float) -> list[Gap]:
        """The business days after `start`, up to `end`, that have no close."""
        name, market = self._markets[asset]
        first, last = day_of(start, self._today), min(day_of(end, self._today), self._today)
        days = business_days(first, last, market.calendar or self._calendar)
        return [Gap(name, day) for day in days if first < day < self._today and day not in market.history.by_date]
