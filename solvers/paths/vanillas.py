"""Europeans and digitals under a calibrated model. The fitted surface gives them, whatever the variance does."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.contracts.terms import OptionTerms
from gridvol.models.contracts.tolerance import DEFAULT_SHARE
from gridvol.models.dynamics import StochasticLocalVol
from gridvol.models.market.spot_map import SpotMap
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import Chart, Result
from gridvol.solvers.numerics.events import option_payoffs, share_between
from gridvol.solvers.numerics.outcome import against_tolerance, judge_fit
from gridvol.solvers.paths.controls import Law
from gridvol.solvers.paths.ladder import TRUST
from gridvol.solvers.paths.leverage import Calibrator, Calibrators
from gridvol.solvers.paths.trail import lattice_trail
from gridvol.solvers.runtime.progress import Monitor, Refinement
from gridvol.solvers.runtime.threads import meanwhile

_VANILLA_SHARES_OF_SPOT = (1e-6, 1e-4)
"""Bounds on a vanilla's default tolerance."""
_MOST_NODE_STEPS = 4e8
LOCAL_VOL = Process(StochasticLocalVol(mean_reversion=0.0, vol_of_variance=0.0))
"""Its calibration is the surface's fit and no more."""


def option_tolerance(case: Case, price: float) -> float:
    """The default for an option that is priced without noise."""
    terms, spot = case.contract.option, case.spots[0]
    if terms is None or terms.digital or terms.has_barrier:
        return case.payoff.default_tolerance(price)
    return float(np.clip(DEFAULT_SHARE * abs(price) / spot, *_VANILLA_SHARES_OF_SPOT)) * spot


def european_payoffs(terms: OptionTerms, spot_map: SpotMap, nodes: Floats) -> Floats:
    """Discounted, at the `nodes` of the martingale."""
    spots = spot_map.spots(terms.expiry, nodes)
    if terms.digital:
        payoffs = share_between(spots, *((terms.strike, np.inf) if terms.sign > 0 else (0.0, terms.strike)))
    else:
        payoffs = option_payoffs(spots, np.array([terms.strike]), np.array([terms.sign]))[0]
    return spot_map.market.discount(terms.expiry) * payoffs


def european_value(terms: OptionTerms, spot_map: SpotMap, law: Law) -> float:
    """`law` is that of the martingale at the expiry."""
    return float(np.sum(european_payoffs(terms, spot_map, law.nodes) * law.masses))


def over_lattices(values: Sequence[float], default_tolerance: float) -> tuple[float, float]:
    """The limit of values on two or more successive lattices, and its error."""
    trust, changes = TRUST["lattice"], np.diff(values)[-2:].tolist()
    seen = trust.doubt * max(abs(changes[-1]), trust.shrink * abs(changes[0]))
    floor = trust.floor * default_tolerance * trust.shrink ** (len(values) - 2)
    return values[-1] + trust.beyond * changes[-1], max(seen, floor)


def has_lattice(calibrator: Calibrator, level: int) -> bool:
    """Whether the limit on work allows it."""
    return calibrator.node_steps(level) <= _MOST_NODE_STEPS


def price_from_surface(case: Case, method: Method, monitor: Monitor, calibrators: Calibrators) -> Result:
    terms = case.contract.option
    assert terms is not None
    calibrator, values = calibrators(LOCAL_VOL, case.assets[0], terms.expiry), list[float]()
    with meanwhile(lambda side: calibrator.ahead(1, side), monitor):
        while True:
            calibrated = calibrator.on_lattice(len(values), monitor)
            values.append(european_value(terms, calibrator.spot_map, law := calibrated.law(terms.expiry)))
            if len(values) > 1:
                default = option_tolerance(case, values[-1])
                (price, error), tolerance = over_lattices(values, default), method.tolerance or default
                monitor.report(Refinement(len(law.nodes), values[-1], price, error))
                if error <= tolerance or not has_lattice(calibrator, len(values)):
                    break
    status, messages = judge_fit(calibrated.quotes())
    result = Result(
        status=status, price=price, error=error, messages=messages, solver="lod", statistics={"grid": calibrated.label}
    )
    result = replace(result, trail=lattice_trail(values, price, default))
    if monitor.watching:
        result = replace(result, charts=(_chart(terms, calibrator, law),))
    return against_tolerance(result, tolerance, "Loosen it.")


def _chart(terms: OptionTerms, calibrator: Calibrator, law: Law) -> Chart:
    spot_map, reach = calibrator.spot_map, min(2.5 * calibrator.typical_vol * terms.expiry**0.5, 1.0)
    spot, moved = spot_map.market.spot, np.log(terms.strike / spot_map.market.spot)
    factors: Floats = np.exp(np.linspace(min(moved, 0.0) - reach, max(moved, 0.0) + reach, 120))
    values = [european_value(terms, spot_map, replace(law, nodes=law.nodes * each)) for each in factors]
    spots = spot_map.spots(0.0, factors)
    lines = {"Value": np.array(values), "Payoff": terms.payoff(spots)}
    return Chart("Value, with the smile moving with the spot", "Spot", "Value", spots, lines, spot)
