"""The Greeks that are differences of bumped prices on the same paths.

Second derivatives are, since a kink has none along a path. So are time, the correlation and the variance's parameters,
whose step switches between two laws.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.correlation import ROUNDING
from gridvol.models.dynamics import Heston
from gridvol.models.market.times import SAME_TIME
from gridvol.models.results import Wanted
from gridvol.solvers.numerics.stencils import POINT, slope_weights
from gridvol.solvers.paths.bench import GROUPS, Bench, Draws, Setting, by_group
from gridvol.solvers.paths.bumps import (
    Bump,
    Stencil,
    key_for,
    moved_spot,
    power_of_two,
    vanna_stencil,
    vol_bump,
    volga_stencil,
    with_parameter,
    with_rate_shift,
    with_vol_shift,
)
from gridvol.solvers.paths.kinks import room_beside_kinks
from gridvol.solvers.paths.turn import Turn

_BEND_SHARE, _MOST_SPOT_BUMP = 0.4, 2.0**-5
"""A bump of the spot, against the move over which the value bends, and at most."""
_SHARE_OF_SOONEST, _SHARE_OF_FIRST_QUOTE = 1 / 24, 1 / 12
"""The most time that passes for theta."""
_USUAL_SHARE, _ROUNDED_TIME = 1 / 128, 5e-4
"""Less passes where it can, but over under this many years single precision would show."""
_TIME_BIAS, _PARAMETER_BIAS, _ONE_SIDED_SHARE = 0.01, 0.02, 0.25
_ROOM = 2.0
"""A check doubles a bump."""
_CORRELATION_BUMP, _MOST_HALVINGS = 0.04, 6


class Differences:
    """`stencils` gives one for each name, from a factor on its bumps. Their `bias` is checked where it is None."""

    def __init__(
        self,
        bench: Bench,
        names: list[str],
        stencils: Callable[[float], list[Stencil]],
        bias: float | None,
        order: int = 2,
    ) -> None:
        self._bench, self.names, self._make, self.sized, self.bias = bench, names, stencils, bias is None, bias or 0.0
        self.order = order

    def reader(self, setting: Setting) -> "_Reader":
        stencils = self._make(2.0**setting.doublings)
        bumps = list(dict.fromkeys(bump for stencil in stencils for _, bump in stencil))
        weights = [[sum(weight for weight, own in stencil if own is bump) for bump in bumps] for stencil in stencils]
        return _Reader(self._bench, setting, bumps, np.array(weights))


class _Reader:
    def __init__(self, bench: Bench, setting: Setting, bumps: list[Bump], weights: Floats) -> None:
        self._bench, self._setting, self._weights = bench, setting, weights
        self._walks = [bench.bumped(bump, setting) for bump in bumps]
        self._turns = [
            Turn.between(bench.rung(setting), rung, bench.soonest) if bump.years else None
            for bump, (_, rung) in zip(bumps, self._walks, strict=True)
        ]
        self.cost = float(len(bumps) * bench.walker.cost(bench.rung(setting)))

    def sums(self, draws: Draws, first: int, count: int) -> Floats:
        bench, prices = self._bench, np.zeros((len(self._walks), GROUPS))
        smoothed = partial(bench.smoothed, setting=self._setting)
        for batch in bench.batches(draws, first, count):
            for sums, (walker, rung), turn in zip(prices, self._walks, self._turns, strict=True):
                rows = walker.rows(rung, batch.walk(walker, rung.walk, turn)[0], smoothed)
                sums += np.einsum("c,cg->g", bench.weights, by_group(rows))
        return self._weights @ prices


def differences(bench: Bench, wanted: Wanted) -> Iterator[Differences]:
    case, walker, here = bench.case, bench.walker, Bump(bench.case)
    shift = vol_bump(case, min(walker.vols))

    def gamma(asset: int, step: float, weights: dict[int, int], factor: float) -> list[Stencil]:
        size = factor * step
        bumps = {count: Bump(moved_spot(case, 1 + count * size, asset)) if count else here for count in weights}
        return [[(weight / (size * case.spots[asset]) ** 2, bumps[count]) for count, weight in weights.items()]]

    def vanna(asset: int, step: float, factor: float) -> list[Stencil]:
        return [vanna_stencil(case, asset, factor * step, factor * shift)]

    for index, (asset, vol) in enumerate(zip(case.assets, walker.vols, strict=True)):
        step = _spot_bump(case, index, vol)
        (below, above), name = room_beside_kinks(case, index, _ROOM * step), key_for("gamma", asset)
        if (nearest := min(below, above)) >= _ROOM * step / 2:
            step = min(step, power_of_two(nearest / _ROOM))
            yield Differences(bench, [name], partial(gamma, index, step, {-1: 1, 0: -2, 1: 1}), None)
        else:
            step = power_of_two(max(below, above, step / 8) / (2 * _ROOM)) * (1 if above >= below else -1)
            yield Differences(bench, [name], partial(gamma, index, step, {0: 1, 1: -2, 2: 1}), None, order=1)
            step = max(power_of_two(nearest / _ROOM + 1e-9), abs(step) / 4)
        if wanted == "all":
            yield Differences(bench, [key_for("vanna", asset)], partial(vanna, index, step), None)
    if wanted == "all":
        yield Differences(bench, ["volga"], lambda factor: [volga_stencil(here, factor * shift)], None)
    yield from _in_time(bench, here)
    if not walker.calibrators:
        yield first_order(bench, "vega")
    yield from _by_parameters(bench, here)


def first_order(bench: Bench, name: str) -> Differences:
    """Vega, rho or a delta."""
    case, vols, deltas = bench.case, bench.walker.vols, [key_for("delta", each) for each in bench.case.assets]

    def moved(shift: float) -> Case:
        if name in deltas:
            return moved_spot(case, 1 + shift, deltas.index(name))
        return (with_vol_shift if name == "vega" else with_rate_shift)(case, shift)

    if name in deltas:
        step, unit = _spot_bump(case, index := deltas.index(name), vols[index]) / 2, 1 / case.spots[index]
    elif name == "vega":
        step, unit = vol_bump(case, min(vols)), POINT
    else:
        step, unit = power_of_two(min(2 * POINT, 0.1 * min(vols) / math.sqrt(bench.walker.horizon))), POINT

    def stencils(factor: float) -> list[Stencil]:
        return [[(side * unit / (2 * factor * step), Bump(moved(side * factor * step))) for side in (-1, 1)]]

    return Differences(bench, [name], stencils, 0.003 if name == "vega" and not bench.walker.calibrators else None)


def _spot_bump(case: Case, index: int, vol: float) -> float:
    """Twice it keeps clear of a barrier that is watched all the time."""
    contract, spot, times = case.contract, case.spots[index], case.payoff.times
    returns, soonest = contract.returns, vol * math.sqrt(times[0])
    # A contract on returns that starts today scales with the spot, unless it has a corridor near.
    scales = returns is not None and (
        contract.times[0] > -SAME_TIME or (returns.linear and returns.squares is not None)
    )
    bounds = (abs(math.log(each / spot)) for each in returns.corridor if 0 < each < math.inf) if returns else ()
    reach = min((vol * math.sqrt(times[-1]), *(max(soonest, each) for each in bounds))) if scales else soonest
    walls = (0.45 * abs(level / spot - 1) for each in contract.watches if each.asset == index for level in each.priced)
    return power_of_two(max(min((_BEND_SHARE * reach, _MOST_SPOT_BUMP, *walls)), 1e-6))


def _in_time(bench: Bench, here: Bump) -> Iterator[Differences]:
    case, calibrators = bench.case, bench.walker.calibrators
    soonest = min((case.payoff.times[0], *(time for asset in case.assets for time, _ in asset.market.dividends[:1])))
    years = min(_SHARE_OF_SOONEST * soonest, max(_USUAL_SHARE * soonest, _ROUNDED_TIME))
    years = power_of_two(min(years, _SHARE_OF_FIRST_QUOTE * bench.soonest))

    def stencils(refit: bool, _: float) -> list[Stencil]:
        return [[(1 / years, Bump(case.aged(years), years, refit)), (-1 / years, here)]]

    yield Differences(bench, ["theta"], partial(stencils, True), _TIME_BIAS)
    if calibrators:
        yield Differences(bench, ["decay"], partial(stencils, False), _TIME_BIAS)


def _by_parameters(bench: Bench, here: Bump) -> Iterator[Differences]:
    case, model, matrix = bench.case, bench.case.model, bench.case.contract.correlation

    def slope(moved: Callable[[float], Case], step: float, unit: float, factor: float) -> list[Stencil]:
        """As central as the model allows. None where the parameter cannot move at all."""
        for size in (step / 2**halvings for halvings in range(_MOST_HALVINGS)):
            low, high = (side * math.inf if _is_valid(moved(4 * side * size)) else 0.0 for side in (-1, 1))
            if low < high:
                weights = slope_weights(0.0, factor * size, low, high)
                return [[(unit * weight, Bump(moved(shift)) if shift else here) for shift, weight in weights.items()]]
        return []

    def with_model(name: str, shift: float) -> Case:
        return with_parameter(case, name, getattr(model, name) + shift)

    def correlated(shift: float) -> Case:
        assert matrix is not None
        return replace(case, contract=replace(case.contract, correlation=matrix + shift * (1 - np.eye(len(matrix)))))

    for name in (*(("v0", "kappa", "theta", "sigma") if isinstance(model, Heston) else ("vol_of_variance",)), "rho"):
        least = _CORRELATION_BUMP if name == "rho" else 0.001 if name in ("v0", "theta") else 0.03
        step = least if name == "rho" else max(0.08 * getattr(model, name), least)
        moved = partial(with_model, name)
        if not (stencils := partial(slope, moved, step, 1.0))(1.0):
            continue
        if bench.walker.calibrators and _is_valid(moved(shift := step * _ONE_SIDED_SHARE)):
            # Each bump costs a calibration, so one small one does.
            stencils = partial(lambda own, _: [own], [(1 / shift, Bump(moved(shift))), (-1 / shift, here)])
        yield Differences(bench, [f"d_{name}"], stencils, _PARAMETER_BIAS)
    if len(case.assets) > 1 and (stencils := partial(slope, correlated, _CORRELATION_BUMP, POINT))(1.0):
        yield Differences(bench, ["cega"], stencils, None)


def _is_valid(case: Case) -> bool:
    """The variance that all spots share correlates them by ρ², which must leave their own noises a correlation."""
    model, matrix = case.model, case.contract.correlation
    numbers = (value for name, value in model if name != "rho" and isinstance(value, float))
    own = (np.ones((1, 1)) if matrix is None else matrix) - model.rho**2
    return min(numbers) >= 0 and bool(np.linalg.eigvalsh(own)[0] > -ROUNDING)
