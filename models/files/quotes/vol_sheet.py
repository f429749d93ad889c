"""One sheet of vols, read as far as it can be before the market's spot and curves are settled."""

import math
import re
from dataclasses import dataclass, replace
from statistics import median

from gridvol.models.errors import InputError
from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.carry import Carry
from gridvol.models.files.quotes.expiries import Expiries, no_live_quotes
from gridvol.models.files.quotes.found import Entry, Found
from gridvol.models.files.quotes.headings import Role, says_vols, words_of
from gridvol.models.files.quotes.quote_options import Dropped
from gridvol.models.files.quotes.underlyings import underlying_of
from gridvol.models.files.quotes.units import rounded
from gridvol.models.files.tables.table import Cell
from gridvol.models.limits import MAX_QUOTES
from gridvol.models.market.market import MAX_VOL, MIN_VOL
from gridvol.models.market.times import Time

_SIDES: dict[str, Role] = {"bid": "bid_vol", "ask": "ask_vol"}
_WILDEST_VOL_RATIO = 25.0
"""A vol this many times above or below the table's median is in another unit, or a typing error."""
_HIGHEST_DECIMALS = {"fx": 0.4, "narrow": 0.75, "other": 2.0}
"""Above these a vol may be in per cent. A pegged currency's is near 1%, and is quoted by delta or at narrow strikes."""
_NARROW_STRIKES = 1.12
_LONGEST_TYPED_LIST = 200
_STRAY_SHARE = 0.1


@dataclass(frozen=True)
class Line:
    """An entry whose vol and expiry have been read."""

    cells: Entry
    vol: float
    expiry: Time
    years: float
    band: dict[str, float]
    """The bid and the ask, or nothing."""

    def shifted(self, shift: float) -> "Line":
        return replace(
            self, vol=self.vol + shift, band={side: max(vol + shift, 0.0) for side, vol in self.band.items()}
        )


class VolSheet:
    """`spot` is the file's own."""

    def __init__(self, found: Found) -> None:
        sheet = found.rows.sheet
        self.found, self.sheet, self.name, self._options = found, sheet, sheet.name, sheet.options
        self._reader, self._number = sheet.reader, sheet.number
        self.dropped, self.notes, self.underlying = found.dropped, found.notes, underlying_of(found.underlying)
        self.notes.insert(0, f"Read as {found.layout}.")
        self.notes += [
            f"{label[:40]!r}, {cell.text} in {cell.name}, is not used." for label, cell in found.facts.unread
        ]
        if len(found.entries) > MAX_QUOTES:
            raise InputError(f"has {len(found.entries):,} quotes; the limit is {MAX_QUOTES:,}")
        vols, is_coin = self._vols(), found.rows.kind(found.underlying) == "coin"
        cells = (entry["expiry"] for entry, *_ in vols)
        expiries = Expiries(found.rows, cells, found.headings["expiry"], is_coin=is_coin)
        self.today = expiries.today
        self.lines: list[Line] = []
        for entry, vol, band in vols:
            if (length := expiries.lengths[text := entry["expiry"].text]) > 0:
                self.lines.append(Line(entry, vol, expiries.times[text], length, band))
            else:
                self.dropped.append(Dropped(vol_cells(entry)[0].row + 1, f"expired: {text}"))
        if not self.lines:
            raise no_live_quotes(self.today, expiries.lengths.values())
        self.carry = Carry(found.rows, [(line.years, line.cells) for line in self.lines], found.headings)
        self.spot = self.carry.spot(is_coin=is_coin)
        found.rows.note_unused()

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
        typical, found = median(vols.values()), []
        # In a vendor's list the vols of dead options are always wild. So are a few of some hundred per cent
        # anywhere. Any other wild one is a slip of the unit.
        are_few = sum(bool(_fault(cell, vol, typical)) for cell, vol in vols.items()) <= _STRAY_SHARE * len(vols)
        is_long = len({entry["strike"].row for entry in entries}) == len(entries) > _LONGEST_TYPED_LIST
        for entry in entries:
            if fault := next(filter(None, (_fault(cell, vols[cell], typical) for cell in vol_cells(entry))), None):
                is_stray = are_few and all(typical < vols[cell] <= MAX_VOL for cell in vol_cells(entry))
                if not ((is_long or is_stray or "right" in entry) and MIN_VOL <= typical <= MAX_VOL):
                    raise InputError(fault)
                self.dropped.append(Dropped(vol_cells(entry)[0].row + 1, "its vol is far out of range"))
                continue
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


def _fault(cell: Cell, vol: float, typical: float) -> str:
    if not MIN_VOL <= vol <= MAX_VOL:
        return cell.saying(f"is a vol of {vol:.4%}, outside {MIN_VOL:.1%} to {MAX_VOL:.0%}")
    if not 1 / _WILDEST_VOL_RATIO < vol / typical < _WILDEST_VOL_RATIO:
        return cell.saying(f"is a vol of {vol:.2%} where the others are near {typical:.0%}")
    return ""


def vol_cells(entry: Entry) -> list[Cell]:
    return [entry["vol"]] if "vol" in entry else [entry["bid_vol"], entry["ask_vol"]]


def _hundredth(number: float) -> float:
    return rounded(number / 100)
