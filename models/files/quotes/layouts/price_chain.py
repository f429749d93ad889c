"""An option chain: prices of calls and puts, each in a row of its own or side by side."""

import math
import re
from collections.abc import Iterator

import numpy as np

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import carry
from gridvol.models.files.quotes.chain import Chain, Listed
from gridvol.models.files.quotes.expiries import Expiries
from gridvol.models.files.quotes.headings import PRICES, meaning_of, side_of
from gridvol.models.files.quotes.layouts.chain_columns import Side, find_chain
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.rights import right_needed, spell_out_rights
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.quotes.selection import keep_one_day, keep_one_time, keep_one_underlying, keep_underlying
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.symbols import read_symbol
from gridvol.models.files.quotes.underlyings import kind_of
from gridvol.models.files.tables.cells import is_hole, is_label
from gridvol.models.files.tables.table import Cell, Row, first_of
from gridvol.models.limits import MAX_CHAIN_ROWS, MAX_LEVEL

_INDEX_IN_TITLE = re.compile(r"\^|\bindex\b(?!.*\b(etf|fund|trust)\b)", re.IGNORECASE)


def read_chain(sheet: Sheet) -> Chain | None:
    found = find_chain(sheet)
    return _Reader(sheet, *found).read() if found else None


class _Reader:
    def __init__(self, sheet: Sheet, rows: Rows, sides: list[Side]) -> None:
        self._sheet, self._rows, self._sides, self._options = sheet, rows, sides, sheet.options
        if len(rows.body) > MAX_CHAIN_ROWS:
            raise InputError(f"has {len(rows.body):,} rows; the limit for a chain is {MAX_CHAIN_ROWS:,}")
        layout = "calls and puts side by side" if len(sides) == 2 else "an option in each row"
        rows.notes.append(f"Read as a chain of prices, with {layout}.")
        self._chain = Chain(sheet.name, sheet.label, dropped=rows.dropped, notes=rows.notes)
        self._expiries: dict[str, Cell] = {}
        self._venues: dict[tuple[int, float, str], str] = {}

    def read(self) -> Chain:
        chain, rows = self._chain, self._rows
        self._complete_rows()
        first = self._sides[0]
        keep_one_day(rows, None)
        chain.underlying = keep_one_underlying(rows)
        keep_one_time(
            rows, [first[role] for role in ("symbol", "root", "expiry", "strike", "right", "venue") if role in first]
        )
        self._read_options()
        if not chain.options:
            raise InputError(f"row {first_of(rows.header).row + 1}: no options follow the headings")
        self._keep_one_underlying()
        self._keep_tightest()
        known = {each.row for each in chain.options} | {each.row for each in rows.dropped}
        for row in rows.body:
            if (cell := first_of(row)).row + 1 not in known:
                chain.dropped.append(Dropped(cell.row + 1, f"not a row of options: {cell.text[:40]!r}"))
        root = chain.options[0].root
        chain.kind = kind_of(root, is_root=True) if root else rows.kind(chain.underlying)
        heading = rows.header[first["expiry"]].text if "expiry" in first else ""
        cells = (self._expiries[text] for text in dict.fromkeys(each.expiry for each in chain.options))
        expiries = Expiries(rows, cells, heading, is_coin=chain.kind == "coin")
        chain.today = expiries.today
        chain.expiries = {text: (expiries.lengths[text], time) for text, time in expiries.times.items()}
        self._read_carry()
        chain.american = self._is_american()
        rows.note_unused()
        return chain

    def _complete_rows(self) -> None:
        """With what stands once for a block of them, or for all. A symbol says it all."""
        rows, first = self._rows, self._sides[0]
        if "symbol" in first:
            return
        self._check_repeated_headings()
        added = {"expiry": rows.complete_expiries(first.get("expiry"))}
        if not rows.columns_of("date"):
            rows.label_blocks("date")
        if len(self._sides) == 1 and not self._side_in_heading(first):
            if "right" in first:
                spell_out_rights(rows, first["right"])
            elif (column := rows.label_blocks("right")) is not None:
                added["right"] = column
        self._sides = [side | added for side in self._sides]

    def _check_repeated_headings(self) -> None:
        """A later block must have its prices where the first has them. Corrected headings are the user's word."""
        header = self._rows.header
        priced = {at for side in self._sides for role, at in side.items() if role in ("strike", "bid", "ask")}
        for row in self._rows.body if not self._options.columns else ():
            words = {at: meaning_of(row[at].text) for at in priced if at in row and row[at].text[0].isalpha()}
            if {"bid", "ask"} & {each.role for each in words.values()}:
                for at, (role, side, _) in words.items():
                    if (role, side or meaning_of(header[at].text).side) != meaning_of(header[at].text)[:2]:
                        raise InputError(row[at].saying(f"heads a column that {header[at].name} heads otherwise"))

    def _keep_one_underlying(self) -> None:
        chain, side = self._chain, self._sides[0]
        if (column := side.get("symbol", side.get("root"))) is None:
            return
        roots = {each.row - 1: Cell(each.row - 1, column, each.root) for each in chain.options if each.root}
        chain.underlying = keep_underlying(self._rows, roots) or chain.underlying
        gone = {each.row for each in self._rows.dropped}
        chain.options = [each for each in chain.options if each.row not in gone]

    def _keep_tightest(self) -> None:
        """Of an option's rows from several exchanges. The composite one, if there is one, is the tightest."""
        if not self._venues:
            return
        chain, best, seen = self._chain, dict[object, Listed](), set()
        for each in sorted(chain.options, key=_spread):
            venue = self._venues.get((each.row, each.strike, each.expiry), "")
            # A repeat from the same exchange is another matter, which is reported later.
            best.setdefault((each[1:5], each.row if (each[1:5], venue) in seen else 0), each)
            seen.add((each[1:5], venue))
        lost = {each.row for each in chain.options} - {each.row for each in best.values()}
        chain.dropped += [Dropped(row, "another exchange's row has a tighter quote") for row in lost]
        chain.options = sorted(best.values(), key=lambda each: each.row)

    def _read_options(self) -> None:
        read = [list(self._read_side(side)) for side in self._sides]
        for side, listed, guess in zip(self._sides, read, _signs_by_prices(read), strict=True):
            if listed and not listed[0].sign:
                sign = self._side_in_heading(side) or guess
                listed = [each._replace(sign=sign) for each in listed]
            self._chain.options += listed
            word = f"{'call' if listed[0].sign > 0 else 'put'} " if listed and len(self._sides) == 2 else ""
            shared = self._sides[0].items() & self._sides[-1].items()
            self._sheet.roles |= {
                at: role if (role, at) in shared else word + role
                for role, at in side.items()
                if role not in ("vol", *carry.ROLES)
            }

    def _cell(self, row: Row, side: Side, role: str) -> Cell | None:
        cell = row.get(side.get(role, -1))
        return None if cell is None or (not cell.text[0].isdigit() and is_hole(cell)) else cell

    def _read_side(self, side: Side) -> Iterator[Listed]:
        sheet, has_right = self._sheet, "right" in side and len(self._sides) == 1
        symbol_column = side.get("symbol", -1)
        for row in self._rows.body:
            named, line = row.get(symbol_column), first_of(row).row
            cells = [self._cell(row, side, role) for role in PRICES]
            if named and (symbol := read_symbol(named.text)):
                root, day, sign, strike, venue, _ = symbol
                level, expiry = named, self._expiries.get(text := day.isoformat()) or named._replace(text=text)
            else:
                strike_cell, expiry_cell, right = (
                    self._cell(row, side, role) for role in ("strike", "expiry", "right")
                )
                numbers = any(cell and sheet.reader.number(cell) is not None for cell in (strike_cell, *cells[:2]))
                if strike_cell is None or expiry_cell is None or not numbers or is_label(first_of(row)):
                    continue
                level, expiry, venue = strike_cell, expiry_cell, ""
                root = row[side["root"]].text.upper() if side.get("root") in row else ""
                strike, sign = sheet.number(level, "a strike"), side_of(right.text) if right and has_right else 0
                if has_right and not sign:
                    if not strike:
                        continue  # A future.
                    raise right_needed(self._rows.header[side["right"]], right or level)
            if not 0 < strike <= MAX_LEVEL:
                raise InputError(level.saying("gives a strike that is not positive"))
            if venue := venue or (row[side["venue"]].text if side.get("venue") in row else ""):
                self._venues[line + 1, strike, expiry.text] = venue
            self._expiries.setdefault(expiry.text, expiry)
            bid, ask = [sheet.number(cell, "a price") if cell else math.nan for cell in cells[:2]]
            last = sheet.reader.number(cells[2]) if cells[2] else None
            yield Listed(line + 1, root, expiry.text, sign, strike, bid, ask, last or math.nan)

    def _side_in_heading(self, side: Side) -> int:
        return meaning_of(self._rows.header[side.get("ask", side.get("last", -1))].text).side

    def _read_carry(self) -> None:
        """The spot; and forwards and rates too, where there is no put-call parity to give them."""
        chain, side, header = self._chain, self._sides[0], self._rows.header
        columns = {role: side[role] for role in carry.ROLES if role in side}
        # Without such columns, one row of each expiry says all.
        options = chain.options if columns else {each.expiry: each for each in chain.options}.values()
        lengths = {each.row - 1: chain.expiries[each.expiry][0] for each in options}
        lines = [
            (years, {role: cell for role in columns if (cell := self._cell(row, side, role))})
            for row in self._rows.body
            if (years := lengths.get(first_of(row).row, 0.0)) > 0
        ]
        own = carry.Carry(self._rows, lines, {role: header[at].text for role, at in columns.items()})
        chain.spot = own.spot(is_coin=chain.kind == "coin")
        used = {"spot"}
        calls = {(each.expiry, each.strike) for each in chain.options if each.sign > 0}
        if not any(each.sign < 0 and (each.expiry, each.strike) in calls for each in chain.options):
            chain.carry["forward"] = own.forwards(self._options.spot or chain.spot)
            chain.carry["rate"] = own.rates("rate") if self._options.rate is None else {}
            chain.carry["yield"] = own.rates("yield") if self._options.dividend_yield is None else {}
            used |= {role for role, values in chain.carry.items() if values}
        self._sheet.roles |= {at: role for role, at in columns.items() if role in used}

    def _is_american(self) -> bool:
        """As a column says; or else if the options have symbols, unless they are on an index or a coin."""
        if self._options.exercise != "auto":
            return self._options.exercise == "american"
        chain, rows = self._chain, self._rows
        styles = {text[0].upper() for text in rows.texts(self._sides[0].get("style", -1))} & {"A", "E"}
        titles = " ".join(cell.text for row in rows.above for cell in row.values())
        on_share = chain.options[0].root and chain.kind == "share" and not _INDEX_IN_TITLE.search(titles)
        american = styles == {"A"} if len(styles) == 1 else bool(on_share)
        chain.notes.append(f"The options are taken to be {'American' if american else 'European'}.")
        return american


def _signs_by_prices(sides: list[list[Listed]]) -> list[int]:
    """A call's price falls as the strike rises. Of two sides that do not show it, the calls are the first."""
    rises = []
    for listed in sides:
        ordered = sorted(listed, key=lambda each: (each.expiry, each.strike))
        prices = np.array([each.ask if each.ask > 0 else each.last for each in ordered])
        rises.append(np.sign(np.diff(prices[prices > 0])).sum())
    are_calls = rises[0] <= rises[1] if len(sides) == 2 else rises[0] < 0
    return ([1, -1] if are_calls else [-1, 1])[: len(sides)]


def _spread(option: Listed) -> float:
    return option.ask - option.bid if 0 < option.bid <= option.ask else math.inf
