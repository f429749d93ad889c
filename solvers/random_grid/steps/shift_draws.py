"""Draws of the spot's shifts in the correlated step.

Each place of the step becomes a *link*: its distance from its own node, in one word with as many bits of fraction as
the axis leaves. Adding a uniform and dropping the fraction then makes the hop. The rows of the hops down are in
reverse, so that every walk goes on to the next row.

All paths take the lead and the first hop together. Those with further to go are put on a list, which each round of
hops shortens, so no branch asks whether a path has arrived.
"""

import numpy as np

from gridvol.models.arrays import Floats, Nodes, Words
from gridvol.solvers.numerics.simd import LANES, load, ramp
from gridvol.solvers.numerics.words import (
    bits_of,
    count_set,
    counting,
    if_negative,
    load_words,
    look_up,
    set_first,
    shifted_down,
    signs,
    store_words,
)
from gridvol.solvers.random_grid.steps.chunks import in_vectors
from gridvol.solvers.random_grid.steps.hops import DOWN, LEAD
from gridvol.solvers.runtime.jit import kernel

_MULTIPLIER = 0x915F77F5
"""Steele and Vigna's, for a multiplicative generator of 32 bits."""
_ROUNDER = 1.5 * 2.0**52
"""Adding this to a double leaves the nearest integer in its lowest bits."""
_CHUNK = 2048
"""Longer than the other draws take, since the last rounds of hops cost as much for few paths as for many."""
_HOP = 2**16
"""A path's *ticket* is its number in the chunk, less this for each hop that it has still to make."""
_LIST = _CHUNK + 4 * LANES
_POSITIONS, _SEEDS, _TICKETS, _ARRIVED_POSITIONS, _ARRIVED_TICKETS = range(0, 5 * _LIST, _LIST)


class ShiftDraws:
    def __init__(self, places: Floats) -> None:
        self._places, self._links = places, np.zeros(places.shape, np.uint32)
        self._point = 31 - (places.shape[2] - 1).bit_length()

    def lay_out(self) -> None:
        """From the places as they now are."""
        _lay_out(self._places, self._links, self._point)

    def draw(self, starts: Nodes, ends: Nodes, uniforms: Words, spots: Nodes) -> None:
        """Shift each of `spots` at each hop of the variance from `starts` to `ends`.

        The lead takes the path's uniform, which also seeds a generator for the hops.
        """
        in_vectors(_draw, (self._links, self._point), starts, ends, uniforms, spots)


@kernel
def _lay_out(places: Floats, links: Words, point: int) -> None:
    _, count, n = places.shape
    unit = float(1 << point)
    for way in range(3):
        for k in range(count):
            source, row = (way * count + k) * n, (way * count + (count - 1 - k if way == DOWN else k)) * n
            for i in range(0, n, LANES):
                distance = load(places, source + i) - (ramp() + float(i))
                store_words(links, row + i, bits_of(distance * unit + _ROUNDER, 0))


@kernel
def _draw(links: Words, point: int, starts: Nodes, ends: Nodes, uniforms: Words, spots: Nodes) -> None:
    _, count, n = links.shape
    lists, spare = np.empty(5 * _LIST, np.uint32), 32 - point
    for first in range(0, len(spots), _CHUNK):
        size, moving, arrived = min(_CHUNK, len(spots) - first), 0, _LIST
        for at in range(0, size, LANES):
            row = (load_words(starts, first + at) + LEAD * count) * n
            store_words(lists, _POSITIONS + at, row + load_words(spots, first + at))
        for at in range(0, size, LANES):
            k, uniform = load_words(starts, first + at), load_words(uniforms, first + at)
            lead = (look_up(links, lists, _POSITIONS + at) + shifted_down(uniform, spare)) >> point
            move, node = load_words(ends, first + at) - k, load_words(spots, first + at) + lead
            store_words(lists, _POSITIONS + at, if_negative(move, count - 1 - k, count + k) * n + node)
            # Until the first hop, the lists of seeds and tickets hold the nodes and the numbers of hops.
            store_words(lists, _SEEDS + at, node)
            store_words(lists, _TICKETS + at, if_negative(move, 0 - move, move))
        for at in range(0, size, LANES):
            node, hops = load_words(lists, _SEEDS + at), load_words(lists, _TICKETS + at)
            row, seed = load_words(lists, _POSITIONS + at) - node, (load_words(uniforms, first + at) | 1) * _MULTIPLIER
            shift = (look_up(links, lists, _POSITIONS + at) + shifted_down(seed, spare)) >> point
            node, ticket = node + if_negative(hops - 1, 0, shift), counting(at) + (1 - hops) * _HOP
            # A path on the list will add its last position to this, which leaves its node.
            store_words(spots, first + at, if_negative(ticket, 0 - row - hops * n, node))
            mask = signs(ticket)
            store_words(lists, _POSITIONS + moving, set_first(row + n + node, mask))
            store_words(lists, _SEEDS + moving, set_first(seed, mask))
            store_words(lists, _TICKETS + moving, set_first(ticket, mask))
            moving += count_set(mask)
        while moving:
            listed, moving = moving, 0
            # The last vector is filled up with lanes that arrive at once, and are dropped after the round.
            store_words(lists, _POSITIONS + listed, counting(0))
            store_words(lists, _TICKETS + listed, counting(0))
            for at in range(0, listed, LANES):
                position, seed = load_words(lists, _POSITIONS + at), load_words(lists, _SEEDS + at) * _MULTIPLIER
                position += n + ((look_up(links, lists, _POSITIONS + at) + shifted_down(seed, spare)) >> point)
                ticket = load_words(lists, _TICKETS + at) + _HOP
                mask = signs(ticket)
                position, ticket = set_first(position, mask), set_first(ticket, mask)
                store_words(lists, _POSITIONS + moving, position)
                store_words(lists, _SEEDS + moving, set_first(seed, mask))
                store_words(lists, _TICKETS + moving, ticket)
                store_words(lists, _ARRIVED_POSITIONS + arrived - LANES, position)
                store_words(lists, _ARRIVED_TICKETS + arrived - LANES, ticket)
                moving += count_set(mask)
                arrived -= LANES - count_set(mask)
            arrived += -listed % LANES
        for at in range(arrived, _LIST):
            spots[np.uint64(first + lists[np.uint64(_ARRIVED_TICKETS + at)])] += lists[
                np.uint64(_ARRIVED_POSITIONS + at)
            ]
