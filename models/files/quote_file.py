"""From quote files to a market."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import median

from gridvol.models.errors import InputError, naming
from gridvol.models.files import units
from gridvol.models.files.cells import CellReader, tenor
from gridvol.models.files.disk import read_bytes
from gridvol.models.files.headings import Role, words_of
from gridvol.models.files.layouts import Entry, find_quotes
from gridvol.models.files.quote_options import ChoiceNeeded, Dropped, ImportedQuotes, QuoteOptions
from gridvol.models.files.table import Cell, read_table
from gridvol.models.limits import MAX_QUOTES
from gridvol.models.market.curves import Rates
from gridvol.models.market.market import MAX_LEVEL, MAX_VOL, MIN_VOL, Forwards, Market, Quote
from gridvol.models.market.times import Time, check_time, nominal_years, years

_UNIT_LETTERS = {"years": "Y", "months": "M", "weeks": "W", "days": "D"}
_WILDEST_VOL_RATIO = 25.0
"""A vol this many times above or below the table's median is in another unit, or a typing error."""


@dataclass(frozen=True)
class _Line:
    """An entry whose vol and expiry have been read."""

    cells: Entry
    vol: float
    expiry: Time
    years: float


class _QuoteFile:
    """One file, read as far as it can be before the market's spot and curves are settled."""

    def __init__(self, path: Path, options: QuoteOptions) -> None:
        self.name, self._options = str(path), options
        table = read_table(read_bytes(path))
        self._reader = CellReader(table, options.dates)
        self._found = find_quotes(table, self._reader, options.layout, self._could_be_strikes)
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

    def _number(self, cell: Cell, what: str) -> float:
        number = self._reader.number(cell)
        if number is None or not math.isfinite(number):
            raise InputError(cell.saying(f"is not a number, so it cannot be {what}"))
        return number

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
            return None
        today = self._reader.any_date(cell)
        if today is None:
            raise InputError(cell.saying("is not a date"))
        self.notes.append(f"The quote date, {today}, is from {cell.name}.")
        return today

    def _own_spot(self) -> float | None:
        cell = self._only("spot", "spot")
        if cell is None:
            return None
        self.notes.append(f"The spot, {cell.text}, is from {cell.name}.")
        return self._level(cell, "a spot")

    def _read_lines(self) -> list[_Line]:
        vols = self._vols()
        expiries = self._expiries([entry["expiry"] for entry, _ in vols])
        lines = []
        for entry, vol in vols:
            expiry, length = expiries[entry["expiry"].text]
            if length > 0:
                lines.append(_Line(entry, vol, expiry, length))
            else:
                self.dropped.append(Dropped(_vol_cells(entry)[0].row + 1, f"expired: {entry['expiry'].text}"))
        if not lines:
            raise InputError(f"has no live quotes{f' on {self.today}' if self.today else ''}")
        return lines

    def _vols(self) -> list[tuple[Entry, float]]:
        """Each entry's vol as a decimal. A zero is a hole."""
        numbers = {cell: self._number(cell, "a vol") for entry in self._found.entries for cell in _vol_cells(entry)}
        entries = [entry for entry in self._found.entries if all(numbers[cell] for cell in _vol_cells(entry))]
        if zeros := len(self._found.entries) - len(entries):
            self.notes.append(f"Vols of zero are taken as holes: {zeros}.")
        if not entries:
            raise InputError("holds no vols")
        cells = [cell for entry in entries for cell in _vol_cells(entry)]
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
        return [(entry, sum(vols[cell] for cell in _vol_cells(entry)) / len(_vol_cells(entry))) for entry in entries]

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
        for line in self.lines:
            if cell := line.cells.get(role) or self._found.facts.get(role):
                value = self._level(cell, "a forward") if role == "forward" else self._rate(cell, role)
                values.setdefault(line.years, []).append(value)
        return {expiry: median(each) for expiry, each in values.items()}

    def _rate(self, cell: Cell, role: Role) -> float:
        rate = self._number(cell, f"a {role}")
        if cell.text.endswith("%") or "pct" in words_of(self._found.headings.get(role, "")):
            return _hundredth(rate)
        if abs(rate) > 0.25:
            raise ChoiceNeeded(cell.saying(f"could be a {role} as a decimal or in per cent"), role)
        return rate

    def strikes(self, forwards: Forwards | None, own_forwards: dict[float, float]) -> list[float]:
        """Each line's absolute strike."""
        cells = [line.cells["strike"] for line in self.lines]
        numbers = [self._number(cell, "a strike") for cell in cells]
        unit: str = self._options.strikes
        if unit == "auto":
            level = forwards.spot if forwards else None
            unit = units.strike_unit(cells, numbers, self._found.headings["strike"], level, bool(own_forwards))
        if forwards is None:
            raise ChoiceNeeded("the file gives no spot", "spot")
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
        return [_rounded(number * level / divisor) for number, level in zip(numbers, bases, strict=True)]


def _vol_cells(entry: Entry) -> list[Cell]:
    return [entry["vol"]] if "vol" in entry else [entry["bid_vol"], entry["ask_vol"]]


