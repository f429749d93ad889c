"""Which method gives a trade's Greeks. It need not be the one that gave its price, and then the result says so."""

import math
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.option_flows import option_contract
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.market.times import SAME_TIME
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import GREEKS, Result, Wanted
from gridvol.solvers.greeks.europeans import european_greeks, european_sensitivity, own_bucket
from gridvol.solvers.greeks.vega_map import Holding, vega_map, with_buckets
from gridvol.solvers.numerics.outcome import settled
from gridvol.solvers.numerics.stencils import POINT
from gridvol.solvers.options import legs_of
from gridvol.solvers.paths.bumps import LEFT_OPEN, key_for, moved_spot, with_rate_shift
from gridvol.solvers.paths.greeks import greeks_on_paths, sensitivities_on_paths
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.paths.sketch import sketch_of
from gridvol.solvers.paths.vanillas import LOCAL_VOL
from gridvol.solvers.paths.walk import OVERSHOOT
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator
from gridvol.solvers.runtime.progress import Monitor

_LATTICE = 1
"""Of a vega map whose vega comes from elsewhere."""
_OFTEN = 1 / 40
_SKETCH_SHARE = 0.005
"""Of a Greek: what a contract's sketch may miss."""
_RATE_BUMP, _SPOT_BUMP = 1e-4, 1e-7
_ROUGH_MAP = "The vega map is noisy here: trust its sum, and not its buckets."
_ORDER = (*GREEKS, "decay", "vanna", "volga", "cega", "d")


def from_elsewhere(result: Result, other: Result) -> Result:
    """`result` with the Greeks of `other`, which priced the same trade."""
    doubts = [each for each in other.messages if each.startswith(LEFT_OPEN)]
    source = [f"The Greeks are from {other.solver}."] * (other.solver not in ("", result.solver))
    return replace(
        result,
        status="warning" if doubts else result.status,
        messages=(*result.messages, *source, *(each for each in other.messages if each == _ROUGH_MAP), *doubts),
        greeks=other.greeks,
        greek_errors=other.greek_errors,
        vega_map=other.vega_map,
        vega_by_expiry=other.vega_by_expiry,
        holdings=other.holdings,
        charts=(*result.charts, *(each for each in other.charts if each.y_label == "Vega")),
    )


def completed(result: Result, wanted: Wanted) -> Result:
    """A value that needed no solver has every Greek too, exactly. All results list them in one order."""
    if not wanted:
        return result
    greeks, errors = dict(result.greeks), dict(result.greek_errors)
    if not result.solver:
        greeks = {"decay": greeks["theta"]} | dict.fromkeys(("vanna", "volga") * (wanted == "all"), 0.0) | greeks
        errors = dict.fromkeys(greeks, 0.0)
    names = sorted(greeks, key=lambda name: _ORDER.index(name.partition("_")[0]))
    return replace(
        result, greeks={name: greeks[name] for name in names}, greek_errors={name: errors[name] for name in names}
    )


def on_paths(case: Case, method: Method, wanted: Wanted, price: float, monitor: Monitor) -> Result:
    sketch = None if (own := sketch_of(case)) and own.contract.is_price_only else own
    found = greeks_on_paths(sketch or case, method, wanted, price, SharedCalibrator, monitor)
    if sketch:
        found.errors.update(
            {name: math.hypot(each, _SKETCH_SHARE * found.values[name]) for name, each in found.errors.items()}
        )
    # Where nothing is calibrated, the quotes and the local vol are one.
    greeks, errors = ({"decay": each["theta"]} | each for each in (found.values, found.errors))
    result = Result(status="ok", price=price, solver="continuous_mc", greeks=greeks, greek_errors=errors)
    result = replace(result, messages=(_ROUGH_MAP,)) if found.rough else result
    return _mapped(found.goals.judged(result), case, Process(case.model), found.sensitivities, wanted, monitor)


def from_surface(case: Case, method: Method, wanted: Wanted, result: Result, monitor: Monitor) -> Result:
    terms = case.contract.option
    assert terms is not None
    calibrator = SharedCalibrator(LOCAL_VOL, case.assets[0], terms.expiry)
    result = european_greeks(case, method, wanted, result, calibrator, monitor)
    if wanted != "book" and (buckets := own_bucket(case, result.greeks["vega"])):
        return with_buckets(result, buckets)
    return _mapped(
        result, case, LOCAL_VOL, [european_sensitivity(terms, calibrator, _LATTICE, monitor)], wanted, monitor
    )


