"""Backward differentiation formulas, and the list of implicit solves that a scheme makes of a run.

Every solve has the form  lead · u − Δτ L u = Σ history[k] · (an earlier level),  so the start-up, whose substeps and
extrapolation are no BDF steps, is only further rows of the same table and the compiled loop needs no cases.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints

DEPTH = 4
"""The most levels that one solve reads."""
SLOTS = DEPTH + 1


@dataclass(frozen=True)
class Scheme:
    order: int
    lead: float
    history: tuple[float, ...]


SCHEMES = {
    "euler": Scheme(1, 1.0, (1.0, 0.0, 0.0, 0.0)),
    "bdf2": Scheme(2, 3 / 2, (2.0, -1 / 2, 0.0, 0.0)),
    "bdf3": Scheme(3, 11 / 6, (3.0, -3 / 2, 1 / 3, 0.0)),
}
_BY_ORDER = sorted(SCHEMES.values(), key=lambda scheme: scheme.order)
_STAGE = 1 - 0.5**0.5
_EXTRAPOLATIONS = np.array([[1, 0, 0, 0], [2, -1, 0, 0], [3, -3, 1, 0], [4, -6, 4, -1]], dtype=float)


class Solves(NamedTuple):
    """One row for each solve. Levels live in `SLOTS` arrays; a span starts from slot 0."""

    target: Ints
    sources: Ints
    lead: Floats
    history: Floats
    guess: Floats
    """Weights of the sources in the starting guess."""
    elapsed: Floats
    """The time to expiry after the solve."""
    source_elapsed: Floats

    def increments(self, after: Floats, sources: Floats) -> Floats:
        """What each solve's formula takes to be Δτ times the rate of change of a quantity known at all times.

        Used for τ and for the carry, this integrates both exactly: on graded steps, and across a curve's pillars.
        """
        return self.lead * after - (self.history * sources).sum(axis=1)


def plan_solves(
    scheme: Scheme, ends: Floats, steps: tuple[int, ...], *, graded: bool, extrapolated_guess: bool
) -> tuple[Solves, list[int]]:
    """The solves that cover each span between `ends` in its `steps`, starting afresh; and the row after each span."""
    spans = []
    for start, end, count in zip(ends[:-1], ends[1:], steps, strict=True):
        unit = _unit_span(scheme, count, graded, extrapolated_guess)
        elapsed, source_elapsed = (start + (end - start) * each for each in (unit.elapsed, unit.source_elapsed))
        spans.append(unit._replace(elapsed=elapsed, source_elapsed=source_elapsed))
    joined = spans[0] if len(spans) == 1 else Solves(*map(np.concatenate, zip(*spans, strict=True)))
    return joined, list(accumulate(len(each.lead) for each in spans))


def plan_stages(elapsed: Floats, steps: tuple[int, ...], *, extrapolated_guess: bool) -> tuple[Solves, list[int]]:
    """The same for an operator that jumps from step to step, as between `elapsed`, where no history can be kept.

    Each step stands alone, in the two solves of the L-stable, second-order diagonally implicit Runge-Kutta scheme.
    """
    times = np.append(elapsed[:-1, None] + np.diff(elapsed)[:, None] * (0.0, _STAGE), elapsed[-1])
    in_span = np.concatenate([np.arange(2 * count) for count in steps])
    back = np.minimum(np.arange(DEPTH), in_span[:, None])
    source_elapsed = times[np.arange(len(in_span))[:, None] - back]
    history, guess = np.zeros((2, len(in_span), DEPTH))
    history[:, 1] = in_span % 2 * (2 - 1 / _STAGE)
    if extrapolated_guess:
        moved = source_elapsed[:, 0] - source_elapsed[:, 1]
        guess[:, 1] = -np.minimum(np.diff(times) / np.where(in_span > 1, moved, np.inf), 1 / _STAGE)
    history[:, 0], guess[:, 0] = 1 - history[:, 1], 1 - guess[:, 1]
    target, sources = (in_span + 1) % SLOTS, (in_span[:, None] - back) % SLOTS
    solves = Solves(target, sources, np.ones(len(in_span)), history, guess, times[1:], source_elapsed)
    return solves, [2 * each for each in accumulate(steps)]


@lru_cache(maxsize=64)
def _unit_span(scheme: Scheme, steps: int, graded: bool, extrapolated_guess: bool) -> Solves:
    """Graded steps are even in √τ, as an exercise boundary moves."""
    times = np.linspace(0.0, 1.0, steps + 1) ** (2 if graded else 1)
    step = np.arange(steps)
    earlier = np.maximum(step[:, None] - np.arange(DEPTH), 0)
    orders = np.minimum(step, scheme.order - 1)
    solves = Solves(
        target=(step + 1) % SLOTS,
        sources=earlier % SLOTS,
        lead=np.array([each.lead for each in _BY_ORDER])[orders],
        history=np.array([each.history for each in _BY_ORDER])[orders],
        # The payoff's kink makes a poor basis for a polynomial, so a guess leaves it out.
        guess=_EXTRAPOLATIONS[np.clip(step - 1, 0, DEPTH - 1 if extrapolated_guess else 0)],
        elapsed=times[1:],
        source_elapsed=times[earlier],
    )
    if scheme.order == 1:
        return solves
    return Solves(*(np.concatenate((first, rest[1:])) for first, rest in zip(_start_up(times[1]), solves, strict=True)))


def _start_up(span: float) -> Solves:
    """The first step: implicit Euler in four substeps and in two, then 2 · fine − coarse, into slot 1."""
    target = np.array([2, 3, 2, 3, 2, 4, 1])
    sources = np.zeros((7, DEPTH), dtype=np.int64)
    sources[:, 0] = 0, 2, 3, 2, 0, 2, 3
    sources[-1, 1] = 4
    history = np.tile(_EXTRAPOLATIONS[0], (7, 1))
    history[-1] = _EXTRAPOLATIONS[1]
    source_elapsed = np.repeat(span / 4 * np.array([0, 1, 2, 3, 0, 2, 4])[:, None], DEPTH, axis=1)
    elapsed = span / 4 * np.array([1, 2, 3, 4, 2, 4, 4])
    return Solves(target, sources, np.ones(7), history, history, elapsed, source_elapsed)
