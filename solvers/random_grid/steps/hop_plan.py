"""Where each hop of the correlated step takes the spot, and how much variance that leaves for the spot's own move."""

import math
from typing import Any

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.shuffles import neighbours, transpose
from gridvol.solvers.numerics.simd import (
    LANES,
    any_greater,
    if_greater,
    lane,
    larger,
    load,
    ramp,
    root,
    smaller,
    spread,
    store,
)
from gridvol.solvers.numerics.tridiagonal import ABOVE, BELOW, FURTHER_DOWN
from gridvol.solvers.random_grid.steps.hops import DOWN, LEAD, UP
from gridvol.solvers.runtime.jit import Index, inlined, kernel

_MOST_SHARE = 0.97
"""Splitting a small shift adds variance. A hop is shortened until the shifts take no more of the step's than this."""
_LEAST_SHARE_LEFT = 0.01
_LONGEST_HOP = 0.5
_SPOTS, _SQUARES, _LEVERAGE, _CELLS, _PER_SQUARE = range(5)
"""Rows of the spot's *axis*. The cells are in units of the leverage, and the last row is 1 / (x² L² Δt)."""


@kernel
def _moments(table: Floats, variances: Floats) -> Floats:
    """From each node: the mean and the variance of where the walk stops, and its hops down and up."""
    count = len(variances)
    sums = np.zeros((4, count))
    for way in range(2):
        distance, square, hops = 0.0, 0.0, 0.0
        for turn in range(1, count):
            k = turn if way == DOWN else count - 1 - turn
            before = k - 1 if way == DOWN else k + 1
            gap, further = variances[before] - variances[k], table[FURTHER_DOWN + way, before, 0]
            square = gap * gap + further * (2 * gap * distance + square)
            distance, hops = gap + further * distance, 1 + further * hops
            leave = table[BELOW + way, k, 0]
            sums[0, k] += leave * distance
            sums[1, k] += leave * square
            sums[2 + way, k] = leave * hops
    for k in range(count):
        sums[1, k] -= sums[0, k] ** 2
        sums[0, k] += variances[k]
    return sums


@inlined
def _locate(
    nodes: Floats, last: Index, targets: Any, guesses: Any, values: Floats, one_row: Index, other_row: Index
) -> tuple[Any, Any, Any]:
    """The places of `targets` among `nodes`, and two rows of `values` there.

    The search begins at `guesses`, the places of the step before, which are seldom a cell away. Most vectors of
    targets lie in consecutive cells, which are read whole.
    """
    zero, cells = spread(0.0), smaller(guesses, spread(last - 1.0))
    targets, first = smaller(larger(targets, spread(nodes[0])), spread(nodes[last])), np.uint32(lane(cells, 0))
    node, lower, upper = ramp() + float(first), load(nodes, first), load(nodes, first + 1)
    if first + LANES <= last and not any_greater(larger(lower - targets, targets - upper), zero):
        low, high = load(values, one_row + first), load(values, one_row + first + 1)
        other_low, other_high = load(values, other_row + first), load(values, other_row + first + 1)
    else:
        while True:
            node, lower, upper = neighbours(nodes, 0, cells)
            if not any_greater(larger(lower - targets, targets - upper), zero):
                break
            cells = if_greater(targets, upper, node + 1.0, if_greater(lower, targets, node - 1.0, node))
        _, low, high = neighbours(values, one_row, cells)
        _, other_low, other_high = neighbours(values, other_row, cells)
    places = node + larger((targets - lower) / (upper - lower + 1e-300), zero)
    weights = places - node
    return places, low + weights * (high - low), other_low + weights * (other_high - other_low)


@kernel
def _choose_cells(nodes: Floats, last: Index, targets: Floats, places: Floats) -> None:
    """Where `nodes` do not rise everywhere, start each of `places` in the cell that follows on from the one before.

    Several cells may then hold a target, and the choice must not depend on the places of earlier steps.
    """
    falls = False
    for i in range(last):
        falls |= nodes[i + 1] <= nodes[i]
    one, node = np.uint32(1), np.uint32(0)
    for i in range(last if falls else 0):
        target = min(max(targets[i], nodes[0]), nodes[last])
        node = np.uint32(min(int(node) + 1, last - 1))
        while nodes[node + one] < target:
            node = np.uint32(node + one)
        while nodes[node] > target:
            node = np.uint32(node - one)
        places[i] = node


@inlined
def _shortening(size: float, cell: Any, hops: float, net: float, per_variance: float, share: float) -> Any:
    """The least 1 / λ ≥ 1 such that a hop of λ `size` is affordable. Lengths are in units of the leverage.

    As shares of the step's variance, the shifts take λ² `share`, each of the `hops` takes s (cell − s) for a shift s
    within a cell, and so does the lead, which undoes the `net` hops.
    """
    shift, lead = smaller(spread(size), cell * 0.5), smaller(spread(size * net), cell * 0.5)
    linear = (hops * shift + per_variance * lead) * cell
    square = share - hops * shift * shift - per_variance * lead * lead
    # Where no lane needs shortening, spare the square root.
    if not any_greater(larger(linear * 0.5, linear + square), spread(_MOST_SHARE)):
        return spread(1.0)
    discriminant = larger(linear * linear + square * (4 * _MOST_SHARE), spread(0.0))
    return larger((linear + root(discriminant)) * (0.5 / _MOST_SHARE), spread(1.0))


