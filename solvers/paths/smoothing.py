"""Paths on which a payoff's jumps are ramps, so that it has a derivative along each."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.contracts.path import Path, as_slice
from gridvol.models.contracts.payoff import Payoff

_ATOM = 0.01
"""A value that this share of the paths take is no accident."""


@dataclass(frozen=True, eq=False)
class Spans:
    """Half the width of each ramp: a `share` of the move over which the value bends."""

    times: Floats
    """Those still to come."""
    spots: Sequence[float]
    vols: Floats
    share: float
    compounds: bool
    """Whether one time's jump multiplies the next one's, as a barrier's do. Otherwise they only add up."""

    @cached_property
    def years(self) -> Floats:
        gaps = np.diff(self.times, prepend=0.0)
        nearest = np.minimum(gaps, np.append(gaps[1:], np.inf))
        return nearest if self.compounds else np.maximum(nearest, self.times / 4)

    def of_levels(self, asset: int) -> Any:
        """By time, as a share of the level."""
        return (self.share * self.vols[asset] * np.sqrt(self.years)).astype(np.float32)

    def of_lowest(self, asset: int, rows: Ints, bound: float) -> float:
        """The lowest of several levels is spread like the last, unless the first is near the bound."""
        first, last = self.vols[asset] * np.sqrt(self.times[rows[[0, -1]]])
        return float(self.share * min(last, max(first, abs(math.log(bound / self.spots[asset])))))


class Ramp(NamedTuple):
    """What a first sample shows of the values in one condition."""

    deviation: float
    failing: float | None
    holding: float | None
    """The nearest values to 0 on each side, where many paths take just those, as for a count or a flag."""
    outcome: bool


@dataclass(frozen=True, eq=False)
class _Studied(Path):
    found: list[Ramp]

    def positive(self, values: Floats, row: int, *, closed: bool = False) -> Floats:
        holds = super().positive(values, row, closed=closed)
        sides = values[holds == 0].max(initial=-np.inf), values[holds == 1].min(initial=np.inf)
        failing, holding = (float(each) if np.mean(values == each) > _ATOM else None for each in sides)
        self.found.append(
            Ramp(float(np.std(values[np.isfinite(values)], dtype=float)), failing, holding, bool(holds[0]))
        )
        return holds


def _parts(path: Path) -> Iterator[Any]:
    return (getattr(path, each.name) for each in fields(Path))


def ramps_for(payoff: Payoff, sample: Path) -> list[Ramp]:
    """One for each time that the flows call `positive`, in that order."""
    payoff.values(studied := _Studied(*_parts(sample), []))  # type: ignore[call-arg]
    return studied.found


@dataclass(frozen=True, eq=False)
class SmoothPath(Path):
    settled: Path
    """The levels already fixed, without any bump: which side of a bound they are on is no longer in doubt."""
    spans: Spans
    ramps: Iterator[Ramp]

    @classmethod
    def of(cls, path: Path, settled: Path, spans: Spans, ramps: Sequence[Ramp]) -> "SmoothPath":
        return cls(*_parts(path), settled, spans, cycle(ramps))  # type: ignore[call-arg]

    @property
    def _known(self) -> int:
        return self.settled.levels.shape[1]

    def inside(self, lower: float, upper: float, rows: slice, *, closed: bool = False, asset: int = 0) -> Floats:
        (first, last, _), known = rows.indices(len(self.times)), self._known
        middle = min(max(first, known), last)
        levels, widths = (
            self.levels[asset, middle:last],
            self.spans.of_levels(asset)[middle - known : last - known, None],
        )
        inside = _ramp((levels - lower) * (1 / (lower * widths))) if lower > 0 else np.ones_like(levels)
        if upper < np.inf:
            inside = (
                inside - _ramp((levels - upper) * (1 / (upper * widths))) if upper > lower else np.zeros_like(levels)
            )
        if middle == first:
            return inside
        past = self.settled.inside(lower, upper, slice(first, middle), closed=closed, asset=asset)
        return np.concatenate((np.repeat(past.astype(levels.dtype), levels.shape[1], axis=1), inside))

    def stays_above(self, bound: float, rows: Ints, asset: int = 0) -> Floats:
        """One wide ramp on the lowest level has far less noise than a narrow one on each."""
        past, coming = np.split(rows, [np.searchsorted(rows, self._known)])
        if not (held := self.settled.stays_above(bound, past, asset)[0]) or not len(coming) or bound <= 0:
            return np.full_like(self.levels[asset, 0], held)
        width = self.spans.of_lowest(asset, coming - self._known, bound)
        return _ramp((self.levels[asset, as_slice(coming)].min(axis=0) - bound) * (1 / (bound * width)))

    def positive(self, values: Floats, row: int, *, closed: bool = False) -> Floats:
        deviation, failing, holding, outcome = next(self.ramps)
        if row < self._known:
            return np.full_like(values, outcome)
        if not deviation > 0:
            return super().positive(getattr(values, "value", values), row, closed=closed)
        coming = row - self._known
        width = self.spans.share * deviation * math.sqrt(self.spans.years[coming] / self.spans.times[coming])
        if failing is None or holding is None:
            if 0.0 not in (failing, holding):
                return _ramp(values * (1 / width))
            # A ramp across a value that many paths take would count half of them on the wrong side.
            failing, holding = (-width, 0.0) if closed else (0.0, width)
        return np.clip((values - failing) * (1 / (holding - failing)), 0.0, 1.0)


def _ramp(places: Floats) -> Floats:
    """The integral of Epanechnikov's kernel. It is symmetric, so its error is of second order in the width."""
    places = np.clip(places, -1.0, 1.0)
    return 0.5 + places * (0.75 - 0.25 * np.square(places))
