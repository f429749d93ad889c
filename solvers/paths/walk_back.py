"""The walk in reverse: from derivatives by what it observed to those by its leverage and its barriers.

It is the exact derivative of `walk.py` along each path. The variance's path depends on neither, so it stays as traced.
Each lane sums into a table of its own, which keeps the replicates apart for an error bar.
"""

from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Singles
from gridvol.solvers.numerics.lanes import WIDTH, at_least, deposit, exp, filled, get, put, root, slope_at, where_above
from gridvol.solvers.paths.walk import (
    OVERSHOOT,
    PER_ROOT_STEP,
    TRACED_CLOCK,
    TRACED_EXPECTED,
    TRACED_SPOTS,
    TRACED_TILT,
    Walk,
    leverage_at,
    place_of,
    reached,
)
from gridvol.solvers.runtime.jit import inlined, kernel_without_heap


class WalkGradient(NamedTuple):
    leverage: Singles
    """By asset, row, lane and node."""
    walls: Singles
    """By watch or extreme, step, wall and lane."""

    @classmethod
    def zeros(cls, walk: Walk) -> "WalkGradient":
        assets, rows, nodes = walk.leverage.shape
        return cls(np.zeros((assets, rows, WIDTH, nodes), np.float32), np.zeros((*walk.walls.shape, WIDTH), np.float32))


@inlined
def _through_leverage(walk: Walk, asset: int, row: int, logs: Any, seed: Any, found: Singles) -> Any:
    """Add the `seed` of one reading of the leverage to the table, and return the derivative by `logs`."""
    _, rows, nodes = walk.leverage.shape
    place, first = place_of(walk, asset, row, logs), (asset * rows + row) * nodes
    deposit(found, first * WIDTH, nodes, place, nodes - 2.0, seed)
    return seed * slope_at(walk.leverage, first, place, nodes - 2.0) * walk.scales[asset, row, 0]


@inlined
def _spot_back(walk: Walk, asset: int, row: int, trace: Singles, at: int, seed: Any, found: Singles) -> Any:
    """`at` is the step's first row of the trace, at these paths."""
    paths = trace.shape[2]
    own = at + (TRACED_SPOTS + 2 * asset) * paths
    y, noise = get(trace, own), get(trace, own + paths)
    clock, expected = get(trace, at + TRACED_CLOCK * paths), get(trace, at + TRACED_EXPECTED * paths)
    vol, deviation = leverage_at(walk, asset, row, y), root(expected)
    drift, bend = -0.5 * vol * vol, (noise * noise - clock) / deviation
    centre, end = y + drift * expected, y + drift * clock + vol * noise
    by_ahead = seed * leverage_at(walk, asset, row, end) * (0.5 * expected - clock)
    ahead = _through_leverage(walk, asset, row, end, by_ahead, found)
    up = _through_leverage(walk, asset, row, centre + vol * deviation, 0.25 * seed * (noise + bend), found)
    down = _through_leverage(walk, asset, row, centre - vol * deviation, 0.25 * seed * (noise - bend), found)
    by_drift = (0.5 * seed + up + down) * expected + ahead * clock
    by_vol = (0.5 * seed + ahead) * noise + (up - down) * deviation - vol * by_drift
    return seed + ahead + up + down + _through_leverage(walk, asset, row, y, by_vol, found)


@inlined
def _survival_back(
    walk: Walk, watch: int, step: int, trace: Singles, at: int, seed: Any, found: WalkGradient
) -> tuple[Any, Any]:
    """From the derivative by the log of the step's survival to those by ln x before and after it."""
    (_, rows, paths), asset = trace.shape, walk.watched[watch]
    own, row = at + (TRACED_SPOTS + 2 * asset) * paths, walk.rows[asset, step] if len(walk.rows) else -1
    before, after, clock = get(trace, own), get(trace, own + rows * paths), get(trace, at + TRACED_CLOCK * paths)
    by_before = by_after = filled(0.0)
    slack = root(clock) * (walk.slack[watch] * walk.steps[step, PER_ROOT_STEP])
    for side in range(2):
        start, end, sign = walk.walls[watch, step, 2 * side], walk.walls[watch, step, 2 * side + 1], 1.0 - 2 * side
        if abs(start) < np.inf:
            early = late = filled(walk.flat)
            if row >= 0:
                early = leverage_at(walk, asset, row, 0.5 * (before + start))
                late = leverage_at(walk, asset, row, 0.5 * (after + end))
            first = at_least((before - start) * sign / early + slack, 0.0)
            last = at_least((after - end) * sign / late + slack, 0.0)
            lean = get(trace, at + TRACED_TILT * paths) * (0.5 * side - 0.25)
            tilted = clock + lean * (first + last)
            variance = at_least(tilted, 0.1 * clock)
            power = 2.0 * first * last / variance
            touch, leaning = exp(0.0 - power), where_above(variance, tilted, 0.0, power * lean)
            by_power = where_above(power, 1e-6, seed * touch / (1.0 - touch), 0.0) / variance
            by_first, by_last = by_power * (2.0 * last - leaning) / early, by_power * (2.0 * first - leaning) / late
            by_early = by_late = filled(0.0)
            if row >= 0:
                seeds = by_first * (slack - first), by_last * (slack - last)
                by_early = 0.5 * _through_leverage(walk, asset, row, 0.5 * (before + start), seeds[0], found.leverage)
                by_late = 0.5 * _through_leverage(walk, asset, row, 0.5 * (after + end), seeds[1], found.leverage)
            by_before, by_after = by_before + by_early + sign * by_first, by_after + by_late + sign * by_last
            wall = ((watch * len(walk.steps) + step) * 4 + 2 * side) * WIDTH
            put(found.walls, wall, get(found.walls, wall) + by_early - sign * by_first)
            put(found.walls, wall + WIDTH, get(found.walls, wall + WIDTH) + by_late - sign * by_last)
    return by_before, by_after


