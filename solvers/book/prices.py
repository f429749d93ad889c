"""A price for every trade of a book."""

from collections.abc import Mapping
from contextlib import closing

from gridvol.models.results import Result, Wanted
from gridvol.models.workspace import PricingInputs, Workspace, inputs_of
from gridvol.solvers.book.europeans import price_europeans
from gridvol.solvers.book.plan import Plan
from gridvol.solvers.book.running import run_plan
from gridvol.solvers.runtime.jit import announcing_compiles
from gridvol.solvers.runtime.progress import Monitor, Priced


def price_workspace(
    workspace: Workspace, *, greeks: Wanted = False, scheduler: str | None = None, monitor: Monitor | None = None
) -> dict[str, Result]:
    """Every trade's result, without charts, by id, in the workspace's order. A failed trade does not stop the others.

    With a Dask `scheduler`'s address the work is done there, with the same results.
    """
    book = {trade.id: inputs_of(workspace, trade) for trade in workspace.trades}
    return price_book(book, greeks, scheduler, monitor or Monitor())


def price_book(
    book: Mapping[str, PricingInputs], greeks: Wanted, scheduler: str | None, monitor: Monitor
) -> dict[str, Result]:
    ids, inputs = list(book), list(book.values())
    with announcing_compiles(monitor):
        results = {} if greeks else price_europeans(inputs, monitor)
    for row, result in results.items() if monitor.listening else ():
        monitor.report(Priced(ids[row], result))
    if (rest := [row for row in range(len(ids)) if row not in results]) or scheduler is not None:
        plan = Plan([inputs[row] for row in rest], greeks=greeks)
        with closing(run_plan(plan, scheduler, monitor, "Greeks" if greeks else "Pricing")) as outcomes:
            for task, (outcome,) in outcomes:
                for place, move in zip(task.rows, outcome, strict=True):
                    results[rest[place]] = move.result
                    monitor.report(Priced(ids[rest[place]], move.result))
    return {each: results[row] for row, each in enumerate(ids)}
