"""The tables that the commands print of a book through time."""

from collections.abc import Iterable, Mapping, Sequence

from gridvol.models.files.reports.terminal import print_table
from gridvol.models.life.events import Event, Standing
from gridvol.models.life.explanation import Explanation
from gridvol.models.text.life import (
    EVENT_HEADINGS,
    by_cause,
    by_greek,
    event_rows,
    expiry_text,
    money_format,
    pnl_summary,
    pnl_text,
    standing_facts,
    standing_text,
)
from gridvol.models.workspace import Workspace


def print_events(title: str, events: Sequence[Event], lines: Iterable[str] = ()) -> None:
    print(f"{title}:" + " none." * (not events))
    headings = [f">{each}".lower() if each == "Cash" else each.lower() for each in EVENT_HEADINGS]
    print_table(headings if events else (), event_rows(events), lines)


def print_standings(workspace: Workspace, standings: Mapping[str, Standing]) -> None:
    """Of the trades that are booked, or have something behind them."""
    labels = ("State", ">Realised vol", ">Fixings left", "Next", ">Cash paid", ">Cash due")
    rows = []
    for trade in workspace.trades:
        if (own := standings.get(trade.id)) and (not own.floating or standing_text(own)):
            facts = standing_facts(own)
            rows.append(
                (
                    trade.id,
                    expiry_text(trade.contract.expiry, own),
                    *(facts.get(each.lstrip(">"), "") for each in labels),
                )
            )
    if rows:
        print()
        print_table(("trade", "expiry", *map(str.lower, labels)), rows, ())


def print_explanation(explanation: Explanation) -> None:
    money = money_format(explanation)
    rows = [*((each.id, each.change, each.figures) for each in explanation.trades), ("Total", "", explanation)]
    messages = [f"{each.id}: {message}" for each in explanation.trades for message in each.messages]
    for split, lines in (
        (by_cause, []),
        (by_greek, [f"P&L {pnl_text(explanation)}. {pnl_summary(explanation)}", *messages]),
    ):
        headings = ("trade", "change", *(f">{name.lower()}" for name in split(explanation)), ">P&L")
        cells = [
            (name, change, *map(money, (*split(pnl).values(), pnl.pnl))) if pnl else (name, "failed")
            for name, change, pnl in rows
        ]
        print_table(headings, cells, lines)
        if not lines:
            print()
