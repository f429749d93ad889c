"""The forwards, rates and yields that a sheet of vols gives, by expiry."""

import math
from statistics import median

from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.headings import Role, says_percent
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.vol_sheet import VolSheet
from gridvol.models.files.tables.table import Cell, column_letters

_UNIT_NAMES = {1.0: "decimals", 100.0: "per cent", 10_000.0: "basis points"}
_PIPS = ((0.0, 20.0, 1e-4), (50.0, 500.0, 1e-2))
"""For spots between two levels, the usual size of a forward point. Elsewhere it differs from pair to pair."""


def _cells(file: VolSheet, role: Role) -> list[tuple[float, Cell]]:
    fact = file.found.facts.cells.get(role)
    return [(line.years, cell) for line in file.lines if (cell := line.cells.get(role) or fact)]


def _by_expiry(values: list[tuple[float, float]]) -> dict[float, float]:
    groups: dict[float, list[float]] = {}
    for expiry, value in values:
        groups.setdefault(expiry, []).append(units.rounded(value))
    return {expiry: median(each) for expiry, each in groups.items()}


def rates_of(file: VolSheet, role: Role) -> dict[float, float]:
    """Its rates or its yields. A small yield beside a rate of 4 is in per cent too."""
    if not (own := _cells(file, role)):
        return {}
    headings, number = file.found.facts.labels | file.found.headings, file.sheet.number
    beside = [cell for _, cell in _cells(file, "rate") if not cell.text.endswith("%")]
    heading = headings.get(role, "") + " %" * (bool(beside) and says_percent(headings.get("rate", "")))
    cells = [cell for _, cell in own] + beside
    divisor = units.rate_divisor(cells, [number(cell, f"a {role}") for cell in cells], heading, role)
    if len({cell for _, cell in own}) == 1:
        file.notes.append(f"The {role}, {100 * number(cells[0], role) / divisor:.6g}%, is from {cells[0].name}.")
    else:
        file.notes.append(f"The {role}s are from the file, in {_UNIT_NAMES[divisor]}, starting at {cells[0].name}.")
    return _by_expiry([(expiry, number(cell, role) / divisor) for expiry, cell in own])


def forwards_of(file: VolSheet) -> dict[float, float]:
    """From outright forwards, or else from forward points."""
    own = _cells(file, "forward")
    if (fact := file.found.facts.cells.get("forward")) and len({line.years for line in file.lines}) > 1:
        file.notes.append(f"The forward in {fact.name} is not used: nothing says which expiry it is for.")
        own = [each for each in own if each[1] != fact]
    if not own:
        return _from_points(file)
    values = [(expiry, file.sheet.number(cell, "a forward")) for expiry, cell in own]
    base = file.spot or min(values)[1]
    for (expiry, cell), (_, value) in zip(own, values, strict=True):
        if not (value > 0 and base > 0 and abs(math.log(value) - math.log(base)) < 0.5 + 0.3 * expiry):
            raise ChoiceNeeded(
                cell.saying(
                    f"is no outright forward where the {'spot' if file.spot else 'first'} is {base:g}; check the spot, "
                    f"or if these are forward points, name their column as {column_letters(cell.column)}=points"
                ),
                "columns",
            )
    return _by_expiry([(expiry, file.sheet.level(cell, "a forward")) for expiry, cell in own])


def _from_points(file: VolSheet) -> dict[float, float]:
    if not (own := _cells(file, "points")):
        return {}
    first, spot = own[0][1], file.spot
    if spot is None:
        raise ChoiceNeeded(first.saying("is in forward points, and the file gives no spot"), "spot")
    pip = next((size for low, high, size in _PIPS if low < spot < high), math.nan)
    forwards = [(expiry, spot + pip * file.sheet.number(cell, "forward points")) for expiry, cell in own]
    if not all(spot / 10 < forward < spot * 10 for _, forward in forwards):
        letter = column_letters(first.column)
        cause = f"is in forward points of unknown size; name the column {letter}=forward if it holds outrights"
        raise ChoiceNeeded(first.saying(f"{cause}, or {letter}=ignore and give both rates"), "columns")
    file.notes.append(f"Forwards are the spot plus the file's points, starting at {first.name}; a point is {pip:g}.")
    return _by_expiry(forwards)
