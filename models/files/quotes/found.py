"""Quotes as a layout finds them: cells, whose units are not yet decided."""

import re
from dataclasses import dataclass, field

from gridvol.models.files.quotes.facts import Facts, facts_above
from gridvol.models.files.quotes.headings import Role, words_of
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.tables.cells import CellReader, is_label, off_the_money
from gridvol.models.files.tables.table import Cell, Row, first_of

Entry = dict[Role, Cell]
"""One quote's cells: always an expiry and a strike, and a vol or a bid and an ask."""

_CARRY_WORDS = {"rate", "rates", "depo", "yield", "repo", "dividend", "discount", "df", "points", "fwd", "forward"}


@dataclass
class Found:
    """`facts` stand once for the whole table; `headings` may name units."""

    layout: str
    facts: Facts
    underlying: str
    dropped: list[Dropped]
    notes: list[str]
    entries: list[Entry] = field(default_factory=list)
    headings: dict[Role, str] = field(default_factory=dict)
    roles: dict[int, str] = field(default_factory=dict)

    @classmethod
    def under(cls, layout: str, rows: Rows, reader: CellReader) -> "Found":
        """Nothing yet. `rows` are cut to one underlying."""
        underlying = rows.keep_one_underlying()
        return cls(layout, facts_above(rows.above, reader), underlying, rows.dropped, rows.notes)

    def skip(self, row: Row) -> None:
        self.dropped.append(Dropped(first_of(row).row + 1, f"not a row of quotes: {first_of(row).text[:40]!r}"))

    def note_unused(self, headings: list[Cell]) -> None:
        """Those that look as if they would move the forwards."""
        for cell in headings:
            if _CARRY_WORDS & set(words_of(cell.text)):
                self.notes.append(f"{cell.text[:40]!r} in {cell.name} is not used; to use it, name its column.")


def is_key(cell: Cell, reader: CellReader) -> bool:
    """Whether the cell could be a strike or an expiry."""
    return reader.is_value(cell) or off_the_money(cell) is not None


def is_junk(row: Row, reader: CellReader) -> bool:
    """A comment, a footer or a repeated heading, as opposed to a row of data with a mistake in it."""
    first = first_of(row)
    keys = sum(is_key(cell, reader) for cell in row.values())
    is_remark = keys == 1 and not is_key(first, reader) and not re.match(r"[-+.]?[0-9]\S*$", first.text)
    return keys == 0 or is_label(first) or is_remark
