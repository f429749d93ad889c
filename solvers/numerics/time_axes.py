"""Time axes: the times that must be on one, and the steps between them."""

from collections.abc import Callable, Iterable

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.market.times import SAME_TIME

Rates = Callable[[Floats], Floats]

_SLACK = 0.2
"""Of a step: an interval may be this much too long before it is cut."""


def merge_times(required: Iterable[float], optional: Iterable[float] = ()) -> Floats:
    """0 and the required times, sorted, with the optional ones that do not coincide with them."""
    times = np.unique([0.0, *required])
    times = times[np.concatenate(([True], np.diff(times) > SAME_TIME))]
    extra = np.array(list(optional))
    after = np.clip(np.searchsorted(times, extra), 1, len(times) - 1)
    apart = np.minimum(np.abs(times[after] - extra), np.abs(times[after - 1] - extra)) > SAME_TIME
    return np.union1d(times, extra[apart])


def subdivide(times: Floats, counts: Iterable[int]) -> Floats:
    """Cut each interval into its count of equal steps."""
    pieces = [np.linspace(start, end, n + 1)[1:] for start, end, n in zip(times[:-1], times[1:], counts, strict=True)]
    return np.concatenate((times[:1], *pieces))


def step_at(times: Floats, time: float) -> int:
    """The index of a time that is on the axis."""
    return int(np.searchsorted(times, time - 2 * SAME_TIME))


def graded(required: Floats, longest: float, growth: float, onset: float, also: Rates | None = None) -> Floats:
    """Times between the `required` ones, with steps under `longest` and under `growth` × (t + `onset`).

    There are `also` at least so many a year.
    """
    samples = np.union1d(required, onset * np.expm1(np.linspace(0.0, np.log1p(required[-1] / onset), 200)))
    middles = (samples[1:] + samples[:-1]) / 2
    rates = 1 / longest + 1 / (growth * (middles + onset))
    clock = np.append(0.0, np.cumsum(np.diff(samples) * (rates if also is None else np.maximum(rates, also(middles)))))
    ticks = np.interp(required, samples, clock)
    wanted = subdivide(ticks, np.maximum(np.ceil(np.diff(ticks) - _SLACK), 1).astype(int).tolist())
    return np.interp(wanted, clock, samples)


def split(times: Floats, parts: int) -> Floats:
    """Each step in equal `parts`."""
    return np.append(times[:-1, None] + np.diff(times)[:, None] * np.arange(parts) / parts, times[-1])


def brought_forward(times: Floats, years: float, first: float) -> Floats:
    """The same axis `years` later: the steps up to `first` shrink, and the rest keep their dates."""
    return times - years * np.minimum(times / first, 1.0)
