"""Greeks on a random grid, by bumping the inputs and calibrating again.

Every bump keeps the axes and the random numbers, so that the grid's error and most of the noise cancel.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from gridvol.models.contracts.baskets import BasketTerms
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston
from gridvol.models.market.times import DAYS_PER_YEAR
from gridvol.models.results import Chart, Result
from gridvol.solvers.calibration.discrete import DiscreteModel
from gridvol.solvers.core.progress import Monitor
from gridvol.solvers.core.stencils import POINT, slope_weights
from gridvol.solvers.core.threads import in_order
from gridvol.solvers.slv.case import Asset, Case
from gridvol.solvers.slv.valuer import Valuer

_PATHS = 65_536
Term = tuple[str | float, float, Case | None]
"""A Greek's name, or an expiry for its vega; a weight; and the case to price, None for the one in hand."""


def _moved_spot(factor: float, asset: Asset) -> Asset:
    return asset.in_market(replace(asset.market, spot=asset.market.spot * factor))


def _spot_terms(valuer: Valuer, case: Case) -> Iterator[Term]:
    terms = case.terms
    for index, (asset, builder) in enumerate(zip(case.assets, valuer.builders, strict=True)):
        spot, share = asset.market.spot, min(0.15 * builder.typical_vol * math.sqrt(valuer.claim.times[-1]), 0.03)
        share *= 2 if valuer.simulates else 1
        if isinstance(terms, OptionTerms) and terms.walled:
            share = min(share, 0.9 * (1 - terms.lower / spot), 0.9 * (terms.upper / spot - 1))
        suffix, step = f"_{terms.contract.markets[index]}" if isinstance(terms, BasketTerms) else "", share * spot
        for side in (-1, 1):
            moved = case.with_assets(partial(_moved_spot, 1 + side * share), index)
            yield f"delta{suffix}", side / (2 * step), moved
            yield f"gamma{suffix}", 1 / step**2, moved
        yield f"gamma{suffix}", -2 / step**2, None


def _with_vol_shift(case: Case, shift: float) -> Case:
    model = case.model
    if isinstance(model, Heston):
        v0, theta = ((math.sqrt(variance) + shift) ** 2 for variance in (model.v0, model.theta))
        return replace(case, model=model.model_copy(update={"v0": v0, "theta": theta}))
    if model.local_vol is not None:
        return replace(case, model=model.model_copy(update={"local_vol": model.local_vol + shift}))
    return case.with_assets(lambda asset: asset.with_vol_shift(shift))


def _vol_terms(valuer: Valuer, case: Case) -> Iterator[Term]:
    builder = valuer.builders[0]
    lowest = min((float(each.vols.min()) for asset in case.assets for each in asset.smiles), default=math.inf)
    step = min(POINT, 0.05 * builder.typical_vol, lowest / 2)
    for side in (-1, 1):
        yield "vega", side * POINT / (2 * step), _with_vol_shift(case, side * step)
    expiries = builder.expiries if len(case.assets) == 1 else ()
    gaps = np.diff((0.0, *expiries, math.inf))
    for index, expiry in enumerate(expiries):
        # Small enough to leave the forward variances on both sides positive.
        shift = min(step, 0.1 * builder.typical_vol * float(gaps[index : index + 2].min()) / expiry)
        for side in (-1, 1):
            yield (
                expiry,
                side * POINT / (2 * shift),
                replace(case, assets=(case.assets[0].with_vol_shift(side * shift, expiry),)),
            )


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
                replace(case, model=model.model_copy(update={name: value + shift})) if shift else None,
            )


def _with_rate_shift(shift: float, asset: Asset) -> Asset:
    return asset.in_market(asset.market.with_rate_shift(shift))


def _terms(valuer: Valuer, years: float) -> list[Term]:
    case = valuer.case
    if isinstance(case.terms, BasketTerms):
        initial = case.terms.initial or tuple(asset.market.spot for asset in case.assets)
        case = replace(case, terms=replace(case.terms, initial=initial))
    terms = [*_spot_terms(valuer, case), ("theta", 1 / years, case.aged(years)), ("theta", -1 / years, None)]
    terms += _vol_terms(valuer, case)
    step = min(POINT / 2, 0.1 * valuer.builders[0].typical_vol / math.sqrt(case.terms.expiry))
    terms += [
        ("rho", side * POINT / (2 * step), case.with_assets(partial(_with_rate_shift, side * step))) for side in (-1, 1)
    ]
    return [*terms, *_parameter_terms(case)]


def _price(base: Valuer, case: Case, models: list[DiscreteModel], monitor: Monitor) -> float:
    valuer, years = Valuer(case, base.method), base.case.terms.expiry - case.terms.expiry
    built = [
        builder.on_axes(replace(model.axes, times=np.maximum(model.axes.times - years, 0.0)), monitor)
        for builder, model in zip(valuer.builders, models, strict=True)
    ]
    if base.simulates and not base.has_cheap_exact:
        return valuer.simulate(built, 0, monitor, base.method.paths or _PATHS).mean
    return valuer.claim.exact(built[0], monitor)


def find_greeks(valuer: Valuer, grids: list[list[DiscreteModel]], result: Result, monitor: Monitor) -> Result:
    """On the one grid given, or extrapolated from two. Noise would grow by that, so a simulation takes the finer."""
    simulated = valuer.simulates and not valuer.has_cheap_exact
    shares = [(1.0, grids[-1])] if simulated or len(grids) == 1 else [(-1.0, grids[0]), (2.0, grids[1])]
    dividends = (time for asset in valuer.case.assets for time, _ in asset.market.dividends[:1])
    soonest = min((float(grids[-1][0].axes.times[1]), *dividends))
    terms = _terms(valuer, 0.5 * soonest if simulated else min(1 / DAYS_PER_YEAR, 0.25 * soonest))
    cases, quiet = list(dict.fromkeys(case for *_, case in terms)), monitor.unwatched()

    def price(case: Case | None) -> float:
        return sum(share * _price(valuer, case or valuer.case, models, quiet) for share, models in shares)

    prices: dict[Case | None, float] = {}
    with closing(in_order(price, cases)) as each_price:
        for case, value in zip(cases, each_price, strict=True):
            prices[case] = value
            monitor.advance("Greeks", len(prices) / len(cases))
    found: dict[str | float, float] = {}
    for name, weight, case in terms:
        found[name] = found.get(name, 0.0) + weight * prices[case]
    vegas = {name: value for name, value in found.items() if not isinstance(name, str)}
    chart = Chart(
        "Vega by expiry",
        "Quoted expiry, years",
        "Vega",
        np.array(list(vegas)),
        {"Vega": np.array(list(vegas.values()))},
        points=True,
    )
    return replace(
        result,
        charts=(*result.charts, chart) if vegas else result.charts,
        greeks={name: value for name, value in found.items() if isinstance(name, str)},
        vega_by_expiry=vegas,
    )
