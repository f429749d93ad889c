"""What the rows above a table say: labelled values such as the spot, and captions."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from gridvol.models.files.quotes.headings import Role, meaning_of, role_of, says_percent, words_of
from gridvol.models.files.tables.cells import CellReader, looks_like_time
from gridvol.models.files.tables.table import Cell, Row, first_of
from gridvol.models.text.dates import date_within, is_month

_MARKET: tuple[Role, ...] = ("spot", "date", "rate", "yield")
_INLINE = re.compile(r"([A-Za-z][A-Za-z _()%]*?) *(?:[:=]| (?=[0-9])) *([-+]?[0-9][^\s;]*?)[,;)]?(?=\s|$)")
_DAY_OF_MONTH = re.compile(r"\b[0-9]{1,2}\.? (?=(?:de )?([^\W\d_]{3,})\W+(?:de )?[0-9])")
_EXPIRY = re.compile(
    r"(?<!by )(?<!and )\b(?:exp(?:iry|iration|ires|iring)?|maturity|tenor)\b\W*(?:date|on)?\W*(.+)", re.IGNORECASE
)
_LAST = ["last"], ["close"], ["last", "price"]
_OTHER_RATES = {"repo", "borrow", "lending", "exchange", "fx"}
_LONGEST_LABEL = 300


@dataclass
class Facts:
    cells: dict[Role, Cell] = field(default_factory=dict)
    labels: dict[Role, str] = field(default_factory=dict)
    unread: list[tuple[str, Cell]] = field(default_factory=list)
    """Labelled values that stand for nothing known."""
    captions: list[Cell] = field(default_factory=list)
    """Text that labels no value."""


def _beside(row: Row, reader: CellReader) -> list[tuple[Cell, Cell]]:
    """Labels and their values, as in `Spot, 2772.7`."""
    return [
        (cell, row[at + 1])
        for at, cell in row.items()
        if at + 1 in row and reader.is_value(row[at + 1]) and not (at + 2 in row and reader.is_value(row[at + 2]))
    ]


def _inline(cell: Cell, reader: CellReader) -> list[tuple[str, Cell]]:
    """As in `spot = 2772.7`, but not `Close 15 Jan 2026`."""
    text = _DAY_OF_MONTH.sub(lambda day: "" if is_month(day[1]) else day[0], cell.text[:_LONGEST_LABEL])
    pairs = ((label, cell._replace(text=value)) for label, value in _INLINE.findall(text))
    return [pair for pair in pairs if reader.is_value(pair[1])]


def _role(label: str, value: Cell) -> Role | None:
    words = words_of(label)
    if words in _LAST:
        return None if looks_like_time(value) else "spot"
    if meaning_of(label).role == "stamp":
        return "date"
    if words[:1] in (["dividend"], ["dividends"], ["div"]) and (says_percent(label) or value.text.endswith("%")):
        return "yield"
    if (role := role_of(label)) or _OTHER_RATES & set(words):
        return role if role in (*_MARKET, "forward") else None
    role = role_of(" ".join(re.sub(r"\(.*?\)", "", label).split()[-1:]))
    return role if role in _MARKET else None


def _pairs(row: Row, reader: CellReader) -> list[tuple[str, Cell]]:
    pairs = [pair for cell in row.values() for pair in _inline(cell, reader)]
    return sorted(pairs + [(label.text, value) for label, value in _beside(row, reader)], key=lambda p: p[1].column)


def market_facts_in(row: Row, reader: CellReader) -> dict[Role, Cell]:
    return {role: value for label, value in _pairs(row, reader) if (role := _role(label, value)) and role in _MARKET}


def is_labelled_values(row: Row, reader: CellReader) -> bool:
    """Whether the row is a label and a value, once or several times over."""
    values = [reader.is_value(cell) for cell in row.values()]
    return any(values) and not values[0] and not any(map(all, pairwise(values)))


def stands_under_labels(rows: list[Row], index: int, reader: CellReader) -> bool:
    """Whether the row is the only one under labels such as `Spot, Rate, Yield`."""
    if not index or len(rows[index]) < 2 or (labels := rows[index - 1]).keys() != rows[index].keys():
        return False
    roles = {role_of(cell.text) for cell in labels.values()}
    goes_on = any(
        row.keys() == labels.keys() and all(map(reader.is_value, row.values())) for row in rows[index + 1 : index + 2]
    )
    is_table = goes_on or {"strike", "expiry"} & roles or any(map(reader.is_value, labels.values()))
    return bool(roles & set(_MARKET)) and not is_table


def time_in(row: Row, text: str) -> Cell | None:
    """The date or tenor that `text`, a part of the row, is or holds."""
    day = date_within(text)
    for each in (text, day.isoformat() if day else "", *text.split()[:1]):
        cell = next((cell for cell in row.values() if each in cell.text), first_of(row))._replace(text=each)
        if looks_like_time(cell):
            return cell
    return None


def expiry_named_in(row: Row) -> Cell | None:
    """As in `Expiry: 20 Mar 2026`."""
    found = _EXPIRY.search(" ".join(cell.text for cell in row.values())[:_LONGEST_LABEL])
    return time_in(row, found[1]) if found else None


def facts_above(rows: list[Row], reader: CellReader) -> Facts:
    facts, rates = Facts(), []
    for index, row in enumerate(rows):
        if index + 1 < len(rows) and stands_under_labels(rows, index + 1, reader):
            continue
        if stands_under_labels(rows, index, reader):
            apart = [(rows[index - 1][at], cell) for at, cell in row.items() if reader.is_value(cell)]
            pairs = [(label.text, value) for label, value in apart]
        else:
            apart, pairs = _beside(row, reader), _pairs(row, reader)
        for label, value in pairs:
            # In "Date: 4 de marzo de 2026" the number is only a part of the date.
            if (role := _role(label, value)) and not (role == "date" and len(value.text) <= 2):
                facts.cells.setdefault(role, value)
                facts.labels.setdefault(role, label)
                rates += [(label, value)] * (role == "rate")
        facts.unread += [
            (label.text, value)
            for label, value in apart
            if not (_role(label.text, value) or reader.is_value(label) or looks_like_time(value))
        ]
        taken = {cell for pair in apart for cell in pair}
        facts.captions += [cell for cell in row.values() if cell not in taken and not reader.is_value(cell)]
    if len({value.text for _, value in rates}) > 1:
        # Of two currencies, say. Nothing tells which one discounts.
        del facts.cells["rate"]
        facts.unread += rates
    if spot := _last_price(rows, reader):
        facts.cells.setdefault("spot", spot)
        facts.unread = [each for each in facts.unread if each[1] != spot]
    return facts


def _last_price(rows: list[Row], reader: CellReader) -> Cell | None:
    """The number under Last; or, as Cboe had it, that after the underlying's name."""
    for upper, row in pairwise(rows):
        last = next((row[at] for at, cell in upper.items() if words_of(cell.text) in _LAST and at in row), None)
        if last and reader.number(last) and not any(map(reader.is_value, upper.values())):
            return last
    top = list(rows[0].values()) if rows else []
    is_name = len(top) > 1 and re.match(r"[$^]?[A-Z][A-Z0-9.]* \(.{4}", top[0].text) and not role_of(top[0].text)
    return top[1] if is_name and reader.number(top[1]) else None
