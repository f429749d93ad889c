"""The book's value under shifts in spot and vol."""

import math
from collections.abc import Sequence
from contextlib import closing
from fractions import Fraction
from itertools import product
from typing import get_args

from gridvol.models.errors import InputError
from gridvol.models.limits import MAX_SCENARIOS, MAX_VALUATIONS
from gridvol.models.results import Result, Scenario
from gridvol.models.workspace import Trade, Workspace, inputs_of
from gridvol.solvers.book.plan import Plan
from gridvol.solvers.book.running import run_plan
from gridvol.solvers.book.shifts import Shift, Sticky
from gridvol.solvers.runtime.progress import Monitor, Revalued

_MOST_MESSAGES = 20


class _Total:
    """One scenario's sums so far. They are exact, so the order in which tasks finish does not show."""

    def __init__(self, trades: Sequence[Trade]) -> None:
        self._trades, self.missing = trades, len(trades)
        self._value, self._error = Fraction(0), Fraction(0)
        self._failed, self._unbounded, self._troubled = False, False, 0
        self._messages: list[tuple[bool, int, str]] = []

    def add(self, rows: Sequence[int], results: Sequence[Result]) -> None:
        held = [(self._trades[row].quantity, result) for row, result in zip(rows, results, strict=True)]
        self.missing -= len(rows)
        self._value += Fraction(math.fsum(quantity * (each.price or 0.0) for quantity, each in held))
        self._error += Fraction(math.fsum(abs(quantity) * (each.error or 0.0) for quantity, each in held))
        self._failed |= any(each.price is None for each in results)
        self._unbounded |= any(each.error is None for each in results)
        messages = [
            (each.price is not None, row, f"{self._trades[row].id}: {each.messages[-1]}")
            for row, each in zip(rows, results, strict=True)
            if each.status != "ok"
        ]
        self._troubled += len(messages)
        self._messages = sorted(self._messages + messages)[:_MOST_MESSAGES]

    def scenario(self, shift: Shift, base: "_Total") -> Scenario:
        messages = [text for *_, text in self._messages]
        if self._troubled > len(messages):
            messages.append(f"and {self._troubled - len(messages):,} more")
        return Scenario(
            shift.spot,
            shift.vol,
            value=None if self._failed else float(self._value),
            pnl=None if self._failed or base._failed else float(self._value - base._value),
            error=None if self._unbounded else float(self._error),
            messages=tuple(messages),
        )


def _check(spot_shifts: Sequence[float], vol_shifts: Sequence[float], sticky: Sticky, trades: int) -> None:
    for name, shifts in (("spot_shifts", spot_shifts), ("vol_shifts", vol_shifts)):
        if not len(shifts) or not all(-100 < each <= 1000 for each in shifts):
            raise InputError("must be one or more numbers above -100 and at most 1000", (name,))
    if sticky not in get_args(Sticky):
        raise InputError(f"must be 'strike' or 'moneyness', got {sticky!r}", ("sticky",))
    if (count := len(spot_shifts) * len(vol_shifts)) > MAX_SCENARIOS:
        raise InputError(
            f"with the vol shifts, give {count:,} scenarios; the limit is {MAX_SCENARIOS:,}", ("spot_shifts",)
        )
    if count * trades > MAX_VALUATIONS:
        cause = f"trades × scenarios is {count * trades:,}; the limit is {MAX_VALUATIONS:,}"
        raise InputError(cause, ("spot_shifts",))


def revalue(
    workspace: Workspace,
    spot_shifts: Sequence[float],
    vol_shifts: Sequence[float] = (0.0,),
    *,
    sticky: Sticky = "strike",
    scheduler: str | None = None,
    monitor: Monitor | None = None,
) -> tuple[Scenario, ...]:
    """The book, quantities included, for every pair of a spot shift, in per cent, and a vol shift, in points.

    All markets move together. A vol shift moves what `vega` moves. `sticky` says what a quote's vol stays with.
    With a Dask `scheduler`'s address the work is done there, with the same results.
    """
    _check(spot_shifts, vol_shifts, sticky, len(workspace.trades))
    monitor, base = monitor or Monitor(), Shift(sticky=sticky)
    asked = [Shift(float(spot), float(vol), sticky) for spot, vol in product(spot_shifts, vol_shifts)]
    totals = {shift: _Total(workspace.trades) for shift in (base, *asked)}
    plan = Plan([inputs_of(workspace, trade) for trade in workspace.trades], list(totals))
    for spot, vol in product(*({min(shifts), max(shifts)} for shifts in (spot_shifts, vol_shifts))):
        try:
            Shift(spot, vol, sticky).of_book(plan.book)
        except InputError as error:
            raise InputError(f"a spot shift of {spot:g}% with a vol shift of {vol:g} is too large: {error}") from None
    unreported, complete = set(asked), []
    with closing(run_plan(plan, scheduler, monitor, "Scenarios")) as outcomes:
        for task, outcome in outcomes:
            for shift, results in zip(task.shifts, outcome, strict=True):
                totals[shift].add(task.rows, results)
            complete += [shift for shift in task.shifts if not totals[shift].missing and shift in unreported]
            while complete and not totals[base].missing:
                shift = complete.pop(0)
                monitor.report(Revalued(totals[shift].scenario(shift, totals[base])))
    return tuple(totals[shift].scenario(shift, totals[base]) for shift in asked)
