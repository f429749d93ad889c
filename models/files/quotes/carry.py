"""The spot, forwards, rates and yields that a sheet gives beside its quotes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from statistics import median, median_low

from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.headings import Role, says_percent
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.rows import Rows
from gridvol.models.files.tables.table import Cell, column_letters
from gridvol.models.market.curves import Rates

ROLES: tuple[Role, ...] = ("spot", "forward", "points", "rate", "yield")
_UNIT_NAMES = {1.0: "decimals", 100.0: "per cent", 10_000.0: "basis points"}
_PIPS = ((0.0, 20.0, 1e-4), (50.0, 500.0, 1e-2))
"""For spots between two levels, the usual size of a forward point. Elsewhere it differs from pair to pair."""
_SPOT_JITTER, _WIDEST_SPOTS = 1.001, 1.02
"""How far a spot moves between expiries, and within one, while a chain is being fetched."""


def as_curve(values: Mapping[float, float]) -> Rates:
    return tuple(sorted(values.items())) if len(set(values.values())) > 1 else next(iter(values.values()), 0.0)


def _by_expiry(values: Iterable[tuple[float, float]]) -> dict[float, float]:
    groups: dict[float, list[float]] = {}
    for expiry, value in values:
        groups.setdefault(expiry, []).append(value)
    return {expiry: units.rounded(median(each)) for expiry, each in groups.items()}


class Carry:
    """`lines` are the live quotes' years and cells. What is assumed goes to the notes of `rows`."""

    def __init__(
        self, rows: Rows, lines: Sequence[tuple[float, Mapping[Role, Cell]]], headings: Mapping[Role, str]
    ) -> None:
        self._sheet, self._facts, self._notes = rows.sheet, rows.facts, rows.notes
        self._headings, self._expiries = {**rows.facts.labels, **headings}, {years for years, _ in lines}
        self._columns: dict[Role, list[tuple[float, Cell]]] = {role: [] for role in ROLES}
        for role, own in self._columns.items():
            seen = {(years, cells[role].text): cells[role] for years, cells in reversed(lines) if role in cells}
            own += sorted(((years, cell) for (years, _), cell in seen.items()), key=lambda each: each[1])

    def _cells(self, role: Role) -> list[tuple[float, Cell]]:
        fact, own = self._facts.cells.get(role), self._columns[role]
        return own + [(years, fact) for years in sorted(self._expiries - dict(own).keys()) if fact]

    def spot(self, *, is_coin: bool) -> float | None:
        """The file's own. An "underlying price" that differs by expiry, as a coin's does, is each one's future."""
        own = [(years, cell) for years, cell in self._columns["spot"] if self._sheet.reader.number(cell) != 0]
        levels = {cell: self._level(cell) for _, cell in own}
        by_expiry = _by_expiry((years, levels[cell]) for years, cell in own)
        is_future = is_coin and self._headings.get("spot", "").lower().startswith("und")
        if own and (is_future or max(by_expiry.values()) > _SPOT_JITTER * min(by_expiry.values())):
            self._notes.append(f"The underlying's price in {own[0][1].name} is its expiry's future, not the spot.")
            self._columns["forward"], own = self._columns["forward"] or own, []
        nearest = sorted((levels[cell], cell) for years, cell in own if years == min(by_expiry))
        if nearest and nearest[-1][0] > _WIDEST_SPOTS * nearest[0][0] and not self._sheet.options.spot:
            raise ChoiceNeeded(nearest[-1][1].saying(f"differs from the spot in {nearest[0][1].name}"), "spot")
        cell = median_low(nearest)[1] if nearest else self._facts.cells.get("spot")
        if cell is None or math.isnan(spot := self._level(cell)):
            return None
        self._notes += [] if self._sheet.options.spot else [f"The spot, {cell.text}, is from {cell.name}."]
        return spot

    def _level(self, cell: Cell) -> float:
        """A bad spot does no harm where the user gives one."""
        if self._sheet.options.spot and not (self._sheet.reader.number(cell) or 0) > 0:
            return math.nan
        return self._sheet.level(cell, "a spot")

    def rates(self, role: Role) -> dict[float, float]:
        """Its rates or its yields. A small yield beside a rate of 4 is in per cent too."""
        if not (own := self._cells(role)):
            return {}
        headings, number = self._headings, self._sheet.number
        beside = [cell for _, cell in self._cells("rate") if not cell.text.endswith("%")]
        heading = headings.get(role, "") + " %" * (bool(beside) and says_percent(headings.get("rate", "")))
        cells = [cell for _, cell in own] + beside
        divisor = units.rate_divisor(cells, [number(cell, f"a {role}") for cell in cells], heading, role)
        if len({cell.text for _, cell in own}) == 1:
            self._notes.append(f"The {role}, {100 * number(cells[0], role) / divisor:.6g}%, is from {cells[0].name}.")
        else:
            self._notes.append(
                f"The {role}s are from the file, in {_UNIT_NAMES[divisor]}, starting at {cells[0].name}."
            )
        return _by_expiry((expiry, number(cell, role) / divisor) for expiry, cell in own)

    def forwards(self, spot: float | None) -> dict[float, float]:
        """From outright forwards, or else from forward points."""
        own = self._cells("forward")
        if (fact := self._facts.cells.get("forward")) and len(self._expiries) > 1:
            self._notes.append(f"The forward in {fact.name} is not used: nothing says which expiry it is for.")
            own = [each for each in own if each[1] != fact]
        if not own:
            return self._from_points(spot)
        values = [(expiry, self._sheet.number(cell, "a forward")) for expiry, cell in own]
        base = spot or min(values)[1]
        for (expiry, cell), (_, value) in zip(own, values, strict=True):
            if not (value > 0 and base > 0 and abs(math.log(value) - math.log(base)) < 0.5 + 0.3 * expiry):
                cause = f"is no outright forward where the {'spot' if spot else 'first'} is {base:g}"
                answer = f"{column_letters(cell.column)}=points"
                raise ChoiceNeeded(
                    cell.saying(f"{cause}; check the spot, or name the column {answer}"), "columns", answer
                )
        return _by_expiry((expiry, self._sheet.level(cell, "a forward")) for expiry, cell in own)

    def _from_points(self, spot: float | None) -> dict[float, float]:
        if not (own := self._cells("points")):
            return {}
        first = own[0][1]
        if spot is None:
            raise ChoiceNeeded(first.saying("is in forward points, and the file gives no spot"), "spot")
        pip = next((size for low, high, size in _PIPS if low < spot < high), math.nan)
        forwards = [(expiry, spot + pip * self._sheet.number(cell, "forward points")) for expiry, cell in own]
        if not all(spot / 10 < forward < spot * 10 for _, forward in forwards):
            letter = column_letters(first.column)
            cause = f"is in forward points of unknown size; name the column {letter}=forward if it holds outrights"
            cause += f", or {letter}=ignore and give both rates"
            raise ChoiceNeeded(first.saying(cause), "columns", f"{letter}=ignore")
        self._notes.append(
            f"Forwards are the spot plus the file's points, starting at {first.name}; a point is {pip:g}."
        )
        return _by_expiry(forwards)
