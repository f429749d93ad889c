"""The readable tables that the commands print. Users' text is never taken for markup."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby, pairwise

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridvol.models.exposure import UNITS, BookGreeks, Hedge, book_greeks_of
from gridvol.models.files.quotes.quote_options import ImportedQuotes
from gridvol.models.files.reports.hedges import HEDGE_HEADINGS, hedge_cells, hedge_summary
from gridvol.models.market.market import resolve_smiles
from gridvol.models.results import Calibration, Result, Scenario, VegaBucket
from gridvol.models.scenarios import AXES
from gridvol.models.text.formatting import (
    amount_text,
    fit_summary,
    greek_with_error,
    price_text,
    supported,
    time_text,
    value_text,
    vol_text,
)
from gridvol.models.text.outlook import outlook_summary, outlook_table
from gridvol.models.workspace import Workspace

_MOST_OUTLOOKS, _MOST_DATES = 10, 40
_BANDS = (70, 85, 95, 105, 115)


def _printable(text: str) -> Text:
    return Text("".join(each if each.isprintable() else "?" for each in text))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], lines: Iterable[str]) -> None:
    """A table, whose headings that start with > are over numbers, and lines below it. No digit is cut to fit."""
    console = Console(highlight=False, width=10_000)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(heading.lstrip(">"), justify="right" if heading.startswith(">") else "left")
    for row in rows:
        table.add_row(*map(_printable, row))
    console.print(table)
    for index, line in enumerate(lines):
        console.print(Text("" if index else "\n") + _printable(line))


def print_prices(workspace: Workspace, results: Mapping[str, Result]) -> None:
    rows: list[Sequence[str]] = []
    messages = []
    for trade in workspace.trades:
        result = results[trade.id]
        price, error = price_text(result)
        terms = (trade.id, trade.contract._summary(), time_text(trade.contract.expiry))
        value = value_text(result, trade.quantity)
        vol = vol_text(result)
        rows.append((*terms, price, error, vol, value, result.status, f"{result.seconds:.2f}"))
        messages += [f"{trade.id}: {message}" for message in result.messages]
    headings = ("trade", "contract", "expiry", ">price", ">error", ">vol", ">value", "status", ">seconds")
    print_table(headings, rows, messages)
    _print_outlooks(workspace, results)
    if names := list(dict.fromkeys(name for result in results.values() for name in result.greeks)):
        print("\nFor one unit")
        cells = {each: [greek_with_error(result, name) for name in names] for each, result in results.items()}
        _print_with_errors(("trade", *names), cells.items())
        print()
        print_book_greeks(book_greeks_of(workspace, results))


def _print_outlooks(workspace: Workspace, results: Mapping[str, Result]) -> None:
    """A line for each trade that has one, and where those are few, their cash flows."""
    outlooks = {name: result.outlook for name, result in results.items() if result.outlook}
    for name, outlook in outlooks.items():
        Console(highlight=False, width=10_000).print(
            Text("\n") + _printable(f"{name}, for one unit.  {outlook_summary(outlook)}".strip())
        )
        if len(outlooks) <= _MOST_OUTLOOKS:
            (first, *others), rows = outlook_table(outlook, workspace.valuation_date, _MOST_DATES)
            print_table((first.lower(), *(f">{each.lower()}" for each in others)), rows, ())


def _print_with_errors(headings: Sequence[str], rows: Iterable[tuple[str, Sequence[tuple[str, str]]]]) -> None:
    """Each row has its errors under it."""
    lines = []
    for name, cells in rows:
        lines.append((name, *(value for value, _ in cells)))
        lines += [("", *(error and f"±{error}" for _, error in cells))] * any(error for _, error in cells)
    print_table((headings[0], *(f">{each}" for each in headings[1:])), lines, ())


def print_book_greeks(book: BookGreeks) -> None:
    totals = [(f"all on {name}", each) for name, each in book.markets.items()]
    rows = [*book.trades.items(), *totals, *[("the book", book.total)] * (len(totals) > 1)]
    units = [unit for unit in UNITS if any(unit.key in each for _, each in rows)]
    print("For the positions")
    _print_with_errors(
        ("", *(unit.title.lower() for unit in units)),
        (
            (name, [supported(*each[unit.key]) if unit.key in each else ("", "") for unit in units])
            for name, each in rows
        ),
    )
    if book.missing:
        print(f"\n{book.messages[0]}")
    _print_vega_map("The book's vega by expiry and strike", book.vega_map, book.spots)


def _print_vega_map(title: str, buckets: Sequence[VegaBucket], spots: Mapping[str, float]) -> None:
    """In bands of the strike over the spot, to the digits of the largest."""
    cells: dict[tuple[str, float], list[float]] = defaultdict(lambda: [0.0] * (len(_BANDS) + 1))
    for each in (each for each in buckets if each.vega):
        cells[each.market, each.expiry][bisect(_BANDS, 100 * each.strike / spots[each.market])] += each.vega
    if not (largest := max((abs(vega) for line in cells.values() for vega in line), default=0.0)):
        return
    bands = f"below {_BANDS[0]}%", *(f"{low} to {high}%" for low, high in pairwise(_BANDS)), f"above {_BANDS[-1]}%"
    rows = [
        (name, f"{expiry:.4f}", *(supported(vega, largest / 300)[0] for vega in (*line, sum(line))))
        for (name, expiry), line in cells.items()
    ]
    print(f"\n{title}")
    print_table(("market", ">years", *(f">{each}" for each in bands), ">all"), rows, ())


def print_hedge(hedge: Hedge) -> None:
    print_book_greeks(hedge.book)
    print("\nTo trade" if hedge.trades else "\nThere is no vega in the map to hedge.")
    lines = (*hedge_summary(hedge), *hedge.messages, *hedge.book.messages)
    headings = [f">{each.lower()}" if index > 2 else each.lower() for index, each in enumerate(HEDGE_HEADINGS)]
    print_table(headings, map(hedge_cells, hedge.trades), lines)
    _print_vega_map("What they leave", hedge.vega_map if hedge.trades else (), hedge.book.spots)


def print_quotes(imported: ImportedQuotes) -> None:
    market = imported.market
    smiles = resolve_smiles(market, imported.valuation_date)
    rows = [
        (
            f"{smile.expiry:.4f}",
            f"{smile.forward:,.6g}",
            str(len(smile.strikes)),
            f"{smile.strikes[0]:,.6g} to {smile.strikes[-1]:,.6g}",
            *(f"{vol:.2%}" for vol in (smile.vols[0], smile.atm_vol, smile.vols[-1])),
        )
        for smile in smiles
    ]
    lines = [f"{len(market.quotes)} quotes, spot {market.spot:,.10g}, date {imported.valuation_date or 'not given'}."]
    lines += imported.notes
    lines += imported.dropped_summary()
    print_table(
        (">years", ">forward", ">quotes", ">strikes", ">low strike", ">at the money", ">high strike"), rows, lines
    )


def print_calibration(calibration: Calibration) -> None:
    rows = []
    for expiry, group in groupby(calibration.quotes, key=lambda quote: quote.expiry):
        quotes = list(group)
        worst = max(quotes, key=lambda quote: abs(quote.error_bp))
        mean = sum(abs(quote.error_bp) for quote in quotes) / len(quotes)
        rows.append(
            (f"{expiry:.4f}", str(len(quotes)), f"{mean:.2f}", f"{worst.error_bp:+z.2f}", f"{worst.strike:,.6g}")
        )
    terms = calibration.model.model_dump(exclude={"type", "fit"}, exclude_none=True)
    lines = [
        f"{calibration.model.title}: {', '.join(f'{name} {value:.6g}' for name, value in terms.items())}",
        f"{fit_summary(calibration)} Status: {calibration.status}.",
        *calibration.messages,
    ]
    print_table((">years", ">quotes", ">mean error, bp", ">worst, bp", ">at strike"), rows, lines)


def print_scenarios(scenarios: Sequence[Scenario], sticky: str) -> None:
    axes = [axis for axis in AXES if axis in AXES[:2] or any(getattr(each, axis.key) for each in scenarios)]
    paid, rows = any(each.cash for each in scenarios), []
    for each in scenarios:
        value = ("failed", "") if each.value is None else amount_text(each.value, each.error)
        profit = ("", "") if each.pnl is None else amount_text(each.pnl, each.pnl_error)
        cash = amount_text(each.cash, None)[:paid]
        rows.append((*(f"{getattr(each, axis.key):+g}" for axis in axes), *value, *cash, *profit))
    headings = (*(axis.heading.lower() for axis in axes), "value", "error", *["cash"] * paid, "profit", "error")
    lines = dict.fromkeys(line for each in scenarios for line in (*each.notes, *each.messages))
    print_table([f">{each}" for each in headings], rows, (f"Sticky {sticky}.", *lines))
