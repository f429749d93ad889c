"""Paths on which a payoff's jumps are ramps, so that it has a derivative along each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.contracts.path import Path


@dataclass(frozen=True, eq=False)
class SmoothPath(Path):
    settled: Path
    """The levels already fixed, without any bump: which side of a bound they are on is no longer in doubt."""
    widths: Floats
    """By asset and observed time still to come: half a ramp's width, as a share of its level."""

    @classmethod
    def of(cls, path: Path, settled: Path, widths: Floats) -> "SmoothPath":
        return cls(*(getattr(path, each.name) for each in fields(Path)), settled, widths)  # type: ignore[call-arg]

    def inside(self, lower: float, upper: float, rows: slice, *, closed: bool = False, asset: int = 0) -> Floats:
        (first, last, _), known = rows.indices(len(self.times)), self.settled.levels.shape[1]
        middle = min(max(first, known), last)
        levels, widths = self.levels[asset, middle:last], self.widths[asset, middle - known : last - known, None]
        inside = _above(levels, lower, widths) if lower > 0 else np.ones_like(levels)
        if upper < np.inf:
            inside = inside - _above(levels, upper, widths) if upper > lower else np.zeros_like(levels)
        if middle == first:
            return inside
        past = self.settled.inside(lower, upper, slice(first, middle), closed=closed, asset=asset)
        return np.concatenate((np.repeat(past.astype(levels.dtype), levels.shape[1], axis=1), inside))


def _above(levels: Floats, bound: float, widths: Floats) -> Floats:
    """The integral of Epanechnikov's kernel. It is symmetric, so its error is of second order in the width."""
    place = np.clip((levels - bound) * (1 / (bound * widths)), -1.0, 1.0)
    return 0.5 + place * (0.75 - 0.25 * np.square(place))


def ramp_widths(times: Sequence[float], vols: Sequence[float], share: float, *, compounds: bool) -> Floats:
    """A `share` of the spot's move over which the value bends.

    Where one time's jump `compounds` with the next, as a barrier's do, that is the move between them. Where they only
    add up, it is half the move from today.
    """
    gaps = np.diff(times, prepend=0.0)
    spans = np.minimum(gaps, np.append(gaps[1:], np.inf))
    return (share * np.outer(vols, np.sqrt(spans if compounds else np.maximum(spans, np.array(times) / 4)))).astype(
        np.float32
    )
