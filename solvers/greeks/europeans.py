"""A European's or a digital's Greeks under a calibrated model. They are the surface's alone, and have no noise."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from gridvol.models.case import Case
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Method
from gridvol.models.results import Result, VegaBucket, Wanted
from gridvol.solvers.numerics.stencils import POINT
from gridvol.solvers.paths.bumps import (
    Bump,
    Goals,
    Stencil,
    moved_spot,
    power_of_two,
    vanna_stencil,
    vol_bump,
    volga_stencil,
    with_rate_shift,
    with_vol_shift,
)
from gridvol.solvers.paths.leverage import Calibrator
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.paths.vanillas import LOCAL_VOL, european_payoffs, european_value, has_lattice, over_lattices
from gridvol.solvers.runtime.progress import Monitor
from gridvol.solvers.runtime.threads import in_order

_SPOT_BUMP, _MOST_SPOT_BUMP, _TINY_SHIFT, _TIME_BUMP = 0.15, 2.0**-6, 2.0**-14, 2.0**-8
"""The first is in deviations, and the last a share of the time to the first event."""
_LEAST_SHARE, _MOST_LEVELS = 0.25, 4
"""Of a Greek's goal: what two lattices can agree on and still miss, before `over_lattices` scales it."""


def european_greeks(
    case: Case, method: Method, wanted: Wanted, result: Result, calibrator: Calibrator, monitor: Monitor
) -> Result:
    """`calibrator` is of the surface alone. The bumps shrink with the lattice, so their error is in its own."""
    goals, found = (
        Goals(case, [calibrator.typical_vol], result.price or 0.0, method.tolerance),
        list[dict[str, float]](),
    )
    while True:
        found.append(_on_lattice(case, wanted, calibrator, len(found), monitor))
        if len(found) < 2:
            continue
        limits = {
            name: over_lattices([each[name] for each in found], _LEAST_SHARE * goals.by_default(name, value))
            for name, value in found[-1].items()
        }
        met = all(error <= goals.of(name, value) for name, (value, error) in limits.items())
        if met or len(found) == _MOST_LEVELS or not has_lattice(calibrator, len(found)):
            break
    limits |= dict.fromkeys(("d_vol_of_variance", "d_rho"), (0.0, 0.0))
    greeks, errors = ({name: pair[side] for name, pair in limits.items()} for side in range(2))
    return goals.judged(replace(result, greeks=greeks, greek_errors=errors))


def _on_lattice(case: Case, wanted: Wanted, calibrator: Calibrator, level: int, monitor: Monitor) -> dict[str, float]:
    quiet = monitor.unwatched()

    def value(bump: Bump) -> float:
        terms, (asset,) = bump.case.contract.option, bump.case.assets
        assert terms is not None
        own = calibrator.bumped(LOCAL_VOL, asset, bump.years, calibrator.expiries[0], refit=bump.refit)
        return european_value(terms, own.spot_map, own.on_lattice(level, quiet).law(terms.expiry))

    calibrator.on_lattice(level, quiet)
    stencils, values = _stencils(case, wanted, calibrator, math.sqrt(0.5) ** level), dict[Bump, float]()
    bumps = list(dict.fromkeys(bump for stencil in stencils.values() for _, bump in stencil))
    with closing(in_order(value, bumps)) as each_value:
        for bump, each in zip(bumps, each_value, strict=True):
            values[bump] = each
            monitor.advance("Greeks", len(values) / len(bumps))
    return {name: sum(weight * values[bump] for weight, bump in stencil) for name, stencil in stencils.items()}


def _stencils(case: Case, wanted: Wanted, calibrator: Calibrator, shrink: float) -> dict[str, Stencil]:
    (asset,), here, expiry = case.assets, Bump(case), case.contract.expiry
    step = shrink * power_of_two(min(_SPOT_BUMP * calibrator.typical_vol * math.sqrt(expiry), _MOST_SPOT_BUMP))
    soonest = min((expiry, calibrator.expiries[0], *(time for time, _ in asset.market.dividends[:1])))
    years, move = power_of_two(_TIME_BUMP * soonest), step * asset.market.spot
    (down, up), later = (Bump(moved_spot(case, 1 + side * step)) for side in (-1, 1)), case.aged(years)

    def slope(bump: Bump, size: float) -> Stencil:
        return [(1 / size, bump), (-1 / size, here)]

    stencils = {
        "delta": [(-0.5 / move, down), (0.5 / move, up)],
        "gamma": [(move**-2, down), (move**-2, up), (-2 * move**-2, here)],
        "theta": slope(Bump(later, years), years),
        "vega": slope(Bump(with_vol_shift(case, _TINY_SHIFT)), _TINY_SHIFT / POINT),
        "rho": slope(Bump(with_rate_shift(case, _TINY_SHIFT)), _TINY_SHIFT / POINT),
        "decay": slope(Bump(later, years, refit=False), years),
    }
    if wanted == "all":
        shift = shrink * vol_bump(case, calibrator.typical_vol)
        stencils |= {"vanna": vanna_stencil(case, 0, step, shift), "volga": volga_stencil(here, shift)}
    return stencils


def european_sensitivity(terms: OptionTerms, calibrator: Calibrator, level: int, monitor: Monitor) -> Sensitivity:
    calibrated = calibrator.on_lattice(level, monitor)
    payoffs = european_payoffs(terms, calibrator.spot_map, calibrated.law(terms.expiry).nodes)
    return Sensitivity(level, np.zeros_like(calibrated.leverage.squares), ((terms.expiry, payoffs),))


def own_bucket(case: Case, vega: float) -> tuple[VegaBucket, ...]:
    """A vanilla that is quoted depends on that quote alone. Empty for any other."""
    terms = case.contract.option
    assert terms is not None
    for smile in case.assets[0].smiles if terms.european and not terms.digital else ():
        if abs(smile.expiry - terms.expiry) <= SAME_TIME and np.isclose(smile.strikes, terms.strike, 1e-9, 0.0).any():
            return (VegaBucket(smile.expiry, terms.strike, vega),)
    return ()