def _rounded(number: float) -> float:
    """Without the last digits that a change of unit leaves, so that 22.13% is exactly 0.2213."""
    return float(f"{number:.15g}")


def _hundredth(number: float) -> float:
    return _rounded(number / 100)


def _curve(values: dict[float, float]) -> Rates:
    return tuple(sorted(values.items())) if len(set(values.values())) > 1 else next(iter(values.values()), 0.0)


def _market_terms(
    files: list[_QuoteFile], options: QuoteOptions, notes: list[str]
) -> tuple[Market | None, dict[float, float]]:
    """Spot and curves from the user, else from the files; and the files' forwards."""
    own: dict[Role, dict[float, float]] = {"forward": {}, "rate": {}, "yield": {}}
    given = {"forward": None, "rate": options.rate, "yield": options.dividend_yield}
    for file in files:
        with naming(file.name):
            for role, values in own.items():
                values.update(file.by_expiry(role) if given[role] is None else {})
    rate = _curve(own["rate"]) if options.rate is None else options.rate
    carry = _curve(own["yield"]) if options.dividend_yield is None else options.dividend_yield
    today, spot, quoted = files[0].today, next((file.spot for file in files if file.spot), None), own["forward"]
    per_unit = Forwards.resolve(Market(spot=1.0, rate=rate, dividend_yield=carry), today)
    if spot is None and quoted:
        spot = _rounded(quoted[min(quoted)] / per_unit.forward(min(quoted)))
        notes.append(f"The file gives no spot; {spot:.10g} is taken from its first forward.")
    if spot is None:
        return None, quoted
    market = Market(spot=spot, rate=rate, dividend_yield=carry, dividends=options.dividends)
    forwards = Forwards.resolve(market, today)
    gaps = {expiry: math.log(forwards.forward(expiry) / forward) for expiry, forward in quoted.items()}
    if any(abs(gap) > 1e-6 for gap in gaps.values()):
        implied = {t: (gap + float(per_unit.dividend_yield.integral(t))) / t for t, gap in gaps.items()}
        if options.dividend_yield is None and not forwards.dividends and max(map(abs, implied.values())) <= 1:
            carry = _curve(implied)
            notes.append("The yield is set so that the market's forwards are the file's.")
        else:
            worst = math.expm1(max(gaps.values(), key=abs))
            notes.append(f"The spot and curves give forwards up to {worst:+.2%} from the file's, and are kept.")
    return market.replace(dividend_yield=carry), quoted


def read_quote_files(paths: Sequence[Path], options: QuoteOptions) -> ImportedQuotes:
    """Several files make one surface."""
    files: list[_QuoteFile] = []
    for path in paths:
        with naming(str(path)):
            files.append(_QuoteFile(path, options))
            if files[-1].today != files[0].today:
                raise ChoiceNeeded(f"its quote date is not that of {files[0].name}", "valuation_date")
    today, notes = files[0].today, list[str]()
    market, own_forwards = _market_terms(files, options, notes)
    forwards = Forwards.resolve(market, today) if market else None
    kept: dict[tuple[float, float], _Line] = {}
    for file in files:
        with naming(file.name):
            for line, strike in zip(file.lines, file.strikes(forwards, own_forwards), strict=True):
                assert forwards is not None
                first = kept.setdefault((line.years, strike), line)
                if first is not line:
                    forward = forwards.forward(line.years)
                    kept[line.years, strike] = _one_of(first, line, strike >= forward, file.dropped)
    assert market is not None
    with naming(files[0].name):
        quotes = [Quote(expiry=line.expiry, strike=strike, vol=line.vol) for (_, strike), line in sorted(kept.items())]
        market = market.replace(quotes=quotes, description=f"Imported from {', '.join(path.name for path in paths)}")
    dropped = []
    for path, file in zip(paths, files, strict=True):
        prefix = f"{path.name}: " if len(files) > 1 else ""
        dropped += [Dropped(each.row, prefix + each.reason) for each in sorted(file.dropped, key=lambda each: each.row)]
    file_notes = [note for file in files for note in file.notes]
    return ImportedQuotes(market, today, tuple(dropped), tuple(dict.fromkeys((*file_notes, *notes))))


def _one_of(first: _Line, second: _Line, above_forward: bool, dropped: list[Dropped]) -> _Line:
    """Of two quotes at one point, a repeat is dropped, and of a call and a put the one out of the money is kept."""
    cells = [_vol_cells(line.cells)[0] for line in (first, second)]
    rights = [line.cells["right"].text[0].upper() if "right" in line.cells else "" for line in (first, second)]
    if first.vol == second.vol:
        dropped.append(Dropped(cells[1].row + 1, f"repeats {cells[0].name}"))
        return first
    if sorted(rights) != ["C", "P"]:
        raise InputError(cells[1].saying(f"has the expiry and strike of {cells[0].name}, but another vol"))
    keep = rights.index("C" if above_forward else "P")
    dropped.append(Dropped(cells[1 - keep].row + 1, "in the money; the other right's vol is kept"))
    return (first, second)[keep]
