"""Finds an option chain in a sheet: prices of calls and puts, each in a row of its own or side by side."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from gridvol.models.errors import InputError
from gridvol.models.files.quotes.chain_columns import Side
from gridvol.models.files.quotes.facts import facts_above
from gridvol.models.files.quotes.headings import chain_role_of, side_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import kind_of
from gridvol.models.files.tables.cells import is_hole, is_label, month_notes
from gridvol.models.files.tables.table import Cell, Row, first_of
from gridvol.models.limits import MAX_CHAIN_ROWS
from gridvol.models.market.market import MAX_LEVEL
from gridvol.models.text.dates import date_within, third_friday

_CLOCK = re.compile(r"[ T]+[0-9]{1,2}:.*")
_LONGEST_WEEKEND = 4
_FARTHEST_STRIKES = 20
"""A chain whose every strike is this many times the spot, or as far below it, has them in another unit."""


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
    underlying: str = ""
    spot: float | None = None
    today: date | None = None
    american: bool = False
    dropped: list[Dropped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class ChainReader:
    def __init__(self, sheet: Sheet, header: int, sides: list[Side]) -> None:
        self._sheet, self._sides, self._options = sheet, sides, sheet.options
        self._rows = Rows(sheet, sheet.table.rows, header)
        if len(self._rows.body) > MAX_CHAIN_ROWS:
            raise InputError(f"has {len(self._rows.body):,} rows; the limit for a chain is {MAX_CHAIN_ROWS:,}")
        layout = "calls and puts side by side" if len(sides) == 2 else "an option in each row"
        self._chain = Chain(sheet.name, sheet.label, notes=[f"Read as a chain of prices, with {layout}."])
        self._dates: dict[str, date | None] = {}
        self._expiries: dict[str, tuple[Cell, date]] = {}

    def read(self) -> Chain:
        chain, rows = self._chain, self._rows
        self._complete_rows()
        rows.keep_one_day(self._sides[0].get("date"), None)
        chain.underlying = rows.keep_one_underlying()
        self._read_options(self._fixed_expiry())
        if not chain.options:
            raise InputError(f"row {first_of(rows.header).row + 1}: no options follow the headings")
        self._keep_one_underlying()
        used = {each.row for each in chain.options}
        for row in rows.body:
            if (first := first_of(row)).row + 1 not in used:
                chain.dropped.append(Dropped(first.row + 1, f"not a row of options: {first.text[:40]!r}"))
        chain.dropped += rows.dropped
        chain.notes += rows.notes
        chain.spot, chain.today = self._spot(), self._options.valuation_date or self._today()
        chain.notes += month_notes((cell for cell, _ in self._expiries.values()), chain.today)
        self._scale_strikes()
        chain.american = self._is_american()
        return chain

    def _complete_rows(self) -> None:
        """With what stands once for a block of them. A symbol says it all."""
        rows, first = self._rows, self._sides[0]
        if "symbol" in first:
            return
        self._check_repeated_headings()
        if "expiry" in first:
            rows.fill_expiries(first["expiry"])
        one_sided = len(self._sides) == 1 and not self._side_in_heading(first)
        for role in ("expiry", "date", *["right"] * one_sided):
            if role not in first and (column := rows.label_blocks(role)) is not None:
                self._sides = [side | {role: column} for side in self._sides]

    def _check_repeated_headings(self) -> None:
        """A later block must have its prices where the first has them. Corrected headings are the user's word."""
        header = self._rows.header
        priced = {at for side in self._sides for role, at in side.items() if role in ("strike", "bid", "ask")}
        for row in self._rows.body if not self._options.columns else ():
            words = {at: row[at] for at in priced if at in row and row[at].text[0].isalpha()}
            if {"bid", "ask"} & {chain_role_of(cell.text) for cell in words.values()}:
                for at, cell in words.items():
                    if any(read(cell.text) != read(header[at].text) for read in (chain_role_of, side_of)):
                        raise InputError(cell.saying(f"heads a column that {header[at].name} heads otherwise"))

    def _keep_one_underlying(self) -> None:
        chain, side = self._chain, self._sides[0]
        if (column := side.get("symbol", side.get("root"))) is None:
            return
        roots = {each.row - 1: Cell(each.row - 1, column, each.root) for each in chain.options if each.root}
        chain.underlying = self._rows.keep_underlying(roots) or chain.underlying
        gone = {each.row for each in self._rows.dropped}
        chain.options = [each for each in chain.options if each.row not in gone]

    def _scale_strikes(self) -> None:
        """Some databases give strikes in thousandths."""
        chain = self._chain
        if (spot := self._options.spot or chain.spot) is None:
            return
        low, high = (pick(each.strike for each in chain.options) / spot for pick in (min, max))
        if low > _FARTHEST_STRIKES and low / 1.5 < 1000 < high * 1.5:
            chain.options = [each._replace(strike=each.strike / 1000) for each in chain.options]
            chain.notes.append("Strikes are taken to be in thousandths, since they lie around 1,000 times the spot.")
        elif low > _FARTHEST_STRIKES or high < 1 / _FARTHEST_STRIKES:
            strikes = f"strikes from {low * spot:g} to {high * spot:g}"
            raise ChoiceNeeded(f"{strikes} are not in the unit of the spot, {spot:g}", "spot")

    def _read_options(self, fixed_expiry: date | None) -> None:
        chain = self._chain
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

    def _expiry(self, cell: Cell) -> date:
        if cell.text not in self._expiries:
            self._expiries[cell.text] = cell, third_friday(cell.text) or self._date(cell)
        return self._expiries[cell.text][1]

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
        if third_friday(sheet.title):
            return self._expiry(Cell(0, 0, sheet.title))
        raise ChoiceNeeded("the chain gives no expiry", "expiry")

    def _read_side(self, side: Side, fixed_expiry: date | None) -> Iterator[Listed]:
        sheet = self._sheet
        for row in self._rows.body:
            named, level, day, right = (self._cell(row, side, role) for role in ("symbol", "strike", "expiry", "right"))
            symbol = read_symbol(named.text) if named else None
            cells = [self._cell(row, side, role) for role in ("bid", "ask", "last")]
            if symbol is None and (
                is_label(first_of(row))
                or not any(cell and sheet.reader.number(cell) is not None for cell in (level, *cells[:2]))
            ):
                continue
            if symbol is None and (level is None or not (day or fixed_expiry)):
                if named:
                    raise InputError(named.saying("is not an option's symbol"))
                continue
            if symbol:
                root, expiry, sign, strike = symbol
            else:
                assert level is not None
                root = row[side["root"]].text.upper() if side.get("root") in row else ""
                strike, sign = sheet.number(level, "a strike"), side_of(right.text) if right else 0
                expiry = fixed_expiry or self._expiry(day)  # type: ignore[arg-type]
                if "right" in side and len(self._sides) == 1 and not sign:
                    raise InputError((right or level).saying("does not say whether this is a call or a put"))
            if not 0 < strike <= MAX_LEVEL:
                raise InputError((named or level).saying("gives a strike that is not positive"))  # type: ignore[union-attr]
            bid, ask = (sheet.number(cell, "a price") if cell else math.nan for cell in cells[:2])
            last = sheet.reader.number(cells[2]) if cells[2] else None
            yield Listed(first_of(row).row + 1, root, expiry, sign, strike, bid, ask, last or math.nan)

    def _side_in_heading(self, side: Side) -> int:
        return side_of(self._rows.header[side.get("ask", side.get("last", -1))].text)

    def _sign_of(self, side: Side, listed: list[Listed]) -> int:
        """By a heading, or else by the prices: a call's fall as the strike rises."""
        if named := self._side_in_heading(side):
            return named
        ordered = sorted(listed, key=lambda each: (each.expiry, each.strike))
        prices = np.array([each.ask if each.ask > 0 else each.last for each in ordered])
        return 1 if np.sign(np.diff(prices[prices > 0])).sum() < 0 else -1

    def _spot(self) -> float | None:
        """From a column or a label; or, in Cboe's older layouts, the number after the underlying's name."""
        sheet, top = self._sheet, list(self._rows.above[0].values()) if self._rows.above else []
        cell = next(filter(None, (self._cell(row, self._sides[0], "spot") for row in self._rows.body)), None)
        cell = cell or facts_above(self._rows.above, sheet.reader).cells.get("spot")
        if cell is None and len(top) > 1 and "(" in top[0].text and sheet.reader.number(top[1]):
            cell = top[1]
        if cell is None:
            return None
        if self._options.spot:
            own = sheet.reader.number(cell) or 0.0
            return own if 0.8 < own / self._options.spot < 1.25 else None
        if not 0 < (spot := sheet.number(cell, "a spot")) <= MAX_LEVEL:
            raise InputError(cell.saying("cannot be a spot"))
        self._chain.notes.append(f"The spot, {cell.text}, is from {cell.name}.")
        return spot

    def _today(self) -> date:
        notes, sheet = self._chain.notes, self._sheet
        dated = {self._date(cell): cell for row in self._rows.body if (cell := self._cell(row, self._sides[0], "date"))}
        fact = facts_above(self._rows.above, sheet.reader).cells.get("date")
        trades = filter(None, (self._cell(row, self._sides[0], "traded") for row in self._rows.body))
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
        titles = " ".join(cell.text for row in self._rows.above for cell in row.values())
        root = self._chain.options[0].root
        european = kind_of(root) != "share" or re.search(
            r"\^|\bindex\b(?!.*\b(etf|fund|trust)\b)", titles, re.IGNORECASE
        )
        american = bool(root) and not european
        self._chain.notes.append(f"The options are taken to be {'American' if american else 'European'}.")
        return american
