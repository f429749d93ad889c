"""The rows under a table's headings, completed with what is written once for a group of them."""

import re
from collections.abc import Container
from functools import cached_property
from itertools import pairwise, takewhile

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.facts import (
    Facts,
    expiry_named_in,
    facts_above,
    is_labelled_values,
    market_facts_in,
    time_in,
)
from gridvol.models.files.quotes.headings import PRICES, meaning_of, right_named_in, role_of, side_of, words_of
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import Kind, kind_named_in, kind_of
from gridvol.models.files.tables.cells import is_hole, is_label, looks_like_time
from gridvol.models.files.tables.table import Cell, Row, column_letters, first_of

_ADDED_COLUMNS = {"expiry": -2, "right": -3, "date": -4, "strike": -5}
"""Where a row holds what its block's label or its symbol says. No cell of a file stands there."""
_LONGEST_BLOCK_LABEL = 4
_SAMPLE_ROWS, _MOST_FOOTER_ROWS, _MOST_UNUSED = 60, 10, 12
_CARRY_WORDS = {"rate", "rates", "depo", "yield", "repo", "dividend", "discount", "df", "points", "fwd", "forward"}


class Rows:
    def __init__(self, sheet: Sheet, rows: list[Row], header: int) -> None:
        self.sheet, self._reader = sheet, sheet.reader
        self.above, self.header, self.body = rows[:header], rows[header], rows[header + 1 :]
        self.dropped: list[Dropped] = []
        self.notes: list[str] = []

    @cached_property
    def facts(self) -> Facts:
        """Those above the table; and a spot or a date below it."""
        facts, below = facts_above(self.above, self._reader), facts_above(self.footer, self._reader)
        facts.cells |= {
            role: cell for role, cell in below.cells.items() if role in {"spot", "date"} - facts.cells.keys()
        }
        return facts

    @cached_property
    def footer(self) -> list[Row]:
        def is_remark(row: Row) -> bool:
            is_short = len(row) < len(self.header) and not self._reader.is_value(first_of(row))
            return is_short and (not self._is_data(row) or is_labelled_values(row, self._reader))

        return list(takewhile(is_remark, self.body[: -_MOST_FOOTER_ROWS - 1 : -1]))[::-1]

    @property
    def labels(self) -> list[Row]:
        return [row for row in self.body if len(row) <= _LONGEST_BLOCK_LABEL and not self._is_data(row)]

    @cached_property
    def sample(self) -> list[Row]:
        """Rows from all through the table."""
        return self.body[:: len(self.body) // _SAMPLE_ROWS // 2 * 2 + 1]

    def kind(self, underlying: str) -> Kind:
        """Of the underlying that the rows name, or else of that in the sheet's titles."""
        titles = (cell.text for row in self.above for cell in row.values())
        return kind_of(underlying) if underlying else kind_named_in((self.sheet.title, *titles, self.sheet.path.stem))

    def texts(self, column: int) -> dict[str, Cell]:
        """The column's distinct texts, each with its first cell."""
        return dict(reversed({row[column].text: row[column] for row in self.body[::-1] if column in row}.items()))

    def columns_of(self, role: str) -> list[int]:
        """The best first."""
        meanings = {at: meaning_of(cell.text) for at, cell in self.header.items()}
        return sorted((at for at in meanings if meanings[at].role == role), key=lambda at: meanings[at].rank)

    def holds_a_level(self, column: int) -> bool:
        return any(column in row and (self._reader.number(row[column]) or 0) > 0 for row in self.body)

    def is_headed_again(self) -> bool:
        """Whether these headings have a row or two under them, and then those of the real table."""

        def prices(row: Row) -> set[int]:
            return {at for at, cell in row.items() if meaning_of(cell.text).role in PRICES and not side_of(cell.text)}

        return any(prices(row) and len(row) > len(self.header) and not self._is_data(row) for row in self.body[:4])

    def symbol_columns(self) -> list[int]:
        """Those of options' symbols."""
        return [
            at
            for at in self.header
            if 2 * sum(at in row and read_symbol(row[at].text) is not None for row in self.sample) > len(self.sample)
        ]

    def expiry_columns(self) -> list[int]:
        """Dates first, and then numbers. Dates or clocks under Time are those of trades or quotes."""
        ranks = {}
        for at in self.columns_of("expiry"):
            cells = [row[at] for row in self.sample if at in row and not is_hole(row[at])]
            dated = any(looks_like_time(cell) or (cell.text.isdigit() and len(cell.text) > 4) for cell in cells)
            is_clock = any(":" in cell.text or "/" in cell.text for cell in cells)
            if any(at in row for row in self.body) and not (
                self.header[at].text.lower() == "time" and (is_clock or not cells)
            ):
                ranks[at] = not dated
        return sorted(ranks, key=ranks.__getitem__)

    def right_columns(self) -> list[int]:
        """Those that say call and put, under any heading; then those headed so that say one, or hold a code."""
        headed, ranks = self.columns_of("right"), {}
        for at in self.header:
            texts = {row[at].text for row in self.sample if at in row and len(row) > 1} - {self.header[at].text}
            signs = {side_of(text) for text in texts} if at in headed or len(texts) == 2 else set()
            if signs == {1, -1} or (at in headed and (signs - {0} or len(self.texts(at)) > 1)):
                ranks[at] = not signs - {0}, at not in headed
        return sorted(ranks, key=ranks.__getitem__)

    def add_column(self, role: str, cells: dict[int, Cell]) -> int:
        """`cells` are by the place of their row in the body."""
        column = _ADDED_COLUMNS[role]
        self.header = self.header | {column: Cell(first_of(self.header).row, column, role)}
        self.body = [row | {column: cells[at]} if at in cells else row for at, row in enumerate(self.body)]
        return column

    def complete_expiries(self, column: int | None) -> int:
        """The column that gives every row's: from the row above, its block's label, or the sheet."""
        if column is not None:
            self._fill_expiries(column)
            return column
        if (column := self.label_blocks("expiry")) is not None:
            return column
        cell = first_of(self.header)._replace(text=self.sheet.own_expiry(self.notes).isoformat())
        return self.add_column("expiry", {at: cell for at, row in enumerate(self.body) if self._is_data(row)})

    def drop(self, reasons: dict[int, str]) -> None:
        self.dropped += [Dropped(row + 1, reason) for row, reason in reasons.items()]
        self.body = [row for row in self.body if first_of(row).row not in reasons]

    def note_unused(self) -> None:
        """The columns that hold something and were given no role. Those that would move the forwards come first."""
        held = {at for row in self.sample if len(row) > 1 for at in row} - self.sheet.roles.keys()
        names = {at: self.header[at].text if at in self.header else "" for at in sorted(held) if at >= 0}
        order = sorted(names, key=lambda at: not _CARRY_WORDS & set(words_of(names[at])))
        shown = [f"{column_letters(at)} {names[at][:24]!r}".removesuffix(" ''") for at in order[:_MOST_UNUSED]]
        more = f" and {len(order) - len(shown)} more" * (len(order) > len(shown))
        self.notes += [f"Columns not used: {', '.join(shown)}{more}."] * bool(shown)

    def _is_data(self, row: Row) -> bool:
        numbers = any(self._reader.number(cell) is not None for cell in row.values())
        return numbers and not is_label(first_of(row)) and not self.is_block_label(row)

    def is_block_label(self, row: Row) -> bool:
        """A date alone, or a row such as `Expiry, 2026-03-20, Days, 64`."""
        first = first_of(row)
        if len(row) == 1 and looks_like_time(first):
            return True
        return first.text[0].isalpha() and role_of(re.split("[:=]", first.text)[0]) in ("expiry", "date")

    def _label(self, row: Row, role: str) -> Cell | None:
        text = " ".join(cell.text for cell in row.values())
        if role == "right":
            word = right_named_in(text) if len(row) <= _LONGEST_BLOCK_LABEL else ""
            return first_of(row)._replace(text=word) if word else None
        dated = role_of(re.split("[:=]|(?=[0-9])", text)[0]) == "date"
        if role == "date":
            return (time_in(row, text) or market_facts_in(row, self._reader).get("date")) if dated else None
        return expiry_named_in(row) or (None if dated else time_in(row, text))

    def label_blocks(self, role: str) -> int | None:
        """Gives each row the expiry, right or date that stands over its block, in the column returned, if any does."""
        labels: dict[int, Cell] = {}
        label = None
        for index, row in enumerate(self.body):
            if not self._is_data(row):
                label = self._label(row, role) or label
            elif label:
                labels[index] = label
        first = next((index for index, row in enumerate(self.body) if self._is_data(row)), 0)
        if first not in labels and (top := self._label_above(role, {each.text for each in labels.values()})):
            labels = {index: top for index, row in enumerate(self.body) if self._is_data(row)} | labels
        if not labels:
            return None
        if first not in labels:
            below = next(iter(labels.values()))
            raise InputError(first_of(self.body[first]).saying(f"has no {role} over it, as {below.name} is for others"))
        given = self.sheet.options.expiry
        if role == "expiry" and given and len({each.text for each in labels.values()}) == 1:
            labels = dict.fromkeys(labels, labels[first]._replace(text=given.isoformat()))
        else:
            self.notes.append(f"Each row's {role} is from the label over it, such as {labels[first].name}.")
        return self.add_column(role, labels)

    def _label_above(self, role: str, others: set[str]) -> Cell | None:
        """The first block's label stands over the headings. A bare date there is one only if other blocks have one."""
        for row in reversed(self.above):
            if role == "expiry" and (named := expiry_named_in(row)):
                return named
            if (others or role == "right") and (label := self._label(row, role)):
                self.above = [each for each in self.above if each is not row or role != "expiry"]
                return label
        word = right_named_in(self.sheet.title) if role == "right" else ""
        return first_of(self.header)._replace(text=word) if word else None

    def carried_down(self, column: int, texts: Container[str]) -> dict[int, Cell]:
        """For each row of data, by its number, the column's last cell at or above it that is one of `texts`."""
        cells, last = {}, None
        for row in self.body:
            if column in row and not is_label(first_of(row)) and row[column].text in texts:
                last = row[column]
            if last and self._is_data(row):
                cells[first_of(row).row] = last
        return cells

    def _fill_expiries(self, column: int) -> None:
        """Where each is written only at the top of its group, as merged cells leave them."""
        written = [row[column].text for row in self.body if column in row and self._reader.is_value(row[column])]
        if 2 * len(written) > len(self.body) or any(one == other for one, other in pairwise(written)):
            return
        cells = self.carried_down(column, set(written))
        blank = {first_of(row).row for row in self.body if column not in row} & cells.keys()
        self.body = [
            dict(sorted((row | {column: cells[at]._replace(row=at)}).items(), key=lambda item: (item[0] < 0, item[0])))
            if (at := first_of(row).row) in blank
            else row
            for row in self.body
        ]
        self.notes += ["A row without an expiry has that of the row above."] * bool(blank)
