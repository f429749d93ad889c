"""A price for every trade of a book."""

from collections.abc import Mapping
from contextlib import closing

from gridvol.models.results import Result, Wanted
from gridvol.models.workspace import PricingInputs, Workspace, inputs_of
from gridvol.solvers.book.plan import Plan
from gridvol.solvers.book.running import run_plan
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
    ids, results = list(book), {}
    plan = Plan(list(book.values()), greeks=greeks)
    with closing(run_plan(plan, scheduler, monitor, "Greeks" if greeks else "Pricing")) as outcomes:
        for task, (outcome,) in outcomes:
            for row, move in zip(task.rows, outcome, strict=True):
                results[ids[row]] = move.result
                monitor.report(Priced(ids[row], move.result))
    return {each: results[each] for each in ids}
