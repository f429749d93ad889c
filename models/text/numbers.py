"""Numbers as people write them: with either decimal mark, groups of thousands, brackets, per cent or a multiplier."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from gridvol.models.errors import AmbiguousError, InputError, quoted

_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_NUMBER = re.compile(r"([+-]?)([0-9][0-9.,]*|[.,][0-9]+)(e[+-]?[0-9]{1,3})?%?", re.IGNORECASE)
# In threes, or as in India.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[.,][0-9]{3})+|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")
_SPACED = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}(?:[ '][0-9]{3})+(?![0-9])")
_NEGATIVE = re.compile(r"\( ?([0-9.,][^()]*?) ?\)(%?)|([0-9.,]+)-")
_PADDING = re.compile(r" ?[$€£¥₹](?: |$)|(?<![0-9.,])[$€£¥₹]| (?=%$)|(?<=^[+-]) ")
_ASCII = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("−–‑", "-")
    | {"’": "'"}
)
_POWERS = {
    "k": 3,
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "million"), 6),
    **dict.fromkeys(("b", "bn", "bln", "mrd"), 9),
}
_PARTS_OF_ONE = {"%": -2, "bp": -4, "bps": -4}
_UNIT = re.compile(r"(\(?)(.*?) ?(%|[a-z]+|(?<=[0-9)]))\.?(\)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Notation:
    """How to read what could be a group of thousands or a fraction, such as 1,085 and 1.085."""

    decimal: str = "."
    grouped: bool = True
    """Whether the other mark is known to group thousands. If it is not, such a number is asked about."""

    @classmethod
    def of_user(cls, decimal: str) -> "Notation":
        """Those who write a decimal comma also meet the point on every vendor's screen, so it may mean either."""
        return cls(",", grouped=False) if decimal == "," else cls()

    def localised(self, text: str) -> str:
        """Text whose numbers were formatted by Python, in this notation."""
        if self.decimal == ".":
            return text
        return re.sub(r"(?<=[0-9])[.,](?=[0-9])", lambda mark: "," if mark[0] == "." else "\u202f", text)


def plain(text: str) -> str:
    """With ASCII in place of typographic and full-width signs, digits and spaces."""
    return (text if text.isascii() else text.translate(_ASCII)).strip()


def _parts(text: str) -> re.Match[str] | None:
    """The sign, the digits with their marks, and the exponent."""
    if found := _NUMBER.fullmatch(text):
        return found
    text = _SPACED.sub(lambda groups: re.sub("[ ']", "", groups[0]), _PADDING.sub("", plain(text)))
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + "".join(negative.groups(""))
    return _NUMBER.fullmatch(text)


def _mark_of(digits: str) -> str | None:
    marks = [each for each in digits if each in ".,"]
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return ("," if marks[0] == "." else ".") if _GROUPED.fullmatch(digits) else None
    return marks[0] if marks and not _GROUPED.fullmatch(digits) else None


def proven_mark(text: str) -> str | None:
    """The decimal mark that this number proves, if it proves one: 1,234 does not, 0,234 and 1,234.5 do."""
    parts = _parts(text)
    return _mark_of(parts[2]) if parts else None


def open_mark(text: str) -> str | None:
    """The mark of a number in which it could be the decimal one or group thousands."""
    parts = _parts(_split_unit(text)[0])
    return parts[2][-4] if parts and _GROUPED.fullmatch(parts[2]) and not _mark_of(parts[2]) else None


def proven_marks(texts: Iterable[str]) -> Counter[str]:
    """How many of these numbers, with or without a unit, prove each decimal mark."""
    return Counter(filter(None, (proven_mark(_split_unit(text)[0]) for text in texts)))


def parse_number(text: str, usual_mark: str) -> float | None:
    """None if it is no number. A per cent sign is ignored, and `usual_mark` settles only the likes of 1,234."""
    if usual_mark == "." and _PLAIN.fullmatch(text):
        return float(text)
    parts = _parts(text)
    if parts is None:
        return None
    sign, digits, exponent = parts.groups("")
    whole, _, fraction = digits.partition(_mark_of(digits) or usual_mark)
    if not (whole.isdigit() or not whole or _GROUPED.fullmatch(whole)) or not (fraction.isdigit() or not fraction):
        return None
    return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction or 0}{exponent}")


def _split_unit(text: str) -> tuple[str, str]:
    """The unit may stand inside an accountant's brackets."""
    found = _UNIT.fullmatch(text := plain(text)) if len(text) < 100 else None
    return (f"{found[1]}{found[2]}{found[4]}", found[3].lower()) if found and found[3] else (text, "")


def has_unit(text: str) -> bool:
    return bool(_split_unit(text)[1])


def is_number(text: str) -> bool:
    """With or without a multiplier or a per cent sign."""
    digits, unit = _split_unit(text)
    return unit in ("", "%", *_POWERS) and parse_number(digits, ".") is not None


def _read(text: str, notation: Notation, powers: dict[str, int]) -> float:
    digits, unit = _split_unit(text)
    number = parse_number(digits, notation.decimal) if unit in powers and "%" not in digits else None
    if number is None or not math.isfinite(scaled := number * 10.0 ** powers[unit]):
        raise InputError(f"{quoted(text)} is not a number")
    if not notation.grouped and (mark := open_mark(digits)) not in (None, notation.decimal):
        thousands, fraction = (digits.replace(str(mark), each) for each in ("", notation.decimal))
        raise AmbiguousError(f"{quoted(text)} could be {thousands} or {fraction}", "decimal", "write one of those")
    return float(f"{scaled:.15g}") if powers[unit] else number


def read_number(text: str, notation: Notation) -> float:
    """Also 250k and 2.5mm."""
    return _read(text, notation, {"": 0, **_POWERS})


def read_fraction(text: str, notation: Notation, *, in_percent: bool) -> float:
    """0.025 from 2.5% or 250bp, and from a bare 2.5 if that is `in_percent`, or else from 0.025."""
    return _read(text, notation, {"": -2 if in_percent else 0, **_PARTS_OF_ONE})


def read_integer(text: str, notation: Notation) -> int:
    # A seed has more digits than a float holds.
    if re.fullmatch("[0-9]{1,30}", text):
        return int(text)
    number = read_number(text, notation)
    if not number.is_integer():
        raise InputError(f"{quoted(text)} is not a whole number")
    return int(number)
