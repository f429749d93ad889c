"""Decides what a table's strikes, expiries and vols are measured in, and asks where it cannot tell."""

import re
from collections.abc import Iterable
from statistics import median

from gridvol.models.files.quotes.headings import says_percent, says_vols, time_unit_of, words_of
from gridvol.models.files.quotes.quote_options import ChoiceNeeded
from gridvol.models.files.tables.table import Cell
from gridvol.models.market.times import nominal_years

_SCALES = {"percent": 100.0, "fraction": 1.0}
_DAYS_A_YEAR = {"D": 365, "B": 252}
_OTHER_VOLS = re.compile(
    r"\b(local|normal|bachelier|bps?|historical|reali[sz]ed) vol|\b(total|implied) var(iance)?s?\b"
)
_OTHER_NUMBERS = re.compile(
    r"\b(variances?|(?<!strike )(?<!exercise )(?<!spot )(?<!underlying )prices?|premi(ums?|a))\b"
)


def _surround(strikes: list[float], level: float) -> bool:
    return min(strikes) / 1.15 <= level <= max(strikes) * 1.15


def _relative_scales(strikes: list[float]) -> list[str]:
    return [name for name, at in _SCALES.items() if _surround(strikes, at) and at / 2 <= median(strikes) <= at * 1.6]


def could_be_strikes(numbers: list[float], spot: float | None) -> bool:
    around_spot = spot is not None and _surround(numbers, spot) and min(numbers) > spot / 50
    return around_spot or (bool(_relative_scales(numbers)) and min(numbers) > median(numbers) / 3.5)


def strike_unit(cells: list[Cell], strikes: list[float], heading: str, level: float | None, of_forward: bool) -> str:
    """A choice of `QuoteOptions.strikes`, or log_spot or log_forward. `level` is the spot or a forward, if known."""
    words = set(words_of(heading))
    if "delta" in words:
        return "delta"
    named = (
        "forward" if words & {"forward", "fwd", "f", "kf", "atmf"} else "spot" if words & {"spot", "s", "ks"} else ""
    )
    base = named or ("forward" if of_forward else "spot")
    if words & {"log", "ln", "logmoneyness"}:
        return f"log_{base}"
    if any(cell.text.endswith("%") for cell in cells):
        return f"percent_{base}"
    scales = _relative_scales(strikes)
    # In a matrix's corner a per cent sign may be about the vols.
    says_relative = (
        named or words & {"moneyness", "relative"} or (words & {"pct", "percent"} and not words & {"vol", "iv"})
    )
    if says_relative and (scales or words & {"pct", "percent"}):
        return f"{scales[0] if scales else 'percent'}_{base}"
    if level is None:
        raise ChoiceNeeded("the file gives no spot", "spot")
    absolute = _surround(strikes, level) or (not scales and level / 3 <= median(strikes) <= level * 3)
    if absolute and not says_relative:
        if not scales or level == _SCALES[scales[0]] or _SCALES[scales[0]] not in strikes or "absolute" in words:
            return "absolute"
        cell = cells[strikes.index(_SCALES[scales[0]])]
        raise ChoiceNeeded(
            cell.saying(f"could be a level or a {scales[0]} of the spot, {level:g}"), "strikes", "absolute"
        )
    if scales:
        return f"{scales[0]}_{base}"
    raise ChoiceNeeded(
        f"strikes from {min(strikes):g} to {max(strikes):g} fit neither the spot, {level:g}, nor a share of it; "
        "check the spot, or say what they are",
        "strikes",
        "absolute",
    )


def expiry_unit(cells: list[Cell], numbers: list[float], heading: str) -> str:
    """The unit of expiries that are plain numbers."""
    if unit := time_unit_of(heading):
        return unit
    longest = max(numbers)
    if longest > 50 or (longest > 10 and all(number.is_integer() for number in numbers)):
        raise ChoiceNeeded(
            cells[numbers.index(longest)].saying("could be days, weeks, months or years"), "expiries", "days"
        )
    return "years"


def in_years(count: float, unit: str) -> float:
    """`unit` is a word, or a tenor's letter."""
    letter = unit[0].upper()
    return count / _DAYS_A_YEAR[letter] if letter in _DAYS_A_YEAR else count * nominal_years(f"1{letter}")


def check_are_vols(captions: Iterable[Cell], sheet: str) -> None:
    """A grid of variances or prices looks like one of vols. Only a caption or the sheet's name tells."""
    written = {cell.saying(""): cell.text for cell in captions} | {"the sheet's name ": sheet}
    texts = {place: " ".join(words_of(text)) for place, text in written.items()}
    vols_named = any(map(says_vols, texts.values()))
    for place, text in texts.items():
        if (_OTHER_VOLS.search(text) and "implied vol" not in text) or (not vols_named and _OTHER_NUMBERS.search(text)):
            cause = "says that these are not Black implied vols; convert them, or say in what unit they are such vols"
            raise ChoiceNeeded(place + cause, "vols")


def vol_unit(cells: list[Cell], vols: list[float], heading: str, highest_decimal: float) -> str:
    """The unit of vols that carry no per cent sign of their own."""
    typical = median(vols)
    if typical >= 4 or (typical > min(highest_decimal, 1) and says_percent(heading)):
        return "percent"
    if typical <= highest_decimal:
        return "decimal"
    raise ChoiceNeeded(cells[0].saying("could be a decimal or per cent"), "vols", "percent")


def rounded(number: float) -> float:
    """Without the last digits that a change of unit leaves, so that 22.13% is exactly 0.2213."""
    return float(f"{number:.15g}")


def rate_divisor(cells: list[Cell], rates: list[float], heading: str, option: str) -> float:
    """1, or 100 for rates in per cent, or 10,000 for basis points. No rate is above 100%, and few are above 25%."""
    largest = max(rates, key=abs)
    if {"bp", "bps"} & set(words_of(heading)):
        return 10_000.0
    if any(cell.text.endswith("%") for cell in cells) or says_percent(heading) or abs(largest) > 1:
        return 100.0
    if abs(largest) > 0.25:
        raise ChoiceNeeded(
            cells[rates.index(largest)].saying(f"could be a {option} as a decimal or in per cent"), option
        )
    return 1.0
