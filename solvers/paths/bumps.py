"""The bumped cases whose prices, weighted, give each Greek, on either kind of path and on a lattice."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridvol.models.case import Asset, Case
from gridvol.models.dynamics import Heston
from gridvol.models.market.times import SAME_TIME
from gridvol.models.results import Chart, Result
from gridvol.solvers.numerics.stencils import POINT, slope_weights
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

BUMP_SHARE = 0.3
"""Of the move over which the value bends."""

DOUBTED = 0.1
"""A Greek that is open by more than this share of itself is warned of."""

Term = tuple[str | float, float, Case]
"""A Greek's name, or an expiry for its vega; a weight; and the case to price."""
Found = dict[str | float, float]


class Bumps:
    """`vols` are each asset's typical one, and `expiries` the quoted ones that count. `shrink` scales a bump down."""

    def __init__(self, case: Case, vols: Sequence[float], expiries: Sequence[float], *, simulated: bool) -> None:
        self._case = replace(case, contract=case.contract.struck(case.spots))
        self._vols, self._expiries, self._simulated = vols, expiries if len(vols) == 1 else (), simulated
        self.root_horizon = math.sqrt(case.payoff.times[-1])

    def reach(self, vol: float) -> float:
        """The move in the log spot over which today's value bends."""
        contract, spot = self._case.contract, self._case.spots[0]
        returns, option = contract.returns, contract.option
        soonest = vol * math.sqrt(self._case.payoff.times[-1 if contract.watches else 0])
        if contract.fixed and contract.times[0] < -SAME_TIME and not (returns and returns.linear and returns.squares):
            # A seasoned trade's running return starts from a level that no longer moves with the spot.
            return soonest
        levels = returns.corridor if returns else (option.lower, option.upper) if option else ()
        distance = min((abs(math.log(each / spot)) for each in levels if 0 < each < math.inf), default=math.inf)
        return min(max(soonest, distance), vol * self.root_horizon)

    def negligible(self, tolerance: float) -> dict[str, float]:
        """The Greeks that would shift the price by no more than `tolerance` over a usual move."""
        vol, spot = self._vols[0], self._case.spots[0]
        move = BUMP_SHARE * self.reach(vol)
        return {
            "delta": tolerance / (move * spot),
            "gamma": 2 * tolerance / (move * spot) ** 2,
            "theta": tolerance * (vol / move) ** 2,
        }

    def spot_and_time(self, shrink: float, spacing: float, years: float) -> list[Term]:
        """Where the value bends within a few nodes, a bump of one `spacing` keeps its kinks in step with them."""
        case, terms = self._case, list[Term]()
        for index, (asset, vol) in enumerate(zip(case.assets, self._vols, strict=True)):
            spot, share = asset.market.spot, min(0.15 * vol * self.root_horizon, 0.03)
            share *= 2 * shrink if self._simulated else shrink
            share = min(share, max(BUMP_SHARE * shrink * self.reach(vol), spacing))
            for watch in case.contract.watches:
                if watch.asset == index:
                    share = min(share, 0.9 * (1 - watch.lower / spot), 0.9 * (watch.upper / spot - 1))
            suffix, step = asset.name and f"_{asset.name}", share * spot
            for side in (-1, 1):
                moved = case.with_assets(partial(_moved_spot, 1 + side * share), index)
                terms += [(f"delta{suffix}", side / (2 * step), moved), (f"gamma{suffix}", 1 / step**2, moved)]
            terms.append((f"gamma{suffix}", -2 / step**2, case))
        return [*terms, ("theta", 1 / years, case.aged(years)), ("theta", -1 / years, case)]

    def others(self, shrink: float) -> list[Term]:
        case = self._case
        step = shrink * min(POINT / 2, 0.1 * self._vols[0] / math.sqrt(case.contract.expiry))
        rates = (
            ("rho", side * POINT / (2 * step), case.with_assets(partial(_with_rate_shift, side * step)))
            for side in (-1, 1)
        )
        return [*self._vol_terms(shrink), *rates, *_parameter_terms(case)]

    def _vol_terms(self, shrink: float) -> Iterator[Term]:
        case, vol = self._case, self._vols[0]
        lowest = min((float(each.vols.min()) for asset in case.assets for each in asset.smiles), default=math.inf)
        step = shrink * min(POINT, 0.05 * vol, lowest / 2)
        for side in (-1, 1):
            yield "vega", side * POINT / (2 * step), _with_vol_shift(case, side * step)
        gaps = np.diff((0.0, *self._expiries, math.inf))
        for index, expiry in enumerate(self._expiries):
            # Small enough to leave the forward variances on both sides positive.
            shift = min(step, 0.1 * vol * float(gaps[index : index + 2].min()) / expiry)
            for side in (-1, 1):
                moved = case.assets[0].with_vol_shift(side * shift, expiry)
                yield expiry, side * POINT / (2 * shift), replace(case, assets=(moved,))


def summed(terms: list[Term], price: Callable[[Case], Any], stage: str, monitor: Monitor) -> dict[str | float, Any]:
    """A price is a number, or an array with one for each replicate."""
    cases, prices = list(dict.fromkeys(case for *_, case in terms)), dict[Case, Any]()
    with closing(in_order(price, cases)) as each_price:
        for case, value in zip(cases, each_price, strict=True):
            prices[case] = value
            monitor.advance(stage, len(prices) / len(cases))
    found: dict[str | float, Any] = {}
    for name, weight, case in terms:
        found[name] = found.get(name, 0.0) + weight * prices[case]
    return found


def with_greeks(result: Result, found: Found) -> Result:
    vegas = {name: value for name, value in found.items() if not isinstance(name, str)}
    lines = {"Vega": np.array(list(vegas.values()))}
    chart = Chart("Vega by expiry", "Quoted expiry, years", "Vega", np.array(list(vegas)), lines, points=True)
    return replace(
        result,
        charts=(*result.charts, chart) if vegas else result.charts,
        greeks={name: value for name, value in found.items() if isinstance(name, str)},
        vega_by_expiry=vegas,
    )


def _moved_spot(factor: float, asset: Asset) -> Asset:
    return asset.in_market(replace(asset.market, spot=asset.market.spot * factor))


def _with_vol_shift(case: Case, shift: float) -> Case:
    model = case.model
    if isinstance(model, Heston):
        v0, theta = ((math.sqrt(variance) + shift) ** 2 for variance in (model.v0, model.theta))
        return replace(case, model=model.model_copy(update={"v0": v0, "theta": theta}))
    if model.local_vol is not None:
        return replace(case, model=model.model_copy(update={"local_vol": model.local_vol + shift}))
    return case.with_assets(lambda asset: asset.with_vol_shift(shift))


def _parameter_terms(case: Case) -> Iterator[Term]:
    model = case.model
    names = ("v0", "kappa", "theta", "sigma") if isinstance(model, Heston) else ("vol_of_variance",)
    for name in (*names, "rho"):
        value = getattr(model, name)
        step = 0.05 if name == "rho" else max(0.08 * value, 0.001 if name in ("v0", "theta") else 0.03)
        for shift, weight in slope_weights(value, step, *((-1, 1) if name == "rho" else (0, math.inf))).items():
            yield (
                f"d_{name}",
                weight,
                replace(case, model=model.model_copy(update={name: value + shift})) if shift else case,
            )


def _with_rate_shift(shift: float, asset: Asset) -> Asset:
    return asset.in_market(asset.market.with_rate_shift(shift))
