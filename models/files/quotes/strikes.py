"""From the strikes of a sheet of vols, however they are written, to levels of the underlying."""

import math
import re
from functools import partial

from gridvol.models.files.quotes import units
from gridvol.models.files.quotes.headings import right_named_in, role_of, side_of, words_of
from gridvol.models.files.quotes.layouts.fx import describe_convention
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.quotes.strangles import wing_shifts
from gridvol.models.files.quotes.vol_sheet import Line, VolSheet
from gridvol.models.files.tables.cells import off_the_money
from gridvol.models.files.tables.table import Cell
from gridvol.models.market.delta import strike_over_forward
from gridvol.models.market.market import Forwards

_BY_DELTA = re.compile(r"\b(by|vs|per|in|call|put|and) deltas?\b|^deltas?$")
_NAMES = {"percent": "in per cent", "fraction": "fractions", "log": "logarithms of fractions"}


def absolute_strikes(file: VolSheet, forwards: Forwards | None, own_forwards: dict[float, float]) -> list[float]:
    """Each line's."""
    cells = [line.cells["strike"] for line in file.lines]
    offsets = {cell: offset for cell in cells if (offset := off_the_money(cell)) is not None}
    numbers = {cell: file.sheet.number(cell, "a strike") for cell in cells if cell not in offsets}
    at_forward = any("f" in cell.text.lower() for cell in offsets)
    heading = _heading(file, list(numbers.values()))
    unit: str = file.sheet.options.strikes
    if unit == "auto" and numbers:
        level, no_spot = forwards.spot if forwards else None, bool(own_forwards) and file.spot is None
        unit = units.strike_unit(list(numbers), list(numbers.values()), heading, level, no_spot or at_forward)
    elif unit == "auto":
        unit = "percent_forward" if at_forward else "percent_spot"
    if forwards is None:
        raise ChoiceNeeded("the file gives no spot", "spot")
    levels = {each: own_forwards.get(each) or forwards.forward(each) for each in {line.years for line in file.lines}}
    if unit == "delta":
        return _from_deltas(file, [numbers.get(cell, 0.0) for cell in cells], heading, forwards, levels)
    scale, _, base = unit.partition("_")
    file.notes.append(f"Strikes are {_NAMES[scale]} of the {base}." if base else "Strikes are absolute.")
    money = "forward" if at_forward else base or "spot"
    file.notes += [f"At the money is the {money}."] * bool(offsets)
    if scale == "log":
        numbers = {cell: math.exp(min(max(number, -30.0), 30.0)) for cell, number in numbers.items()}
    elif scale == "percent" and _are_offsets(numbers, bool(offsets)):
        file.notes.append("They are counted from the money, so that -10% is 90%.")
        offsets, numbers = offsets | numbers, {}
    else:
        numbers = {cell: file.sheet.level(cell, "a strike") for cell in numbers}

    def strike(line: Line, cell: Cell) -> float:
        of = {"spot": file.sheet.options.spot or file.spot or forwards.spot, "forward": levels[line.years]}
        if cell in offsets:
            return units.rounded(
                file.sheet.level(cell._replace(text=f"{100 + offsets[cell]:.12f}"), "a strike") * of[money] / 100
            )
        return units.rounded(numbers[cell] * of[base] / (100 if scale == "percent" else 1)) if base else numbers[cell]

    strikes = [strike(line, cell) for line, cell in zip(file.lines, cells, strict=True)]
    if file.sheet.options.strikes == "auto" and offsets:
        _check_order(file.lines, strikes)
    return strikes


def _heading(file: VolSheet, numbers: list[float]) -> str:
    """The strikes' own, with what the captions say of them."""
    heading = file.found.headings["strike"]
    named = {"strike", "moneyness", "delta"} & set(words_of(heading))
    for cell in file.found.facts.captions:
        words = words_of(cell.text)
        if "delta" in words and all(0 < number < 100 for number in numbers):
            if _BY_DELTA.search(" ".join(words)) and ("delta" in named or not named):
                return f"{right_named_in(heading) or right_named_in(cell.text)} delta"
            if file.sheet.options.strikes == "auto" and "delta" not in named:
                raise ChoiceNeeded(cell.saying("may mean that the strikes are deltas"), "strikes", "delta")
        elif not named and _BY_DELTA.search(" ".join(words)) and all(abs(number) < 100 for number in numbers):
            return "delta"
        elif not named and role_of(cell.text) == "strike" and "delta" not in words and cell.text != heading:
            heading += f" {cell.text}"
    return heading


def _are_offsets(numbers: dict[Cell, float], has_money: bool) -> bool:
    """A stray minus sign alone does not make them so."""
    signed = any(cell.text.startswith("+") for cell in numbers)
    return signed or (any(number < 0 for number in numbers.values()) and (has_money or 0 in numbers.values()))


def _check_order(lines: list[Line], strikes: list[float]) -> None:
    """ATM stands between the strikes around it. In 10, 25, ATM, 75, 90 it does so only if they are deltas."""
    smile = [
        (line.cells["strike"], each) for line, each in zip(lines, strikes, strict=True) if line.years == lines[0].years
    ]
    for (_, left), (cell, middle), (_, right) in zip(smile, smile[1:], smile[2:], strict=False):
        if off_the_money(cell) == 0 and not min(left, right) / 1.05 < middle < max(left, right) * 1.05:
            raise ChoiceNeeded(
                cell.saying("would not lie between the strikes beside it; are they deltas?"), "strikes", "delta"
            )


def _from_deltas(
    file: VolSheet, deltas: list[float], heading: str, forwards: Forwards, levels: dict[float, float]
) -> list[float]:
    """A positive delta is a call's, unless its row or its heading says put."""
    options, divisor = file.sheet.options, 100 if max(map(abs, deltas)) > 1 else 1
    file.notes.append(describe_convention(options.delta, options.atm))
    if not any(forwards.rate.rates) and all(level == forwards.spot for level in levels.values()):
        file.notes.append("Both rates are 0, which misplaces the strikes; give them as the rate and the yield.")
    of_puts = right_named_in(heading) == "put"
    file.notes += ["They are the deltas of puts."] * of_puts
    signed = []
    for line, delta in zip(file.lines, deltas, strict=True):
        is_put = of_puts or (
            "right" in line.cells and side_of(line.cells["right"].text) < 0 and not right_named_in(heading)
        )
        signed.append((-abs(delta) if is_put else delta) / divisor)

    def strike_of(years: float, delta: float, vol: float) -> float:
        foreign = levels[years] * forwards.discount(years) / forwards.spot
        return strike_over_forward(delta, vol * math.sqrt(years), years, foreign, options.delta, options.atm)

    for years in levels if file.found.has_strangles else ():
        smile = {signed[at]: at for at, line in enumerate(file.lines) if line.years == years}
        vols = {delta: file.lines[at].vol for delta, at in smile.items() if -delta in smile}
        if not (shifts := wing_shifts(vols, years, partial(strike_of, years))):
            cell = file.lines[min(smile.values())].cells["expiry"]
            raise ChoiceNeeded(cell.saying("has strangles that no smile prices"), "butterfly", "smile")
        for delta in vols:
            file.lines[smile[delta]] = file.lines[smile[delta]].shifted(shifts[abs(delta)])
    return [
        levels[line.years] * strike_of(line.years, delta, line.vol)
        for line, delta in zip(file.lines, signed, strict=True)
    ]
