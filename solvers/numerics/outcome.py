"""Turning a refined price into a result that says whether it met its tolerance."""

from dataclasses import replace

from gridvol.models.results import GREEKS, Result


def settled(value: float, note: str, delta: float = 0.0) -> Result:
    greeks = dict.fromkeys(GREEKS, 0.0) | {"delta": delta}
    return Result(status="ok", price=value, error=0.0, messages=(note,), greeks=greeks)


def warned(result: Result, message: str) -> Result:
    return replace(result, status="warning", messages=(*result.messages, message))


def against_tolerance(result: Result, tolerance: float, remedy: str) -> Result:
    if result.error is not None and result.error <= tolerance:
        return result
    return warned(result, f"The tolerance {tolerance:.3g} was not met: the error is {result.error:.3g}. {remedy}")
