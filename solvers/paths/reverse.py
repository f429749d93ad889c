"""Delta, rho, vega and the vega map from one pass back along the paths.

The pass gives the derivative by all that a walk is made of: each node of its leverage, its barriers, the lines from x
to the spot, today's levels and the controls' means. A Greek is then their product with how a tiny bump moves those.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridvol.models.arrays import Floats, Singles
from gridvol.solvers.numerics.stencils import POINT
from gridvol.solvers.numerics.tape import gradients, taped
from gridvol.solvers.paths.bench import GROUPS, Batch, Bench, Draws, Setting, by_group
from gridvol.solvers.paths.bumps import Bump, key_for, moved_spot, power_of_two, with_rate_shift, with_vol_shift
from gridvol.solvers.paths.controls import Known, mean_weights
from gridvol.solvers.paths.sensitivity import Sensitivity
from gridvol.solvers.paths.walk_back import WalkGradient, walk_back

_TINY_SHARE, _TINY_SHIFT = 0.01, 2.0**-12
"""Of a bump: of the spot's deviation up to the first quoted expiry, and at most."""
_COST = 3.5
"""Against a walk forward."""


@dataclass(frozen=True, eq=False)
class _Tangent:
    """How one bump moves a walk's parts, for a unit of it. Each is by asset first, or by watch."""

    leverage: Floats
    walls: Floats
    lines: Floats
    known: Floats
    means: Floats


class Reverse:
    bias = 0.003
    """Of each Greek, from the size of the bumps."""
    sized, order = False, 1

    def __init__(self, bench: Bench) -> None:
        case, walker = bench.case, bench.walker
        deviations = (each.shortest_deviation for each in walker.calibrators)
        step = power_of_two(min((_TINY_SHIFT, *(_TINY_SHARE * each for each in deviations))))
        self._bench, self.names = bench, [*(key_for("delta", each) for each in case.assets), "rho"]
        # An asset's walk depends on no other's spot, so one bump of them all serves every delta.
        self._bumps = [
            (Bump(moved_spot(case, 1 + step)), step),
            (Bump(with_rate_shift(case, _TINY_SHIFT)), _TINY_SHIFT),
        ]
        if walker.calibrators:
            self.names.append("vega")
            self._bumps.append((Bump(with_vol_shift(case, _TINY_SHIFT / 2)), _TINY_SHIFT / 2))

    def reader(self, setting: Setting) -> "ReverseReader":
        return ReverseReader(self._bench, setting, self._bumps)


