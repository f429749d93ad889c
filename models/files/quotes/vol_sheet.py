"""One sheet of vols, read as far as it can be before the market's spot and curves are settled."""

import math
import re
from dataclasses import dataclass, replace
from datetime import date
from statistics import median

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.deltas import find_delta_quotes
from gridvol.models.files.quotes.found import Entry
from gridvol.models.files.quotes.headings import Role, role_of, says_vols, words_of
from gridvol.models.files.quotes.layouts import find_quotes
from gridvol.models.files.quotes.quote_options import ChoiceNeeded, Dropped
from gridvol.models.files.quotes.sheet import Sheet
from gridvol.models.files.quotes.units import rounded
from gridvol.models.files.tables.cells import month_notes, tenor
from gridvol.models.files.tables.table import Cell
from gridvol.models.limits import MAX_QUOTES
from gridvol.models.market.market import MAX_VOL, MIN_VOL
from gridvol.models.market.times import Time, check_time, years

_SIDES: dict[str, Role] = {"bid": "bid_vol", "ask": "ask_vol"}
_WILDEST_VOL_RATIO = 25.0
"""A vol this many times above or below the table's median is in another unit, or a typing error."""
_HIGHEST_DECIMALS = {"fx": 0.4, "narrow": 0.75, "other": 2.0}
"""Above these a vol may be in per cent. A pegged currency's is near 1%, and is quoted by delta or at narrow strikes."""
_NARROW_STRIKES = 1.12


@dataclass(frozen=True)
class Line:
    """An entry whose vol and expiry have been read."""

    cells: Entry
    vol: float
    expiry: Time
    years: float
    band: dict[str, float]
    """The bid and the ask, or nothing."""


