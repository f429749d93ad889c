"""Control variates that serve any contract on either kind of path. They are functions of each asset's martingale x.

Σ R and the log contract together replicate realised variance, and options at the last time follow what is left of a
payoff's shape. Where their means are the surface's own, they remove a walk's bias with its noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.events import option_payoffs

_QUANTILES = (0.03, 0.15, 0.35, 0.6, 0.85)
"""Of x at the last time: where the options are struck."""
_MOST_ASSETS_APART = 5
"""More would be more slopes than a first sample can fit, so their controls are added up."""


@dataclass(frozen=True, eq=False)
class Law:
    """The masses of x at one time. If `smooth`, each is spread over its node's cell, as the surface's fit takes it."""

    nodes: Floats
    masses: Floats
    smooth: bool = True

    @property
    def logs(self) -> Floats:
        """The mean of ln x at each node."""
        return np.log(self.nodes) - (np.gradient(np.log(self.nodes)) * self.smooth) ** 2 / 24

    @property
    def mean_log(self) -> float:
        return float(np.sum(self.masses * self.logs))

    def strikes(self) -> Floats:
        return np.interp(_QUANTILES, np.cumsum(self.masses) - self.masses / 2, self.nodes)

    def put_payoffs(self, strikes: Floats) -> Floats:
        if self.smooth:
            return option_payoffs(self.nodes, strikes, -np.ones_like(strikes))
        return np.maximum(strikes[:, None] - self.nodes, 0.0)

    def puts(self, strikes: Floats) -> Floats:
        return (self.put_payoffs(strikes) * self.masses).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Known:
    """What is known of one asset: the mean log return over the contract's periods, and puts on x at the last time."""

    log_return: float | None = None
    strikes: Floats | None = None
    puts: Floats | None = None

    @classmethod
    def from_laws(cls, first: Law | None, last: Law, strikes: Floats | None = None) -> "Known":
        strikes = last.strikes() if strikes is None else strikes
        return cls(last.mean_log - (first.mean_log if first else 0.0), strikes, last.puts(strikes))

    @property
    def means(self) -> Floats:
        return np.array(
            [*([] if self.log_return is None else [self.log_return]), *(() if self.puts is None else self.puts)]
        )


def starts_later(fixed: int, coming: int) -> bool:
    """Whether the first period runs from the first observed time, and not from today."""
    return not fixed and coming > 1


def shared_controls(x: Floats, known: list[Known], forward_start: bool) -> Floats:
    """By control and path, each less its mean, from x by asset, observed time and path."""
    by_asset = []
    for own, means in zip(x, known, strict=True):
        last, returns = own[-1], own[1:] / own[:-1]
        returns -= 1
        growth = returns.sum(axis=0) + (0 if forward_start else own[0] - 1)
        rows = [growth, last - 1] if len(own) > 1 else [growth]
        if means.log_return is not None:
            # Net of the growth it is about half the variance, and no longer nearly the same as the growth.
            logs = np.log(last / own[0] if forward_start else last)
            rows.append(growth - logs + np.float64(means.log_return))
        if means.strikes is not None and means.puts is not None:
            rows += list(np.maximum(means.strikes[:, None] - last, 0.0) - means.puts[:, None])
        by_asset.append(rows)
    if _are_added(known):
        return np.stack([np.stack(rows, dtype=float) for rows in by_asset]).sum(axis=0)
    return np.stack([row for rows in by_asset for row in rows], dtype=float)


def _are_added(known: list[Known]) -> bool:
    return len(known) > _MOST_ASSETS_APART and len({len(each.means) for each in known}) == 1


def mean_weights(weights: Floats, known: list[Known], times: int) -> list[Floats]:
    """By asset, the derivative of the weighted payoff and controls by each of `Known.means`."""
    found, first = [], 1
    for each in known:
        first = (1 if _are_added(known) else first) + min(times, 2) + len(each.means)
        signs = np.where(np.arange(len(each.means)) == 0, 1.0, -1.0)
        found.append(signs * weights[first - len(signs) : first])
    return found


def replication_vol(log_return: float, years: float) -> float:
    """The vol of the log contract, which a strip of the surface's options gives."""
    return math.sqrt(max(-2 * log_return, 0.0) / years)
