"""Quotes as a layout finds them: cells, whose units are not yet decided."""

import re
from dataclasses import dataclass, field

from gridvol.models.files.quotes.facts import Facts
from gridvol.models.files.quotes.headings import Role, meaning_of, role_of
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import keep_one_underlying
from gridvol.models.files.tables.cells import CellReader, is_label, off_the_money
from gridvol.models.files.tables.table import Cell, Row, first_of

Entry = dict[Role, Cell]
"""One quote's cells: always an expiry and a strike, and a vol or a bid and an ask."""


@dataclass
class Found:
    """`headings` may name units."""

    layout: str
    rows: Rows
    underlying: str
    entries: list[Entry] = field(default_factory=list)
    headings: dict[Role, str] = field(default_factory=dict)
    has_strangles: bool = False
    """Whether each pair of wings by delta has a broker's strangle for its mean."""

    @classmethod
    def under(cls, layout: str, rows: Rows) -> "Found":
        """Nothing yet. `rows` are cut to one underlying."""
        return cls(layout, rows, keep_one_underlying(rows))

    @property
    def facts(self) -> Facts:
        return self.rows.facts

    @property
    def notes(self) -> list[str]:
        return self.rows.notes

    @property
    def dropped(self) -> list[Dropped]:
        return self.rows.dropped

    def skip(self, row: Row) -> None:
        self.dropped.append(Dropped(first_of(row).row + 1, f"not a row of quotes: {first_of(row).text[:40]!r}"))


def headed_columns(row: Row) -> Entry:
    """Each role's best heading. An absolute strike beats a relative one, and either beats a delta."""
    columns: Entry = {}
    for cell in sorted(
        row.values(),
        key=lambda each: ("delta" in each.text.lower(), "strike" not in each.text.lower(), meaning_of(each.text).rank),
    ):
        if (role := role_of(cell.text)) and role != "discount":
            columns.setdefault(role, cell)
    return columns


def is_key(cell: Cell, reader: CellReader) -> bool:
    """Whether the cell could be a strike or an expiry."""
    return reader.is_value(cell) or off_the_money(cell) is not None


def is_junk(row: Row, reader: CellReader) -> bool:
    """A comment, a footer or a repeated heading, as opposed to a row of data with a mistake in it."""
    first = first_of(row)
    keys = sum(is_key(cell, reader) for cell in row.values())
    is_remark = keys == 1 and not is_key(first, reader) and not re.match(r"[-+.]?[0-9]\S*$", first.text)
    return keys == 0 or is_label(first) or is_remark
