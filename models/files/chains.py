"""Finds an option chain in a sheet: prices of calls and puts, each in a row of its own or side by side."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from gridvol.models.errors import InputError
from gridvol.models.files.cells import is_hole
from gridvol.models.files.headings import chain_role_of, side_of
from gridvol.models.files.layouts import facts_above, is_label
from gridvol.models.files.quote_options import ChoiceNeeded, Dropped, QuoteOptions
from gridvol.models.files.sheet import HEADER_SEARCH_ROWS, Sheet
from gridvol.models.files.symbols import date_within, read_symbol
from gridvol.models.files.table import Cell, Row
from gridvol.models.limits import MAX_CHAIN_ROWS
from gridvol.models.market.market import MAX_LEVEL

_EUROPEAN_ROOTS = re.compile(
    r"(SPX|XSP|NDX|XND|NQX|RUT|MRUT|RUI|DJX|XEO|VIX|MXE|SX5E|SX7E|DAX|UKX|SMI|NKY|BTC|ETH|SOL)(W|P|Q|PM|A|_\w+)?"
)
_CLOCK = re.compile(r"[ T]+[0-9]{1,2}:.*")
_SAMPLE_ROWS = 60
_LONGEST_WEEKEND = 4
Side = dict[str, int]
"""The column of each role, for the calls, for the puts, or for both."""


class Listed(NamedTuple):
    """One option. A price that is not there is NaN."""

    row: int
    root: str
    expiry: date
    sign: int
    strike: float
    bid: float
    ask: float
    last: float


@dataclass
class Chain:
    name: str
    label: str
    """Its name without the folder."""
    options: list[Listed] = field(default_factory=list)
    spot: float | None = None
    today: date | None = None
    american: bool = False
    dropped: list[Dropped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _sides(header: Row, body: list[Row]) -> list[Side]:
    """One side if each row is one option, two if calls and puts stand side by side, none if this is no chain."""
    columns: dict[str, list[int]] = {}
    for at, cell in header.items():
        symbols = sum(at in row and read_symbol(row[at].text) is not None for row in body)
        if role := "symbol" if 2 * symbols > len(body) else chain_role_of(cell.text):
            columns.setdefault(role, []).append(at)
    prices = min(len(columns.get("bid", ())), len(columns.get("ask", ())))
    if not prices and "vol" not in columns:
        one_each = "right" in columns or len(columns.get("symbol", ())) == 1
        prices = min(len(columns.get("last", ())), 1 if one_each else 2)
    named = prices == 2 or {"right", "symbol"} & columns.keys() or any(side_of(cell.text) for cell in header.values())
    if prices not in (1, 2) or not named or not {"strike", "symbol"} & columns.keys():
        return []
    return [
        {role: found[min(side * len(found) // 2, len(found) - 1)] for role, found in columns.items()}
        for side in range(prices)
    ]


def find_header(sheet: Sheet) -> tuple[int, list[Side]] | None:
    rows = sheet.table.rows
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        priced = any(chain_role_of(cell.text) in ("bid", "last") for cell in row.values())
        if priced and (sides := _sides(row, rows[index + 1 : index + 1 + _SAMPLE_ROWS])):
            return index, sides
    return None


class ChainReader:
    def __init__(self, sheet: Sheet, header: int, sides: list[Side], options: QuoteOptions) -> None:
        self._sheet, self._sides, self._options = sheet, sides, options
        rows = sheet.table.rows
        self._above, self._header, self._body = rows[:header], rows[header], rows[header + 1 :]
        if len(self._body) > MAX_CHAIN_ROWS:
            raise InputError(f"has {len(self._body):,} rows; the limit for a chain is {MAX_CHAIN_ROWS:,}")
        layout = "calls and puts side by side" if len(sides) == 2 else "an option in each row"
        self._chain = Chain(sheet.name, sheet.label, notes=[f"Read as a chain of prices, with {layout}."])
        self._dates: dict[str, date | None] = {}

    def read(self) -> Chain:
        chain, fixed_expiry = self._chain, self._fixed_expiry()
        for side in self._sides:
            listed = list(self._read_side(side, fixed_expiry))
            if listed and not listed[0].sign:
                sign = self._sign_of(side, listed)
                listed = [each._replace(sign=sign) for each in listed]
            chain.options += listed
            word = f"{'call' if listed[0].sign > 0 else 'put'} " if listed and len(self._sides) == 2 else ""
            shared = self._sides[0].items() & self._sides[-1].items()
            self._sheet.roles |= {
                at: role if (role, at) in shared else word + role for role, at in side.items() if role != "vol"
            }
        if not chain.options:
            raise InputError(f"row {next(iter(self._header.values())).row + 1}: no options follow the headings")
        used = {each.row for each in chain.options}
        for row in self._body:
            if (first := next(iter(row.values()))).row + 1 not in used:
                chain.dropped.append(Dropped(first.row + 1, f"not a row of options: {first.text[:40]!r}"))
        chain.spot, chain.today = self._options.spot or self._spot(), self._options.valuation_date or self._today()
        chain.american = self._is_american()
        return chain

    def _cell(self, row: Row, side: Side, role: str) -> Cell | None:
        cell = row.get(side.get(role, -1))
        return None if cell is None or is_hole(cell) else cell

    def _date(self, cell: Cell) -> date:
        if cell.text not in self._dates:
            self._dates[cell.text] = self._sheet.reader.any_date(cell) or date_within(cell.text)
        day = self._dates[cell.text]
        if day is None:
            raise InputError(cell.saying("is not a date"))
        return day

    def _fixed_expiry(self) -> date | None:
        """For a sheet whose rows do not give one."""
        sheet, side = self._sheet, self._sides[0]
        if "symbol" in side or "expiry" in side:
            return None
        given = self._options.expiry, ""
        for expiry, source in (given, (date_within(sheet.title), "sheet's"), (date_within(sheet.path.stem), "file's")):
            if expiry:
                self._chain.notes += [f"The expiry, {expiry}, is from the {source} name."] if source else []
                return expiry
        raise ChoiceNeeded("the chain gives no expiry", "expiry")

    def _read_side(self, side: Side, fixed_expiry: date | None) -> Iterator[Listed]:
        sheet = self._sheet
        for row in self._body:
            named, level, day, right = (self._cell(row, side, role) for role in ("symbol", "strike", "expiry", "right"))
            symbol = read_symbol(named.text) if named else None
            cells = [self._cell(row, side, role) for role in ("bid", "ask", "last")]
            if symbol is None and not any(
                cell and sheet.reader.number(cell) is not None for cell in (level, *cells[:2])
            ):
                continue
            if symbol is None and (level is None or not (day or fixed_expiry)):
                if named and not is_label(named):
                    raise InputError(named.saying("is not an option's symbol"))
                continue
            if symbol:
                root, expiry, sign, strike = symbol
            else:
                assert level is not None
                root, strike, sign = "", sheet.number(level, "a strike"), side_of(right.text) if right else 0
                expiry = fixed_expiry or self._date(day)  # type: ignore[arg-type]
                if "right" in side and len(self._sides) == 1 and not sign:
                    raise InputError((right or level).saying("does not say whether this is a call or a put"))
            if not 0 < strike <= MAX_LEVEL:
                raise InputError((named or level).saying("gives a strike that is not positive"))  # type: ignore[union-attr]
            bid, ask = (sheet.number(cell, "a price") if cell else math.nan for cell in cells[:2])
            last = sheet.reader.number(cells[2]) if cells[2] else None
            yield Listed(next(iter(row.values())).row + 1, root, expiry, sign, strike, bid, ask, last or math.nan)

    def _sign_of(self, side: Side, listed: list[Listed]) -> int:
        """By a heading, or else by the prices: a call's fall as the strike rises."""
        if named := side_of(self._header[side.get("ask", side.get("last", -1))].text):
            return named
        ordered = sorted(listed, key=lambda each: (each.expiry, each.strike))
        prices = np.array([each.ask if each.ask > 0 else each.last for each in ordered])
        return 1 if np.sign(np.diff(prices[prices > 0])).sum() < 0 else -1

    def _spot(self) -> float | None:
        """From a column or a label; or, in Cboe's older layouts, the number after the underlying's name."""
        sheet, top = self._sheet, list(self._above[0].values()) if self._above else []
        cell = next(filter(None, (self._cell(row, self._sides[0], "spot") for row in self._body)), None)
        cell = cell or facts_above(self._above, sheet.reader).get("spot")
        if cell is None and len(top) > 1 and "(" in top[0].text and sheet.reader.number(top[1]):
            cell = top[1]
        if cell is None:
            return None
        if not 0 < (spot := sheet.number(cell, "a spot")) <= MAX_LEVEL:
            raise InputError(cell.saying("cannot be a spot"))
        self._chain.notes.append(f"The spot, {cell.text}, is from {cell.name}.")
        return spot

    def _today(self) -> date:
        notes, sheet = self._chain.notes, self._sheet
        dated = {self._date(cell): cell for row in self._body if (cell := self._cell(row, self._sides[0], "date"))}
        if len(dated) > 1:
            raise InputError(f"{dated[max(dated)].name}: the file holds the quotes of {len(dated)} days; keep one")
        fact = facts_above(self._above, sheet.reader).get("date")
        trades = filter(None, (self._cell(row, self._sides[0], "traded") for row in self._body))
        traded = [self._date(cell._replace(text=_CLOCK.sub("", cell.text))) for cell in trades]
        for cell in (*dated.values(), *filter(None, (fact,))):
            if traded and not 0 <= (self._date(cell) - max(traded)).days <= _LONGEST_WEEKEND:
                raise ChoiceNeeded(cell.saying(f"does not fit the last trade, on {max(traded)}"), "valuation_date")
            notes.append(f"The quote date, {self._date(cell)}, is from {cell.name}.")
            return self._date(cell)
        if traded:
            notes.append(f"The quote date, {max(traded)}, is that of the last trade.")
            return max(traded)
        if day := sheet.date_in_file_name(min(each.expiry for each in self._chain.options)):
            notes.append(f"The quote date, {day}, is from the file's name.")
            return day
        raise ChoiceNeeded("the chain gives no quote date", "valuation_date")

    def _is_american(self) -> bool:
        """Listed options with a symbol are American, unless they are on an index or a coin."""
        if self._options.exercise != "auto":
            return self._options.exercise == "american"
        titles = " ".join(cell.text for row in self._above for cell in row.values())
        root = self._chain.options[0].root
        is_index = _EUROPEAN_ROOTS.fullmatch(root) or re.search(
            r"\^|\bindex\b(?!.*\b(etf|fund|trust)\b)", titles, re.IGNORECASE
        )
        american = bool(root) and (not is_index)
        self._chain.notes.append(f"The options are taken to be {'American' if american else 'European'}.")
        return american
