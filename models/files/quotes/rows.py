"""The rows under a table's headings: completed with what is written once for a group, and cut to one surface."""

import re
from collections.abc import Container
from itertools import pairwise

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.facts import expiry_named_in, market_facts_in, time_in
from gridvol.models.files.quotes.headings import names_underlying, right_named_in, role_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.tables.cells import is_hole, is_label, looks_like_time
from gridvol.models.files.tables.table import Cell, Row, column_letters, first_of

_BLOCK_COLUMNS = {"expiry": -2, "right": -3, "date": -4}
"""Where a row holds what its block's label says. No cell of a file stands there."""
_LONGEST_BLOCK_LABEL = 4
_MOST_LISTED = 6


def listing(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)


class Rows:
    def __init__(self, sheet: Sheet, rows: list[Row], header: int) -> None:
        self._sheet, self._reader = sheet, sheet.reader
        self.above, self.header, self.body = rows[:header], rows[header], rows[header + 1 :]
        self.dropped: list[Dropped] = []
        self.notes: list[str] = []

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
        column, given = _BLOCK_COLUMNS[role], self._sheet.options.expiry
        if role == "expiry" and given and len({each.text for each in labels.values()}) == 1:
            labels = dict.fromkeys(labels, labels[first]._replace(text=given.isoformat()))
        else:
            self.notes.append(f"Each row's {role} is from the label over it, such as {labels[first].name}.")
        self.body = [row | {column: labels[at]} if at in labels else row for at, row in enumerate(self.body)]
        return column

    def _label_above(self, role: str, others: set[str]) -> Cell | None:
        """The first block's label stands over the headings. A bare date there is one only if other blocks have one."""
        for row in reversed(self.above):
            if role == "expiry" and (named := expiry_named_in(row)):
                return named
            if (others or role == "right") and (label := self._label(row, role)):
                self.above = [each for each in self.above if each is not row or role != "expiry"]
                return label
        word = right_named_in(self._sheet.title) if role == "right" else ""
        return first_of(self.header)._replace(text=word) if word else None

    def _carried_down(self, column: int, texts: Container[str]) -> dict[int, Cell]:
        """For each row of data, by its number, the column's last cell at or above it that is one of `texts`."""
        cells, last = {}, None
        for row in self.body:
            if column in row and not is_label(first_of(row)) and row[column].text in texts:
                last = row[column]
            if last and self._is_data(row):
                cells[first_of(row).row] = last
        return cells

    def fill_expiries(self, column: int) -> None:
        """Where each is written only at the top of its group, as merged cells leave them."""
        written = [row[column].text for row in self.body if column in row and self._reader.is_value(row[column])]
        if 2 * len(written) > len(self.body) or any(one == other for one, other in pairwise(written)):
            return
        cells = self._carried_down(column, set(written))
        blank = {first_of(row).row for row in self.body if column not in row} & cells.keys()
        self.body = [
            dict(sorted((row | {column: cells[at]._replace(row=at)}).items(), key=lambda item: (item[0] < 0, item[0])))
            if (at := first_of(row).row) in blank
            else row
            for row in self.body
        ]
        self.notes += ["A row without an expiry has that of the row above."] * bool(blank)

    def _drop(self, reasons: dict[int, str]) -> None:
        self.dropped += [Dropped(row + 1, reason) for row, reason in reasons.items()]
        self.body = [row for row in self.body if first_of(row).row not in reasons]

    def _texts(self, column: int) -> dict[str, Cell]:
        return {row[column].text: row[column] for row in self.body if column in row}

    def keep_one_day(self, column: int | None, expiry_column: int | None) -> None:
        """Of a history, the quote date's rows."""
        if column is None or len(texts := self._texts(column)) < 2:
            return
        days = {text: day for text, cell in texts.items() if (day := self._reader.any_date(cell))}
        if len(set(days.values())) < 2:
            return
        cells = self._carried_down(column, days)
        held, wanted = sorted({days[cell.text] for cell in cells.values()}), self._sheet.options.valuation_date
        if len(held) < 2:
            return
        if wanted in held:
            self._drop(
                {row: f"of another day than {wanted}" for row, cell in cells.items() if days[cell.text] != wanted}
            )
            return
        beside = column if expiry_column is None else expiry_column
        points = {(row[column].text, row[beside].text) for row in self.body if column in row and beside in row}
        if wanted and wanted < held[0] and beside != column and len(points) == len(dict(points)):
            return  # These are the expiries' own dates.
        other = next(cell for cell in cells.values() if days[cell.text] == held[-1])
        cause = f"the file holds the quotes of {len(held)} days ({listing([str(day) for day in held])})"
        raise ChoiceNeeded(f"{other.name}: {cause}{f', but none of {wanted}' if wanted else ''}", "valuation_date")

    def keep_one_underlying(self) -> str:
        """By any column that names it. Returns its name, if there is one."""
        kept = ""
        for column, heading in self.header.items():
            texts = self._texts(column) if names_underlying(heading.text) else {}
            is_level = not re.search("ticker|symbol|id", heading.text, re.IGNORECASE)
            if not texts or len(texts) > max(len(self.body) / 2, 3) or any(map(read_symbol, texts)):
                continue  # Nothing, or a name for each option.
            names = {
                text
                for text, cell in texts.items()
                if text != heading.text and not is_hole(cell) and not (is_level and self._reader.is_value(cell))
            }
            hint = f", or ignore column {column_letters(column)} if they are one"
            kept = self.keep_underlying(self._carried_down(column, names), hint) or kept
        return kept

    def keep_underlying(self, cells: dict[int, Cell], hint: str = "") -> str:
        """Of the underlyings that `cells` give by row, the only one, or the one that is asked for as the sheet."""
        names = {text: underlying_of(text) for text in dict.fromkeys(cell.text for cell in cells.values())}
        held = list(dict.fromkeys(names.values()))
        if len(held) < 2:
            return next(iter(held), "")
        if (wanted := underlying_of(self._sheet.options.sheet or "")) not in held:
            second = next(cell for cell in cells.values() if names[cell.text] == held[1])
            cause = f"the file holds {len(held)} underlyings ({listing(held)}); name one as the sheet{hint}"
            raise ChoiceNeeded(f"{second.name}: {cause}", "sheet")
        self._drop({row: f"not of {wanted}" for row, cell in cells.items() if names[cell.text] != wanted})
        return wanted
