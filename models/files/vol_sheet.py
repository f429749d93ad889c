"""One sheet of vols, read as far as it can be before the market's spot and curves are settled."""

import math
from dataclasses import dataclass, replace
from datetime import date
from statistics import median

from gridvol.models.errors import InputError
from gridvol.models.files import units
from gridvol.models.files.cells import tenor
from gridvol.models.files.deltas import describe_convention, find_delta_quotes, strike_over_forward
from gridvol.models.files.headings import Role
from gridvol.models.files.layouts import Entry, find_quotes
from gridvol.models.files.quote_options import ChoiceNeeded, Dropped, QuoteOptions
from gridvol.models.files.sheet import Sheet
from gridvol.models.files.table import Cell
from gridvol.models.limits import MAX_QUOTES
from gridvol.models.market.market import MAX_LEVEL, MAX_VOL, MIN_VOL, Forwards
from gridvol.models.market.times import Time, check_time, nominal_years, years

_UNIT_LETTERS = {"years": "Y", "months": "M", "weeks": "W", "days": "D"}
_SIDES: dict[str, Role] = {"bid": "bid_vol", "ask": "ask_vol"}
_WILDEST_VOL_RATIO = 25.0
"""A vol this many times above or below the table's median is in another unit, or a typing error."""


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
    def __init__(self, sheet: Sheet, options: QuoteOptions) -> None:
        self.sheet, self.name, self._options = sheet, sheet.name, options
        self._reader, self._number = sheet.reader, sheet.number
        self._found = find_delta_quotes(sheet) or find_quotes(
            sheet.table, self._reader, options.layout, self._could_be_strikes
        )
        sheet.roles |= self._found.roles
        self.dropped = self._found.dropped
        self.notes = [f"Read as {self._found.layout}."]
        if len(self._found.entries) > MAX_QUOTES:
            raise InputError(f"has {len(self._found.entries):,} quotes; the limit is {MAX_QUOTES:,}")
        self.today = options.valuation_date or self._own_date()
        self.spot = options.spot or self._own_spot()
        self.lines = self._read_lines()

    def _could_be_strikes(self, numbers: list[float], facts: Entry) -> bool:
        spot = self._options.spot or ("spot" in facts and self._reader.number(facts["spot"]))
        return units.could_be_strikes(numbers, spot or None)

    def _level(self, cell: Cell, what: str) -> float:
        level = self._number(cell, what)
        if not 0 < level <= MAX_LEVEL:
            raise InputError(cell.saying(f"cannot be {what}, which must be positive and at most {MAX_LEVEL:g}"))
        return level

    def _only(self, role: Role, option: str) -> Cell | None:
        """The cell of a fact that must be the same for the whole file."""
        cells = list({entry[role].text: entry[role] for entry in self._found.entries if role in entry}.values())
        if len(cells) > 1 and role == "date":
            cells = list({self._reader.any_date(cell): cell for cell in cells}.values())
        if len(cells) > 1:
            raise ChoiceNeeded(cells[1].saying(f"differs from the {role} in {cells[0].name}"), option)
        return cells[0] if cells else self._found.facts.get(role)

    def _own_date(self) -> date | None:
        cell = self._only("date", "valuation_date")
        if cell is None:
            expiries = {entry["expiry"].text: entry["expiry"] for entry in self._found.entries}.values()
            days = list(filter(None, map(self._reader.any_date, expiries)))
            if today := self.sheet.date_in_file_name(min(days)) if days else None:
                self.notes.append(f"The quote date, {today}, is from the file's name.")
            return today
        today = self._reader.any_date(cell)
        if today is None:
            raise InputError(cell.saying("is not a date"))
        self.notes.append(f"The quote date, {today}, is from {cell.name}.")
        return today

    def _has_spot(self) -> bool:
        return any("spot" in cells for cells in (self._found.facts, *self._found.entries))

    def _own_spot(self) -> float | None:
        cell = self._only("spot", "spot")
        if cell is None:
            return None
        self.notes.append(f"The spot, {cell.text}, is from {cell.name}.")
        return self._level(cell, "a spot")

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
        numbers = {cell: self._number(cell, "a vol") for entry in self._found.entries for cell in vol_cells(entry)}
        entries = [entry for entry in self._found.entries if all(numbers[cell] for cell in vol_cells(entry))]
        if zeros := len(self._found.entries) - len(entries):
            self.notes.append(f"Vols of zero are taken as holes: {zeros}.")
        if not entries:
            raise InputError("holds no vols")
        cells = [cell for entry in entries for cell in vol_cells(entry)]
        bare = [cell for cell in cells if not cell.text.endswith("%")]
        unit: str = self._options.vols
        if unit == "auto" and bare:
            unit = units.vol_unit(bare, [numbers[cell] for cell in bare], self._found.headings.get("vol", ""))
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

    def _expiries(self, cells: list[Cell]) -> dict[str, tuple[Time, float]]:
        """Each distinct expiry's time, and its length in years."""
        distinct = list({cell.text: cell for cell in reversed(cells)}.values())[::-1]
        days = {cell: self._reader.any_date(cell) for cell in distinct}
        plain = [cell for cell in distinct if not days[cell] and not tenor(cell)]
        for cell in plain:
            if self._reader.number(cell) is None:
                raise InputError(cell.saying("is not an expiry: give years, a tenor (3M) or a date"))
        unit: str = self._options.expiries
        if plain:
            if unit == "auto":
                numbers = [self._number(cell, "an expiry") for cell in plain]
                unit = units.expiry_unit(plain, numbers, self._found.headings["expiry"])
            self.notes.append(f"Expiries are in {unit}.")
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
        written = tenor(cell)
        count, letter = written or (self._number(cell, "an expiry"), _UNIT_LETTERS[unit])
        if written and count.is_integer() and self.today is not None:
            return check_time(f"{int(count)}{letter}")
        return check_time(count / 365 if letter == "D" else count * nominal_years(f"1{letter}"))

    def by_expiry(self, role: Role) -> dict[float, float]:
        """The file's forwards, rates or yields, where it has them."""
        values: dict[float, list[float]] = {}
        divisor = 1.0 if role == "forward" else self._rate_divisor(role)
        for line in self.lines:
            if cell := line.cells.get(role) or self._found.facts.get(role):
                value = self._level(cell, "a forward") if role == "forward" else self._number(cell, f"a {role}")
                values.setdefault(line.years, []).append(rounded(value / divisor))
        return {expiry: median(each) for expiry, each in values.items()}

    def _rate_divisor(self, role: Role) -> float:
        """A small yield beside a rate of 4 is in per cent too."""
        sources = [self._found.facts, *(line.cells for line in self.lines)]
        own = [cells[role] for cells in sources if role in cells]
        if not own:
            return 1.0
        others = [each["rate"] for each in sources if "rate" in each and not each["rate"].text.endswith("%")]
        cells = [*own, *others]
        return units.rate_divisor(
            cells, [self._number(cell, f"a {role}") for cell in cells], self._found.headings.get(role, ""), role
        )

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

    def _delta_strikes(self, forwards: Forwards, own_forwards: dict[float, float], deltas: list[float]) -> list[float]:
        options, divisor = self._options, 100 if max(map(abs, deltas)) > 1 else 1
        self.notes.append(describe_convention(options.delta, options.atm))
        if not (own_forwards or any(forwards.rate.rates) or any(forwards.dividend_yield.rates)):
            self.notes.append("Both rates are 0, which misplaces the strikes; give them as the rate and the yield.")
        strikes = []
        for line, delta in zip(self.lines, deltas, strict=True):
            forward = own_forwards.get(line.years) or forwards.forward(line.years)
            foreign = forward * forwards.discount(line.years) / forwards.spot
            terms = delta / divisor, line.vol * math.sqrt(line.years), line.years, foreign
            strikes.append(forward * strike_over_forward(*terms, options.delta, options.atm))
        return strikes

    def strikes(self, forwards: Forwards | None, own_forwards: dict[float, float]) -> list[float]:
        """Each line's absolute strike."""
        cells = [line.cells["strike"] for line in self.lines]
        numbers = [self._number(cell, "a strike") for cell in cells]
        unit: str = self._options.strikes
        if unit == "auto":
            level = forwards.spot if forwards else None
            unit = units.strike_unit(
                cells, numbers, self._found.headings["strike"], level, bool(own_forwards) and not self._has_spot()
            )
        if forwards is None:
            raise ChoiceNeeded("the file gives no spot", "spot")
        if unit == "delta":
            return self._delta_strikes(forwards, own_forwards, numbers)
        scale, _, base = unit.partition("_")
        names = {"percent": "in per cent", "fraction": "fractions", "log": "logarithms of fractions"}
        self.notes.append(f"Strikes are {names[scale]} of the {base}." if base else "Strikes are absolute.")
        if scale == "log":
            numbers = [math.exp(min(max(number, -30.0), 30.0)) for number in numbers]
        else:
            numbers = [self._level(cell, "a strike") for cell in cells]
        if not base:
            return numbers
        levels = {
            each: own_forwards.get(each) or forwards.forward(each) for each in {line.years for line in self.lines}
        }
        bases = [levels[line.years] if base == "forward" else forwards.spot for line in self.lines]
        divisor = 100 if scale == "percent" else 1
        return [rounded(number * level / divisor) for number, level in zip(numbers, bases, strict=True)]


def vol_cells(entry: Entry) -> list[Cell]:
    return [entry["vol"]] if "vol" in entry else [entry["bid_vol"], entry["ask_vol"]]


def rounded(number: float) -> float:
    """Without the last digits that a change of unit leaves, so that 22.13% is exactly 0.2213."""
    return float(f"{number:.15g}")


def _hundredth(number: float) -> float:
    return rounded(number / 100)
