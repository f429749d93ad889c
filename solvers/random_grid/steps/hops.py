"""The joint move of the correlated step whose probabilities are all positive.

A row of A_y⁻¹ is a walk that hops from node to node in one direction until it stops. Here each hop also shifts the
spot, in proportion to the variance's move, and splits it between the two nodes beside its target. So the joint move
costs three interpolations a node, however far the variance jumps. A first shift, the *lead*, takes out the mean.

Arrays are indexed by variance node and spot node. Rows are whole vectors, and end in spare nodes that nothing
reaches. A *place* is j + w: node j + 1 with probability w, and otherwise node j.
"""

from typing import Any

import numpy as np

from gridvol.models.arrays import Floats
from gridvol.solvers.numerics.shuffles import neighbours, pair_sums, split_into_pairs, transpose
from gridvol.solvers.numerics.simd import (
    LANES,
    aligned_zeros,
    load,
    padded,
    spread,
    store,
)
from gridvol.solvers.numerics.tridiagonal import ABOVE, BELOW, FURTHER_DOWN
from gridvol.solvers.runtime.jit import Index, inlined, kernel

DOWN, UP, LEAD = range(3)


def new_places(count: int, nodes: int) -> Floats:
    places = aligned_zeros(3, count, padded(nodes))
    places[..., :nodes] = np.arange(nodes)
    return places


def new_work(width: int, nodes: int) -> Floats:
    """Two planes of scratch, each with a spare row."""
    return aligned_zeros(2, width + 1, padded(nodes))


@inlined
def _between(values: Floats, row: Index, places: Any) -> Any:
    """The values from offset `row` on, interpolated at a vector of places."""
    nodes, lower, upper = neighbours(values, row, places)
    return lower + (places - nodes) * (upper - lower)


@inlined
def _collect(pairs: Floats, at: Index) -> Any:
    """Take out a vector of nodes' masses. Each is the upper share of one pair and the lower share of the next."""
    masses = pair_sums(load(pairs, at), load(pairs, at + LANES))
    store(pairs, at, spread(0.0))
    store(pairs, at + LANES, spread(0.0))
    return masses


@kernel
def move_values(table: Floats, places: Floats, plane: Floats, work: Floats) -> None:
    """The joint move, backward, of a plane in the lattice's layout."""
    (nodes, width), (_, count, n) = plane.shape, places.shape
    first, second, length = work[0], work[1], n + LANES
    arriving = np.zeros((2, length))
    transpose(plane, first, nodes, width)
    for way in range(2):
        for turn in range(count):
            k = turn if way == DOWN else count - 1 - turn
            leave, further = table[BELOW + way, k, 0], table[FURTHER_DOWN + way, k, 0]
            stay = 1 - table[BELOW, k, 0] - table[ABOVE, k, 0]
            before, after = (turn & 1) * length, (~turn & 1) * length
            for i in range(0, n, LANES):
                at = k * n + i
                own, hopped = load(first, at), _between(arriving, before, load(places, way * count * n + at))
                store(second, at, (stay * own if way == DOWN else load(second, at)) + leave * hopped)
                store(arriving, after + i, (1 - further) * own + further * hopped)
    for k in range(count):
        for at in range(k * n, k * n + n, LANES):
            store(first, at, _between(second, k * n, load(places, LEAD * count * n + at)))
    transpose(first, plane, width, nodes)


@kernel
def move_density(table: Floats, places: Floats, plane: Floats, work: Floats) -> None:
    """The transpose of `move_values`."""
    (nodes, width), (_, count, n) = plane.shape, places.shape
    first, second, length = work[0], work[1], 2 * n + LANES
    pairs = np.zeros(2 * length)
    transpose(plane, first, nodes, width)
    for k in range(count):
        for i in range(nodes, n):
            first[k, i] = 0.0
        stay = max(1 - table[BELOW, k, 0] - table[ABOVE, k, 0], 0.0)
        for at in range(k * n, k * n + n, LANES):
            split_into_pairs(pairs, 1, load(places, LEAD * count * n + at), load(first, at))
        for i in range(0, n, LANES):
            led = _collect(pairs, 2 * i)
            store(second, k * n + i, led)
            store(first, k * n + i, stay * led)
    for way in range(2):
        for turn in range(count):
            k = count - 1 - turn if way == DOWN else turn
            leave, further = table[BELOW + way, k, 0], table[FURTHER_DOWN + way, k, 0]
            before, after = (turn & 1) * length, (~turn & 1) * length
            for i in range(0, n, LANES):
                at, arriving = k * n + i, _collect(pairs, before + 2 * i)
                store(first, at, load(first, at) + (1 - further) * arriving)
                leaving = leave * load(second, at) + further * arriving
                split_into_pairs(pairs, after + 1, load(places, way * count * n + at), leaving)
    transpose(first, plane, width, nodes)
