"""The readable tables that the commands print. Users' text is never taken for markup."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridvol.models.files.quotes.quote_options import ImportedQuotes
from gridvol.models.market.market import resolve_smiles
from gridvol.models.results import Calibration, Result, Scenario
from gridvol.models.scenarios import AXES
from gridvol.models.text.formatting import (
    amount_text,
    fit_summary,
    greek_text,
    price_text,
    significant,
    time_text,
    value_text,
    vol_text,
)
from gridvol.models.workspace import Workspace


def _printable(text: str) -> Text:
    return Text("".join(each if each.isprintable() else "?" for each in text))


def _print(headings: Sequence[str], rows: Iterable[Sequence[str]], lines: Iterable[str]) -> None:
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
    _print(headings, rows, messages)
    if names := list(dict.fromkeys(name for result in results.values() for name in result.greeks)):
        print()
        rows = [(each, *(greek_text(result, name) for name in names)) for each, result in results.items()]
        _print(("trade", *(f">{name}" for name in names)), rows, ())
    if rows := [
        (each, time_text(time), significant(vega))
        for each, result in results.items()
        for time, vega in result.vega_by_expiry.items()
    ]:
        print()
        _print(("trade", ">expiry", ">vega"), rows, ())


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
    _print((">years", ">forward", ">quotes", ">strikes", ">low strike", ">at the money", ">high strike"), rows, lines)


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
    _print((">years", ">quotes", ">mean error, bp", ">worst, bp", ">at strike"), rows, lines)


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
    _print([f">{each}" for each in headings], rows, (f"Sticky {sticky}.", *lines))
