"""A book through time, as JSON objects and as rows to export. Scripts rely on these keys."""

from collections.abc import Iterable
from dataclasses import fields
from importlib.metadata import version
from typing import Any

from gridvol.models.life.events import Event, Standing
from gridvol.models.life.explanation import Explanation, Pnl
from gridvol.models.life.roll import Roll

Report = dict[str, Any]


def event_object(event: Event) -> Report:
    return {**vars(event), "date": event.date.isoformat()}


def standing_object(standing: Standing | None) -> Report | None:
    if standing is None:
        return None
    return vars(standing) | {
        "expiry": standing.expiry.isoformat(),
        "next_event": standing.next_event and event_object(standing.next_event),
        "missing": [{"market": each.market, "date": each.day.isoformat()} for each in standing.missing],
    }


def roll_report(roll: Roll, coming: Iterable[Event]) -> Report:
    return {
        "events": list(map(event_object, roll.events)),
        "needs": list(roll.needs),
        "coming": list(map(event_object, coming)),
    }


def _figures(pnl: Pnl | None) -> Report:
    return {each.name: pnl and getattr(pnl, each.name) for each in fields(Pnl)}


def explanation_report(explanation: Explanation) -> Report:
    return {
        **_figures(explanation),
        "old_date": explanation.old_date and explanation.old_date.isoformat(),
        "new_date": explanation.new_date and explanation.new_date.isoformat(),
        "left_out": list(explanation.left_out),
        "trades": [
            {"id": each.id, "status": each.status, "change": each.change or None}
            | _figures(each.figures)
            | {"messages": list(each.messages)}
            for each in explanation.trades
        ],
    }


def explanation_rows(explanation: Explanation) -> list[Report]:
    """The total comes first."""

    def row(name: str, change: str, status: str, pnl: Pnl | None, messages: Iterable[str]) -> Report:
        cells = {key: value for key, value in _figures(pnl).items() if key not in ("parts", "by_greeks", "unexplained")}
        if pnl:
            cells |= {**pnl.parts, **{key: each for key, each in pnl.by_greeks.items() if key != "trades"}}
            cells["unexplained"] = pnl.unexplained
        dates = {"old_date": str(explanation.old_date or ""), "new_date": str(explanation.new_date or "")}
        ending = {"messages": " ".join(messages), **dates, "version": version("gridvol")}
        return {"id": name, "change": change, "status": status, **cells, **ending}

    left_out = [f"Without {', '.join(explanation.left_out[:20])}, which failed."] * bool(explanation.left_out)
    return [
        row("Total", "", "incomplete" if left_out else "ok", explanation, left_out),
        *(row(each.id, each.change, each.status, each.figures, each.messages) for each in explanation.trades),
    ]
