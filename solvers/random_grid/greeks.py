"""Greeks on a random grid, by bumping the inputs and calibrating again.

Every bump keeps the axes and the random numbers, so that the grid's error and most of the noise cancel. Grids and bumps
shrink together until delta, gamma and theta settle, which takes longer near a barrier, a boundary or a fixing.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from gridvol.models.case import Case
from gridvol.models.market.times import DAYS_PER_YEAR
from gridvol.models.results import Result
from gridvol.solvers.numerics.outcome import warned
from gridvol.solvers.paths.bumps import DOUBTED, Bumps, Found, Term, summed, with_greeks
from gridvol.solvers.random_grid.valuer import Models, Valuer
from gridvol.solvers.runtime.progress import Monitor

_PATHS = 65_536
_SETTLED = 0.04
"""The change from one grid to the next, as a share of a Greek, at which refinement stops."""
_MOST_GRIDS, _MOST_NODE_STEPS = 5, 1e9
"""The second is of all the bumps on one grid. The first two grids are used whatever they cost."""
_NEXT_GRID_COST = 32
"""Four prices, each on up to eight times the nodes."""
_SHRINK = math.sqrt(0.5)
"""Of a bump from grid to grid, so that its error halves with the grid's."""


def find_greeks(valuer: Valuer, ladder: Iterable[Models], result: Result, monitor: Monitor) -> Result:
    """`ladder` gives one grid, or finer and finer ones."""
    finder = _Finder(valuer, abs(result.price or 0.0), monitor)
    found, doubts = finder.spot_and_time(ladder)
    found |= finder.others()
    result = with_greeks(result, found)
    if doubts:
        moves = ", ".join(f"{name} by {change:.2g}" for name, change in doubts.items())
        return warned(result, f"Some Greeks did not settle; the last grid moved {moves}. The price is not affected.")
    return result


class _Finder:
    def __init__(self, valuer: Valuer, price: float, monitor: Monitor) -> None:
        self._valuer, self._monitor, self._grids = valuer, monitor, list[Models]()
        self._simulated = valuer.simulates_every_grid
        self._found: dict[int, Found] = {}
        vol = valuer.builders[0].typical_vol
        vols = [each.typical_vol for each in valuer.builders]
        self._bumps = Bumps(valuer.case, vols, valuer.builders[0].expiries, simulated=valuer.simulates)
        reach = self._bumps.reach(vol)
        self._smooth = reach > 0.9 * vol * self._bumps.root_horizon
        self._negligible = self._bumps.negligible(valuer.claim.default_tolerance(price, self._simulated))

    def spot_and_time(self, ladder: Iterable[Models]) -> tuple[Found, Found]:
        """The Greeks, and the last change in those that have not settled."""
        latest: Found = {}
        before: Found = {}
        for level, models in enumerate(islice(ladder, _MOST_GRIDS)):
            self._grids.append(models)
            if not level:
                continue
            if self._simulated and self._smooth:
                # Only noise would tell the next grid from this one.
                return self._at(1), {}
            before, latest = dict(latest or self._at(1)), _extrapolated(self._at(level - 1), self._at(level))
            if self._simulated:
                # A fraction of one step divides theta's noise, which leaves it too large to extrapolate.
                before["theta"], latest["theta"] = self._at(level - 1)["theta"], self._at(level)["theta"]
            too_dear = _NEXT_GRID_COST * self._valuer.work(models) > _MOST_NODE_STEPS
            if too_dear or not self._moved(before, latest, _SETTLED):
                break
        return (latest, self._moved(before, latest, DOUBTED)) if latest else (self._at(0), {})

    def others(self) -> Found:
        """Noise would grow by extrapolation, so a simulation takes the second grid as it is."""
        level, terms = len(self._grids) - 1, self._bumps.others(1.0)
        if self._simulated or not level:
            return self._sum(min(level, 1), terms)
        while level > 1 and self._valuer.work(self._grids[level]) * len(terms) > _MOST_NODE_STEPS:
            level -= 1
        if level > 1:
            terms = self._bumps.others(_SHRINK ** (2 * level - 2))
        return _extrapolated(self._sum(level - 1, terms), self._sum(level, terms))

    def _moved(self, before: Found, after: Found, share: float) -> Found:
        changes = {name: abs(after[name] - before[name]) for name in self._negligible if name in after}
        return {
            name: change
            for name, change in changes.items()
            if change > max(share * abs(after[name]), self._negligible[name])
        }

    def _spacing(self, level: int) -> float:
        lattice = self._grids[level][0].lattice
        return math.log(lattice.spots[lattice.start[0] + 1] / lattice.spots[lattice.start[0]])

    def _at(self, level: int) -> Found:
        if level not in self._found:
            dividends = (time for asset in self._valuer.case.assets for time, _ in asset.market.dividends[:1])
            soonest = min((float(self._grids[level][0].axes.times[1]), *dividends))
            years = 0.5 * soonest if self._simulated else min(1 / DAYS_PER_YEAR, 0.25 * soonest)
            shrink = _SHRINK ** (level - 1) if len(self._grids) > 1 else 1.0
            terms = self._bumps.spot_and_time(shrink, self._spacing(level), years)
            self._found[level] = self._sum(level, terms)
        return self._found[level]

    def _sum(self, level: int, terms: list[Term]) -> Found:
        models, quiet = self._grids[level], self._monitor.unwatched()
        stage = f"Greeks on {models[0].lattice.label}"
        return summed(terms, lambda case: self._price(case, models, quiet), stage, self._monitor)

    def _price(self, case: Case, models: Models, monitor: Monitor) -> float:
        base = self._valuer
        valuer = Valuer(case, base.method)
        years = base.case.contract.expiry - valuer.case.contract.expiry
        built = [
            builder.on_axes(replace(model.axes, times=np.maximum(model.axes.times - years, 0.0)), monitor)
            for builder, model in zip(valuer.builders, models, strict=True)
        ]
        if self._simulated:
            return valuer.simulate(built, 0, monitor, base.method.paths or _PATHS).mean
        return valuer.claim.exact(built[0], monitor)


def _extrapolated(coarse: Found, fine: Found) -> Found:
    return {name: 2 * value - coarse[name] for name, value in fine.items()}
