"""A calibrated leverage on the PDE's nodes and steps.

It is rougher than any affordable mesh, so it is averaged and never sampled. Along the spot the mean is harmonic, with
the weights under which a second difference is exact; in time it is the mean variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from gridvol.models.arrays import Floats, Ints
from gridvol.models.market.spot_map import SpotMap
from gridvol.solvers.numerics.time_axes import merge_times
from gridvol.solvers.paths.leverage import Leverage
from gridvol.solvers.runtime.jit import kernel

_LEAST_X = 1e-3
"""Of the spot: so much is taken to move even where the dividends still to come are all that it is worth."""


@dataclass(frozen=True, eq=False)
class SpotLeverage:
    """`leverage` is that of the martingale in `spot_map`. It jumps at the quoted `expiries`."""

    leverage: Leverage
    spot_map: SpotMap
    expiries: tuple[float, ...]
    gain: float = 1.0
    """A factor on its square."""

    def averaged(self, times: Floats, spots: Floats, *, in_spot: bool) -> Floats:
        """By step between the rising `times` and by node, the spot's own L² and L.

        The rising `spots` stand still if `in_spot`, and otherwise are forwards to the last time.
        """
        market, own = self.spot_map.market, self.leverage
        jumps = np.concatenate((own.times, [time for time, _ in market.dividends]))
        cuts = merge_times(times, jumps[jumps < times[-1]])
        middles = (cuts[1:] + cuts[:-1]) / 2
        steps = (np.searchsorted(times, middles) - 1).clip(0, len(times) - 2)
        rows = (np.searchsorted(own.times, middles) - 1).clip(0, len(own.squares) - 1)
        growth = np.ones(len(middles)) if in_spot else np.exp(market.carry(middles) - market.carry(times[-1]))
        scales, floors = self.spot_map.line(middles)
        pieces = np.column_stack((np.diff(cuts) / np.diff(times)[steps], scales / growth, floors / growth))
        out = np.zeros((len(times) - 1, len(spots), 2))
        _add_means(np.ascontiguousarray(own.squares), own.logs, spots, steps, rows, pieces, out)
        return out * (self.gain, math.sqrt(self.gain))


@kernel
def _integrate_twice(logs: Floats, values: Floats, places: Floats, out: Floats) -> None:
    """At the rising `places`, a function whose second derivative is `values`: linear between `logs`, flat beyond."""
    node, once, twice = 0, 0.0, 0.0
    for i in range(len(places)):
        while node + 1 < len(logs) and logs[node + 1] <= places[i]:
            gap = logs[node + 1] - logs[node]
            twice += gap * (once + gap * (2 * values[node] + values[node + 1]) / 6)
            once += gap * (values[node] + values[node + 1]) / 2
            node += 1
        gap, slope = places[i] - logs[node], 0.0
        if gap > 0 and node + 1 < len(logs):
            slope = (values[node + 1] - values[node]) / (logs[node + 1] - logs[node])
        out[i] = twice + gap * (once + gap * (values[node] / 2 + gap * slope / 6))


@kernel
def _add_means(
    squares: Floats, logs: Floats, spots: Floats, steps: Ints, rows: Ints, pieces: Floats, out: Floats
) -> None:
    """Each piece of a step has its share of it, and the scale and the floor that turn x into `spots`.

    Beside the harmonic mean of L², the cross term's L is the mean of 1 / L over that of 1 / L².
    """
    n = len(spots)
    places, inverses, sums = np.empty(n), np.empty((2, len(logs))), np.empty((2, n))
    for piece in range(len(steps)):
        share, scale, floor = pieces[piece]
        if piece == 0 or rows[piece] != rows[piece - 1]:
            for k in range(len(logs)):
                inverses[0, k] = 1 / squares[rows[piece], k]
                inverses[1, k] = math.sqrt(inverses[0, k])
        for i in range(n):
            places[i] = math.log(max(spots[i] - floor, _LEAST_X * spots[i], 1e-300) / scale)
        for power in range(2):
            _integrate_twice(logs, inverses[power], places, sums[power])
        least = inverses[0].min()
        for i in range(1, n - 1):
            before, after = places[i] - places[i - 1], places[i + 1] - places[i]
            first, second = (
                (sums[0, i + 1] - sums[0, i]) / after - (sums[0, i] - sums[0, i - 1]) / before,
                (sums[1, i + 1] - sums[1, i]) / after - (sums[1, i] - sums[1, i - 1]) / before,
            )
            square = 1 / max(2 * first / (before + after), least)
            level = min(max(2 * second / (before + after), 0.0) * square, math.sqrt(square))
            moving = max(1 - floor / spots[i], _LEAST_X)
            out[steps[piece], i, 0] += share * square * moving**2
            out[steps[piece], i, 1] += share * level * moving
