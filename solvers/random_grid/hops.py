"""Kernels of the correlated step whose probabilities are all positive.

A row of A_y⁻¹ is a walk that hops from node to node in one direction until it stops. Here each hop also shifts the
spot, in proportion to the variance's move, and splits it between the two nodes beside its target. So the joint move
costs three interpolations a node, however far the variance jumps. A first shift, the *lead*, takes out the mean.

Arrays are indexed by variance node and spot node, with one spare column. A *place* is j + w: node j + 1 with
probability w, and otherwise node j.
"""

import math

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.core.jit import Index, kernel
from gridvol.solvers.core.tridiagonal import ABOVE, BELOW, FURTHER_DOWN
from gridvol.solvers.random_grid.lod import Nodes

DOWN, UP, LEAD = range(3)
_MOST_SPLIT_SHARE = 0.9
"""Splitting a small shift adds variance. A hop is shortened to keep that within this share of the step's."""
_LEAST_SHARE_LEFT = 0.02
_LONGEST_HOP = 0.5


@kernel
def _between(values: Floats, place: float) -> float:
    node = np.uint32(place)
    return values[node] + (place - node) * (values[node + np.uint32(1)] - values[node])


@kernel
def gather(table: Floats, places: Floats, values: Floats, out: Floats) -> None:
    """The expectation of `values` after the hops, without the lead."""
    count, n = places.shape[1], places.shape[2]
    arriving, hopped = np.zeros(n + 1), np.zeros(n)
    for k in range(count):
        stay = 1 - table[BELOW, k, 0] - table[ABOVE, k, 0]
        for i in range(n):
            out[k, i] = stay * values[k, i]
    for way in range(2):
        for turn in range(count):
            k = turn if way == DOWN else count - 1 - turn
            leave, further = table[BELOW + way, k, 0], table[FURTHER_DOWN + way, k, 0]
            targets, own, total = places[way, k], values[k], out[k]
            for i in range(n):
                hopped[i] = _between(arriving, targets[i])
            for i in range(n):
                total[i] += leave * hopped[i]
                arriving[i] = (1 - further) * own[i] + further * hopped[i]


@kernel
def _split(places: Floats, masses: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for i in range(len(places)):
        node = np.uint32(places[i])
        upper = (places[i] - node) * masses[i]
        out[node] += masses[i] - upper
        out[node + np.uint32(1)] += upper


@kernel
def move(table: Floats, places: Floats, forward: bool, plane: Floats, work: Floats) -> None:
    """The whole joint move of a plane in the lattice's layout, or its transpose."""
    count, n = places.shape[1], places.shape[2]
    first, second = work[0], work[1]
    for i in range(n):
        for k in range(count):
            first[k, i] = plane[i, k]
    if forward:
        arriving, leaving = np.zeros(n + 1), np.zeros(n)
        for k in range(count):
            _split(places[LEAD, k], first[k], second[k])
            stay = max(1 - table[BELOW, k, 0] - table[ABOVE, k, 0], 0.0)
            for i in range(n):
                first[k, i] = stay * second[k, i]
        for way in range(2):
            for turn in range(count):
                k = count - 1 - turn if way == DOWN else turn
                leave, further = table[BELOW + way, k, 0], table[FURTHER_DOWN + way, k, 0]
                own, total = second[k], first[k]
                for i in range(n):
                    total[i] += (1 - further) * arriving[i]
                    leaving[i] = leave * own[i] + further * arriving[i]
                _split(places[way, k], leaving, arriving)
    else:
        gather(table, places, first, second)
        for k in range(count):
            for i in range(n):
                first[k, i] = _between(second[k], places[LEAD, k, i])
    for i in range(n):
        for k in range(count):
            plane[i, k] = first[k, i]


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


@kernel
def _locate(nodes: Floats, targets: Floats, places: Floats) -> None:
    """Where each target lies among `nodes`, which need not rise everywhere. The first and last stay where they are."""
    n, node = len(places), 0
    places[0], places[n - 1] = 0.0, n - 1.0
    for i in range(1, n - 1):
        target = min(max(targets[i], nodes[0]), nodes[n - 1])
        while node < n - 2 and nodes[node + 1] < target:
            node += 1
        while nodes[node] > target:
            node -= 1
        places[i] = node + (target - nodes[node]) / (nodes[node + 1] - nodes[node] + 1e-300)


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
    count, n = len(variances), len(spots)
    moments = _moments(table, variances)
    slopes, room, targets = np.empty(count), np.zeros(n), np.empty(n)
    for k in range(count):
        slopes[k] = rho * math.sqrt(moments[0, k] * dt / (moments[1, k] + 1e-300))
    for i in range(1, n - 1):
        room[i] = _MOST_SPLIT_SHARE * leverage[i] ** 2 * dt * 2 * spots[i] / (spots[i + 1] - spots[i - 1])
    for k in range(count):
        # The lead undoes the net hops, so in all the splits number twice the commoner direction's.
        allowed = moments[0, k] / (2 * max(moments[2, k], moments[3, k]) + 1e-300)
        for way in range(2):
            other = max(k - 1, 0) if way == DOWN else min(k + 1, count - 1)
            # An edge node has no diffusion, so its own slope means nothing.
            slope = abs(slopes[min(max(k, 1), count - 2)] + slopes[min(max(other, 1), count - 2)]) / 2
            size, rises = slope * abs(variances[other] - variances[k]), (rho > 0) == (way == UP)
            for i in range(n):
                factor = 1 + min(size * leverage[i], allowed * room[i], _LONGEST_HOP)
                targets[i] = spots[i] * factor if rises else spots[i] / factor
            _locate(spots, targets, places[way, k])
    for power in (1, 2):
        for k in range(count):
            for i in range(n):
                work[0, k, i] = spots[i] * spots[i] if power == 2 else spots[i]
        gather(table, places, work[0], work[1])
        if power == 1:
            for k in range(count):
                _locate(work[1, k], spots, places[LEAD, k])
    for i in range(n):
        room[i] = 1 / (spots[i] ** 2 * leverage[i] ** 2 * dt + 1e-300)
    for k in range(count):
        per_variance = 1 / (moments[0, k] + 1e-30)
        for i in range(1, n - 1):
            taken = (_between(work[1, k], places[LEAD, k, i]) - spots[i] ** 2) * room[i] * per_variance
            scale[i, k] = variances[k] * min(max(1 - taken, _LEAST_SHARE_LEFT), 1.0)


@kernel
def _hop(place: float, uniform: float) -> tuple[Index, float]:
    """The node reached, and what is left of the uniform, stretched to be uniform again."""
    node = np.int64(place)
    share = place - node
    rises = uniform < share
    return node + rises, min((uniform - (0.0 if rises else share)) / (share if rises else 1 - share), 1 - 1e-16)


@kernel
def draw_hops(table: Floats, places: Floats, variance_uniforms: Floats, split_uniforms: Floats, state: Nodes) -> None:
    for path in range(state.shape[1]):
        k, uniform = np.int64(state[1, path]), variance_uniforms[path]
        node, rest = _hop(places[LEAD, k, state[0, path]], split_uniforms[path])
        way = DOWN if uniform < table[BELOW, k, 0] else UP
        beyond, tail = uniform if way == DOWN else 1 - uniform, table[BELOW + way, k, 0]
        while beyond < tail:
            node, rest = _hop(places[way, k, node], rest)
            k += 2 * way - 1
            tail *= table[FURTHER_DOWN + way, k, 0]
        state[0, path], state[1, path] = node, k
