"""A price on continuous paths as a sum: a coarse walk, then what each finer lattice or shorter step adds to it.

Each addition is simulated as a difference on the same motions, so it needs few paths (Giles's multilevel method).
The last of each kind says how much is still missing.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from gridvol.solvers.numerics.refinement import Limit
from gridvol.solvers.paths.estimator import Estimator, Sample
from gridvol.solvers.paths.walker import Rung

Kind = Literal["base", "lattice", "step"]


@dataclass(frozen=True)
class Trust:
    """How the additions of one kind are extrapolated and doubted, as shares of the last."""

    beyond: float
    """What the additions not made would add up to."""
    doubt: float
    """The bound on that guess's error."""
    shrink: float
    """An addition can be near 0 by chance, so it counts as no less than this share of the one before."""
    floor: float
    """Nor is the first one's error less than this share of the default tolerance."""


TRUST: dict[Kind, Trust] = {
    # First order, with a part from the correlated step that fades more slowly. Between a bid and an ask the surface's
    # fit wanders from one lattice to the next, which two of them cannot show: hence the floor.
    "lattice": Trust(beyond=1.0, doubt=0.8, shrink=0.45, floor=0.2),
    # Second order, which falls towards first at a barrier, a kink in the leverage, or a variance near 0.
    "step": Trust(beyond=0.5, doubt=0.6, shrink=0.3, floor=0.04),
}
_UNSEEN, _SURE = 1.0, 1.5
"""Standard errors by which an addition may be larger than it looks, and by which it must show before it is refined."""
_ENOUGH_EVENTS, _RARE_NOISE = 50, 8192
"""With fewer paths that pay, their spread says nothing. One is then taken to pay this many default tolerances."""
_SLOWEST = 0.72
_ROUNDING = 1e-3
"""Of the default tolerance: what single precision leaves open."""


@dataclass(eq=False)
class Term:
    kind: Kind
    rung: Rung
    estimator: Estimator
    cost: int
    """Of one path, in steps of one asset."""
    block: int


@dataclass(frozen=True)
class Reading:
    """The sum as it stands."""

    samples: list[Sample]
    shares: list[float]
    """Each term's weight in the value."""
    errors: dict[Kind, float]
    certain: dict[Kind, float]
    """The part of each error that is not the noise of its own estimate."""
    rounding: float

    @property
    def limit(self) -> Limit:
        pairs = list(zip(self.shares, self.samples, strict=True))
        noise = math.hypot(*(share * each.standard_error for share, each in pairs))
        return Limit(sum(share * each.mean for share, each in pairs), sum(self.errors.values()) + self.rounding, noise)


def _slower(before: Sample, last: Sample) -> float:
    """What is left, as a share of the last addition, if they go on shrinking only as fast as these two surely do."""
    ratio = (abs(last.mean) - last.standard_error / 2) / (abs(before.mean) + before.standard_error / 2 + 1e-300)
    ratio = min(max(ratio, 0.0), _SLOWEST) * (before.mean * last.mean > 0)
    return 1.2 * ratio / (1 - ratio)


def read(terms: list[Term], tolerance_at: Callable[[float], float]) -> Reading:
    """Every term takes the first one's slopes on the controls, so that the differences telescope."""
    weights = terms[0].estimator.weights()
    samples = [each.estimator.sample(weights) for each in terms]
    default_tolerance = tolerance_at(sum(each.mean for each in samples))
    if terms[0].estimator.unusual < _ENOUGH_EVENTS:
        unseen = _RARE_NOISE * default_tolerance / samples[0].paths
        samples[0] = replace(samples[0], standard_error=max(samples[0].standard_error, unseen))
    return read_samples([each.kind for each in terms], samples, default_tolerance)


def read_samples(kinds: list[Kind], samples: list[Sample], default_tolerance: float) -> Reading:
    shares = [1.0] * len(samples)
    errors: dict[Kind, float] = {}
    certain: dict[Kind, float] = {}
    for kind, trust in TRUST.items():
        if not (own := [index for index, each in enumerate(kinds) if each == kind]):
            continue
        shares[own[-1]] += trust.beyond
        floor = trust.floor * default_tolerance * trust.shrink ** (len(own) - 1)
        doubt = max(trust.doubt, _slower(*(samples[index] for index in own[-2:])) - trust.beyond if own[1:] else 0.0)
        for found, noises in ((errors, _UNSEEN), (certain, -_SURE)):
            sizes = [abs(samples[index].mean) + noises * samples[index].standard_error for index in own[-2:]]
            found[kind] = max(doubt * max(sizes[-1], trust.shrink * sizes[0]), floor)
    return Reading(samples, shares, errors, certain, _ROUNDING * default_tolerance)
