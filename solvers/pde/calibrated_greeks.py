"""Greeks under a calibrated leverage. The quoted vols stay at their strikes, so every bump moves the leverage too."""

import math
from dataclasses import dataclass, replace

from gridvol.models.case import Asset, Case
from gridvol.models.process import Process
from gridvol.models.results import Result, Wanted
from gridvol.solvers.numerics.stencils import POINT
from gridvol.solvers.paths.vanillas import has_lattice, option_tolerance, over_lattices
from gridvol.solvers.pde.calibrated import CalibratedOption
from gridvol.solvers.pde.estimates import (
    Estimate,
    Estimates,
    each_of,
    floors,
    from_roots,
    limit,
    short_of_goal,
    with_greeks,
)
from gridvol.solvers.pde.greeks import exercised, is_exercised, names_of
from gridvol.solvers.pde.ladder import SCALES
from gridvol.solvers.runtime.progress import Monitor

_ACCURACY = 1e-7
_SPOT_BUMP, _NEAR_SHARE = 0.08, 0.25
"""In deviations; and no more than this share of the distance over which the value bends."""
_SMALL, _WIDE = 2.0**-10, 2.0**-5
"""As shares of what is bumped: for a one-sided first derivative, and for a second."""
_TIME_BUMP = 2.0**-6
_MOST_SCALE, _MOST_LEVEL = 4, 2
_LATTICE_FLOOR = 0.01
"""Of a Greek: what two lattices can agree on and still miss, as the surface's fit wanders."""


@dataclass(frozen=True, eq=False)
class _Bump:
    case: Case
    weights: dict[str, float]
    years: float = 0.0
    refit: bool = True


def _binary(size: float) -> float:
    """Rounded down to a power of 2, so that trades share their bumped calibrations."""
    return 2.0 ** math.floor(math.log2(size))


def _moved(case: Case, spot: float = 0.0, vol: float = 0.0, rate: float = 0.0) -> Case:
    def change(asset: Asset) -> Asset:
        market = replace(asset.market, spot=asset.market.spot + spot)
        return asset.in_market(market.with_rate_shift(rate) if rate else market).with_vol_shift(vol)

    return case.with_assets(change)


def find_greeks(option: CalibratedOption, result: Result, wanted: Wanted, monitor: Monitor) -> Result:
    equation, names = option.own.equation, names_of(wanted, ("d_vol_of_variance", "d_rho"))
    if is_exercised(result, equation):
        return exercised(result, names, equation.terms.sign)
    least = floors(equation, option_tolerance(option.case, result.price or 0.0))
    return with_greeks(
        result, _Finder(option, names, monitor).to_goals(least), {name: 0.2 * each for name, each in least.items()}
    )


