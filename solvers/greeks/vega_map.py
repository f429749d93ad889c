"""From sensitivities to the calibration to vega by expiry and strike, for one trade or for a whole book."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from gridvol.models.case import Asset
from gridvol.models.process import Process
from gridvol.models.results import Chart, Result, VegaBucket
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.random_grid.calibration.shared import SharedCalibrator
from gridvol.solvers.runtime.progress import Monitor


@dataclass(frozen=True, eq=False)
class Holding:
    """A sensitivity, with what makes its calibration again on any machine."""

    process: Process
    asset: Asset
    horizon: float
    sensitivity: Sensitivity
    calibration: Hashable
    """Equal where sensitivities can be added."""

    @classmethod
    def of(
        cls, process: Process, asset: Asset, horizon: float, sensitivity: Sensitivity, monitor: Monitor
    ) -> "Holding":
        key = _calibrator(process, asset, horizon, monitor).key(sensitivity.lattice, monitor)
        return cls(process, asset, horizon, sensitivity, (asset.name, key))

    def buckets(self, monitor: Monitor) -> list[VegaBucket]:
        return _calibrator(self.process, self.asset, self.horizon, monitor).vega_map(self.sensitivity, monitor)


def _calibrator(process: Process, asset: Asset, horizon: float, monitor: Monitor) -> SharedCalibrator:
    """The coarsest lattice settles the axes."""
    calibrator = SharedCalibrator(process, asset, horizon)
    calibrator.on_lattice(0, monitor)
    return calibrator


def _added(holdings: Iterable[tuple[float, Holding]]) -> list[Holding]:
    """One for each calibration, from quantities and holdings."""
    sums: dict[Hashable, Holding] = {}
    for quantity, holding in holdings:
        sensitivity = holding.sensitivity.times(quantity)
        if so_far := sums.get(holding.calibration):
            holding, sensitivity = max(so_far, holding, key=lambda each: each.horizon), so_far.sensitivity + sensitivity
        sums[holding.calibration] = replace(holding, sensitivity=sensitivity)
    return list(sums.values())


def book_vega_map(held: Sequence[tuple[float, Result]], monitor: Monitor) -> tuple[VegaBucket, ...]:
    """Of quantities and their results for a "book". Its buckets carry the names that the cases' assets had."""
    mapped = [(quantity, result) for quantity, result in held if result.holdings]
    holdings = _added((quantity, each) for quantity, result in mapped for each in result.holdings)
    return vega_map(holdings, sum(quantity * result.greeks["vega"] for quantity, result in mapped), monitor)


def vega_map(holdings: Sequence[Holding], vega: float, monitor: Monitor) -> tuple[VegaBucket, ...]:
    """One pass back through each calibration.

    That is on one lattice, where `vega` is extrapolated. The small gap between them is shared out by size.
    """
    sums: dict[tuple[str, float, float], float] = {}
    for bucket in (bucket for holding in holdings for bucket in holding.buckets(monitor)):
        key = bucket.market, bucket.expiry, bucket.strike
        sums[key] = sums.get(key, 0.0) + bucket.vega
    gap, size = vega - sum(sums.values()), sum(map(abs, sums.values()))
    return tuple(
        VegaBucket(expiry, strike, own + gap * (abs(own) / size if size else 1 / len(sums)), market)
        for (market, expiry, strike), own in sorted(sums.items())
    )


def with_buckets(result: Result, buckets: tuple[VegaBucket, ...]) -> Result:
    by_expiry = groupby(sorted(buckets, key=lambda each: each.expiry), lambda each: each.expiry)
    vegas = {expiry: sum(each.vega for each in own) for expiry, own in by_expiry}
    lines = {"Vega": np.array(list(vegas.values()))}
    chart = Chart("Vega by expiry", "Quoted expiry, years", "Vega", np.array(list(vegas)), lines, points=True)
    return replace(result, vega_map=buckets, vega_by_expiry=vegas, charts=(*result.charts, chart))
