"""A market's closes, by date."""

import reprlib
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from numbers import Real
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from gridvol.models.errors import InputError, at
from gridvol.models.limits import MAX_CLOSES, MAX_LEVEL
from gridvol.models.market.times import check_date


class Closes(tuple[tuple[date, float], ...]):
    """Pairs of a date and its close, by rising date. They are checked once, and not again in each copy of a market."""

    @cached_property
    def by_date(self) -> Mapping[date, float]:
        return dict(self)

    def updated(self, closes: Mapping[date, float]) -> "Closes":
        return check_closes({**self.by_date, **closes}) if closes else self


def check_closes(value: Any) -> Closes:
    """From pairs in any order, or a mapping."""
    if isinstance(value, Closes):
        return value
    if isinstance(value, Mapping) and "file" not in value:
        value = list(value.items())
    if not isinstance(value, list | tuple):
        raise InputError(f"must be a list of [date, close] pairs, got {reprlib.repr(value)}")
    if len(value) > MAX_CLOSES:
        raise InputError(f"has {len(value):,} items; the limit is {MAX_CLOSES:,}")
    closes: dict[date, float] = {}
    for index, pair in enumerate(value):
        with at(index):
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError(f"must be a [date, close] pair, got {reprlib.repr(pair)}")
            day, close = check_date(pair[0]), pair[1]
            if not isinstance(close, Real) or isinstance(close, bool) or close <= 0 or not close <= MAX_LEVEL:
                raise InputError(f"the close of {day} must be a number above 0, got {reprlib.repr(close)}")
            if closes.setdefault(day, float(close)) != close:
                raise InputError(f"{day} has two closes, {closes[day]:.10g} and {float(close):.10g}")
    return Closes(sorted(closes.items()))


def _as_data(closes: Closes) -> list[tuple[str, float]]:
    return [(day.isoformat(), close) for day, close in closes]


History = Annotated[Closes, PlainValidator(check_closes), PlainSerializer(_as_data)]