class _Finder:
    """Meshes are refined on one lattice and lattices on one mesh, and their corrections add."""

    def __init__(self, option: CalibratedOption, names: tuple[str, ...], monitor: Monitor) -> None:
        self._option, self._names, self._monitor = option, names, monitor
        self._equation = equation = option.own.equation
        dividends = (time for time, _ in option.case.assets[0].market.dividends[:1])
        self._first = min(option.calibrator.expiries[0], equation.events[-1].time, *dividends)
        self._bumps = [*self._spot_and_vol(), *self._others()]
        self._found: dict[tuple[int, int], dict[str, float]] = {}

    def _spot_step(self) -> float:
        terms, spot, vol = self._equation.terms, self._equation.market.spot, self._option.calibrator.typical_vol
        levels = [each for each in (terms.lower, terms.upper) if 0 < each < math.inf]
        distance = min((abs(math.log(each / spot)) for each in levels), default=math.inf)
        soonest = vol * math.sqrt(self._equation.events[-1].time)
        bends = distance if terms.walled else max(distance, soonest) if levels else soonest
        return spot * _binary(min(_SPOT_BUMP * min(self._equation.deviation, 0.4), _NEAR_SHARE * bends))

    def _spot_and_vol(self) -> list[_Bump]:
        case, step = self._option.case, self._spot_step()
        bumps = [
            _Bump(_moved(case, spot=side * step), {"delta": side / (2 * step), "gamma": step**-2}) for side in (-1, 1)
        ]
        vol = min(float(each.vols.min()) for each in case.assets[0].smiles)
        small, wide = _binary(_SMALL * 2 * vol), _binary(_WIDE * 2 * vol)
        bumps.append(_Bump(_moved(case, vol=small), {"vega": POINT / small}))
        for side in (-1, 1) * ("volga" in self._names):
            bumps.append(_Bump(_moved(case, vol=side * wide), {"volga": (POINT / wide) ** 2}))
            weight = side * POINT / (4 * step * wide)
            bumps += [_Bump(_moved(case, way * step, side * wide), {"vanna": way * weight}) for way in (-1, 1)]
        return bumps

    def _others(self) -> list[_Bump]:
        case, years = self._option.case, _binary(_TIME_BUMP * self._first)
        rate, later = _binary(0.1 * _SMALL / max(case.contract.expiry, 1.0)), case.aged(years)
        bumps = [
            _Bump(later, {"theta": 1 / years}, years),
            _Bump(later, {"decay": 1 / years}, years, refit=False),
            _Bump(_moved(case, rate=rate), {"rho": POINT / rate}),
        ]
        if not Process(case.model).spread(1.0):
            # From no vol of variance a lattice needs a bump that its variance axis can carry.
            steps = {"vol_of_variance": _WIDE}
        else:
            steps = {"vol_of_variance": 8 * _SMALL, "rho": math.copysign(4 * _SMALL, -case.model.rho)}
        for name, step in steps.items():
            model = case.model.model_copy(update={name: getattr(case.model, name) + step})
            bumps.append(_Bump(replace(case, model=model), {f"d_{name}": 1 / step}))
        return bumps

    def _at(self, level: int, scale: int) -> dict[str, float]:
        if (level, scale) in self._found:
            return self._found[level, scale]
        option, quiet = self._option, self._monitor.unwatched()
        own, european = (ladder.mesh(scale) for ladder in option.ladders)

        def reading(bump: _Bump) -> float:
            case, first = bump.case, option.calibrator.expiries[0]
            calibrator = option.calibrator.bumped(
                Process(case.model), case.assets[0], bump.years, first, refit=bump.refit
            )
            meshes = own.aged(bump.years, self._first), european.aged(bump.years, self._first)
            return option.reading(case, calibrator, level, meshes, _ACCURACY * self._equation.size)

        option.calibrator.on_lattice(level, quiet)
        bumps = [_Bump(option.case, {}), *self._bumps]
        base, *readings = each_of(reading, bumps, f"Greeks on {own.label}", self._monitor)
        found = self._found[level, scale] = dict.fromkeys(self._names, 0.0)
        for bump, each in zip(self._bumps, readings, strict=True):
            for name, weight in bump.weights.items():
                found[name] += weight * (each - base)
        return found

    def _parts(self, levels: int, scales: int) -> tuple[Estimates, Estimates]:
        """The Greeks, with their errors from the meshes and with those from the lattices."""
        by_mesh, by_lattice = {}, {}
        for name in self._names:
            on_meshes = {scale: self._at(0, scale)[name] for scale in SCALES[:scales]}
            on_lattices = [self._at(level, 1)[name] for level in range(levels)]
            value, mesh_error = limit(on_meshes, 2)
            finest, lattice_error = over_lattices(on_lattices, 0.0)
            value += finest - on_lattices[0]
            lattice_error += _LATTICE_FLOOR * 0.5 ** (levels - 1) * abs(value)
            by_mesh[name], by_lattice[name] = Estimate(value, mesh_error), Estimate(value, lattice_error)
        return by_mesh, by_lattice

    def _priced(self, slopes: Estimates) -> Estimates:
        if not self._option.own.at_boundary:
            return slopes
        root, doubts = self._option.standing()
        return from_roots(slopes, Estimate(root, sum(doubts)), self._equation.terms.sign)

    def to_goals(self, least: dict[str, float]) -> Estimates:
        option, levels, scales = self._option, 2, 2
        while True:
            by_mesh, by_lattice = self._parts(levels, scales)
            slopes = {name: Estimate(value, error + by_lattice[name].error) for name, (value, error) in by_mesh.items()}
            greeks = self._priced(slopes)
            short = [] if option.own.method.grid else short_of_goal(greeks, least)
            on_meshes = [name for name in short if by_mesh[name].error > by_lattice[name].error / 2]
            if on_meshes and SCALES[scales] <= _MOST_SCALE:
                scales += 1
            elif set(short) - set(on_meshes) and levels <= _MOST_LEVEL and has_lattice(option.calibrator, levels):
                levels += 1
            else:
                return greeks
