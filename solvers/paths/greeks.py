"""Greeks on continuous paths, by bumping. Every bump keeps the axes, the random numbers and the controls' slopes."""

import math

from gridvol.models.arrays import Floats
from gridvol.models.case import Case
from gridvol.models.market.times import DAYS_PER_YEAR
from gridvol.models.method import Method
from gridvol.models.process import Process
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import warned
from gridvol.solvers.numerics.time_axes import brought_forward
from gridvol.solvers.paths.bumps import DOUBTED, Bumps, summed, with_greeks
from gridvol.solvers.paths.estimator import standard_error, whole_replicates
from gridvol.solvers.paths.walker import Rung, Walker
from gridvol.solvers.runtime.progress import Monitor

_PATHS, _LEAST_PATHS, _MOST_PATH_STEPS = 262_144, 2048, 2e7
"""For each bump. A long walk gets fewer paths."""
_LATTICE = 1


def find_greeks(
    walker: Walker, rung: Rung, weights: Floats, method: Method, result: Result, monitor: Monitor
) -> Result:
    """On the times of `rung`."""
    case, sources, quiet = walker.case, walker.calibrators, monitor.unwatched()
    dividends = (time for asset in case.assets for time, _ in asset.market.dividends[:1])
    first = min((walker.payoff.times[0], *dividends, *(each.expiries[0] for each in sources)))
    affordable = max(min(_PATHS, _MOST_PATH_STEPS / walker.cost(rung)), _LEAST_PATHS)
    paths = whole_replicates(method.paths or 2 ** round(math.log2(affordable)))

    def price(bumped: Case) -> Floats:
        years, process = case.contract.expiry - bumped.contract.expiry, Process(bumped.model)
        moved = Walker(
            bumped, [each.bumped(process, own, years, first) for each, own in zip(sources, bumped.assets, strict=False)]
        )
        times = brought_forward(rung.times, years, first)
        own = moved.rung(times, moved.calibrate(method.grid or _LATTICE, quiet), rung)
        estimator = moved.estimator([own], (method.seed, 0), quiet)
        for _ in estimator.extend(paths, moved.block(own)):
            pass
        return estimator.replicates(weights)

    bumps = Bumps(case, walker.vols, sources[0].expiries if sources else (), simulated=True)
    terms = [*bumps.spot_and_time(1.0, 0.0, min(1 / DAYS_PER_YEAR, first / 4)), *bumps.others(1.0)]
    found = summed(terms, price, "Greeks", monitor)
    result = with_greeks(result, {name: float(each.mean()) for name, each in found.items()})
    noisy = [
        f"{name} by {noise:.2g}"
        for name, negligible in bumps.negligible(walker.payoff.default_tolerance(result.price or 0.0)).items()
        if name in found
        and (noise := 2 * standard_error(found[name])) > max(DOUBTED * abs(result.greeks[name]), negligible)
    ]
    return (
        warned(result, f"Noise leaves some Greeks open: {', '.join(noisy)}. The price is not affected.")
        if noisy
        else result
    )