@kernel_without_heap
def _extreme_back(walk: Walk, extreme: int, step: int, trace: Singles, carried: Singles, found: WalkGradient) -> None:
    """Hand the extreme's seed to the end of the step that set it, on the paths where one did."""
    (_, rows, paths), asset, wall = trace.shape, walk.tracked[extreme, 0], len(walk.watched) + extreme
    row, seeds = (
        walk.rows[asset, step] if len(walk.rows) else -1,
        (len(carried) - 1 - len(walk.tracked) + extreme) * paths,
    )
    for path in range(0, paths, WIDTH):
        at = step * rows * paths + path
        own, choice = (
            at + (TRACED_SPOTS + 2 * asset) * paths,
            get(trace, at + (rows - len(walk.tracked) + extreme) * paths),
        )
        before, deviation = get(trace, own), root(get(trace, at + TRACED_CLOCK * paths))
        vol, by_vol = leverage_at(walk, asset, row, before) if row >= 0 else filled(walk.flat), filled(0.0)
        for end in range(1, -1, -1):
            seed = where_above(choice, end + 0.5, get(carried, seeds + path), 0.0)
            put(carried, seeds + path, get(carried, seeds + path) - seed)
            by_scale = (
                seed * reached(walk, extreme, step, end, get(trace, own + end * rows * paths), vol * deviation)[0]
            )
            line = ((wall * len(walk.steps) + step) * 4 + 2 * end) * WIDTH
            put(found.walls, line, get(found.walls, line) + by_scale)
            put(found.walls, line + WIDTH, get(found.walls, line + WIDTH) + seed)
            by_log = by_scale * walk.walls[wall, step, 2 * end]
            by_vol += by_log * deviation * (OVERSHOOT * walk.tracked[extreme, 1])
            if row >= 0 and not end:
                by_log += _through_leverage(walk, asset, row, before, by_vol, found.leverage)
            target = (asset if end else len(carried) - 1) * paths + path
            put(carried, target, get(carried, target) + by_log)


@kernel_without_heap
def walk_back(walk: Walk, trace: Singles, seeds: Singles, carried: Singles, found: WalkGradient) -> None:
    """Add to `found`. `seeds` are the derivatives by each ln x, log of a survival, and extreme that was put out.

    `carried` starts at 0, with a row for each of theirs and one more.
    """
    (_, rows, paths), (count, times, _) = trace.shape, seeds.shape
    assets, spare = count - len(walk.watched) - len(walk.tracked), count * paths
    for step in range(len(walk.steps) - 1, -1, -1):
        time, first = walk.observed[step], step * rows * paths
        for row in range(count if time >= 0 else 0):
            for at in range(0, paths, WIDTH):
                put(
                    carried,
                    row * paths + at,
                    get(carried, row * paths + at) + get(seeds, (row * times + time) * paths + at),
                )
        for asset in range(assets):
            own, row = asset * paths, walk.rows[asset, step] if len(walk.rows) else -1
            for extreme in range(len(walk.tracked)):
                if walk.tracked[extreme, 0] == asset and step >= walk.tracked[extreme, 2]:
                    _extreme_back(walk, extreme, step, trace, carried, found)
            for watch in range(len(walk.watched)):
                for path in range(0, paths if walk.watched[watch] == asset else 0, WIDTH):
                    seed = get(carried, (assets + watch) * paths + path)
                    before, after = _survival_back(walk, watch, step, trace, first + path, seed, found)
                    put(carried, own + path, get(carried, own + path) + after)
                    put(carried, spare + path, get(carried, spare + path) + before)
            for path in range(0, paths, WIDTH):
                seed = get(carried, own + path)
                if row >= 0:
                    seed = _spot_back(walk, asset, row, trace, first + path, seed, found.leverage)
                put(carried, own + path, seed + get(carried, spare + path))
                put(carried, spare + path, filled(0.0))
