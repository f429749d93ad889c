"""The bumped cases whose prices, weighted, give each Greek on a random grid. `shrink` scales a bump down."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gridvol.models.contracts.baskets import BasketTerms
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.dynamics import Heston
from gridvol.solvers.numerics.stencils import POINT, slope_weights
from gridvol.solvers.random_grid.case import Asset, Case
from gridvol.solvers.random_grid.valuer import Valuer

BUMP_SHARE = 0.3
"""Of the move over which the value bends."""

Term = tuple[str | float, float, Case | None]
"""A Greek's name, or an expiry for its vega; a weight; and the case to price, None for the one in hand."""


def _moved_spot(factor: float, asset: Asset) -> Asset:
    return asset.in_market(replace(asset.market, spot=asset.market.spot * factor))


def _spot_terms(valuer: Valuer, case: Case, shrink: float, spacing: float) -> Iterator[Term]:
    """Where the value bends within a few nodes, a bump of one `spacing` keeps its kinks in step with them."""
    terms = case.terms
    for index, (asset, builder) in enumerate(zip(case.assets, valuer.builders, strict=True)):
        spot, share = asset.market.spot, min(0.15 * builder.typical_vol * math.sqrt(valuer.claim.times[-1]), 0.03)
        share *= 2 * shrink if valuer.simulates else shrink
        share = min(share, max(BUMP_SHARE * shrink * valuer.claim.reach(builder.typical_vol), spacing))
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


def _vol_terms(valuer: Valuer, case: Case, shrink: float) -> Iterator[Term]:
    builder = valuer.builders[0]
    lowest = min((float(each.vols.min()) for asset in case.assets for each in asset.smiles), default=math.inf)
    step = shrink * min(POINT, 0.05 * builder.typical_vol, lowest / 2)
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


def _struck(case: Case) -> Case:
    """A basket's initial levels must not move with the spots."""
    if not isinstance(case.terms, BasketTerms):
        return case
    initial = case.terms.initial or tuple(asset.market.spot for asset in case.assets)
    return replace(case, terms=replace(case.terms, initial=initial))


def spot_and_time_terms(valuer: Valuer, shrink: float, spacing: float, years: float) -> list[Term]:
    case = _struck(valuer.case)
    spot = _spot_terms(valuer, case, shrink, spacing)
    return [*spot, ("theta", 1 / years, case.aged(years)), ("theta", -1 / years, None)]


def other_terms(valuer: Valuer, shrink: float) -> list[Term]:
    case = _struck(valuer.case)
    step = shrink * min(POINT / 2, 0.1 * valuer.builders[0].typical_vol / math.sqrt(case.terms.expiry))
    rates = (
        ("rho", side * POINT / (2 * step), case.with_assets(partial(_with_rate_shift, side * step))) for side in (-1, 1)
    )
    return [*_vol_terms(valuer, case, shrink), *rates, *_parameter_terms(case)]
