"""A contract whose payments are written as a script."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import lru_cache, partial
from numbers import Real
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import PlainSerializer, PlainValidator, model_validator

from gridvol.models.contracts.baskets import OnMarkets
from gridvol.models.contracts.path import PathContract
from gridvol.models.contracts.schedule import Schedule, check_schedule, resolve_schedule
from gridvol.models.contracts.script.examples import EXAMPLES
from gridvol.models.contracts.script.payoff import ScriptPayoff
from gridvol.models.contracts.script.syntax import check_name, check_work, parse
from gridvol.models.contracts.script.unroll import Unrolled
from gridvol.models.contracts.tolerance import Tolerance
from gridvol.models.errors import InputError, at
from gridvol.models.market.times import SAME_TIME, day_of
from gridvol.models.named import Named
from gridvol.models.values import declare

MAX_NAMES, _LARGEST, _LONGEST_TITLE = 100, 1e18, 60


def _check_number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not -_LARGEST <= value <= _LARGEST:  # type: ignore[operator]
        raise InputError(f"must be a number between ±{_LARGEST:g}, got {reprlib.repr(value)}")
    return float(value)


def _check_named(check: Callable[[Any], Any], given: Any) -> Named[Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"must be an object with a key for each name, got {reprlib.repr(given)}")
    if len(given) > MAX_NAMES:
        raise InputError(f"has {len(given):,} names; the limit is {MAX_NAMES}")
    checked = {}
    for name, value in given.items():
        with at(check_name(name)):
            checked[name] = check(value)
    return Named(checked)


Schedules = Annotated[
    Mapping[str, Schedule], PlainValidator(lambda given: _check_named(check_schedule, given)), PlainSerializer(dict)
]
Parameters = Annotated[
    Mapping[str, float], PlainValidator(lambda given: _check_named(_check_number, given)), PlainSerializer(dict)
]


class Script(OnMarkets):
    """Pays what its `text` says, in a small subset of Python's syntax that Python itself never runs.

    It has assignment, arithmetic, comparisons, `and`, `or`, `not`, `if`, and `for` over one of `schedules`; `min`,
    `max`, `abs`, `log`, `exp` and `sqrt`; `spot(t)` or `spot(t, "NAME")`; `pay(amount, t)` and `stop()`; the times
    `start`, which is the trade date, and `expiry`; and the names of its `parameters`.
    """

    title: ClassVar[str] = "Script"

    type: Literal["script"] = "script"
    text: str = declare("Script", "script", "What it pays, and when.", strict=True)
    schedules: Schedules = declare(
        "Schedules", "schedules", "What it loops over: months = 12 | days = daily.", Named(), blank="none"
    )
    parameters: Parameters = declare(
        "Parameters", "parameters", "The numbers that it names: cap = 0.02 | floor = 0.", Named(), blank="none"
    )

    @model_validator(mode="after")
    def _is_in_the_language(self) -> Self:
        for name in self.parameters:
            if name in self.schedules:
                raise InputError("is the name of a schedule too", ("parameters", name))
        _parsed(self.text, tuple(self.schedules), tuple(self.parameters), self.markets)
        return self

    @classmethod
    def _starting_terms(cls, spot: float, markets: Sequence[str]) -> dict[str, Any]:
        return EXAMPLES["Twin-win"]

    def _resolve(self, today: date | None) -> PathContract:
        if (expiry := self._years(today)) <= SAME_TIME:
            raise InputError(f"must be after the start, which is the trade date; got {self.expiry}", ("expiry",))
        schedules = {}
        for name, schedule in self.schedules.items():
            with at("schedules", name):
                schedules[name] = resolve_schedule(schedule, expiry, today, 0.0, self.calendar)
        payoff = _payoff(self.text, expiry, Named(schedules), Named(self.parameters), self.markets, today)
        return PathContract(
            expiry,
            payoff.times,
            payoff.flows,
            correlation=self._matrix(),
            triggers=payoff.triggers,
            tolerance=Tolerance(by_spread=True),
            explained=True,
            sketch=payoff.sketch,
        )

    def _summary(self) -> str:
        """A comment on the first line is its title, up to any colon."""
        first = self.text.lstrip().partition("\n")[0]
        title = first.lstrip("# ").partition(":")[0].strip()[:_LONGEST_TITLE] if first.startswith("#") else ""
        return f"{super()._summary()}: {title}" if title else super()._summary()


_parsed = lru_cache(maxsize=64)(parse)


def _time_name(today: date | None, time: float) -> str:
    return f"{time:.6g} years" if today is None else str(day_of(time, today))


@lru_cache(maxsize=64)
def _payoff(
    text: str,
    expiry: float,
    schedules: Named[tuple[float, ...]],
    parameters: Named[float],
    markets: tuple[str, ...],
    today: date | None,
) -> ScriptPayoff:
    tree = _parsed(text, tuple(schedules), tuple(parameters), markets)
    check_work(tree.body, {name: len(times) for name, times in schedules.items()})
    script = Unrolled(tree, expiry, schedules, parameters, markets, partial(_time_name, today))
    return ScriptPayoff(script, expiry, len(markets) or 1)
