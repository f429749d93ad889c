"""Field values to and from the text that a user types.

Qt's spin boxes round what they hold and its validators can read 1,3 as 13, so every number comes through here.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QLocale

from gridvol.models.errors import InputError
from gridvol.models.market.market import Dividend
from gridvol.models.market.times import check_date, check_time
from gridvol.models.text.numbers import parse_number


def _mark() -> str:
    return "," if QLocale().decimalPoint() == "," else "."


def localised(text: str) -> str:
    """A formatted number with the locale's decimal mark."""
    return text if _mark() == "." else text.translate({ord(","): "\u202f", ord("."): ","})


def number_text(value: float) -> str:
    return localised(f"{value:.12g}")


def read_number(text: str) -> float:
    number = None if text.endswith("%") else parse_number(text, _mark())
    if number is None or not math.isfinite(number):
        raise InputError(f"'{text}' is not a number")
    return number


def percent_text(value: float) -> str:
    return number_text(100 * value)


def read_percent(text: str) -> float:
    return float(f"{read_number(text.removesuffix('%').strip()) / 100:.15g}")


def _read_amount(text: str) -> float:
    power = {"k": 3, "m": 6, "b": 9}.get(text[-1:].lower(), 0)
    return float(f"{read_number(text[:-1].strip()) * 10**power:.15g}") if power else read_number(text)


def _read_integer(text: str) -> int:
    if text.isdecimal():
        return int(text[:30])
    number = read_number(text)
    if not number.is_integer():
        raise InputError(f"'{text}' is not a whole number")
    return int(number)


def _time_text(value: float | str) -> str:
    return value if isinstance(value, str) else number_text(value)


def _read_time(text: str) -> float | str:
    return check_time(text if parse_number(text, _mark()) is None else read_number(text))


def _items(text: str) -> list[str]:
    return [item.strip() for item in re.split(r"[;\n]|, ", text) if item.strip()]


def _schedule_text(value: Any) -> str:
    if not isinstance(value, tuple):
        return str(value)
    # The closing semicolon tells a list of one time from a count.
    return "; ".join(map(_time_text, value)) + (";" if len(value) == 1 else "")


def _read_schedule(text: str) -> Any:
    if text.isalpha():
        return text
    return _read_integer(text) if text.isdecimal() else [_read_time(item) for item in _items(text)]


def _curve_text(value: Any) -> str:
    if not isinstance(value, tuple):
        return percent_text(value)
    return "; ".join(f"{_time_text(time)} {percent_text(rate)}" for time, rate in value)


def _read_curve(text: str) -> Any:
    pillars = [item.replace("%", "").split() for item in _items(text)]
    if len(pillars) == 1 and len(pillars[0]) == 1:
        return read_percent(pillars[0][0])
    if not pillars or any(len(pillar) != 2 for pillar in pillars):
        raise InputError("give one rate, or pairs of a time and a rate: 6M 2.1; 1Y 2.4")
    return [(_read_time(time), read_percent(rate)) for time, rate in pillars]


def _dividends_text(dividends: tuple[Dividend, ...]) -> str:
    return "; ".join(f"{_time_text(each.time)} {number_text(each.amount)}" for each in dividends)


def _read_dividends(text: str) -> tuple[Dividend, ...]:
    pairs = [item.split() for item in _items(text)]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError("give pairs of an ex-date and an amount: 3M 12.5; 9M 13")
    return tuple(Dividend(time=_read_time(time), amount=read_number(amount)) for time, amount in pairs)


def _read_numbers(text: str) -> tuple[float, ...]:
    """Commas separate too, where they cannot be part of a number."""
    words = [word for item in _items(text) for word in item.split()]
    lists = (word.split(",") if parse_number(word, _mark()) is None else [word] for word in words)
    return tuple(read_number(word) for each in lists for word in each)


def _matrix_text(value: Any) -> str:
    return (
        "; ".join(" ".join(map(number_text, row)) for row in value) if isinstance(value, tuple) else number_text(value)
    )


def _read_matrix(text: str) -> Any:
    rows = tuple(_read_numbers(item) for item in _items(text))
    return rows[0][0] if [len(row) for row in rows] == [1] else rows


@dataclass(frozen=True)
class Codec:
    show: Callable[[Any], str]
    read: Callable[[str], Any]
    unit: str = ""
    empty: Any = None
    """The value of an optional field that is left empty."""


CODECS = {
    "text": Codec(str, str),
    "number": Codec(number_text, read_number),
    "level": Codec(number_text, read_number),
    "listed_date": Codec(str, check_date),
    "amount": Codec(number_text, _read_amount),
    "percent": Codec(percent_text, read_percent, "%"),
    "integer": Codec(str, _read_integer),
    "time": Codec(_time_text, _read_time),
    "date": Codec(str, check_date),
    "schedule": Codec(_schedule_text, _read_schedule),
    "dividends": Codec(_dividends_text, _read_dividends, empty=()),
    "names": Codec("; ".join, lambda text: tuple(_items(text)), empty=()),
    "numbers": Codec(lambda values: "; ".join(map(number_text, values)), _read_numbers, empty=()),
    "matrix": Codec(_matrix_text, _read_matrix),
    "curve": Codec(_curve_text, _read_curve, "%"),
}