@kernel
def _plan_hops(
    axis: Floats,
    last: Index,
    variances: Floats,
    moments: Floats,
    rho: float,
    dt: float,
    table: Floats,
    places: Floats,
    work: Floats,
) -> None:
    """Fill in the hops' places. In passing, take x and x² back through them into the planes of `work`, from row 1."""
    _, count, n = places.shape
    slopes, arriving, plane = np.empty(count), np.zeros((2, 2, n)), work.shape[1] * n
    spots, targets = axis[_SPOTS], np.empty(n)
    for k in range(count):
        slopes[k] = rho * math.sqrt(moments[0, k] * dt / (moments[1, k] + 1e-300))
    for way in range(2):
        rises = (rho > 0) == (way == UP)
        for turn in range(count):
            k = turn if way == DOWN else count - 1 - turn
            other = max(k - 1, 0) if way == DOWN else min(k + 1, count - 1)
            # An edge node has no diffusion, so its own slope means nothing.
            slope = abs(slopes[min(max(k, 1), count - 2)] + slopes[min(max(other, 1), count - 2)]) / 2
            size, per_variance = slope * abs(variances[other] - variances[k]), 1 / (moments[0, k] * dt + 1e-100)
            hops, net = (moments[2, k] + moments[3, k]) * per_variance, abs(moments[3, k] - moments[2, k])
            leave, further = table[BELOW + way, k, 0], table[FURTHER_DOWN + way, k, 0]
            stay = 1 - table[BELOW, k, 0] - table[ABOVE, k, 0]
            before, after, row = (turn & 1) * 2 * n, (~turn & 1) * 2 * n, (way * count + k) * n
            for i in range(0, n, LANES):
                short = _shortening(size, load(axis, _CELLS * n + i), hops, net, per_variance, rho * rho)
                long = short + smaller(size * load(axis, _LEVERAGE * n + i), _LONGEST_HOP * short)
                store(targets, i, load(spots, i) * (long / short if rises else short / long))
            for i in range(0, n, LANES):
                found = _locate(spots, last, load(targets, i), load(places, row + i), arriving, before, before + n)
                store(places, row + i, found[0])
                for power in range(2):
                    hopped, own = found[1 + power], load(axis, power * n + i)
                    at = power * plane + (k + 1) * n + i
                    store(work, at, (stay * own if way == DOWN else load(work, at)) + leave * hopped)
                    store(arriving, after + power * n + i, (1 - further) * own + further * hopped)


@kernel
def plan(
    spots: Floats,
    variances: Floats,
    leverage: Floats,
    rho: float,
    dt: float,
    table: Floats,
    places: Floats,
    scale: Floats,
    work: Floats,
) -> None:
    """Fill in the places, and the `scale` of the spot's own move: the variance less the share that the shifts take."""
    (count, n), last, width = places.shape[1:], len(spots) - 1, scale.shape[1]
    moments, axis = _moments(table, variances), np.zeros((5, n))
    for i in range(n):
        spot = spots[min(i, last)]
        axis[_SPOTS, i], axis[_SQUARES, i] = spot, spot * spot
        if 0 < i < last:
            axis[_LEVERAGE, i], axis[_PER_SQUARE, i] = leverage[i], 1 / ((spot * leverage[i]) ** 2 * dt + 1e-300)
            axis[_CELLS, i] = (spots[i + 1] - spots[i - 1]) / (2 * spot * (leverage[i] + 1e-100))
    _plan_hops(axis, last, variances, moments, rho, dt, table, places, work)
    # The leads bring the means back to the spots. Each row of the scale takes the place of means that are done with.
    for k in range(count):
        means, leads, per_variance = work[0, k + 1], places[LEAD, k], 1 / (moments[0, k] + 1e-30)
        row = (work.shape[1] + k + 1) * n
        _choose_cells(means, last, spots, leads)
        for i in range(0, n, LANES):
            found, squares, _ = _locate(means, last, load(axis, _SPOTS * n + i), load(leads, i), work, row, row)
            store(leads, i, found)
            added = squares - load(axis, _SQUARES * n + i)
            share = 1.0 - added * load(axis, _PER_SQUARE * n + i) * per_variance
            store(work, k * n + i, variances[k] * smaller(larger(share, spread(_LEAST_SHARE_LEFT)), spread(1.0)))
        leads[0], leads[last] = 0.0, last
    for at in range(count * n, width * n, LANES):
        store(work, at, spread(0.0))
    transpose(work[0], scale, width, last + 1)
