"""Lists in one line of text, where a comma or a space may separate two items or stand inside a number."""

import re
from collections.abc import Callable
from itertools import pairwise

from gridvol.models.errors import InputError, quoted
from gridvol.models.text.numbers import Notation, is_number

_THOUSANDS = re.compile(r"([1-9][0-9]{0,2}) ([0-9]{3})(?![0-9])")
_UNLIKE = 10
"""Neighbours in a list are seldom further apart than this factor."""


def _pieces(text: str, separator: str) -> list[str]:
    return [piece.strip() for piece in re.split(separator, text) if piece.strip()]


def lines_of(text: str) -> list[str]:
    """What semicolons or line breaks separate."""
    return _pieces(text, r"[;\n]")


def phrases_of(text: str) -> list[str]:
    """Items that may hold spaces. Without a semicolon, commas separate them, except between digits."""
    return lines_of(text) if re.search(r"[;\n]", text) else _pieces(text, r"(?<![0-9]),|,(?![0-9])")


def _are_thousands(lead: str, tail: str) -> bool:
    found = _THOUSANDS.match(f"{lead} {tail}")
    return found is not None and (found[2][0] == "0" or int(found[2]) > _UNLIKE * int(found[1]))


def _may_be_one(lead: str, tail: str) -> bool:
    """As 101,102 and 2950,5 may, though 5,10 and 2750,2800 would hardly be."""
    return lead.isdigit() and (len(lead) > len(tail) or _THOUSANDS.match(f"{lead} {tail}") is not None)


def _split(item: str, separator: str, notation: Notation, among_others: bool) -> list[str]:
    parts = _pieces(item, separator)
    is_one, by_comma = is_number(item), separator == ","
    is_pair = is_one and by_comma and len(parts) == 2
    if (is_one and by_comma and among_others) or (is_pair and notation.decimal == ","):
        return [item]
    if any(_are_thousands(*pair) for pair in pairwise(parts)):
        if is_pair or (is_one and (among_others or any(re.match("0[0-9]", part) for part in parts))):
            return [item]
    elif not (is_pair and _may_be_one(*parts)):
        return parts
    raise InputError(
        f"{quoted(item)} could be a list or hold larger numbers; "
        "put semicolons between the items, and leave out the marks of thousands"
    )


def items_of(text: str, notation: Notation, is_item: Callable[[str], bool] = lambda _: False) -> list[str]:
    """Numbers or times between semicolons, commas or spaces. What `is_item` accepts is never split."""
    items = _pieces(text, r"[;\n\t]")
    for separator in (", ", " ", ","):
        among_others = len(items) > 1 or ";" in text
        whole, items = items, []
        for item in whole:
            if separator not in item or is_item(item):
                items.append(item)
            else:
                items += item.split(", ") if separator == ", " else _split(item, separator, notation, among_others)
    return [item.strip() for item in items]
