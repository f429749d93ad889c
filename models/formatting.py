"""Numbers as text, with only the digits that their error supports."""

import math

from gridvol.models.results import Result

_MOST_DIGITS = 9
_DIGITS_WITHOUT_ERROR = 6


def decimals_for(value: float, error: float | None) -> int:
    """Down to the error's first digit, or its second if the first is 1 or 2."""
    size = math.floor(math.log10(abs(value))) if value else 0
    if not error:
        return min(max(_DIGITS_WITHOUT_ERROR - 1 - size, 0), 12)
    return min(max(-math.floor(math.log10(error / 3)), 0), max(_MOST_DIGITS - 1 - size, 0), 12)


def with_error(value: float, error: float | None) -> tuple[str, str]:
    """The value, and the error rounded up to the same place; the second is empty where the error is unknown."""
    decimals = decimals_for(value, error)
    if error is None:
        return f"{value:z,.{decimals}f}", ""
    return (
        f"{value:z,.{decimals}f}",
        f"{math.ceil(error * 10**decimals - 1e-9) / 10**decimals or (10.0**-decimals if error else 0):,.{decimals}f}",
    )


def price_text(result: Result, quantity: float = 1.0) -> tuple[str, str]:
    """A result's price times `quantity`, and its error. On a fixed grid the noise still limits the digits."""
    if result.price is None:
        return "", ""
    error = 2 * result.mc_error or None if result.error is None else result.error
    value, bound = with_error(result.price * quantity, error and error * abs(quantity))
    return value, "" if result.error is None else bound


def time_text(time: float | str) -> str:
    return time if isinstance(time, str) else f"{time:.4g}y"