class ReverseReader:
    """`bumps` are of the spots, the rate and perhaps the quotes, each with its size. Sensitivities need none."""

    def __init__(self, bench: Bench, setting: Setting, bumps: list[tuple[Bump, float]]) -> None:
        self._bench, self._setting, self._rung = bench, setting, bench.rung(setting)
        self._on_means = mean_weights(bench.weights, self._rung.known, len(bench.walker.payoff.times))
        self._tangents = [self._tangent(*each) for each in bumps]
        self._dearer = with_rate_shift(bench.case, _TINY_SHIFT).payoff
        self.cost = _COST * bench.walker.cost(self._rung)
        self._tables: dict[int, tuple[int, Singles]] = {}

    def _tangent(self, bump: Bump, step: float) -> _Tangent:
        base, rung = self._bench.walker, self._rung
        walker, moved = self._bench.bumped(bump, self._setting)
        walls = np.subtract(
            moved.walk.walls, rung.walk.walls, where=np.isfinite(rung.walk.walls), out=np.zeros_like(rung.walk.walls)
        )
        means = np.zeros(len(rung.known))
        for asset, (own, known) in enumerate(zip(moved.calibrated, rung.known, strict=False)):
            now = Known.from_laws(own.law(base.start) if base.start else None, own.law(base.horizon), known.strikes)
            means[asset] = self._on_means[asset] @ (now.means - known.means)
        parts = moved.walk.leverage - rung.walk.leverage, walls, walker.lines - base.lines
        return _Tangent(*(each / step for each in (*parts, walker.payoff.known - base.payoff.known, means)))

    def sums(self, draws: Draws, first: int, count: int) -> Floats:
        walk, spots = self._rung.walk, np.array(self._bench.case.spots)[:, None]
        found, by_bump, discounting = (
            WalkGradient.zeros(walk),
            np.zeros((len(self._tangents), len(spots), GROUPS)),
            np.zeros(GROUPS),
        )
        for batch in self._bench.batches(draws, first, count):
            lines, known, moved = self._pass(batch, found)
            discounting = discounting + moved
            for sums, tangent in zip(by_bump, self._tangents, strict=True):
                sums += np.einsum("aktg,akt->ag", lines, tangent.lines) + np.einsum("atg,at->ag", known, tangent.known)
        for sums, tangent in zip(by_bump, self._tangents, strict=True):
            sums += tangent.means[:, None] * (count / GROUPS)
            np.add.at(
                sums, np.append(walk.watched, walk.tracked[:, 0]), np.einsum("wskg,wsk->wg", found.walls, tangent.walls)
            )
            if len(walk.rows):
                sums += np.einsum("argn,arn->arg", found.leverage, tangent.leverage).sum(axis=1)
        self._tables[first] = count, found.leverage.sum(axis=2)
        if not self._tangents:
            return np.empty((0, GROUPS))
        return np.vstack(
            (by_bump[0] / spots, POINT * (by_bump[1].sum(axis=0) + discounting), POINT * by_bump[2:].sum(axis=1))
        )

    def _pass(self, batch: Batch, found: WalkGradient) -> tuple[Floats, Floats, Floats]:
        """By group: the derivatives by the lines and by the known levels, and by the rate through discounting."""
        bench, walker, walk = self._bench, self._bench.walker, self._rung.walk
        (out, trace), assets, known = (
            batch.walk(walker, walk, traced=True),
            len(walker.vols),
            walker.payoff.known.shape[1],
        )
        path = bench.smoothed(walker.path(out.copy()), self._setting)
        x, levels, survival, extremes = map(taped, (out[:assets], path.levels, path.survival, path.extremes))
        values = walker.payoff.values(replace(path, levels=levels, survival=survival, extremes=extremes))
        controls = np.einsum("c,cp->p", bench.weights[1:], walker.controls(self._rung, x, out))
        by_x, by_levels, by_survival, by_extremes = gradients(values + controls, (x, levels, survival, extremes))
        coming, watched = by_levels[:, known:], assets + len(survival)
        seeds = np.concatenate((coming, by_survival[:, known:], np.zeros((len(extremes), *out.shape[1:]), np.float32)))
        seeds[:watched] *= out[:watched]
        # An extreme that history set does not move.
        seeds[watched:, -1] = by_extremes * (path.extremes == out[watched : len(seeds), -1])
        lines = np.stack((by_group(seeds[:assets]), by_group(coming)), axis=1)
        if len(walk.rows) or len(walk.walls):
            seeds[:assets] *= walker.lines[:, 0, :, None].astype(np.float32)
            seeds[:assets] += by_x * out[:assets]
            walk_back(walk, trace, seeds, np.zeros((len(seeds) + 1, batch.count), np.float32), found)
        discounting = (self._dearer.values(path) - getattr(values, "value", values)) / _TINY_SHIFT
        return lines, by_group(by_levels[:, :known]), by_group(discounting)

    def sensitivities(self) -> list[Sensitivity]:
        """Of each calibrated asset, from all the paths so far."""
        walker, rung, tables = self._bench.walker, self._rung, [self._tables[first] for first in sorted(self._tables)]
        mean = sum((table for _, table in tables), np.zeros(())) / sum(count for count, _ in tables)
        found = []
        for asset, calibrated in enumerate(rung.calibrated):
            fresh = np.diff(rung.walk.rows[asset], prepend=-1) > 0
            edges = np.append(rung.times[:-1][fresh], rung.times[-1])
            squares = calibrated.leverage.pulled(edges, mean[asset, : fresh.sum()])
            (on_log, *on_puts), last = self._on_means[asset], calibrated.law(walker.horizon)
            masses = [
                (walker.horizon, on_log * last.logs + on_puts @ last.put_payoffs(np.asarray(rung.known[asset].strikes)))
            ]
            masses += [(walker.start, -on_log * last.logs)] * bool(walker.start)
            found.append(Sensitivity(self._setting.lattice, squares, tuple(masses)))
        return found
