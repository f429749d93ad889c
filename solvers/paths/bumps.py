"""What each Greek moves, and how well it is wanted. Every engine takes both from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gridvol.models.case import Asset, Case
from gridvol.models.dynamics import Heston
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import warned
from gridvol.solvers.numerics.stencils import POINT

LEFT_OPEN = "Some Greeks are left open"

_SHARES = {"delta": 0.02, "vega": 0.02, "rho": 0.02, "gamma": 0.05, "theta": 0.05}
_OTHER_SHARE = 0.1
_POINTS, _SHARE_OF_LIFE, _SHARE_OF_DEVIATION, _PARAMETER_MOVE = 5.0, 0.04, 0.25, 0.1
"""The usual moves: of a vol, a rate or a correlation; of time; of the spot; and of any other parameter."""
_AIMS = {"delta": 0.5, "gamma": 0.25, "theta": 0.2, "decay": 0.2}
"""Of a floor: what is aimed at where that costs little."""
_TIGHTEST = 0.1
_DOUBTED = 1.5
"""A Greek whose error is this many times its goal is warned of."""


@dataclass(frozen=True, eq=False)
class Bump:
    """Without `refit` the local vol stays, and not the quotes."""

    case: Case
    years: float = 0.0
    refit: bool = True


Stencil = list[tuple[float, Bump]]
"""Weights, and the cases whose prices they multiply."""


def moved_spot(case: Case, factor: float, only: int | None = None) -> Case:
    """The vol quoted at each strike stays."""
    return case.with_assets(lambda asset: asset.in_market(replace(asset.market, spot=asset.market.spot * factor)), only)


def with_rate_shift(case: Case, shift: float) -> Case:
    return case.with_assets(lambda asset: asset.in_market(asset.market.with_rate_shift(shift)))


def with_parameter(case: Case, name: str, value: float) -> Case:
    return replace(case, model=case.model.model_copy(update={name: value}))


def with_vol_shift(case: Case, shift: float) -> Case:
    model = case.model
    if isinstance(model, Heston):
        v0, theta = ((math.sqrt(variance) + shift) ** 2 for variance in (model.v0, model.theta))
        return with_parameter(with_parameter(case, "v0", v0), "theta", theta)
    if model.local_vol is not None:
        return with_parameter(case, "local_vol", model.local_vol + shift)
    return case.with_assets(lambda asset: asset.with_vol_shift(shift))


def key_for(greek: str, asset: Asset) -> str:
    return f"{greek}_{asset.name}" if asset.name else greek


def power_of_two(most: float) -> float:
    """For the size of a bump, so that trades ask for the same ones and share their calibrations."""
    return 2.0 ** math.floor(math.log2(most))


def vol_bump(case: Case, vol: float) -> float:
    """For a second derivative. `vol` is a typical one."""
    quoted = (float(each.vols.min()) / 4 for asset in case.assets for each in asset.smiles)
    return power_of_two(min((POINT, 0.05 * vol, *quoted)))


def volga_stencil(here: Bump, shift: float) -> Stencil:
    weight = (POINT / shift) ** 2
    return [*((weight, Bump(with_vol_shift(here.case, side * shift))) for side in (-1, 1)), (-2 * weight, here)]


def vanna_stencil(case: Case, asset: int, share: float, shift: float) -> Stencil:
    """The spot moves by a `share` of itself, and the vols by `shift`."""
    weight = POINT / (4 * share * case.spots[asset] * shift)
    return [
        (way * side * weight, Bump(with_vol_shift(moved_spot(case, 1 + way * share, asset), side * shift)))
        for way in (-1, 1)
        for side in (-1, 1)
    ]


class Goals:
    """The error that each Greek may have: a share of itself, or else a floor.

    A floor moves the price by its default tolerance over a usual move. `vols` are each asset's typical one. A
    `tolerance` that the user gives scales the goals as it does the price's.
    """

    def __init__(self, case: Case, vols: Sequence[float], price: float, tolerance: float | None = None) -> None:
        default, life = max(case.payoff.default_tolerance(price), 1e-300), max(case.payoff.times[-1], 1e-6)
        self._scale = max(tolerance / default, _TIGHTEST) if tolerance else 1.0
        moves = dict.fromkeys(("vega", "rho", "cega"), _POINTS) | {"volga": _POINTS**2 / 2}
        moves |= dict.fromkeys(("theta", "decay"), _SHARE_OF_LIFE * life)
        moves |= dict.fromkeys(("d_v0", "d_theta"), 2 * vols[0] * _POINTS * POINT)
        for asset, vol in zip(case.assets, vols, strict=True):
            move = _SHARE_OF_DEVIATION * vol * math.sqrt(life) * asset.market.spot
            own = {"delta": move, "gamma": move**2 / 2, "vanna": move * _POINTS}
            moves |= {key_for(name, asset): each for name, each in own.items()}
        self._default, self._moves = default, moves

    def floor(self, name: str) -> float:
        return self._default / self._moves.get(name, _PARAMETER_MOVE)

    def by_default(self, name: str, value: float, *, least: bool = False) -> float:
        kind = name.partition("_")[0]
        return max(
            _SHARES.get(kind, _OTHER_SHARE) * abs(value), self.floor(name) * (1 if least else _AIMS.get(kind, 1))
        )

    def of(self, name: str, value: float, *, least: bool = False) -> float:
        """What is aimed at, or the `least` that is promised."""
        return self._scale * self.by_default(name, value, least=least)

    def judged(self, result: Result) -> Result:
        """With a warning if one of the Greeks that a trader hedges on is far from its goal."""
        open_ones = [
            f"{name} by {error:.2g}"
            for name, error in result.greek_errors.items()
            if name.partition("_")[0] in _SHARES
            and error > _DOUBTED * max(self._scale, 1.0) * self.by_default(name, result.greeks[name], least=True)
        ]
        cause = f"{LEFT_OPEN}: {', '.join(open_ones)}. The price is not affected."
        return warned(result, cause) if open_ones else result