def with_vega_map(case: Case, method: Method, wanted: Wanted, result: Result, monitor: Monitor) -> Result:
    """For an option under a calibrated model, whose other Greeks are from the PDE."""
    terms, process = case.contract.option, Process(case.model)
    assert terms is not None
    if terms.has_barrier and legs_of(terms, case.assets[0].market, method, whole=True)[0][0].european:
        case = replace(case, contract=option_contract(terms := terms.vanilla))
    if case.contract.flows is not None:
        sensitivities = sensitivities_on_paths(_nearly(case, terms), method.seed, SharedCalibrator, monitor)
    else:
        sensitivities = [_early_exercise(terms, SharedCalibrator(process, case.assets[0], terms.expiry), monitor)]
    return _mapped(result, case, process, sensitivities, wanted, monitor)


def _nearly(case: Case, terms: OptionTerms) -> Case:
    """A barrier that is looked at often is nearly one that is watched all the time, a little further out (Broadie,
    Glasserman and Kou). That has no jumps, so its vega map has far less noise."""
    if (
        terms.monitoring is None
        or (gap := np.diff((0.0, *terms.monitoring, terms.expiry)).max()) > _OFTEN * terms.expiry
    ):
        return case
    smiles = case.assets[0].smiles
    vol = np.interp(terms.expiry, [each.expiry for each in smiles], [each.atm_vol for each in smiles])
    shift = math.exp(OVERSHOOT * vol * math.sqrt(min(gap, terms.expiry / len(terms.monitoring))))
    watched = replace(terms, monitoring=None, lower=terms.lower / shift, upper=terms.upper * shift)
    return replace(case, contract=option_contract(watched)) if watched.lower < case.spots[0] < watched.upper else case


def _early_exercise(terms: OptionTerms, calibrator: SharedCalibrator, monitor: Monitor) -> Sensitivity:
    """The European's, which the surface has exactly, and the premium's on the lattice."""
    calibrator.on_lattice(0, monitor)
    calibrated, spot_map = calibrator.on_lattice(_LATTICE, monitor), calibrator.spot_map
    nodes = np.exp(calibrated.leverage.logs)

    def exercised(time: float) -> Floats:
        return spot_map.market.discount(time) * terms.payoff(spot_map.spots(time, nodes))

    chances = None if terms.american else np.array(terms.exercise_times)
    premium = calibrator.replay(_LATTICE, monitor).exercise_premium(
        calibrated.leverage.squares, terms.expiry, exercised, chances
    )
    return replace(european_sensitivity(terms.vanilla, calibrator, _LATTICE, monitor), squares=premium)


def _mapped(
    result: Result, case: Case, process: Process, sensitivities: list[Sensitivity], wanted: Wanted, monitor: Monitor
) -> Result:
    quiet, pairs = monitor.unwatched(), zip(case.assets, sensitivities, strict=False)
    holdings = [Holding.of(process, asset, case.payoff.times[-1], sensitivity, quiet) for asset, sensitivity in pairs]
    if wanted == "book" or not holdings:
        return replace(result, holdings=tuple(holdings))
    monitor.advance("Vega map", 1.0)
    return with_buckets(result, vega_map(holdings, result.greeks["vega"], quiet))


def all_known(case: Case) -> Result:
    """Only the discounting is left to move, and today's spots if they are its last fixing."""
    case = replace(case, contract=case.contract.struck(case.spots))
    contract, value = case.contract, case.payoff.settled()
    up, down = (with_rate_shift(case, side * _RATE_BUMP).payoff.settled() for side in (1, -1))
    theta = value * case.assets[0].market.rate.short_rate * (contract.expiry + contract.delay > SAME_TIME)
    greeks = {"theta": theta, "vega": 0.0, "rho": (up - down) * POINT / (2 * _RATE_BUMP)}
    for index, asset in enumerate(case.assets):
        sides = (side * (moved_spot(case, 1 + side * _SPOT_BUMP, index).payoff.settled() - value) for side in (-1, 1))
        # On a jump, the side without it.
        slope = min(sides, key=abs) / (_SPOT_BUMP * asset.market.spot)
        greeks |= {key_for("delta", asset): slope, key_for("gamma", asset): 0.0}
    return replace(settled(value, "Every fixing is known."), greeks=greeks)
