"""How a table of trades writes its numbers and dates, as far as its cells prove it or the user says."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from gridvol.models.errors import AmbiguousError, quoted
from gridvol.models.files.tables.table import Table
from gridvol.models.text.dates import day_is_first
from gridvol.models.text.lists import lines_of
from gridvol.models.text.numbers import Notation, has_unit, open_mark, parse_number, proven_marks
from gridvol.models.values import Declared, Value, declare

Term = tuple[Declared, str]
"""A field, and the text of its cell."""
_SINGLE_NUMBERS = ("number", "amount", "level", "percent", "integer", "time", "shares")
_SURELY_PERCENT, _LARGEST_RATIO = 10.0, 2.0


class TradeOptions(Value):
    """Choices that settle what a table of trades leaves ambiguous."""

    decimal: Literal["auto", "point", "comma"] = declare(
        "Decimal mark", "choice", "With a point, 2,750 is thousands; with a comma, 2.750 is.", "auto"
    )
    dates: Literal["auto", "day_first", "month_first"] = declare("Dates", "choice", "How to read 03/04/2026.", "auto")
    percents: Literal["auto", "decimal", "percent"] = declare(
        "Percentages", "choice", "Whether a vol strike or a cap of 20% is written 0.2 or 20.", "auto"
    )
    ignore: tuple[str, ...] = declare("Ignore columns", "names", "By heading or letter: Notes; H.", (), blank="none")


@dataclass(frozen=True)
class Conventions:
    notation: Notation
    proof: Literal["settled", "none", "conflicting"]
    """Of the decimal mark."""
    day_first: bool | None
    in_percent: bool | None
    """Whether bare percentages are like 20 and not like 0.2, if that is known."""

    def check(self, field: Declared, text: str) -> None:
        """Ask about a cell that could have two readings in this table, though it would have one in the ticket."""
        if self.in_percent is None and _bare_percentage(field, text):
            raise AmbiguousError(f"{quoted(text)} could be in per cent or a decimal", "percents", "add a per cent sign")
        if self.proof == "conflicting" and field.kind in _SINGLE_NUMBERS and open_mark(text):
            raise AmbiguousError(f"{quoted(text)} is in a table that has both decimal marks", "decimal", "use only one")


def _bare_percentage(field: Declared, text: str) -> float:
    """Its size, or 0 if the cell is not one."""
    items = lines_of(text) if field.kind == "shares" and text[0] != "[" else [text] * (field.kind == "percent")
    return max((abs(parse_number(each, ".") or 0.0) for each in items if not has_unit(each)), default=0.0)


def _in_percent(terms: Iterable[Term]) -> bool | None:
    """20 is in per cent and 0.2 is not. A cap of 3 could be either, and so could a table that has both kinds."""
    readings: set[bool | None] = set()
    for field, text in terms:
        if size := _bare_percentage(field, text):
            is_ratio = field.is_ratio or (field.kind == "shares" and field.key.endswith("_level"))
            is_decimal = size < 1 or (is_ratio and size <= _LARGEST_RATIO)
            readings.add(True if size > _SURELY_PERCENT else False if is_decimal else None)
    if readings <= {False}:
        return False
    return True if True in readings and False not in readings else None


def conventions_of(table: Table, terms: Sequence[Term], options: TradeOptions, user: Notation) -> Conventions:
    marks = proven_marks({text for field, text in terms if field.kind in _SINGLE_NUMBERS})
    proof: Literal["settled", "none", "conflicting"] = "conflicting" if len(marks) > 1 else "none"
    if options.decimal != "auto":
        notation, proof = Notation("." if options.decimal == "point" else ","), "settled"
    elif len(marks) == 1 and not table.name:
        notation, proof = Notation(next(iter(marks))), "settled"
    elif table.separator == ",":
        # So are a workbook's numbers written, though its text may follow the locale.
        notation = Notation(grouped=user.decimal == "." and "," not in marks)
    else:
        # Semicolons separate cells where the comma is the decimal mark.
        notation = Notation(user.decimal, user.grouped and table.separator != ";")
    dates = {item for field, text in terms if field.kind in ("time", "date", "schedule") for item in lines_of(text)}
    return Conventions(
        notation,
        proof,
        day_is_first(dates, options.dates),
        _in_percent(terms) if options.percents == "auto" else options.percents == "percent",
    )