class VolSheet:
    def __init__(self, sheet: Sheet) -> None:
        options = sheet.options
        self.sheet, self.name, self._options = sheet, sheet.name, options
        self._reader, self._number = sheet.reader, sheet.number
        self.found = find_delta_quotes(sheet) or find_quotes(sheet)
        sheet.roles |= self.found.roles
        self.dropped, self.underlying = self.found.dropped, self.found.underlying
        self.notes = [f"Read as {self.found.layout}.", *self.found.notes]
        self.notes += [
            f"{label[:40]!r}, {cell.text} in {cell.name}, is not used." for label, cell in self.found.facts.unread
        ]
        if len(self.found.entries) > MAX_QUOTES:
            raise InputError(f"has {len(self.found.entries):,} quotes; the limit is {MAX_QUOTES:,}")
        self.today = options.valuation_date or self._own_date()
        self.spot = options.spot or self._own_spot()
        self.lines = self._read_lines()

    def _only(self, role: Role, option: str) -> Cell | None:
        """The cell of a fact that must be the same for the whole file."""
        cells = list({entry[role].text: entry[role] for entry in self.found.entries if role in entry}.values())
        if len(cells) > 1 and role == "date":
            cells = list({self._reader.any_date(cell): cell for cell in cells}.values())
        if len(cells) > 1:
            raise ChoiceNeeded(cells[1].saying(f"differs from the {role} in {cells[0].name}"), option)
        return cells[0] if cells else self.found.facts.cells.get(role)

    def _own_date(self) -> date | None:
        cell = self._only("date", "valuation_date")
        today = self._reader.any_date(cell) if cell else None
        if cell and today is None:
            raise InputError(cell.saying("is not a date"))
        expiries = {entry["expiry"].text: entry["expiry"] for entry in self.found.entries}.values()
        days = list(filter(None, map(self._reader.expiry_date, expiries)))
        # A date after every expiry is that of an export, not of the quotes.
        if cell and today and not (days and today >= max(days)):
            self.notes.append(f"The quote date, {today}, is from {cell.name}.")
        elif named := self.sheet.date_in_file_name(min(days)) if days else None:
            self.notes.append(f"The quote date, {named}, is from the file's name.")
            return named
        return today

    def has_spot(self) -> bool:
        return any("spot" in cells for cells in (self.found.facts.cells, *self.found.entries))

    def _own_spot(self) -> float | None:
        cell = self._only("spot", "spot")
        if cell is None:
            return None
        self.notes.append(f"The spot, {cell.text}, is from {cell.name}.")
        return self.sheet.level(cell, "a spot")

    def _read_lines(self) -> list[Line]:
        vols = self._vols()
        expiries = self._expiries([entry["expiry"] for entry, *_ in vols])
        lines = []
        for entry, vol, band in vols:
            expiry, length = expiries[entry["expiry"].text]
            if length > 0:
                lines.append(Line(entry, vol, expiry, length, band))
            else:
                self.dropped.append(Dropped(vol_cells(entry)[0].row + 1, f"expired: {entry['expiry'].text}"))
        if not lines:
            raise InputError(f"has no live quotes{f' on {self.today}' if self.today else ''}")
        return lines

    def _vols(self) -> list[tuple[Entry, float, dict[str, float]]]:
        """Each entry's vol as a decimal, and its band. A zero is a hole."""
        numbers = {cell: self._number(cell, "a vol") for entry in self.found.entries for cell in vol_cells(entry)}
        entries = [entry for entry in self.found.entries if all(numbers[cell] for cell in vol_cells(entry))]
        if zeros := len(self.found.entries) - len(entries):
            self.notes.append(f"Vols of zero are taken as holes: {zeros}.")
        if not entries:
            raise InputError("holds no vols")
        cells = [cell for entry in entries for cell in vol_cells(entry)]
        bare = [cell for cell in cells if not cell.text.endswith("%")]
        unit: str = self._options.vols
        if unit == "auto" and "vol" not in self.found.headings:
            units.check_are_vols(self.found.facts.captions, self.sheet.table.name)
        if unit == "auto" and bare:
            unit = units.vol_unit(bare, [numbers[cell] for cell in bare], self._vol_heading(), self._highest_decimal())
        self.notes.append(f"Vols are {'decimals' if unit == 'decimal' and bare else 'in per cent'}.")
        vols = {
            cell: numbers[cell] if unit == "decimal" and cell.text[-1] != "%" else _hundredth(numbers[cell])
            for cell in cells
        }
        typical = median(vols.values())
        for cell, vol in vols.items():
            if not MIN_VOL <= vol <= MAX_VOL:
                raise InputError(cell.saying(f"is a vol of {vol:.4%}, outside {MIN_VOL:.1%} to {MAX_VOL:.0%}"))
            if not 1 / _WILDEST_VOL_RATIO < vol / typical < _WILDEST_VOL_RATIO:
                raise InputError(cell.saying(f"is a vol of {vol:.2%} where the others are near {typical:.0%}"))
        found = []
        for entry in entries:
            vol, band = sum(vols[cell] for cell in vol_cells(entry)) / len(vol_cells(entry)), {}
            if "bid_vol" in entry and "ask_vol" in entry:
                scale = vols[vol_cells(entry)[0]] / numbers[vol_cells(entry)[0]]
                band = {side: rounded(scale * self._number(entry[role], "a vol")) for side, role in _SIDES.items()}
            if band and band["bid"] > band["ask"] > 0:
                self.dropped.append(Dropped(entry["bid_vol"].row + 1, "crossed: the bid is above the ask"))
            else:
                found.append((entry, vol, band if band and 0 < band["bid"] <= vol <= band["ask"] <= MAX_VOL else {}))
        return found

    def _vol_heading(self) -> str:
        """With any caption such as "Implied vols (%)"."""
        captions = (cell.text for cell in self.found.facts.captions if says_vols(cell.text))
        in_percent = any(
            re.search(r"(vol\w*|iv) (in )?(pct|per ?cent)$", " ".join(words_of(text))) for text in captions
        )
        return self.found.headings.get("vol", self.found.headings.get("bid_vol", "")) + " %" * in_percent

    def _highest_decimal(self) -> float:
        if "delta" in self.found.headings["strike"].lower() or self._options.strikes == "delta":
            return _HIGHEST_DECIMALS["fx"]
        strikes = {self._reader.number(entry["strike"]) or 0.0 for entry in self.found.entries} - {0.0}
        is_narrow = len(strikes) > 1 and 0 < max(strikes) < _NARROW_STRIKES * min(strikes)
        return _HIGHEST_DECIMALS["narrow" if is_narrow else "other"]

    def _expiries(self, cells: list[Cell]) -> dict[str, tuple[Time, float]]:
        """Each distinct expiry's time, and its length in years."""
        distinct = list({cell.text: cell for cell in reversed(cells)}.values())[::-1]
        days = {cell: self._reader.expiry_date(cell) for cell in distinct}
        self.notes += month_notes(distinct, self.today)
        plain = [cell for cell in distinct if not days[cell] and not tenor(cell)]
        for cell in plain:
            if self._reader.number(cell) is None:
                raise InputError(cell.saying("is not an expiry: give years, a tenor (3M) or a date"))
        unit: str = self._options.expiries
        if plain:
            if unit == "auto":
                numbers = [self._number(cell, "an expiry") for cell in plain]
                captions = (cell.text for cell in self.found.facts.captions if role_of(cell.text) == "expiry")
                unit = units.expiry_unit(plain, numbers, " ".join((*captions, self.found.headings["expiry"])))
            self.notes.append(f"Expiries are in {unit}{', 252 to a year' * (unit == 'business days')}.")
        if self.today is None and any(map(tenor, distinct)):
            self.notes.append("Without a quote date, a month is taken as a twelfth of a year.")
        expiries = {}
        for cell, day in days.items():
            if day and self.today is None:
                raise ChoiceNeeded(cell.saying("is a date, and the file gives no quote date"), "valuation_date")
            try:
                time = day.isoformat() if day else self._span(cell, unit)
                expiries[cell.text] = time, years(time, self.today)
            except InputError as error:
                raise InputError(cell.saying(f"is not an expiry: it {error.cause}")) from None
        return expiries

    def _span(self, cell: Cell, unit: str) -> Time:
        count, letter = tenor(cell) or (self._number(cell, "an expiry"), "")
        if letter and count.is_integer() and self.today is not None:
            return check_time(f"{int(count)}{letter}")
        return check_time(units.in_years(count, letter or unit))

    def take_band(self, bids: "VolSheet", asks: "VolSheet") -> None:
        """Take each quote's bid and ask from two sheets that are laid out alike."""
        low, high = (
            {(line.years, line.cells["strike"].text): line.vol for line in each.lines} for each in (bids, asks)
        )
        for index, line in enumerate(self.lines):
            key = line.years, line.cells["strike"].text
            if low.get(key, math.inf) <= line.vol <= high.get(key, 0.0):
                self.lines[index] = replace(line, band={"bid": low[key], "ask": high[key]})
        self.notes.append(f"Bids and asks are from the sheets {bids.sheet.title!r} and {asks.sheet.title!r}.")


def vol_cells(entry: Entry) -> list[Cell]:
    return [entry["vol"]] if "vol" in entry else [entry["bid_vol"], entry["ask_vol"]]


def _hundredth(number: float) -> float:
    return rounded(number / 100)
