"""Strikes and barriers as traders write them: 2900, 95%, atm, atmf+5%, 25d."""

import re
from typing import Literal, NamedTuple

from gridvol.models.errors import InputError, quoted
from gridvol.models.text.numbers import Notation, plain, read_number

_BASE = r"[- ]?(?:(?P<forward>f|fwd|forward)|s|spot)?"
_DIGITS = r"[0-9.,]*[0-9]"
FROM_THE_MONEY = re.compile(rf"atm{_BASE}(?: ?(?P<sign>[-+−]) ?(?P<number>{_DIGITS}) ?%)?", re.IGNORECASE)
_SHARE = re.compile(rf"(?P<sign>[-+])?(?P<number>{_DIGITS}) ?%(?: of(?: the)?)?{_BASE}", re.IGNORECASE)
_DELTA = re.compile(rf"(?P<sign>[-+])?(?P<number>{_DIGITS})[- ]?(?:d|delta|δ) ?(?P<right>c|call|p|put)?", re.IGNORECASE)


class WrittenLevel(NamedTuple):
    """`number` is the level itself, a share of the spot or the forward, or the size of a delta."""

    unit: Literal["absolute", "spot", "forward", "delta"]
    number: float
    side: float = 0.0
    """1 for a call's delta, −1 for a put's, and 0 where the text does not say."""


def read_level(text: str, notation: Notation) -> WrittenLevel:
    text = " ".join(plain(text).split())
    # Shares and deltas never run to thousands, so any mark in them is the decimal one.
    if found := FROM_THE_MONEY.fullmatch(text) or _SHARE.fullmatch(text):
        percent = read_number(f"{found['sign'] or ''}{found['number'] or 0}".replace(",", "."), Notation())
        from_money = found["sign"] or found.re is FROM_THE_MONEY
        return WrittenLevel("forward" if found["forward"] else "spot", percent / 100 + bool(from_money))
    if found := _DELTA.fullmatch(text):
        size = read_number(found["number"].replace(",", "."), Notation())
        sides = {{"c": 1.0, "p": -1.0, "+": 1.0, "-": -1.0}[each[0].lower()] for each in found.group(1, 3) if each}
        if not 0 < size < 100 or len(sides) > 1:
            raise InputError(f"{quoted(text)} is no delta; a call's lies between 0 and 100, and a put's down to -100")
        return WrittenLevel("delta", size if size < 1 else size / 100, sum(sides))
    return WrittenLevel("absolute", read_number(text, notation))
